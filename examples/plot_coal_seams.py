"""
Water in two coal seams
=======================

Su et al. (2023) put two resistive seams, 20 m thick, in 100 Ω·m. The upper one (300 Ω·m) has two
wet zones of 50 Ω·m, and the lower one (200 Ω·m) has one of 30 Ω·m. The seams lie 60 m apart, or
40 m. Stations are 20 m apart and the noise is 3 %; the 100 m loop is our choice.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np

import simpeg_tem1d_constrained as tem

x = np.arange(0.0, 461.0, 20.0)
survey = tem.Soundings(tem.System(loop=tem.Loop(size=100)), np.geomspace(1e-5, 1e-2, 30), x=x)
zones = [(70, 130, 1, 50), (310, 390, 1, 50), (90, 150, 3, 30)]  # x from and to, layer, Ω·m
resistivity = np.tile([100.0, 300, 100, 200, 100], (x.size, 1))
for left, right, layer, wet in zones:
    resistivity[(x > left) & (x < right), layer] = wet

spacings = {"wide": [40, 20, 60, 20], "close": [40, 20, 40, 20]}
results = {}
for name, thickness in spacings.items():
    data = tem.forward(survey, resistivity, thickness, noise=0.03, random_seed=0, kernel_density=2)
    for method in ("minimum-structure", "lci", "wlci"):
        results[name, method] = result = tem.invert(data, method)
        print(f"{name}, {method}: {result.settings['layers']} layers, RMS {result.rms:.2f}")

# %%
# Boxes mark the true wet zones. WLCI parts the two on the left, and so does the smooth LCI at the
# wide spacing. Single soundings run them together. No method sees the dry lower seam.
figure, axes = plt.subplots(3, 2, figsize=(11, 8), layout="constrained")
sections = {", ".join(key): result for key, result in results.items()}
tem.plot_comparison(sections, axes=axes.T, limits=(50, 200), max_depth=220)
for column, thickness in zip(axes.T, spacings.values(), strict=True):
    for ax in column:
        for left, right, layer, _ in zones:
            corner = left, sum(thickness[:layer])
            ax.add_patch(plt.Rectangle(corner, right - left, 20, fill=False, color="tab:red"))
plt.show()
