"""Running scenarios against their baselines."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from zcbf_sim.errors import InputError
from zcbf_sim.files.documents import validate
from zcbf_sim.files.text import check_file
from zcbf_sim.review.baselines import LIST, Baselines
from zcbf_sim.review.compare import Difference, changed_settings, compare, path_gap
from zcbf_sim.review.recording import LARGEST, digest
from zcbf_sim.review.trace import Trace, load_trace, trace_of
from zcbf_sim.scenarios.load import load_scenario
from zcbf_sim.scenarios.runner import simulate
from zcbf_sim.scenarios.schema import Scenario, ScenarioFile
from zcbf_sim.scenarios.summary import summarise

_MOST_LISTED = 8


@dataclass
class Finding:
    """What a review found for one scenario."""

    name: str
    source: str | None = None
    description: str = ""
    before: Trace | None = None
    after: Trace | None = None
    filmed: bool = False  # whether the baseline has its video, intact
    problems: list[str] = field(default_factory=list)  # with the baseline, or with running at all
    differences: list[Difference] = field(default_factory=list)
    gap: Any = None  # times, and the distance between the tools at each
    failures: list[str] = field(default_factory=list)  # of its expectations; they decide nothing

    @property
    def matches(self) -> bool:
        return not (self.problems or self.differences)

    @property
    def verdict(self) -> str:
        if self.differences:
            return "changed"
        if self.after is None:
            return "not run"
        return "no usable baseline" if self.problems else "unchanged"

    @property
    def notes(self) -> list[str]:
        """What helps to judge the differences."""
        notes = []
        if self.before and self.after and self.differences:
            settings = changed_settings(_with_defaults(self.before.settings), self.after.settings)
            notes = [f"setting: {text}" for text in _few(list(settings))]
            notes = notes or ["the settings are the same, so the code or the motion differs"]
        if self.before and self.before.video is None:
            notes.append("the baseline was accepted without a video")
        return notes + [f"it fails its expectations: {text}" for text in _few(self.failures)]

    def describe(self) -> list[str]:
        lines = [*self.problems, *_few(self.differences), *self.notes]
        return [f"{self.name}: {self.verdict}", *(f"  {line}" for line in lines)]


def check(
    baselines: Baselines, names: Sequence[str] = (), overrides: Mapping[str, Any] | None = None
) -> Iterator[Finding]:
    """A finding for each scenario, as its run ends. All are loaded before any runs."""
    sources = baselines.select(names)
    scenarios = {
        name: load_scenario(baselines.locate(source), overrides)
        for name, source in sources.items()
        if source
    }
    if baselines.problem:
        yield Finding(LIST, problems=[baselines.problem])
    for name, source in sources.items():
        finding = Finding(name, source)
        if source is None:
            gone = baselines.entries[name].source if name in baselines.entries else name
            finding.problems.append(
                f"its scenario, {gone}, is gone. Give the file's new place with --accept, or "
                f"delete {baselines.trace(name)} and {baselines.video(name)} and then --accept."
            )
        else:
            _read_baseline(finding, baselines)
            _run(finding, scenarios[name])
        yield finding


def _read_baseline(finding: Finding, baselines: Baselines) -> None:
    trace, video = baselines.trace(finding.name), baselines.video(finding.name)
    try:
        finding.before = load_trace(_present(trace))
        if finding.before.video is not None:
            check_file(_present(video), 100 * LARGEST)
            finding.filmed = digest(video) == finding.before.video
            if not finding.filmed:
                raise InputError(f"{video}: damaged, or not the video made from this trace.")
    except (InputError, OSError) as error:
        finding.problems.append(str(error))


def _present(path: Path) -> Path:
    if not path.exists():
        raise InputError(f"{path} is missing.")
    return path


def _run(finding: Finding, scenario: Scenario) -> None:
    finding.description = scenario.settings.description
    try:
        run = simulate(scenario)
        finding.failures = summarise(run, scenario)["failures"]
    except Exception as error:  # the other scenarios are still worth seeing
        finding.problems.append(f"the run crashed: {type(error).__name__}: {error}")
        return
    if not len(run.t):
        finding.problems.append("the run ended before its first tick")
        return
    finding.after = trace_of(run, scenario)
    if finding.before:
        finding.differences = compare(finding.before.run, run)
        finding.gap = path_gap(finding.before.run, run)


def _with_defaults(settings: dict[str, Any]) -> dict[str, Any]:
    """A baseline's settings with the keys added since, which would else all count as changed."""
    try:
        return validate(ScenarioFile, settings, "the baseline").model_dump(exclude_none=True)
    except InputError:
        return settings


def _few(items: Sequence[Any]) -> list[str]:
    more = [f"and {len(items) - _MOST_LISTED} more"] if items[_MOST_LISTED:] else []
    return [*map(str, items[:_MOST_LISTED]), *more]
