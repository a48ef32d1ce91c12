"""The shipped scenarios against ./videos. After an intended change: `zcbf review --accept`."""

from pathlib import Path

from zcbf_sim.review.baselines import Baselines
from zcbf_sim.review.check import check
from zcbf_sim.scenarios.load import shipped_scenarios

VIDEOS = Path(__file__).parents[2] / "videos"


def test_every_shipped_scenario_matches_its_baseline():
    findings = list(check(Baselines(VIDEOS)))
    unmet = [line for finding in findings if not finding.matches for line in finding.describe()]
    assert not unmet, "\n".join([*unmet, "See it with `zcbf review`."])
    assert [finding.name for finding in findings if finding.filmed] == shipped_scenarios()
    sizes = [file.stat().st_size for file in VIDEOS.iterdir()]
    assert max(sizes) <= 1_000_000 and sum(sizes) <= 10_000_000
    assert (VIDEOS / "index.html").is_file()
