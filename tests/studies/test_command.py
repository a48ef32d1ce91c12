from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from zcbf_sim.motions.file import save_motion
from zcbf_sim.motions.mixture import Motion


def save_straight(size):
    eye = np.eye(size)
    save_motion(Motion([1], [np.zeros(size)], [eye], [-eye], eye), "straight.json")


def test_a_study_of_the_users_motion_prints_and_writes_its_table_and_figure(zcbf):
    save_straight(2)
    status, output = zcbf("study", "4", "--motion", "straight.json", "--out", "mine")
    assert status == 0
    table = Path("mine/study-reciprocal.md").read_text(encoding="utf-8")
    assert table.split("\n![")[0] in output
    # ẋ = −x takes (−0.9, 0.2) over x₁ − 0.3x₂ = −0.4 after ln(0.96 / 0.4) s
    assert "0.87 s" in next(line for line in table.splitlines() if "RCBF (b)" in line)
    with Image.open("mine/study-reciprocal.png") as picture:
        assert np.std(picture) > 10


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["obstacles"], "did you mean 'obstacle'"),
        (["--motion", "straight.json"], "this motion is 3-D"),
        (["--motion", "missing.json"], "missing.json"),
        (["--out", "straight.json"], "Choose another --out"),
    ],
)
def test_bad_input_writes_nothing(zcbf, arguments, words):
    save_straight(3)
    status, output = zcbf("study", *arguments)
    assert (status, words in output) == (2, True)
    assert [path.name for path in Path().iterdir()] == ["straight.json"]
