"""The coach's word at the third stroke, against what the learner makes of six."""

import numpy as np
import pytest

from zcbf_sim import WipeLearner
from zcbf_sim.live.coach import Coach

GOALS = np.array([[-0.5, 0.0, -0.05], [-0.6, 0.0, 0.1]])


@pytest.mark.parametrize(
    ("start", "stroke", "drift", "words"),
    [
        ([-0.45, -0.1, 0.03], [-0.17, 0, 0], [0, 0, 0], "A wall is coming: stroke 3 of 4"),
        ([-0.68, -0.1, 0.03], [0, 0.2, 0], [0, 0, 0], "A wall is coming"),
        ([-0.45, -0.08, -0.12], [-0.15, 0, 0], [0, 0.03, 0], "A wall is coming"),
        ([-0.45, -0.1, -0.05], [-0.15, 0, 0], [0, 0, 0.03], "A wall is coming"),
        ([-0.55, -0.2, 0.03], [0, 0.15, 0], [0, 0, 0], "cut off a green goal"),
        ([-0.45, -0.2, 0.03], [-0.15, 0, 0], [0, 0.04, 0], "a level patch"),
        ([-0.55, -0.1, -0.05], [0, 0, 0.15], [0, 0, 0], "not level"),
        ([-0.55, -0.1, 0.03], [0.021, 0, 0], [0, 0, 0], "only 2 cm long"),
    ],
)
def test_the_coach_foretells_the_learner(start, stroke, drift, words):
    coach, learner, heard = Coach(GOALS, 0.02), WipeLearner(GOALS), []
    ends = [np.add(start, k % 2 * np.array(stroke) + k * np.array(drift)) for k in range(7)]
    for k in range(6):
        for step, point in enumerate(np.linspace(ends[k], ends[k + 1], 100)):
            coach.follow(point)
            learner.update(k + step / 100, point)
        heard.append(coach.advice)
    learner.release()
    assert heard[0].text.startswith("Carrying") and words in heard[2].text
    assert len(learner.barriers) == (heard[2].outlook == "good")
    for wall in learner.barriers:
        assert wall.normal @ heard[2].wall.normal > 0.99


def test_carrying_the_tool_away_ends_the_promise():
    coach = Coach(GOALS, 0.02)
    ends = [[-0.5, -0.1, 0], [-0.6, -0.1, 0], [-0.5, -0.1, 0], [-0.6, -0.1, 0], [-0.4, 0.2, 0]]
    for k in range(4):
        for point in np.linspace(ends[k], ends[k + 1], 100):
            coach.follow(point)
    assert coach.advice.text.startswith("Carrying") and coach.advice.wall is None


@pytest.mark.parametrize(
    ("rise", "words"), [(0.06, "Circling: 1.5 turns over 6"), (0, "level patch")]
)
def test_a_spiral_by_hand_is_counted_and_level_loops_are_a_patch(rise, words):
    coach = Coach(GOALS, 0.02, things=True)
    for share in np.linspace(0, 1, 400):
        x, y = 0.06 * np.cos(-3.1 * np.pi * share), 0.06 * np.sin(-3.1 * np.pi * share)
        coach.follow(np.array([x - 0.5, y - 0.2, rise * share]))
    assert words in coach.advice.text


def test_uneven_strokes_get_no_promise():
    coach, learner = Coach(GOALS, 0.02), WipeLearner(GOALS)
    ends = [[x, -0.1, 0.03] for x in (-0.57, -0.68, -0.48, -0.59, -0.52)]
    for k in range(4):
        for step, point in enumerate(np.linspace(ends[k], ends[k + 1], 100)):
            coach.follow(point)
            learner.update(k + step / 100, point)
    learner.release()
    assert "uneven" in coach.advice.text and not learner.barriers
