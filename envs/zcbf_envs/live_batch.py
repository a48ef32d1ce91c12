"""The simulations of a vector environment as its user sees them, and edits to their model."""

from collections.abc import Iterable
from typing import Any

import mujoco
import numpy as np
from mujoco.batch import MODEL_FIELDS, Batch

from zcbf_envs.ranges import ModelEdit
from zcbf_sim.arrays import Array

_OPTIONS = sorted(name.removeprefix("opt.") for name in MODEL_FIELDS if name.startswith("opt."))
_SHAPES = ("mesh_", "hfield_", "bvh_", "oct_")


class LiveBatch(Batch):
    """A Batch that tells whether its simulations still share the model that it was made with."""

    def __init__(self, model: mujoco.MjModel, size: int) -> None:
        # `get_model` takes the count of bodies with gravcomp for a size that must not change.
        # Assigning the flag sets that count to 0 or 1.
        self._gravcomp = model.flg_gravcomp = model.flg_gravcomp
        super().__init__(model, size, nthread=1, persistent=True)
        self.varied = self._derived = False

    def expand(self, name: str) -> Any:
        self.varied = True
        return super().expand(name)

    def set_const(self, ids: Any = None) -> None:
        self.varied = self._derived = True
        super().set_const(ids)

    def set_models(self, models: Any) -> None:
        self.varied = True
        super().set_models(models)

    def model_of(self, arm: int, spare: mujoco.MjModel) -> mujoco.MjModel:
        """That simulation's model, which is written into `spare` unless the user has set one."""
        if (models := self.models) is None:
            spare.flg_gravcomp = self._gravcomp
            return self.get_model(arm, spare)
        return models[arm] if isinstance(models, tuple) else models

    def edit(self, arms: Iterable[int], edits: Iterable[ModelEdit]) -> None:
        for field, index, values in edits:
            rows = self.expand(field)
            for arm in arms:
                rows[arm, ...][index] = values

    def __reduce__(self) -> tuple[Any, ...]:
        names = sorted(MODEL_FIELDS) if self.varied else []
        fields = {
            name: np.array(rows) for name in names if (rows := self.expanded(name)) is not None
        }
        state = (np.array(self.state), fields, self._derived, self.models)
        return LiveBatch, (self.model, self.nsim), state

    def __setstate__(self, state: tuple[Array, dict[str, Array], bool, Any]) -> None:
        self.state[:], fields, derived, models = state
        for name, rows in fields.items():
            self.expand(name)[:] = rows
        if derived:
            self.set_const()
        if models is not None:
            self.set_models(models)


class ModelWatch:
    """Finds what the user has changed in a model, for a Batch that runs on a copy of it.

    A Batch cannot follow meshes and height fields, so those become read-only.
    """

    def __init__(self, model: mujoco.MjModel) -> None:
        self._model = model
        self._bind()
        self._values, self._constants = self._read(), self._read_constants()
        self._seen = self._glance()

    def edits(self) -> tuple[list[ModelEdit], bool]:
        """The edits since the last call, and whether `mj_setConst` has changed anything else."""
        if (seen := self._glance()) == self._seen:
            return [], False
        before, constants = self._values, self._constants
        self._seen, self._values, self._constants = seen, self._read(), self._read_constants()
        changes = ((name, now != before[name], now) for name, now in self._values.items())
        edits = [(name, index, now[index]) for name, index, now in changes if index.any()]
        return edits, self._constants != constants

    def _glance(self) -> tuple[Any, ...]:
        options = self._model.opt
        scalars = [getattr(options, name) for name in self._scalars]
        return b"".join(self._arrays), scalars, self._read_constants()

    def _read(self) -> dict[str, Array]:
        values = {name: np.array(getattr(self._model, name)) for name in self._names}
        return values | {f"opt.{n}": np.array(getattr(self._model.opt, n)) for n in _OPTIONS}

    def _read_constants(self) -> tuple[Any, ...]:
        model = self._model
        return model.stat.meaninertia, model.flg_gravcomp, model.flg_adhesion, model.flg_surfacevel

    def _bind(self) -> None:
        model, names = self._model, []
        for name in dir(model):
            array = None if name.startswith("_") else getattr(model, name)
            if isinstance(array, np.ndarray) and array.size and array.flags.writeable:
                if name.startswith(_SHAPES):
                    array.flags.writeable = False
                elif name in MODEL_FIELDS:
                    names.append(name)
        options = {name: getattr(model.opt, name) for name in _OPTIONS}
        arrays = [*(getattr(model, name) for name in names), *filter(np.ndim, options.values())]
        self._names, self._arrays = names, [array.data for array in arrays]
        self._scalars = [name for name, value in options.items() if not np.ndim(value)]

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_arrays": None, "_seen": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._bind()
