"""
The edge effect in a large loop
===============================

Hou et al. (2019) move a receiver about inside a 600 m loop on a 300 Ω·m half-space. The early
voltage falls towards the wire, so the late-time formula draws a structure that is not there.
The all-time resistivity knows where the receiver stands, and stays flat.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np

import simpeg_tem1d_constrained as tem

x = np.arange(-250.0, 251.0, 10.0)
gates = np.geomspace(0.13e-3, 10e-3, 16)
system = tem.System(loop=tem.Loop(size=600))
data = tem.forward(tem.Soundings(system, gates, x=x, loop_x=0, loop_y=0), [300])

# %%
# The paper gives departures from the centre of 6.87 % at 100 m and 26.31 % at 200 m, without
# naming the gate. These are the departures at 0.13 ms:
first_gate = data.value.reshape(x.size, -1)[:, 0]
for offset in (100, 200):
    print(f"{offset} m: {1 - first_gate[x == offset][0] / first_gate[x == 0][0]:.1%}")

# %%
# One curve for each gate, the earliest in blue:
images = [tem.image(data, kind) for kind in ("late-time", "all-time")]
figure, axes = plt.subplots(1, 2, figsize=(9, 3.8), sharey=True, layout="constrained")
for ax, image in zip(axes, images, strict=True):
    ax.set_prop_cycle(color=plt.cm.plasma(np.linspace(0, 0.85, gates.size)))
    ax.plot(x, image.resistivity.reshape(x.size, -1))
    ax.set(title=image.kind.capitalize(), xlabel="Distance from the loop's centre (m)")
    print(f"{image.kind}: up to {np.abs(image.resistivity / 300 - 1).max():.2%} from 300 Ω·m")
axes[0].set_ylabel("Apparent resistivity (Ω·m)")

# %%
# In section, the late-time formula gives a resistive cover that strengthens towards the wire.
figure, axes = plt.subplots(2, 1, figsize=(9, 6), layout="constrained")
for ax, image in zip(axes, images, strict=True):
    image.plot_section(ax=ax, max_depth=800).set_title(image.kind.capitalize(), loc="left")
plt.show()
