"""Motion files: the JSON that `zcbf fit` writes, and SEDS models from MATLAB."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from zcbf_models import MOTIONS
from zcbf_sim.errors import InputError, choices
from zcbf_sim.files.documents import FORMAT, Document, read_json, validate, write_json
from zcbf_sim.files.folders import shipped_name
from zcbf_sim.motions.matlab import is_matlab, read_seds
from zcbf_sim.motions.mixture import Motion, unstable_components

_PARTS = ("priors", "means", "covariances", "matrices")


class MotionFile(Document):
    priors: list[float]
    means: list[list[float]]
    covariances: list[list[list[float]]]
    matrices: list[list[list[float]]]
    metric: list[list[float]] | None


def shipped_motions() -> list[str]:
    return sorted(path.stem for path in MOTIONS.glob("*.json"))


def load_motion(path: str | Path) -> Motion:
    """Read a motion: a shipped name, the JSON of `zcbf fit`, or a SEDS model in a .mat file.

    A motion that fails its own stability condition is refused. A SEDS model is taken as it is,
    in its own units, with a warning if it misses the SEDS condition.
    """
    if (name := shipped_name(path, shipped_motions())) is not None:
        path = MOTIONS / f"{name}.json"
    elif str(path) == Path(path).stem and not Path(path).exists():
        raise InputError(
            f"{path}: no such file or shipped motion; {choices(str(path), shipped_motions())}."
        )
    if is_matlab(path):
        return _build(read_seds(path), None, path)
    return from_document(read_json(path), path)


def save_motion(motion: Motion, path: str | Path) -> None:
    """Write a motion as JSON, whole or not at all."""
    write_json(path, to_document(motion))


def to_document(motion: Motion) -> dict[str, Any]:
    """A motion as it is stored."""
    parts = {name: getattr(motion, name).tolist() for name in _PARTS}
    metric = None if motion.metric is None else motion.metric.tolist()
    return {"format": FORMAT, **parts, "metric": metric}


def from_document(data: Any, source: str | Path) -> Motion:
    """The motion that stored `data` describes; errors and warnings name `source`."""
    document = validate(MotionFile, data, source)
    return _build({name: getattr(document, name) for name in _PARTS}, document.metric, source)


def _build(parts: dict[str, Any], metric: Any, source: str | Path) -> Motion:
    try:
        motion = Motion(**parts, metric=metric)
    except InputError as error:
        raise InputError(f"{source}: {error}.") from None
    if metric is not None:
        return motion
    identity = np.eye(motion.dimension)
    unstable = unstable_components(motion.matrices, identity)
    if not unstable:
        return Motion(**parts, metric=identity)
    warnings.warn(
        f"{source}: {len(unstable)} of {len(motion.priors)} components miss the SEDS stability "
        "condition (A + Aᵀ negative definite), so the motion may not reach its goal. "
        "Using it as it is.",
        stacklevel=3,
    )
    return motion
