from zcbf_sim.barriers.plane import Plane
from zcbf_sim.events import Event
from zcbf_sim.live.history import History

A, A2, A3, B = (Plane([0, 1, 0], offset) for offset in (0.1, 0.11, 0.12, 0.3))


def undos(start, *changes):
    """The barriers after each undo in turn."""
    history = History(start)
    for kind, wall, barriers, *reason in changes:
        history.note(Event(0.0, kind, *reason, barrier=wall, barriers=barriers))
    return [step.before for step in reversed(history.steps)]


def test_a_wall_goes_with_its_refinements():
    changes = [("added", A, (B, A)), ("refined", A2, (B, A2)), ("refused", A, None)]
    assert undos([B], *changes, ("refined", A3, (B, A3))) == [(B,)]


def test_refining_an_older_wall_is_a_step_of_its_own():
    changes = [("added", B, (A, B)), ("refined", A2, (A2, B)), ("refined", A3, (A3, B))]
    assert undos([A], *changes) == [(A, B), (A,)]


def test_a_removed_wall_comes_back_as_it_last_stood():
    changes = [("added", A, (A,)), ("refined", A2, (A2,)), ("removed", A2, (), "pushed through")]
    assert undos([], *changes) == [(A2,), ()]


def test_a_wall_that_the_learner_took_back_leaves_nothing_to_undo():
    assert undos([], ("added", A, (A,)), ("removed", A, (), "not borne out")) == []
