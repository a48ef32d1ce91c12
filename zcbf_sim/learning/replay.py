"""Learning from a recording."""

from collections.abc import Callable, Iterator, Sequence

from zcbf_sim.arrays import Array
from zcbf_sim.events import Event
from zcbf_sim.learning.base import Learner

_BATCH = 5000  # samples between reports of progress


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
