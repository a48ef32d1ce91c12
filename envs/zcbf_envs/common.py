"""What the environments have in common: their spaces, actions, warnings and `spec`."""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from enum import Enum
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.spaces import Box
from pydantic import BaseModel

from zcbf_sim.arrays import Array
from zcbf_sim.barriers.base import Barrier
from zcbf_sim.barriers.edits import BarrierList
from zcbf_sim.barriers.file import to_entry
from zcbf_sim.barriers.registry import KINDS
from zcbf_sim.errors import InputError, RobotError
from zcbf_sim.policies.observation import OBSERVATION_BOUND
from zcbf_sim.scenarios.schema import Scenario


class PlainSpec:
    """An environment's `spec`, with its arguments spelt as JSON can hold them.

    Datasets store `spec.to_json()` and make the environment again from it.
    """

    def __get__(self, env: Any, owner: type | None = None) -> Any:
        return None if env is None else vars(env).get("spec")

    def __set__(self, env: Any, spec: EnvSpec | None) -> None:
        vars(env)["spec"] = spec and replace(spec, kwargs=_plain(spec.kwargs))


def _plain(value: Any) -> Any:
    match value:
        case Barrier() if type(value) in KINDS:
            return to_entry(value)
        case Scenario():
            return _plain(value.settings)
        case BaseModel():
            return value.model_dump(mode="json", exclude_unset=True)
        case os.PathLike():
            return os.fspath(value)
        case np.ndarray() | np.generic():
            return _plain(value.tolist())
        case Enum():
            return value.value
        case Mapping():
            return {key: _plain(item) for key, item in value.items()}
        case list() | tuple():
            return [_plain(item) for item in value]
    return value


def spaces(size: int) -> tuple[Any, Any]:
    """One arm's action space, and that of `size` observations."""
    bound = OBSERVATION_BOUND
    return Box(-1.0, 1.0, (3,), np.float32), Box(-bound, bound, (size,), np.float32)


def checked_actions(given: Any, shape: tuple[int, ...]) -> Array:
    """`given` with a row an arm. It must be real, finite and of `shape`."""
    try:
        actions = np.asarray(given).astype(np.float64, "C", casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"the action must be numbers of shape {shape}, got {given!r}") from None
    if actions.shape != shape:
        raise InputError(f"the action must have shape {shape}, got shape {actions.shape}")
    if np.count_nonzero(np.isfinite(actions)) < actions.size:
        arm = np.isfinite(actions).all(axis=-1).argmin()
        which = f"{actions[arm]} for environment {arm}" if actions.ndim > 1 else actions
        raise InputError(f"the action must be finite, with no NaN or infinity, got {which}")
    return actions.reshape(-1, 3)


def open_to_additions(
    current: Callable[[], Sequence[Barrier]], assign: Callable[[list[Barrier]], None]
) -> list[Barrier]:
    """An arm's barriers as an environment hands them out: it obeys additions, and loses nothing."""

    def take(barriers: list[Barrier]) -> None:
        before = current()
        known, kept = set(map(id, before)), set(map(id, barriers))
        if added := [barrier for barrier in barriers if id(barrier) not in known]:
            assign([*before, *added])
        if known - kept:
            warnings.warn(
                "the environment keeps barriers that are taken off its list", stacklevel=4
            )

    return BarrierList(current(), take, current)


def warn_of_stop(fault: str) -> None:
    warnings.warn(f"the arm has stopped for the rest of the episode: {fault}", stacklevel=3)


def diverged(where: str, why: str) -> RobotError:
    return RobotError(f"the simulation diverged {where}: {why}. Call reset() to start again")
