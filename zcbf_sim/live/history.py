"""What undo takes back: a wall with its refinements, a removal, or a later wipe of a wall."""

from collections.abc import Sequence
from dataclasses import dataclass

from zcbf_sim.barriers.base import Barrier
from zcbf_sim.events import Event


@dataclass
class Step:
    """One thing that the person did. `wall` is what it made, as that stands now."""

    before: tuple[Barrier, ...]
    wall: Barrier | None
    undoing: str


class History:
    """Groups the changes to the barriers into `steps`, oldest first. Pop one to undo it."""

    def __init__(self, barriers: Sequence[Barrier]) -> None:
        self.steps: list[Step] = []
        self._barriers = tuple(barriers)

    def note(self, event: Event) -> None:
        """Take each event of the run in turn, those of an undo too."""
        if event.barriers is None:
            return
        before, self._barriers = self._barriers, event.barriers
        last = self.steps[-1] if self.steps else None
        ended = last is not None and last.wall is not None and last.wall not in event.barriers
        if event.kind == "added":
            self.steps.append(Step(before, event.barrier, "the newest barrier is gone"))
        elif event.kind == "refined" and last and ended:
            last.wall = event.barrier
        elif event.kind == "refined":
            self.steps.append(Step(before, event.barrier, "the barrier is as it was before"))
        elif event.kind == "removed" and ended and not event.reason.startswith("pushed"):
            self.steps.pop()  # the learner has taken its own wall back
        elif event.kind == "removed":
            self.steps.append(Step(before, None, "the removed barrier is back"))
