import os
from pathlib import Path

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(scope="session")
def field_data():
    """The folder of other people's field files, which is not part of the project."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("TEM1D_FIELD_DATA", default))
    if not folder.is_dir():
        pytest.skip("the field data are absent; set TEM1D_FIELD_DATA to their folder")
    return folder
