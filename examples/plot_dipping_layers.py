"""
Dipping layers, by WLCI
=======================

Su et al. (2023) bury a dipping layer of 10 Ω·m (H) or 1,000 Ω·m (K) in 100 Ω·m, with stations
20 m apart, gates to 10 ms and 3 % noise. The 100 m loop, the first gate and the depths are our
choice. WLCI chooses its number of layers, its start and its weights.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np

import simpeg_tem1d_constrained as tem

x = np.arange(0.0, 481.0, 20.0)
survey = tem.Soundings(tem.System(loop=tem.Loop(size=100)), np.geomspace(1e-5, 1e-2, 30), x=x)
tops = {"gentle": np.linspace(50, 90, x.size), "steep": np.linspace(50, 170, x.size)}

results, errors = {}, {}
for name, middle in (("H", 10), ("K", 1000)):
    for dip, top in tops.items():
        earth = [100, middle, 100], np.c_[top, np.full(x.size, 50)]
        data = tem.forward(survey, *earth, noise=0.03, random_seed=len(results), kernel_density=2)
        pair = tem.invert(data, "marquardt", layers=3), tem.invert(data, "wlci")
        results[name, dip] = pair
        errors[name, dip] = [np.sqrt(np.mean((item.top[:, 1] - top) ** 2)) for item in pair]
        print(
            "{}, {}: top off by {:.1f} m alone and {:.1f} m by WLCI;".format(
                name, dip, *errors[name, dip]
            ),
            f"RMS {pair[1].rms:.2f}, layer at {np.median(pair[1].resistivity[:, 1]):.0f} Ω·m",
        )

# %%
# Single soundings find the conductor, but hardly see the resistor. Coupling finds the top of
# both. The resistor's own value stays open: anything above a few hundred Ω·m fits.
for name, limits in (("H", (5, 200)), ("K", (50, 2000))):
    figure, axes = plt.subplots(2, 2, figsize=(10, 6), layout="constrained")
    sections = {
        f"{name}, {dip}, {result.method}": result for dip in tops for result in results[name, dip]
    }
    tem.plot_comparison(sections, axes=axes, limits=limits, max_depth=280)
    for row, top in zip(axes, tops.values(), strict=True):
        for ax in row:
            ax.plot(x, np.c_[top, top + 50], color="tab:red", ls="--", lw=1)
plt.show()
