"""The environments obey edits to their barriers, and start inside them."""

import numpy as np
import pytest

import zcbf_sim as zs
from tests.envs.rollouts import make, make_vec, same

TOWARDS = np.array([0.0, 1.0, 0.0])


def build(vector, **arguments):
    return make_vec(2, **arguments) if vector else make(**arguments)


def push(env, steps=40):
    """The furthest y that the first arm's tool gets, and the last info."""
    actions = np.broadcast_to(TOWARDS, env.action_space.shape)
    outcomes = [env.step(actions) for _ in range(steps)]
    return max(np.ravel(outcome[0])[4] for outcome in outcomes) / 10, outcomes[-1][4]


@pytest.mark.parametrize("vector", [False, True])
def test_a_wall_that_is_moved_is_obeyed(vector):
    wall = zs.Plane([0, -1, 0], 0.3)
    env = build(vector, barriers=[wall])
    env.reset(seed=0)
    wall.offset = 0.1
    furthest, info = push(env)
    assert 0.095 < furthest < 0.1 and 0 < np.min(info["h_tool"]) < 0.005


@pytest.mark.parametrize("vector", [False, True])
def test_a_barrier_added_to_the_list_is_obeyed(vector):
    env = build(vector, barriers=[])
    env.reset(seed=0)
    barriers = env.unwrapped.barriers[0] if vector else env.unwrapped.barriers
    barriers.extend([zs.Box([-0.55, 0.2 + 0.01 * k, 0.05], [1, 0.2, 1]) for k in range(6)])
    assert 0.095 < push(env)[0] < 0.1


@pytest.mark.parametrize("vector", [False, True])
def test_a_spoiled_barrier_stops_the_arm_with_a_warning(vector):
    ball = zs.Sphere([0, 0, 2], 0.1)
    env = build(vector, barriers=[ball])
    env.reset(seed=0)
    ball.center[0] = np.nan
    with pytest.warns(UserWarning, match="stopped.*was edited.*center"):
        assert push(env, 5)[0] < 0.001
    with pytest.raises(zs.InputError, match="center"):
        env.reset()


@pytest.mark.parametrize("vector", [False, True])
def test_after_an_edit_the_next_episode_starts_inside(vector):
    wall = zs.Plane([0, -1, 0], 0.3)
    env = build(vector, barriers=[wall])
    wall.offset = -0.1
    _, info = env.reset(seed=0)
    assert np.min(info["h_tool"]) > 0.005 and info["goal"][..., 1].max() < -0.1


def test_a_soft_arm_with_a_heavy_load_starts_inside_and_near_its_start():
    arguments = {"stiffness": 300, "payload_error": 3}
    observations, info = make_vec(16, **arguments).reset(seed=0)
    assert info["h_tool"].min() > 0.005 and np.abs(observations[:, 3:6]).max() < 0.13
    env = make(**arguments)
    for seed in (0, 7):
        assert same(env.reset(seed=seed)[0], observations[seed])


def test_the_softest_arm_starts_inside_too_and_a_load_that_it_cannot_hold_is_refused():
    assert make_vec(12, stiffness=100, payload_error=2).reset(seed=0)[1]["h_tool"].min() > 0
    with pytest.raises(zs.InputError, match="could not hold up"):
        make(stiffness=300, payload_error=3, robot={"max_lead": 0.08})
