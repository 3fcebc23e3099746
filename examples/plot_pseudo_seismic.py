"""
Pseudo-seismic traces: five models and a flooded goaf
=====================================================

The models are those of Xue et al. (2011). The paper gives no loop, so a 100 m central loop is
used here, with 40 gates over its range of 32.5 µs to 81 ms. Its K model is misprinted as an H
model; 25, 100 and 4 Ω·m stand in for it.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np

import simpeg_tem1d_constrained as tem

system = tem.System(loop=tem.Loop(size=100))
gates = np.geomspace(32.5e-6, 81e-3, 40)
models = {
    "Three layers": ([25, 5, 50], [60, 60]),
    "H": ([25, 4, 36], [10, 90]),
    "K": ([25, 100, 4], [50, 50]),
    "A": ([4, 16, 100], [25, 75]),
    "Q": ([100, 36, 4], [20, 100]),
}

# %%
# Five models
# -----------
# A peak marks a step to more conductive ground, and a trough a step to more resistive ground.
# Dashed lines are the true interfaces. The H model's at 10 m and the Q model's at 20 m lie at
# the very start of the trace, where the first gate no longer places them. The tops of conductors
# are marked well; their bases give broad troughs, and the A model's two merge.
figure, axes = plt.subplots(1, 5, figsize=(11, 4.6), sharey=True, layout="constrained")
for ax, (name, (resistivity, thickness)) in zip(axes, models.items(), strict=True):
    for noise, colour in ((0.0, "black"), (0.1, "tab:orange")):
        data = tem.forward(
            tem.Soundings(system, gates), resistivity, thickness, noise=noise, random_seed=1
        )
        image = tem.image(data, "pseudo-seismic", windows=7)
        ax.plot(image.amplitude[0], image.depth[0], color=colour, label=f"{noise:.0%} noise")
    for depth in np.cumsum(thickness):
        ax.axhline(depth, color="tab:blue", ls="--", lw=0.8)
    ax.axvline(0, color="0.7", lw=0.5)
    ax.set(title=f"{name}\n{'/'.join(map(str, resistivity))} Ω·m", xlabel="Amplitude")
axes[0].set(ylim=(300, 0), ylabel="Depth (m)")
axes[0].legend(loc="lower right", fontsize="small")

# %%
# A water-filled goaf
# -------------------
# Under five lines, a coal seam lies 130 m deep in 80 Ω·m rock. Where it was mined out, 10 m of
# rubble and water at 4 Ω·m take its place. These values are our own: the paper's field data
# are not public.
x, y = (part.ravel() for part in np.meshgrid(np.arange(0, 1001, 20.0), np.arange(100, 501, 100.0)))
flooded = (x >= 420) & (x <= 800) & (y >= 200) & (y <= 400)
resistivity = np.where(flooded[:, None], [80, 4, 80], [80, 300, 80])
survey = tem.Soundings(system, gates[:30], x=x, y=y, line=y.astype(int))
data = tem.forward(survey, resistivity, [130, 10], noise=0.03, random_seed=2)

apparent = tem.image(data, "all-time")
traces = tem.image(data, "pseudo-seismic", lateral_weight=1)
print(f"Strongest event over the goaf: {np.median(traces.event_depth[flooded]):.0f} m")

figure, axes = plt.subplots(3, 1, figsize=(9, 9), layout="constrained")
apparent.plot_profiles("300", ax=axes[0])
apparent.plot_section("300", ax=axes[1], max_depth=400)
traces.plot_section("300", ax=axes[2], max_depth=400)
axes[2].plot([420, 800], [130, 130], color="tab:red")

# %%
# As over any thin layer, the peak lies somewhat above the goaf's roof (red). The trough below it
# is the goaf's floor and the peak's side lobe in one, and says nothing of the thickness. The dry
# seam is not seen. A slice and a fence outline the flooded area.
traces.plot_slice(130)
traces.plot_fence(max_depth=400)
plt.show()
