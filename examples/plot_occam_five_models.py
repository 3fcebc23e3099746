"""
Five layered earths, by Occam
=============================

Yang et al. (2022) test Occam's inversion on noise-free central-loop soundings. The earths, loops,
layers and starts are theirs. They give no gates or errors: we take 40 gates over three decades,
and show errors of 0.1 % beside errors of 1 %.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np

import simpeg_tem1d_constrained as tem

# Resistivities, thicknesses, side of the loop, first gate, start, and the inversion's layers.
deep = [50] + [25] * 38
models = {
    "D": ([100, 20], [50], 100, 1e-5, 80, [20] + [5] * 15),
    "K": ([100, 400, 100], [100, 100], 300, 1e-5, 200, [25] * 14),
    "H": ([100, 20, 100], [100, 100], 100, 1e-5, 200, [25] * 14),
    "HK": ([120, 20, 200, 120], [200, 400, 300], 600, 1e-4, 100, deep),
    "KH": ([20, 120, 20, 200], [300, 300, 200], 600, 1e-4, 100, deep),
}

results, recovered = {}, {}
for name, (resistivity, thickness, side, first, start, layers) in models.items():
    survey = tem.Soundings(tem.System(loop=tem.Loop(size=side)), first * np.logspace(0, 3, 40))
    data = tem.forward(survey, resistivity, thickness, kernel_density=2)
    for error in (0.001, 0.01):
        result = tem.invert(data, "occam", start=start, thicknesses=layers, error_floor=error)
        # The median of the inversion's layers inside each true one.
        inside = np.searchsorted(np.cumsum(thickness), result.top[0], side="right")
        medians = [np.median(result.resistivity[0, inside == n]) for n in range(len(resistivity))]
        results[name, error], recovered[name, error] = result, np.array(medians)
        print(
            f"{name:2} at {error:.1%}: {np.round(medians)} Ω·m for {resistivity}, peak "
            f"{result.resistivity.max():.0f}, RMS {result.rms:.2f}, {result.iterations} iterations"
        )

# %%
# Conductors come back well. A resistor under a conductor needs errors that field data do not have.
figure, axes = plt.subplots(1, 5, figsize=(11, 4.5), sharex=True, layout="constrained")
for ax, (name, (resistivity, thickness, *_, layers)) in zip(axes, models.items(), strict=True):
    floor = 1.15 * sum(layers)
    steps = {"orientation": "horizontal", "baseline": None}
    ax.stairs(resistivity, np.r_[0, np.cumsum(thickness), floor], color="k", label="True", **steps)
    for error in (0.001, 0.01):
        result = results[name, error]
        edges = np.r_[result.top[0], floor]
        ax.stairs(result.resistivity[0], edges, label=f"{error:.1%} errors", lw=1.5, **steps)
    ax.set(title=name, xscale="log", xlim=(8, 1000), ylim=(floor, 0), xlabel="Resistivity (Ω·m)")
axes[0].set_ylabel("Depth (m)")
figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
plt.show()
