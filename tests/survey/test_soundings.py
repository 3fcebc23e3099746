"""Soundings, systems and loops built by hand."""

import numpy as np
import pytest
from sample_files import TIMES, VALUES

import simpeg_tem1d_constrained as tem

SYSTEM = tem.System(loop={"size": 40})


def test_provisional_marks_follow_their_gates():
    late = np.tile(TIMES > 3e-4, 2)
    data = tem.Soundings(SYSTEM, TIMES, [VALUES, VALUES]).cull(late, "noise")
    assert not data.provisional.any()
    data = data.replace(provisional=True)
    assert data.provisional.tolist() == late.tolist()  # never on gates in use
    assert data[1].provisional.tolist() == late[8:].tolist()
    assert data.replace(x=[0, 9]).provisional.tolist() == late.tolist()
    assert np.flatnonzero(data.within((0, 4e-4)).provisional).tolist() == [6, 14]
    other = np.where(data.sounding == 0, data.reason, np.where(late, "hum", ""))
    assert np.flatnonzero(data.replace(reason=other).provisional).tolist() == [6, 7]


def test_a_bow_tie_names_its_sides_and_the_corners_in_order():
    with pytest.warns(tem.DataWarning, match="crosses") as caught:
        tem.Loop(vertices=[(-32, 30), (35, 28), (-25, -30), (28, -33)])
    text = str(caught[0].message)
    assert "[35, 28]" in text.split("crosses")[0] + text.split("crosses")[1][:40]
    assert "vertices = [[-25, -30], [28, -33], [35, 28], [-32, 30]]" in text
    with pytest.raises(tem.InputError, match="crosses"):
        tem.Loop(vertices=[(-1, 1), (1, 1), (-1, -1), (1, -1)])


def test_a_concave_loop_is_no_bow_tie(recwarn):
    assert tem.Loop(vertices=[(0, 0), (4, 0), (4, 2), (2, 2), (2, 4), (0, 4)]).area == 12
    assert not recwarn
