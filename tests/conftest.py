import gc
import os

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(autouse=True)
def _quick_collections():
    """SimPEG collects garbage at every evaluation; spare it all that is already loaded."""
    gc.freeze()


@pytest.fixture(scope="session")
def field_data():
    """The folder of other people's field files, which is not part of the project."""
    from field_files import FOLDER as folder

    if not folder.is_dir():
        pytest.skip("the field data are absent; set TEM1D_FIELD_DATA to their folder")
    return folder
