"""MATLAB files: SEDS models, and demonstrations."""

from pathlib import Path
from typing import Any

import numpy as np

from zcbf_sim.arrays import Array, finite_array
from zcbf_sim.errors import InputError
from zcbf_sim.recordings.stores import read_matlab


def is_matlab(path: str | Path) -> bool:
    return Path(path).suffix.lower() == ".mat"


def read_seds(path: str | Path) -> dict[str, Any]:
    """The components of a SEDS model: `Priors`, and `Mu` and `Sigma` over position and velocity."""
    names = ["Priors", "Mu", "Sigma"]
    variables = read_matlab(path, variable_names=names)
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
    """Demonstrations with columns t, x, y[, z], in the file's own units."""
    from zcbf_sim.recordings.read import read_paths  # most runs only load a motion

    return list(read_paths(path).values())
