"""The runs of a sweep: every combination of the values, for each seed."""

import hashlib
import math
import re
import shlex
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

from zcbf_sim.errors import InputError
from zcbf_sim.scenarios.load import load_scenario, parse_overrides
from zcbf_sim.scenarios.schema import Scenario
from zcbf_sim.sweep.releases import spell_settings

MOST_POINTS, MOST_RUNS = 10_000, 10_000_000

_TOKEN = re.compile(r""""(?:[^"\\]|\\.)*"|(?<!\w)'[^']*'|[][{},]""")


def parse_axes(assignments: Sequence[str]) -> dict[str, list[str]]:
    """`KEY=V1,V2,…` strings as each key's values, still as they were typed."""
    axes: dict[str, list[str]] = {}
    for assignment in assignments:
        key, _, text = (part.strip() for part in assignment.partition("="))
        values = _split(text)
        if not (key and all(values)):
            raise InputError(
                f"--set {assignment}: write KEY=V1,V2,…, as in person.tremor=0.0003,0.001."
            )
        if key in axes:
            raise InputError(f"--set {key} stands twice. Give all its values at once: {key}=V1,V2.")
        if len(set(values)) < len(values):
            raise InputError(f"--set {assignment}: a value stands twice. Use --seeds to repeat.")
        axes[key] = values
    return axes


def _split(text: str) -> list[str]:
    """Split at the commas that are outside brackets and quotes."""
    values, depth, start = [], 0, 0
    for token in _TOKEN.finditer(text):
        depth += (token[0] in "[{") - (token[0] in "]}")
        if token[0] == "," and depth == 0:
            values.append(text[start : token.start()].strip())
            start = token.end()
    return [*values, text[start:].strip()]


class Grid:
    """Runs numbered from 0, each loaded and checked.

    The seed changes slowest, so that a sweep cut short has covered the grid evenly.
    """

    def __init__(self, source: str, axes: dict[str, list[str]], seeds: int) -> None:
        points = math.prod(map(len, axes.values()))
        if points > MOST_POINTS or points * seeds > MOST_RUNS:
            raise InputError(
                f"{points:,} combinations × {seeds:,} seeds is past the limit of {MOST_POINTS:,} "
                f"combinations and {MOST_RUNS:,} runs. Give fewer values or seeds."
            )
        self.source, self.axes, self.seeds = source, axes, seeds
        self._points = list(product(*axes.values()))
        self._scenarios = [
            load_scenario(source, parse_overrides(self._assignments(run))) for run in range(points)
        ]
        self.name = self._scenarios[0].name

    def __len__(self) -> int:
        return len(self._points) * self.seeds

    def values(self, run: int) -> dict[str, str]:
        return dict(zip(self.axes, self._points[run % len(self._points)], strict=True))

    def seed(self, run: int) -> int:
        """Seeds count up from the scenario's own."""
        lap, point = divmod(run, len(self._points))
        return (self._scenarios[point].settings.seed + lap) % 2**63

    def scenario(self, run: int) -> Scenario:
        base = self._scenarios[run % len(self._points)]
        return replace(base, settings=base.settings.model_copy(update={"seed": self.seed(run)}))

    def replay(self, run: int) -> str:
        """The shell command that repeats a run."""
        source = f"./{self.source}" if self.source.startswith("-") else self.source
        changes = [word for change in self._assignments(run) for word in ("--set", change)]
        return shlex.join(["zcbf", "run", source, "--seed", str(self.seed(run)), *changes])

    def stamp(self, release: str | None = None) -> str:
        """A digest of every setting and motion, as this code or an earlier release makes it."""
        digest = hashlib.sha256()
        for scenario in self._scenarios:
            motion = scenario.motion
            digest.update(spell_settings(scenario.settings, release))
            for part in (motion.priors, motion.means, motion.covariances, motion.matrices):
                digest.update(part.tobytes())
        return digest.hexdigest()[:16]

    def _assignments(self, run: int) -> list[str]:
        return [f"{key}={value}" for key, value in self.values(run).items()]
