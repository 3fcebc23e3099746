"""The small version of the example that seeds a 3D inversion."""

import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pytest


@pytest.mark.slow
def test_the_seeded_3d_inversion_starts_and_stays_lower():
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "seed_3d_inversion.py"))
    half_space, seeded = example["run"](example["SMALL"]).values()
    plt.close("all")
    assert len(seeded) == len(half_space) == 2
    assert seeded[0] < half_space[0]
    assert seeded[1] < min(seeded[0], half_space[1])
    assert half_space[1] < half_space[0]
