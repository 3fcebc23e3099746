import pytest
from reviews import write_line


@pytest.fixture(scope="session")
def data(tmp_path_factory):
    return write_line(tmp_path_factory.mktemp("reviewed"))
