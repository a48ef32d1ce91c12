"""Arms and scenes for tests, and running a scenario that is given as a dictionary."""

from pathlib import Path

import tomli_w

import zcbf_sim as zs
from zcbf_sim.scenarios.summary import summarise

SIX = Path(__file__).with_name("six.xml")
SIX_BASE = [0.2, -0.1, 0.3]


def arm(name, request):
    """The keys that choose an arm. The published ones skip the test without the outside data."""
    if name in ("lwr", "six"):
        return {"model": str(SIX), "flange": "tool"} if name == "six" else {}
    robots = request.getfixturevalue("data") / "robots"
    if name == "iiwa":
        return {"model": str(robots / "kuka_iiwa_14" / "iiwa14.xml")}
    return {"model": str(robots / "franka_emika_panda" / "panda.xml"), "flange": "hand"}


def edited_six(folder, *changes):
    """The six-joint arm with each (old, new) replaced, as a file."""
    text = SIX.read_text()
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    (folder / "arm.xml").write_text(text)
    return folder / "arm.xml"


def write_scene(folder, things, head=""):
    path = folder / "cell.xml"
    path.write_text(f"<mujoco>{head}<worldbody>{things}</worldbody></mujoco>")
    return path


def write_cube(path, half):
    """A cube as an OBJ mesh."""
    corners = [(x, y, z) for x in (-half, half) for y in (-half, half) for z in (-half, half)]
    faces = ["1 2 4 3", "5 7 8 6", "1 5 6 2", "3 4 8 7", "1 3 7 5", "2 6 8 4"]
    path.parent.mkdir(parents=True, exist_ok=True)
    lines = [f"v {x} {y} {z}" for x, y, z in corners] + [f"f {face}" for face in faces]
    path.write_text("\n".join(lines) + "\n")


def load(folder, **keys):
    (folder / "scenario.toml").write_text(tomli_w.dumps(keys))
    return zs.load_scenario(folder / "scenario.toml")


def outcome(folder, **keys):
    scenario = load(folder, **keys)
    run = zs.simulate(scenario)
    return run, summarise(run, scenario)


def script(*steps, wait=3.0):
    return {"grasps": [{"wait": wait, "steps": list(steps)}]}
