"""A release's examples, and the snippets in its manual, run unchanged."""

import json
import re
import runpy
import sys
from pathlib import Path

import pytest

import zcbf_sim as zs
from zcbf_sim.scenarios.summary import summarise

HERE = Path(__file__).parent

# For each example: its arguments, and what it prints when it has worked.
EXAMPLES = {
    "fit_motion.py": ([], r"Wrote curve.json"),
    "hardware_emulated.py": ([], r"(?s)wall added.*\[Plane\("),
    "review_change.py": ([], r"(?s)10.001: unchanged.*5.0: changed"),
    "teach_a_wall.py": ([], r"(tremor \d mm: the wall is [0-4]\.\d°.*\n){3}"),
    "train_reach.py": (["--steps", "1", "--episodes", "1"], r"Wrote runs.training.png"),
}


def each(pattern):
    paths = sorted(HERE.glob(f"*/{pattern}"))
    return pytest.mark.parametrize("path", paths, ids=lambda p: f"{p.parts[-3]}-{p.name}")


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def examples():
    """The pinned ones, and those of today's that have changed since."""
    pinned = sorted(HERE.glob("*/examples/*.py"))
    texts = {path.read_bytes() for path in pinned}
    today = [HERE.parents[1] / "examples" / name for name in EXAMPLES]
    return [
        *(pytest.param(path, id=f"{path.parts[-3]}-{path.name}") for path in pinned),
        *(pytest.param(path, id=path.name) for path in today if path.read_bytes() not in texts),
    ]


@pytest.mark.parametrize("path", examples())
def test_examples(path, monkeypatch, capsys):
    if "stable_baselines3" in path.read_text("utf-8"):
        pytest.importorskip("stable_baselines3", reason="needs the rl extra")
    arguments, success = EXAMPLES[path.name]
    monkeypatch.setattr(sys, "argv", [path.name, *arguments])
    runpy.run_path(str(path), run_name="__main__")
    output = capsys.readouterr().out
    assert re.search(success, output) and "fault" not in output, output


@each("snippets/*.py")
def test_python_snippets(path):
    runpy.run_path(str(path))


@each("snippets/*.toml")
def test_scenario_snippets(path):
    scenario = zs.load_scenario(path)
    assert summarise(zs.simulate(scenario), scenario)["failures"] == []


@each("snippets/*.json")
def test_file_snippets(path):
    document = json.loads(path.read_text("utf-8"))
    if "barriers" in document:
        assert len(zs.load_barriers(path)) == len(document["barriers"])
    else:
        assert zs.load_motion(path).matrices.tolist() == document["matrices"]
