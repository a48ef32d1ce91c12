"""Draw images/reach.png: the axes, and where the LWR's tool can go from two starts."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import zcbf_sim as zs

STARTS = {"tab:blue": [-0.55, 0.0, 0.05], "tab:green": [0.5, 0.0, 0.3]}
HEIGHT = 0.2  # m, of the view from above
AXIS_COLOURS = {"x": "tab:red", "y": "darkgreen", "z": "navy"}

figure, (side, top) = plt.subplots(1, 2, figsize=(10, 5.2), layout="constrained")
across = np.linspace(-0.85, 0.85, 171)
views = [(side, "xz", np.linspace(-0.6, 1.1, 171), 0.0), (top, "xy", across, HEIGHT)]
for axes, names, upwards, depth in views:
    shown = ["xyz".index(name) for name in names]
    points = np.full((len(upwards), len(across), 3), depth)
    points[..., shown] = np.stack(np.meshgrid(across, upwards), axis=-1)
    for colour, start in STARTS.items():
        backend = zs.MujocoBackend(zs.RobotSettings(start=start))
        inside = backend.reach.contains(points).reshape(points.shape[:2])
        axes.contourf(across, upwards, inside, [0.5, 1.5], colors=colour, alpha=0.25)
        arm = np.vstack([np.zeros(3), backend.data.xanchor, start])[:, shown]
        axes.plot(*arm.T, "o-", color=colour, lw=3, ms=5, label=f"start = {start}")
    for name, end in zip(names, 0.2 * np.eye(2), strict=True):
        style = {"color": AXIS_COLOURS[name], "zorder": 3}
        axes.arrow(0, 0, *end, width=0.006, head_width=0.03, **style)
        axes.text(*(1.1 * end + 0.035), name, weight="bold", **style)
    axes.set(xlabel=f"{names[0]} (m)", ylabel=f"{names[1]} (m)", aspect="equal")
    axes.grid(alpha=0.3)
side.fill_between([-0.11, 0.11], -0.6, 0, color="0.6")
top.add_patch(plt.Circle((0, 0), 0.11, color="0.6"))
side.set_title("From the side, at y = 0")
top.set_title(f"From above, at z = {HEIGHT}; darker from both")
side.legend(loc="upper center", title="Reach with the flange down, from", fontsize=9)
figure.savefig(Path(__file__).parent / "images" / "reach.png", dpi=100)
