"""Things that happen during a run."""

from dataclasses import dataclass
from typing import Literal

from zcbf_sim.barriers.base import Barrier

Kind = Literal[
    "added", "refined", "removed", "refused", "undone", "edited",
    "grasped", "released", "goal", "stalled", "conflict", "fault",
    "contact", "bent", "relaxed", "crossed",
]  # fmt: skip


@dataclass(frozen=True)
class Event:
    """One change, with its time in seconds and its reason in words.

    `barrier` is the wall concerned and `rms` the fit's distance from the hand's path, in metres.
    `barriers` is the whole set from then on, or None if the event leaves it as it was.
    """

    t: float
    kind: Kind
    reason: str = ""
    barrier: Barrier | None = None
    rms: float | None = None
    barriers: tuple[Barrier, ...] | None = None

    @property
    def is_news(self) -> bool:
        """Whether to tell a person, unlike the goals and grasps that every run is full of."""
        return self.kind not in ("goal", "grasped", "released")

    @property
    def label(self) -> str:
        """The event in words, without its time."""
        about_a_wall = self.kind in ("added", "refined", "removed", "refused")
        words = f"wall {self.kind}" if about_a_wall else self.kind
        reason = f": {self.reason}" if self.reason else ""
        quality = "" if self.rms is None else f" (fit {1000 * self.rms:.1f} mm RMS)"
        return words + reason + quality

    def __str__(self) -> str:
        return f"{self.t:7.2f} s  {self.label}"
