"""The code of the README and the manual runs, in a folder where ``tem1d demo`` has been run."""

import re
import shlex
import shutil
import tomllib
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from command import run

import simpeg_tem1d_constrained as tem

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```(python|console|toml)\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FIRST_READ = ("README.md", "quick-start.md")
BLOCKS = {page.name: BLOCK.findall(page.read_text(encoding="utf-8")) for page in PAGES}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "page",
    [
        pytest.param(name, marks=() if name in FIRST_READ else pytest.mark.slow)
        for name, blocks in BLOCKS.items()
        if blocks
    ],
)
def test_the_code_of_a_page_runs(page, demo, tmp_path, monkeypatch):
    shutil.copytree(demo, tmp_path / demo.name)
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in BLOCKS[page]:
        if language == "python":
            exec(compile(code, page, "exec"), names)
        elif language == "toml":
            assert tomllib.loads(code)
        else:
            for line in code.splitlines():
                prompt, program, *arguments = shlex.split(line)
                outcome = run(*arguments)
                assert (prompt, program, outcome.status) == ("$", "tem1d", 0), outcome.err
    plt.close("all")


def test_the_reference_lists_every_public_name():
    listed = re.findall(r"^   (\w+)$", (ROOT / "docs" / "api.rst").read_text(), re.MULTILINE)
    assert sorted(listed) == sorted(tem.__all__)
