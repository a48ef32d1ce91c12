"""Faults to inject, and when."""

import math
import re
from dataclasses import dataclass

from zcbf_sim.errors import InputError, choices

# The share of packets that each network fault takes by default.
RATES = {"loss": 0.01, "delay": 0.01, "reorder": 0.01, "duplicate": 0.1, "garbage": 0.1}
KINDS = (*RATES, "silence", "estop", "power", "push")

_NUMBER = r"(\d*\.?\d+)"
_SPELLING = re.compile(rf"(\w+)(?:={_NUMBER})?(?:@{_NUMBER})?(?:\+{_NUMBER})?")


@dataclass(frozen=True)
class Injection:
    """`start` counts seconds from Cartesian command mode; None is from the first packet.

    A push needs no command mode, so its start counts from the first answer.
    """

    kind: str
    rate: float = 1.0
    start: float | None = None
    seconds: float = math.inf

    @classmethod
    def parse(cls, text: str) -> "Injection":
        match = _SPELLING.fullmatch(text.strip())
        if not match:
            raise InputError(
                f"--inject {text}: write KIND[=RATE][@START][+SECONDS], as in loss=0.02@5+3."
            )
        kind, rate, start, seconds = match.groups()
        if kind not in KINDS:
            raise InputError(f"--inject {text}: {choices(kind, KINDS)}.")
        if rate and (kind not in RATES or float(rate) > 1):
            raise InputError(f"--inject {text}: a rate is 0 to 1, and for {', '.join(RATES)} only.")
        share = float(rate or RATES.get(kind, 1.0))
        return cls(kind, share, float(start) if start else None, float(seconds or math.inf))

    def is_active(self, t: float, origin: float) -> bool:
        begin = 0.0 if self.start is None else origin + self.start
        return begin <= t + 1e-9 < begin + self.seconds
