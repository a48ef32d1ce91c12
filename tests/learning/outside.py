"""The outside recordings as teaching cases."""

import json

import numpy as np
from scipy.io import loadmat

from tests.learning.cases import Case
from zcbf_sim.barriers.plane import Plane


def teaching_cases(data, name="teaching"):
    folder = data / name
    for entry in json.loads((folder / "cases.json").read_text()):
        log = np.loadtxt(folder / entry["log"], delimiter=",", skiprows=1)
        before = [Plane(wall["normal"], wall["offset"]) for wall in entry["before"]["barriers"]]
        expected = [(wall["normal"], wall["centre"]) for wall in entry["expected"]]
        kind = entry["log"].rsplit("_" if name == "teaching" else ".", 1)[0]
        yield Case(kind, log[:, 0], log[:, 1:], entry["goal"], before, expected)


def tolerance(case):
    """Degrees and metres within which a case of `wipes` is right."""
    return (5, 0.005) if case.kind == "made_up_one_loop_rises" else (2, 0.003)


def one_way_motions(data):
    """Real motions, guided by hand. The goal is off to one side, so that it refuses no wall."""
    for path in sorted((data / "kinesthetic").glob("*.mat")):
        for motion in loadmat(path)["data"].ravel():
            x = motion[:3].T
            yield Case(path.stem, np.arange(len(x)) / 100, x, [0.0, 0.0, 0.0], [], [])
