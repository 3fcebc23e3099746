"""Compiled code follows its source, and leaves numba's own threads alone."""

import os
import shutil
import subprocess
import sys

import pytest

from simpeg_tem1d_constrained.kernel import compiling

INNER = "from compiling import inlined\n@inlined\ndef inner():\n    return {}\n"
OUTER = """
import numba
from compiling import compiled, run_in_spans
from inner import inner

@compiled
def outer():
    return inner()

run_in_spans(lambda first, last: None, 100, 1)
try:
    pool = numba.threading_layer()
except ValueError:
    pool = None
print(outer(), len(outer.stats.cache_hits), pool)
"""


@pytest.mark.slow
def test_editing_an_inlined_file_recompiles_and_no_thread_pool_starts(tmp_path):
    shutil.copy(compiling.__file__, tmp_path)
    (tmp_path / "outer.py").write_text(OUTER)

    def run(value):
        (tmp_path / "inner.py").write_text(INNER.format(value))
        command = [sys.executable, "-B", tmp_path / "outer.py"]
        return subprocess.check_output(
            command, text=True, env=os.environ | {"NUMBA_NUM_THREADS": "2"}
        )

    assert [run(value).split() for value in (1, 1, 2)] == [
        ["1", "0", "None"],
        ["1", "1", "None"],
        ["2", "0", "None"],
    ]
