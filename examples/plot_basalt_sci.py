"""
A bowl of basalt, by SCI
========================

Zhang et al. (2022) map basalt with 486 stations on 11 lines, in loops of 600 by 300 m that hold
6 or 12 receivers, with 30 gates from 0.5 to 20 ms. Their data are not public, so this survey lies
over a synthetic bowl: 800 Ω·m, under a cover of 40 Ω·m and on sediments of 15 Ω·m, with 3 % noise.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np

import simpeg_tem1d_constrained as tem

# The middle line is longer and has loops of its own; the others share loops in pairs.
x, y = np.hstack([np.mgrid[0:1680:40, -500:501:100].reshape(2, -1), np.mgrid[:960:40, :1][..., 0]])
x[-24:] += np.where(x[-24:] < 480, -480, 1200)
survey = tem.Soundings(
    tem.System(loop=tem.Loop(size=(600, 300))),
    np.geomspace(5e-4, 2e-2, 30),
    x=x,
    y=y,
    line=y,
    loop_x=100 + 240 * (x // 240),
    loop_y=np.sign(y) * (150 + 200 * ((np.abs(y) - 100) // 200)),
)
cover = 60 + 20 * np.sin(x / 300)
basalt = 80 + 220 * np.exp(-(((x - 820) / 600) ** 2) - (y / 400) ** 2)
data = tem.forward(
    survey, [40, 800, 15], np.c_[cover, basalt], noise=0.03, random_seed=0, kernel_density=2
)

# %%
# The paper's start and its three weights, beside single soundings and our defaults:
paper = {"model": "layered", "start": 31.6, "thicknesses": [100, 100]}
results = {
    f"Weights {weight}": tem.invert(
        data, "sci", lateral_weight=weight, depth_weight=weight, **paper
    )
    for weight in (0, 10, 100, 1000)
}
results["Defaults"] = chosen = tem.invert(data, "sci", model="layered")
errors = {}
for name, result in results.items():
    errors[name] = np.median(np.abs(result.top[:, -1] / (cover + basalt) - 1))
    print(f"{name}: base off by {errors[name]:.1%} (median), RMS {result.rms:.2f}")
print({name: chosen.settings[name] for name in chosen.settings["chosen_from_data"]})

# %%
# The middle line, with the true interfaces dashed. The largest weights erase the cover.
shown = {name: results[name] for name in ("Weights 0", "Weights 10", "Weights 1000", "Defaults")}
order = np.flatnonzero(y == 0)[np.argsort(x[y == 0])]
for ax in tem.plot_comparison(shown, "0", limits=(10, 1000), max_depth=450):
    true = np.c_[cover, cover + basalt][order]
    ax.plot(x[order] - x.min(), true, color="tab:red", ls="--", lw=1)

# %%
# The base of the basalt, and the pairs of stations that were coupled:
figure, axes = plt.subplots(2, 1, figsize=(9, 7.5), layout="constrained")
tem.plot_interface(chosen, 2, ax=axes[0])
tem.plot_neighbours(chosen, ax=axes[1])
plt.show()
