"""Draw images/vase.png from frames of the `vase` scenario: the knock, the spiral, the way round."""

from contextlib import closing
from pathlib import Path

import matplotlib.pyplot as plt

import zcbf_sim as zs
from zcbf_sim.display.video import Film

VIEW = slice(40, 400), slice(150, 490)  # of a video frame: the arm, without the plan and the words

scenario = zs.load_scenario("vase")
run = zs.simulate(scenario)
first = {event.kind: event.t for event in reversed(run.events)}
moments = {
    "1. The arm knocks against a vase.": first["contact"] + 0.15,
    "2. A hand spirals round it.": first["added"] - 0.05,
    "3. The whole arm goes round.": first["planned"] + 2.6,
}

figure, panels = plt.subplots(1, 3, figsize=(10.4, 3.95), layout="constrained")
with closing(Film(run, scenario.settings.robot, "")) as film:
    for axes, (caption, t) in zip(panels, moments.items(), strict=True):
        axes.imshow(film.frame(t)[VIEW])
        axes.set_title(caption, fontsize=13)
        axes.axis("off")
figure.savefig(Path(__file__).parent / "images" / "vase.png", dpi=100, bbox_inches="tight")
