from pathlib import Path

import pytest

from zcbf_sim.review.recording import why_no_video


@pytest.fixture
def mine(zcbf):
    """A scenario of a second and a half in the working folder, whose path a wall bends."""
    Path("mine.toml").write_text(
        "goals = [[-0.5, 0.0, -0.05]]\n"
        "duration = 1.5\n"
        'barriers = [{ kind = "plane", normal = [0, 0, 1], offset = 0.051 }]\n'
    )
    return Path("mine.toml")


@pytest.fixture(scope="session")
def opengl():
    if reason := why_no_video():
        pytest.skip(reason)


@pytest.fixture
def quick(monkeypatch):
    """Skip the costly drawing. Gives the titles of the videos that were asked for."""
    filmed = []

    def record(trace, title, path, progress):
        filmed.append(title)
        path.write_bytes(trace.run.x_tool.tobytes())

    monkeypatch.setattr("zcbf_sim.review.recording.record", record)
    monkeypatch.setattr("zcbf_sim.review.recording.why_no_video", lambda: "")
    monkeypatch.setattr("zcbf_sim.review.report.plot_overlay", lambda *_: None)
    return filmed
