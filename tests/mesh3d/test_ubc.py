"""UBC meshes are read whole, or refused."""

import numpy as np
import pytest
from discretize import TreeMesh
from numpy.testing import assert_allclose

import simpeg_tem1d_constrained as tem
from simpeg_tem1d_constrained.mesh3d.ubc import read_ubc_mesh

HEAD = "4 3 5\n-10 20 100\n"


def read(tmp_path, text):
    (tmp_path / "mesh.msh").write_bytes(text.encode())
    return read_ubc_mesh(tmp_path / "mesh.msh")


@pytest.mark.parametrize(
    "text",
    [
        HEAD + "8 4 4 8\n5 5 5\n1 1 2 3 4\n",
        HEAD + "8 4\n4 8\n5 5\n5\n1 1\n2 3\n4",
        HEAD + "8 4 4\n8\n5 5 5 1\n1 2 3 4",  # begins as an octree does
        HEAD + "8 2*4 8 3*5 2*1 2 3 4",
        HEAD + "8, 2*4.0, 8.\n3*0.5D1\n2*1 2 3 4\nmade in 2020",
        "\ufeff! widths\r\n" + HEAD + "8 4 4 8 ! east\r\n\r\n5 5 5\r\n1 1 2 3 4\r\n",
    ],
)
def test_widths_are_read_however_they_are_spread(tmp_path, text):
    mesh = read(tmp_path, text)
    assert_allclose(mesh.nodes_x, [-10, -2, 2, 6, 14])
    assert_allclose(mesh.nodes_y, [20, 25, 30, 35])
    assert_allclose(mesh.nodes_z, [89, 93, 96, 98, 99, 100])


@pytest.mark.parametrize(
    "text, cause",
    [
        ("", "three counts"),
        (HEAD + "4*8\n3*5\n4*1", "need 12 widths, but there are 11"),
        (HEAD + "4*8\n3*5\n5*1\n7", "there are 13"),
        (HEAD + "4*8\n3*5\n99999999999999*1", "need 12 widths"),
        (HEAD + "4*8\n3*-5\n5*1", "-5 m wide"),
        (HEAD + "4*8\n3*nan\n5*1", "no cell width"),
        ("4 3.5 5\n0 0 0\n4*8\n3*5\n5*1", "no count"),
        ("9000 9000 9000\n0 0 0\n27000*1", "exceed the limit"),
    ],
)
def test_a_damaged_tensor_mesh_is_refused(tmp_path, text, cause):
    with pytest.raises(tem.InputError, match=f"mesh.msh.*{cause}"):
        read(tmp_path, text)


@pytest.mark.parametrize("shape", [(8, 8, 8), (16, 8, 4)])
def test_an_octree_is_read_whole_or_refused(tmp_path, shape):
    mesh = TreeMesh([np.full(count, 5.0) for count in shape], diagonal_balance=True)
    mesh.refine_points([[12, 12, 12]], -1)
    mesh.write_UBC(str(tmp_path / "tree.msh"))
    lines = (tmp_path / "tree.msh").read_text().splitlines()
    assert_allclose(read(tmp_path, "\n".join(lines)).cell_centers, mesh.cell_centers)
    for damaged, cause in (
        (lines[:-1], "announces"),
        ([*lines[:-1], "1 1"], "announces"),
        ([*lines[:-1], lines[-2]], "do not fill"),
        ([*lines[:-1], "99 1 1 1"], "do not fill"),
    ):
        with pytest.raises(tem.InputError, match=cause):
            read(tmp_path, "\n".join(damaged))
