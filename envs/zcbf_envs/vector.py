"""ZCBF/Reach-v0's native vector environment."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from mujoco.batch import Batch
from numpy.typing import NDArray

from zcbf_envs.cell import Arm, Scene
from zcbf_envs.common import Barriers, Setup, checked_actions, diverged, spaces
from zcbf_envs.reach_map import is_default_cell
from zcbf_envs.rendering import FPS, Screen
from zcbf_envs.shard import Shard
from zcbf_envs.task import INFO, TICKS
from zcbf_sim.arrays import Array
from zcbf_sim.barriers.base import Barrier
from zcbf_sim.errors import InputError, choices
from zcbf_sim.simulation.backend import MujocoBackend
from zcbf_sim.simulation.scene import build_model

Mask = NDArray[np.bool_]

_SHARD_SIZE = 22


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
        stiffness: float | None = None,
        payload_error: float | None = None,
        robot: Arm | None = None,
        scene: Scene | None = None,
        render_mode: str | None = None,
    ) -> None:
        self.num_envs = _count(num_envs, "num_envs")
        threads = _cores() if num_threads is None else _count(num_threads, "num_threads")
        self.num_threads = min(threads, self.num_envs)
        endless = max_episode_steps in (None, -1)
        self._limit = np.inf if endless else _count(max_episode_steps, "max_episode_steps")
        self.autoreset_mode, self.render_mode = _mode(autoreset_mode), render_mode
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self.single_action_space, self.single_observation_space = spaces()
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)

        setup = Setup(
            barriers, safety_filter, correction_penalty, stiffness, payload_error, robot, scene
        )
        setup.find_room()
        self._setup, backend = setup, MujocoBackend(setup.robot)
        self.model, self.dt = backend.model, TICKS * backend.limits.period
        self._screen = Screen(self.model, render_mode, self.metadata["render_modes"], setup)
        each = -(-self.num_envs // (self.num_threads * _SHARD_SIZE))
        rows = np.array_split(np.arange(self.num_envs), min(each * self.num_threads, self.num_envs))
        self._rows = [slice(part[0], part[-1] + 1) for part in rows]
        # Without its looks, a model on the pedestal has no contacts. Only the default needs none.
        whole = setup.robot.scene == "pedestal" and not is_default_cell(setup.robot)
        model = build_model(setup.robot, visual=whole)
        self._shards = [Shard(setup, model, backend.limits, len(part)) for part in rows]
        self._rngs: list[Any] = [None] * self.num_envs
        self._steps, self._ended = np.zeros(self.num_envs, int), np.zeros(self.num_envs, bool)
        self._pool: ThreadPoolExecutor | None = None

    @property
    def barriers(self) -> list[list[Barrier]]:
        """Each environment's barriers. One that is added to a list stands for that episode."""
        return [shard.barriers(arm) for shard in self._shards for arm in range(len(shard.tasks))]

    @property
    def batches(self) -> list[Batch]:
        """The live simulations, in the order of the environments."""
        return [shard.batch for shard in self._shards]

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Array, dict[str, Any]]:
        """Environment i takes `seed` + i. options["reset_mask"] picks some of them."""
        count = self.num_envs
        if seed is None or isinstance(seed, int | np.integer):
            super().reset(seed=None if seed is None else int(seed))
            seed = [None if seed is None else int(seed) + i for i in range(count)]
        if len(seed) != count:
            raise InputError(f"give one seed, or one for each of {count} environments")
        mask = np.array((options or {}).get("reset_mask", np.ones(count, bool)))
        if mask.shape != (count,) or mask.dtype != bool:
            raise InputError(f"reset_mask must be {count} booleans, got {mask!r}")
        if self._rngs[0] is None and not mask.all():
            raise gym.error.ResetNeeded("The first reset() must reset every environment.")
        for i in np.flatnonzero(mask).tolist():
            if (own := seed[i]) is not None or self._rngs[i] is None:
                self._rngs[i] = seeding.np_random(None if own is None else int(own))[0]
        self._restart(mask)
        return self._observe(), _masked(self._describe(), mask)

    def step(self, actions: Array) -> tuple[Array, Array, Mask, Mask, dict[str, Any]]:
        actions = checked_actions(actions, (self.num_envs, 3))
        if self._rngs[0] is None:
            raise gym.error.ResetNeeded("Call reset() before step().")
        self._check_soundness()
        stale = self._ended.copy()
        if stale.any() and self.autoreset_mode == AutoresetMode.DISABLED:
            raise gym.error.ResetNeeded(
                f"Environments {np.flatnonzero(stale).tolist()} have ended. "
                'Call reset(options={"reset_mask": ...}) first.'
            )
        self._advance(actions)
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
        if self._pool is not None:
            self._pool.shutdown()
            self._pool = None

    def _advance(self, actions: Array) -> None:
        waiting = list(zip(self._shards, self._rows, strict=True))

        def work() -> None:
            while True:
                try:
                    shard, rows = waiting.pop()
                except IndexError:
                    return
                shard.step(actions[rows])

        self._pool = self._pool or ThreadPoolExecutor(self.num_threads)
        others = [self._pool.submit(work) for _ in range(self.num_threads - 1)]
        try:
            work()
        finally:
            wait(others)
        for other in others:
            other.result()

    def _restart(self, mask: Mask) -> None:
        if mask.any() and self._setup.follow_edits():
            for shard in self._shards:
                shard.take_start()
        for shard, rows in zip(self._shards, self._rows, strict=True):
            if len(arms := mask[rows].nonzero()[0].astype(np.int32)):
                shard.reset(arms, [self._rngs[rows.start + arm] for arm in arms])
        self._steps[mask], self._ended[mask] = 0, False

    def _check_soundness(self) -> None:
        sound = np.concatenate([shard.sound for shard in self._shards])
        if not sound.all():
            raise diverged(f"in environments {np.flatnonzero(~sound).tolist()}")

    def _gather(self, name: str) -> Any:
        return np.concatenate([shard.tasks[name] for shard in self._shards])

    def _describe(self) -> dict[str, Any]:
        return {name: self._gather(name) for name in INFO}

    def _observe(self) -> Array:
        return np.concatenate([shard.observations for shard in self._shards])

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_pool": None}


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
