"""Learning from a recording."""

import warnings
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from zcbf_sim.arrays import Array
from zcbf_sim.events import Event
from zcbf_sim.learning.base import Learner
from zcbf_sim.learning.jumps import FASTEST, JUMP

_BATCH = 5000  # samples between reports of progress
_LONGEST_DROPOUT = 3  # rows; a longer one may be where the hand really was
_HALF_WINDOW = 2 * _LONGEST_DROPOUT  # rows on each side of a median, so that good ones outnumber it
_OUTLIER = 2 * JUMP  # m from that median, beyond which a row is left out


def without_dropouts(grasp: Array) -> Array:
    """The grasp without the few rows, such as zeros, to which no hand could have jumped."""
    steps = np.linalg.norm(np.diff(grasp[:, 1:], axis=0), axis=1)
    jumps = np.flatnonzero(steps > np.maximum(JUMP, FASTEST * np.diff(grasp[:, 0])))
    offsets = np.arange(-_LONGEST_DROPOUT, _LONGEST_DROPOUT + 1)
    near = np.unique(np.clip(jumps[:, None] + offsets, 0, len(grasp) - 1))
    strays = []
    for row in near.tolist():
        around = grasp[max(row - _HALF_WINDOW, 0) : row + _HALF_WINDOW + 1, 1:]
        if np.linalg.norm(grasp[row, 1:] - np.median(around, axis=0)) > _OUTLIER:
            strays.append(row)
    if not strays:
        return grasp
    warnings.warn(
        f"left out {len(strays)} row(s) that jump away and back, the first at "
        f"t = {grasp[strays[0], 0]:g} s",
        stacklevel=2,
    )
    return np.delete(grasp, strays, axis=0)


def replay(
    learner: Learner, grasps: Sequence[Array], progress: Callable[[float], None] | None = None
) -> Iterator[Event]:
    """Feed `learner` each grasp (columns t, x, y, z) and let go after it, yielding what changes."""
    done, total = 0, sum(map(len, grasps))
    for grasp in grasps:
        for start in range(0, len(grasp), _BATCH):
            batch = grasp[start : start + _BATCH]
            for t, x in zip(batch[:, 0].tolist(), batch[:, 1:], strict=True):
                yield from learner.update(t, x)
            done += len(batch)
            if progress:
                progress(done / total)
        yield from learner.release()
