"""What sweep tests share. Worker processes import the trials from here."""

import csv
import os
from pathlib import Path

# One second, in which a soft arm lags by more than is expected.
SCENARIO = """
goals = [[-0.5, 0.0, -0.05]]
duration = 1.0
barriers = [{ kind = "plane", normal = [0, -1, 0], offset = 0.1 }]
[expect]
tracking_error = 0.005
walls = [{ normal = [0, -1, 0], point = [-0.5, 0.102, 0] }]
"""


def read_rows(folder):
    with open(Path(folder) / "results.csv", newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def die_on_seed_1(scenario):
    if scenario.settings.seed == 1:
        os._exit(3)
    return {"outcome": "passed", "reason": f"seed {scenario.settings.seed}"}
