import gc
import os

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")
# Several test processes, each with a thread of BLAS per core, would only wait for each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session", autouse=True)
def _bytecode_for_subprocesses(tmp_path_factory):
    """Where Python may keep no bytecode, each process that a test starts would compile SimPEG."""
    if os.environ.pop("PYTHONDONTWRITEBYTECODE", None):
        os.environ["PYTHONPYCACHEPREFIX"] = str(tmp_path_factory.mktemp("bytecode"))


@pytest.fixture(autouse=True)
def _quick_collections():
    """SimPEG collects garbage at every evaluation; spare it all that is already loaded."""
    gc.freeze()


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """The folder that ``tem1d demo`` writes."""
    from command import run

    folder = tmp_path_factory.mktemp("demo") / "tem1d-demo"
    assert run("demo", "--out", folder).status == 0
    return folder


@pytest.fixture(scope="session")
def field_data():
    """The folder of other people's field files, which is not part of the project."""
    from field_files import FOLDER as folder

    if not folder.is_dir():
        pytest.skip("the field data are absent; set TEM1D_FIELD_DATA to their folder")
    return folder
