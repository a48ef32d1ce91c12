import json

import numpy as np
import pytest
from scipy.io import savemat

import zcbf_sim as zs
from zcbf_sim.motions.file import from_document, save_motion, to_document
from zcbf_sim.motions.matlab import read_demos


def seds_model(path, matrix, drift=0.0):
    """One Gaussian over position and velocity, as SEDS stores it."""
    lift = np.vstack([np.eye(2), matrix])
    mean = lift @ [[1.0], [2.0]] + [[0], [0], [drift], [0]]
    savemat(path, {"Priors": 1.0, "Mu": mean, "Sigma": lift @ [[2, 1], [1, 3]] @ lift.T})
    return path


def cells(*arrays):
    holder = np.empty(len(arrays), object)
    for index, array in enumerate(arrays):
        holder[index] = array
    return holder


def test_the_papers_model_warns_and_round_trips(data, tmp_path):
    with pytest.warns(UserWarning, match="SEDS stability"):
        motion = zs.load_motion(data / "motions" / "CShape.mat")
    save_motion(motion, tmp_path / "c.json")
    with pytest.warns(UserWarning, match="SEDS stability"):
        again = zs.load_motion(tmp_path / "c.json")
    assert again.metric is None
    assert again([0.7, 0.7]).tolist() == motion([0.7, 0.7]).tolist()
    assert np.linalg.norm(motion([1e4, 1e4])) > 100  # where every Gaussian underflows


@pytest.mark.filterwarnings("error")
def test_a_stable_seds_model_loads_quietly(tmp_path):
    motion = zs.load_motion(seds_model(tmp_path / "m.mat", [[-1, 2], [-2, -1]]))
    assert motion([1, 0]) == pytest.approx([-1, -2])
    assert np.array_equal(motion.metric, np.eye(2))


def test_a_seds_model_with_another_goal_is_refused(tmp_path):
    with pytest.raises(zs.InputError, match="does not rest at the origin"):
        zs.load_motion(seds_model(tmp_path / "m.mat", -np.eye(2), drift=0.5))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"matrices": [[[-1.0, 6.0], [0.0, -1.0]]] * 8}, "not stable"),
        ({"metric": [[-1.0, 0.0], [0.0, -1.0]]}, "metric must be a symmetric, positive"),
        ({"covariances": [[[1.0, 2.0], [2.0, 1.0]]] * 8}, "covariances.0 must be"),
        ({"priors": [0.0] * 8}, "above zero"),
        ({"means": [[0.0, 0.0]]}, "means must be 8"),
        ({"format": 2}, "newer"),
    ],
)
def test_a_faulty_document_is_refused(change, message):
    with pytest.raises(zs.InputError, match=f"mine.json: .*{message}"):
        from_document(to_document(zs.load_motion("curve")) | change, "mine.json")


def test_wrong_files_say_what_to_do(tmp_path):
    (tmp_path / "text.mat").write_text("t,x,y\n")
    (tmp_path / "walls.json").write_text(json.dumps({"format": 1, "barriers": []}))
    savemat(tmp_path / "demos.mat", {"demos": cells(np.eye(2))})
    for path, message in [
        ("curv", "did you mean 'curve'"),
        (tmp_path / "text.mat", "-v7"),
        (tmp_path / "walls.json", "unknown key"),
        (tmp_path / "demos.mat", "zcbf fit"),
    ]:
        with pytest.raises(zs.InputError, match=message):
            zs.load_motion(path)


def test_every_matlab_layout_gives_the_same_demonstration(tmp_path):
    t = np.arange(20) * 0.02
    positions, velocities = np.array([t**2, -t]), np.array([2 * t, -np.ones(20)])
    for variables in [
        {"demos": cells(positions), "dt": 0.02},
        {"demos": positions, "dt": 0.02},
        {"data": cells(np.vstack([positions, velocities]))},
        {"demos": cells({"pos": positions, "t": t})},
        {"demos": {"pos": positions, "dt": 0.02}},
    ]:
        savemat(tmp_path / "d.mat", variables)
        assert np.allclose(read_demos(tmp_path / "d.mat"), [np.column_stack([t, *positions])])


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"x": 1}, r"holds no path, only: x \(a number"),
        ({"demos": cells(np.ones((2, 20)))}, r"--rate HZ"),
        ({"demos": cells(np.ones((5, 20)), np.ones((5, 20))), "dt": 1}, r"demos\{1\}: no column"),
        ({"demos": cells("words"), "dt": 1}, "array of numbers"),
    ],
)
def test_unusable_matlab_demonstrations_are_refused(tmp_path, variables, message):
    savemat(tmp_path / "d.mat", variables)
    with pytest.raises(zs.InputError, match=message):
        read_demos(tmp_path / "d.mat")
