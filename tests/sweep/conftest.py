import pytest

from tests.sweep.trials import SCENARIO
from zcbf_sim.sweep.trial import run_trial


@pytest.fixture
def scenario(tmp_path):
    path = tmp_path / "my scenario.toml"
    path.write_text(SCENARIO)
    return str(path)


@pytest.fixture
def in_process(monkeypatch):
    """Sweep without starting processes. Gives the list of the runs that were made."""
    made = []

    def run_here(runs, jobs):
        for number, scenario in runs:
            made.append(number)
            yield number, run_trial(scenario)

    monkeypatch.setattr("zcbf_sim.sweep.local.run_locally", run_here)
    return made
