"""Draw docs/section.png, the demo's section above its uncertainty: python docs/draw_section.py."""

import subprocess
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

import simpeg_tem1d_constrained as tem

with tempfile.TemporaryDirectory() as folder:
    command = [sys.executable, "-m", "simpeg_tem1d_constrained", "demo", "--out", folder]
    subprocess.run(command, check=True)
    result = tem.load(folder)

figure, (model, doubt) = plt.subplots(2, sharex=True, figsize=(9, 6.6), layout="constrained")
tem.plot_section(result, ax=model)
tem.plot_section(result, ax=doubt, parameter="std_factor", misfit=False, cmap="magma")
model.set_xlabel("")
doubt.set_title("Uncertainty of the resistivity", loc="left", fontsize="medium")
figure.savefig(Path(__file__).with_name("section.png"), dpi=150, metadata={"Software": None})
