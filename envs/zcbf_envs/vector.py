"""ZCBF/Reach-v0's native vector environment."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from mujoco.batch import Batch
from numpy.typing import NDArray

from zcbf_envs.cell import Arm, Scene
from zcbf_envs.common import PlainSpec, checked_actions, diverged, spaces
from zcbf_envs.episodes import Ranged, Setup
from zcbf_envs.live_batch import ModelWatch
from zcbf_envs.options import NO_OPTIONS, Barriers, Options, read_vector_options
from zcbf_envs.profiler import profiler_paused
from zcbf_envs.reach_map import is_default_cell
from zcbf_envs.rendering import FPS, Screen
from zcbf_envs.shard import Shard
from zcbf_sim.arrays import Array
from zcbf_sim.barriers.base import Barrier
from zcbf_sim.errors import InputError, choices
from zcbf_sim.policies.observation import STEP
from zcbf_sim.simulation.backend import MujocoBackend
from zcbf_sim.simulation.scene import build_model

Mask = NDArray[np.bool_]

_SHARD_SIZE = 32  # at most; a thread that is held up leaves the others its shards


class ReachVectorEnv(VectorEnv[Array, Array, Any]):
    """Many of ReachEnv, with the same rollouts for the same seeds and actions.

    Args:
        num_envs: how many.
        max_episode_steps: when to truncate; None or −1 for never.
        autoreset_mode: any of Gymnasium's AutoresetMode.
        num_threads: None for one a usable core.
        The others are ReachEnv's; only "rgb_array" renders.
    """

    metadata = {  # noqa: RUF012
        "render_modes": ["rgb_array"],
        "render_fps": FPS,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }
    spec: Any = PlainSpec()
    _SETUP = Setup

    def __init__(
        self,
        num_envs: int = 1,
        *,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        num_threads: int | None = None,
        barriers: Barriers | None = None,
        safety_filter: bool = True,
        correction_penalty: float = 0.0,
        stiffness: Ranged | None = None,
        payload_error: Ranged | None = None,
        robot: Arm | None = None,
        scene: Scene | None = None,
        limits: str | None = None,
        render_mode: str | None = None,
    ) -> None:
        setup = self._SETUP(
            barriers=barriers,
            safety_filter=safety_filter,
            correction_penalty=correction_penalty,
            stiffness=stiffness,
            payload_error=payload_error,
            robot=robot,
            scene=scene,
            limits=limits,
        )
        setup.find_room()
        self._build(setup, num_envs, max_episode_steps, autoreset_mode, num_threads, render_mode)

    def _build(
        self,
        setup: Setup,
        num_envs: int,
        max_episode_steps: int | None,
        autoreset_mode: AutoresetMode | str,
        num_threads: int | None,
        render_mode: str | None,
    ) -> None:
        self.num_envs = _count(num_envs, "num_envs")
        threads = _cores() if num_threads is None else _count(num_threads, "num_threads")
        self.num_threads = min(threads, self.num_envs)
        endless = max_episode_steps in (None, -1)
        self._limit = np.inf if endless else _count(max_episode_steps, "max_episode_steps")
        self.autoreset_mode, self.render_mode = _mode(autoreset_mode), render_mode
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self.single_action_space, self.single_observation_space = spaces(setup.observation_size)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)

        self._setup, backend = setup, MujocoBackend(setup.robot)
        self.model, self.dt = backend.model, STEP
        self._screen = Screen(self.model, render_mode, self.metadata["render_modes"], setup)
        each = -(-self.num_envs // (self.num_threads * _SHARD_SIZE))
        rows = np.array_split(np.arange(self.num_envs), min(each * self.num_threads, self.num_envs))
        self._rows = [slice(int(part[0]), int(part[-1]) + 1) for part in rows]
        # Without its looks, a model on the pedestal has no contacts. Only the default needs none.
        whole = setup.robot.scene == "pedestal" and not is_default_cell(setup.robot)
        models = (self.model, build_model(setup.robot, visual=whole))
        self._shards = [Shard(setup, *models, backend.limits, len(part)) for part in rows]
        self._watch = ModelWatch(self.model)
        self._rngs: list[Any] = [None] * self.num_envs
        self._drawn = {key: np.zeros(self.num_envs) for key in setup.ranges.bounds}
        self._steps, self._ended = np.zeros(self.num_envs, int), np.zeros(self.num_envs, bool)
        self._ready = False
        self._pools: dict[int, ThreadPoolExecutor] = {}  # by process: a fork inherits no threads

    @property
    def barriers(self) -> list[list[Barrier]]:
        """Each environment's barriers. One that is added to a list stands for that episode."""
        return [shard.barriers(arm) for shard in self._shards for arm in range(len(shard.tasks))]

    @property
    def batches(self) -> list[Batch]:
        """The live simulations, in the order of the environments."""
        return [shard.show_batch() for shard in self._shards]

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Array, dict[str, Any]]:
        """Environment i takes `seed` + i. options["reset_mask"] picks some of them.

        The other options are ReachEnv's: each is one for all, or a sequence with one for each.
        """
        count = self.num_envs
        if seed is None or isinstance(seed, int | np.integer):
            super().reset(seed=None if seed is None else int(seed))
            seed = [None if seed is None else int(seed) + i for i in range(count)]
        if len(seed) != count:
            raise InputError(f"give one seed, or one for each of {count} environments")
        mask, wishes = read_vector_options(options, count, self._setup.reach, self.model)
        if not self._ready and not mask.all():
            raise gym.error.ResetNeeded("The first reset() must reset every environment.")
        for i in np.flatnonzero(mask).tolist():
            if (own := seed[i]) is not None or self._rngs[i] is None:
                self._rngs[i] = seeding.np_random(None if own is None else int(own))[0]
        self._follow_model()
        self._restart(mask, wishes)
        self._ready = True
        return self._observe(), _masked(self._describe(), mask)

    def step(self, actions: Array) -> tuple[Array, Array, Mask, Mask, dict[str, Any]]:
        actions = checked_actions(actions, (self.num_envs, 3))
        if not self._ready:
            raise gym.error.ResetNeeded("Call reset() before step().")
        self._check_soundness()
        stale = self._ended.copy()
        if stale.any() and self.autoreset_mode == AutoresetMode.DISABLED:
            raise gym.error.ResetNeeded(
                f"Environments {np.flatnonzero(stale).tolist()} have ended. "
                'Call reset(options={"reset_mask": ...}) first.'
            )
        self._follow_model()
        parts = zip(self._shards, self._rows, strict=True)
        with profiler_paused():
            self._share_out([partial(shard.step, actions[rows]) for shard, rows in parts])
        self._check_soundness()
        self._steps += 1
        self._restart(stale)
        observations, info, final = self._observe(), self._describe(), {}
        rewards, terminated = (
            np.where(stale, 0.0, self._gather("reward")),
            info["is_success"].copy(),
        )
        truncated = self._steps >= self._limit
        self._ended = ended = terminated | truncated
        if ended.any() and self.autoreset_mode == AutoresetMode.SAME_STEP:
            ended, last = ended.copy(), np.full(self.num_envs, None, object)
            for i in np.flatnonzero(ended):
                last[i] = observations[i]
            final = _masked({"final_obs": last, "final_info": _masked(info, ended)}, ended)
            self._restart(ended)
            observations, info = self._observe(), self._describe()
        info = _masked(info, np.ones(self.num_envs, bool)) | final
        return observations, rewards, terminated, truncated, info

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        return tuple(
            self._screen.show(shard.batch.qpos[arm], shard.barriers(arm), goal, np.zeros(3))
            for shard in self._shards
            for arm, goal in enumerate(shard.tasks["goal"])
        )

    def close_extras(self, **kwargs: Any) -> None:
        self._screen.close()
        if pool := self._pools.pop(os.getpid(), None):
            pool.shutdown()

    def _share_out(self, jobs: list[Callable[[], None]]) -> None:
        """Run the jobs on this thread and those of the pool."""

        def work() -> None:
            while True:
                try:
                    job = jobs.pop()
                except IndexError:
                    return
                job()

        if os.getpid() not in self._pools:
            self._pools = {os.getpid(): ThreadPoolExecutor(self.num_threads)}
        pool = self._pools[os.getpid()]
        others = [pool.submit(work) for _ in range(min(self.num_threads, len(jobs)) - 1)]
        try:
            work()
        finally:
            wait(others)
        for other in others:
            other.result()

    def _follow_model(self) -> None:
        """Pass the user's edits of `model` on to the simulations."""
        edits, derived = self._watch.edits()
        for shard in self._shards if edits or derived else ():
            shard.batch.edit(shard.all, edits)
            if derived:
                shard.batch.set_const()

    def _restart(self, mask: Mask, wishes: Sequence[Options] = ()) -> None:
        """New episodes where `mask` says, with these options in order, or with none."""
        if not (chosen := np.flatnonzero(mask).tolist()):
            return
        self._setup.follow_edits()
        # All are drawn before any begins, so that a refusal leaves the episodes as they were.
        options = zip(chosen, wishes or [NO_OPTIONS] * len(chosen), strict=True)
        episodes = {i: self._setup.draw(self._rngs[i], wish) for i, wish in options}
        jobs: list[Callable[[], None]] = []
        for shard, rows in zip(self._shards, self._rows, strict=True):
            if len(ids := mask[rows].nonzero()[0].astype(np.int32)):
                own = (rows.start + ids).tolist()
                rngs = [self._rngs[i] for i in own]
                jobs.append(partial(shard.reset, ids, [episodes[i] for i in own], rngs))
        while jobs and not self._setup.settling_steps:  # then it is all Python, which takes turns
            jobs.pop()()
        self._share_out(jobs)
        for key, values in self._drawn.items():
            values[chosen] = [episodes[i].drawn[key] for i in chosen]
        self._steps[mask], self._ended[mask] = 0, False
        self._check_soundness(mask)

    def _check_soundness(self, among: Mask | None = None) -> None:
        failures = {
            rows.start + arm: why
            for shard, rows in zip(self._shards, self._rows, strict=True)
            for arm, why in shard.failures.items()
            if among is None or among[rows.start + arm]
        }
        if failures:
            raise diverged(f"in environments {sorted(failures)}", failures[min(failures)])

    def _gather(self, name: str) -> Any:
        return np.concatenate([shard.tasks[name] for shard in self._shards])

    def _describe(self) -> dict[str, Any]:
        drawn = {key: values.copy() for key, values in self._drawn.items()}
        return {name: self._gather(name) for name in self._setup.info} | drawn

    def _observe(self) -> Array:
        return np.concatenate([shard.observations for shard in self._shards])

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_pools": {}}


def _masked(info: dict[str, Any], mask: Mask) -> dict[str, Any]:
    """`info` as Gymnasium batches it: `_key` says which environments have `key`."""
    for value in info.values():
        if isinstance(value, np.ndarray) and value.dtype != object:
            value[~mask] = 0
    return info | {f"_{key}": mask.copy() for key in info}


def _mode(given: AutoresetMode | str) -> AutoresetMode:
    try:
        return AutoresetMode(given)
    except ValueError:
        valid = choices(str(given), [mode.value for mode in AutoresetMode])
        raise InputError(f"autoreset_mode {given!r} is unknown; {valid}") from None


def _count(value: Any, name: str) -> int:
    if not isinstance(value, int | np.integer) or value < 1:
        raise InputError(f"{name} must be a whole number, 1 or more, got {value!r}")
    return int(value)


def _cores() -> int:
    usable = getattr(os, "sched_getaffinity", None)
    return len(usable(0)) if usable else os.cpu_count() or 1
