"""
H and K models in a fixed loop, by CMD
======================================

Hou et al. (2019) invert receivers across a 600 m loop with 50 layers to 600 m, from 100 Ω·m,
with resistivity held between 0.1 and 1,000 Ω·m and changing by at most 50 Ω·m an iteration.
The gates and the 2 % noise are our choice.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np

import simpeg_tem1d_constrained as tem

models = {"H": ([300, 10, 300], [200, 50]), "K": ([100, 500, 100], [200, 200])}
survey = tem.Soundings(
    tem.System(loop=tem.Loop(size=600)),
    np.geomspace(3e-5, 3e-2, 30),
    x=np.arange(-200.0, 201.0, 40.0),
    loop_x=0,
    loop_y=0,
)
paper = {"layers": 50, "max_depth": 600, "start": 100, "bounds": (0.1, 1000), "max_change": 50}

results, extremes = {}, {}
for name, earth in models.items():
    data = tem.forward(survey, *earth, noise=0.02, random_seed=0, kernel_density=2)
    results[name] = result = tem.invert(data, "cmd", **paper)
    layer = (np.argmin if name == "H" else np.argmax)(result.resistivity[:, :-1], axis=1)
    extremes[name] = (result.top[0, :-1] + result.thickness[0] / 2)[layer]
    print(
        f"{name}: RMS {result.rms:.2f} after {result.iterations} iterations; the extreme is "
        f"{np.median(result.resistivity[range(layer.size), layer]):.0f} Ω·m at "
        f"{np.median(extremes[name]):.0f} m ({extremes[name].min():.0f} to "
        f"{extremes[name].max():.0f} m)"
    )
    printed = tem.invert(data, "cmd", cmd_rule="printed", **paper)
    print(f"   with the printed rule: RMS {printed.rms:.2f} after {printed.iterations} iterations")

# %%
# The sections are flat, although the early decays change across the loop. Dashes mark the true
# interfaces.
figure, axes = plt.subplots(2, 1, figsize=(9, 7.5), layout="constrained")
for ax, (name, result) in zip(axes, results.items(), strict=True):
    tem.plot_section(result, ax=ax, max_depth=600, misfit=False)
    ax.set_title(f"{name} model, RMS {result.rms:.2f}", loc="left")
    for depth in np.cumsum(models[name][1]):
        ax.axhline(depth, color="tab:red", ls="--", lw=1)

# %%
tem.plot_sounding(results["H"])
plt.show()
