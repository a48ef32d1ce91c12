"""MATLAB files: SEDS models, and demonstrations."""

from pathlib import Path
from typing import Any

import numpy as np

from zcbf_sim.arrays import Array, finite_array, positive
from zcbf_sim.errors import InputError
from zcbf_sim.files.text import check_file

SIZE_LIMIT = 100_000_000  # bytes


def is_matlab(path: str | Path) -> bool:
    return Path(path).suffix.lower() == ".mat"


def read_seds(path: str | Path) -> dict[str, Any]:
    """The components of a SEDS model: `Priors`, and `Mu` and `Sigma` over position and velocity."""
    names = ["Priors", "Mu", "Sigma"]
    variables = _read(path, names)
    if missing := [name for name in names if name not in variables]:
        raise InputError(
            f"{path}: holds no SEDS model, since {', '.join(missing)} is missing. "
            "If it holds demonstrations, make a motion of them with `zcbf fit`."
        )
    try:
        priors = finite_array(np.ravel(variables["Priors"]), "Priors")
        means = finite_array(variables["Mu"], "Mu", (None, len(priors))).T
        size, odd = divmod(means.shape[1], 2)
        if odd:
            raise InputError("Mu must have a row for each position and one for each velocity")
        shape = (2 * size, 2 * size, len(priors))
        joint = finite_array(np.atleast_3d(variables["Sigma"]), "Sigma", shape).transpose(2, 0, 1)
        matrices = joint[:, size:, :size] @ np.linalg.inv(joint[:, :size, :size])
    except (InputError, np.linalg.LinAlgError) as error:
        raise InputError(f"{path}: not a SEDS model: {error}.") from None
    at_goal = means[:, size:] - np.einsum("kij,kj->ki", matrices, means[:, :size])
    if np.abs(at_goal).max() > 1e-6 * np.abs(means).max():
        raise InputError(
            f"{path}: the model does not rest at the origin, so its goal is unknown. "
            "Fit its demonstrations with `zcbf fit`."
        )
    return {
        "priors": priors,
        "means": means[:, :size],
        "covariances": joint[:, :size, :size],
        "matrices": matrices,
    }


def read_demos(path: str | Path) -> list[Array]:
    """Demonstrations with columns t, x, y[, z], in the file's own units.

    They stand in `demos` or `data`, as cells with a column for each sample: positions, with or
    without velocities below them, or structs with `pos` and `t` as in the LASA set.
    """
    variables = _read(path, ["demos", "data", "dt"])
    name = next((name for name in ("demos", "data") if name in variables), None)
    if name is None:
        raise InputError(f"{path}: holds no demonstrations. Save them as a cell array `demos`.")
    cells = variables[name]
    several = cells.dtype == object or cells.dtype.names
    demos = []
    for number, cell in enumerate(cells.flat if several else [cells], 1):
        try:
            demos.append(_demo(cell, variables.get("dt")))
        except InputError as error:
            raise InputError(f"{path}: {name}{{{number}}}: {error!s:.200}.") from None
    if not demos:
        raise InputError(f"{path}: `{name}` is empty. Save a demonstration in each cell.")
    return demos


def _demo(cell: Any, dt: Any) -> Array:
    t = None
    if fields := getattr(getattr(cell, "dtype", None), "names", None):
        if "pos" not in fields or cell.size != 1:
            raise InputError("must be one struct with the fields `pos` and `t`")
        struct = dict(zip(fields, cell.item(), strict=True))
        cell, t, dt = struct["pos"], struct.get("t"), struct.get("dt", dt)
    rows = finite_array(cell, "the demonstration", (None, None))
    if len(rows) not in (2, 3, 4, 6):
        raise InputError(
            f"has {len(rows)} rows. Give a column for each sample, with rows x, y[, z] and, "
            "if you have them, their velocities"
        )
    positions, velocities = np.split(rows, 2) if len(rows) > 3 else (rows, None)
    if t is None:
        t = np.arange(rows.shape[1]) * _period(dt, positions, velocities)
    return np.column_stack([finite_array(np.ravel(t), "t", (rows.shape[1],)), *positions])


def _period(dt: Any, positions: Array, velocities: Array | None) -> float:
    """`dt`, or else the time between samples that best turns velocities into positions."""
    if dt is not None:
        return positive(finite_array(np.ravel(dt), "dt", (1,)).item(), "dt")
    if velocities is not None:
        between = (velocities[:, 1:] + velocities[:, :-1]) / 2
        if (agreement := np.sum(np.diff(positions) * between)) > 0:
            return float(agreement / np.sum(between**2))
    raise InputError("has no times, and no velocities that give them. Save `dt`, in seconds, too")


def _read(path: str | Path, names: list[str]) -> dict[str, Any]:
    from scipy.io import loadmat  # slow to import, and most runs load JSON

    check_file(path, SIZE_LIMIT)
    try:
        return dict(loadmat(str(path), variable_names=names, appendmat=False))
    except Exception as error:  # SciPy raises a dozen kinds on damaged files
        raise InputError(
            f"{path}: cannot be read as a MATLAB file ({error}). Save it with save(…, '-v7')."
        ) from None
