"""What a worker does with one run."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from threadpoolctl import ThreadpoolController

from zcbf_models import SCENE_XML
from zcbf_sim.scenarios.runner import simulate
from zcbf_sim.scenarios.schema import Scenario
from zcbf_sim.scenarios.summary import summarise

MEASURES = (
    "wall_angle", "wall_distance", "min_h_ref", "min_h_tool", "tracking_error",
    "grasps", "barriers_added", "barriers_removed", "goals_reached", "contacts", "min_h_arm",
)  # fmt: skip

Result = dict[str, Any]  # `outcome`, `reason` and, unless it crashed, the MEASURES
Trial = Callable[[Scenario], Result]

# Every other sub-package can change a run's result.
_DECIDE_NOTHING = ("cli", "display", "files", "live", "review", "studies", "sweep")

_thread_pools = cache(ThreadpoolController)


def crashed(reason: str) -> Result:
    return {"outcome": "crashed", "reason": reason}


def run_trial(scenario: Scenario) -> Result:
    try:
        # The other cores have runs of their own.
        with _thread_pools().limit(limits=1):
            summary = summarise(simulate(scenario), scenario)
    except Exception as error:
        return crashed(f"{type(error).__name__}: {error}")
    outcome = "passed" if summary["passed"] else "failed"
    verdict = {"outcome": outcome, "reason": "; ".join(summary["failures"])}
    return verdict | {key: summary[key] for key in MEASURES}


@cache
def code_stamp() -> str:
    """A digest of the code and the arm's model, so that rows never mix versions unnoticed."""
    package = Path(__file__).parents[1]
    files = sorted(package.glob("*/**/*.py"))
    files = [file for file in files if file.relative_to(package).parts[0] not in _DECIDE_NOTHING]
    files += sorted(Path(SCENE_XML).parent.glob("*.xml"))
    text = "".join(file.read_text(encoding="utf-8") for file in files)
    return hashlib.sha256(text.encode()).hexdigest()[:16]
