"""NumPy's and MATLAB's files."""

import os
import zipfile

import numpy as np
import pytest
from scipy.io import loadmat, savemat

from tests.recordings.wipe import (
    FORCES,
    FRANKA,
    FRI,
    NANOS,
    PATH,
    POSES,
    QUATERNIONS,
    XYZ,
    Q,
    T,
    assert_is_path,
)
from zcbf_sim.errors import InputError
from zcbf_sim.recordings.options import TableOptions
from zcbf_sim.recordings.read import read_grasps, read_paths

pytestmark = pytest.mark.filterwarnings("error")
X, Y, Z = XYZ.T


def cells(*items):
    holder = np.empty(len(items), object)
    for index, item in enumerate(items):
        holder[index] = item
    return holder


@pytest.fixture
def save(tmp_path):
    def write(suffix, content):
        file = tmp_path / f"log.{suffix}"
        {"npy": np.save, "npz": lambda f, c: np.savez(f, **c), "mat": savemat}[suffix](
            file, content
        )
        return file

    return write


@pytest.mark.parametrize(
    ("array", "rate"),
    [
        (PATH, None),
        (PATH.T, None),
        (PATH.astype(">f4"), None),
        (PATH, 100),
        (XYZ, 100),
        (POSES, 100),
        (np.column_stack([T, FRI]), None),
        (np.column_stack([NANOS, XYZ, QUATERNIONS]), None),
        (np.rec.fromarrays([Z, Y, X, T], names="z,y,x,time"), None),
        (np.array(list(zip(T, XYZ, FORCES, strict=True)), "f8,3f8,3f8").view(
            [("t", "f8"), ("pos", "3f8"), ("force", "3f8")]), None),
    ],
)  # fmt: skip
def test_a_single_array(save, array, rate):
    assert_is_path(read_grasps(save("npy", array), TableOptions(rate=rate)))


FLAT = {
    "one table": {"wipe": PATH, "gains": np.eye(3), "who": "Ann"},
    "columns": {"t": T, "x": X, "y": Y, "z": Z},
    "positions": {"time": T, "pos": XYZ, "vel": FORCES, "pos_des": FORCES, "q": Q[::-1]},
    "by column": {"time_ms": 1000 * T, "trajectory": XYZ.T, "forces": FORCES.T},
    "period": {"dt": 0.01, "x": XYZ},
    "rate": {"fs": 100, "ee_pose": np.hstack([XYZ, QUATERNIONS])},
    "stamps": {"timestamps": NANOS, "O_T_EE": FRANKA, "O_T_EE_d": FRANKA[::-1]},
    "stacked matrices": {"t": T, "T": POSES.transpose(1, 2, 0)},
    "joints": {"times": T, "positions": Q, "torques": Q / 2, "target_positions": Q / 3},
    "joints and time": {"q": np.column_stack([T, Q])},
    "time as the first row of data": {"data": PATH.T},
}
NESTED = {
    "struct": {"log": {"t": T, "robot": {"pos": XYZ, "force": FORCES}}, "t": T[:5]},
    "struct of columns": {"log": {"t": T, "x": X, "y": Y, "z": Z}},
    "simulink": {"out": {"time": T, "signals": {"values": XYZ, "dimensions": 3}}},
    "a struct a sample": {"log": cells(*({"t": r[0], "pos": r[1:], "by": "a"} for r in PATH))},
    "a cell a sample": {"frames": cells(*POSES), "t": T},
}


@pytest.mark.parametrize(
    ("suffix", "name"), [("npz", name) for name in FLAT] + [("mat", name) for name in FLAT | NESTED]
)
def test_variables_that_need_no_option(save, suffix, name):
    assert_is_path(read_grasps(save(suffix, (FLAT | NESTED)[name])))


@pytest.mark.parametrize(
    ("suffix", "variables", "asked"),
    [
        ("mat", {"trials": cells(PATH, PATH[:100])}, None),
        ("mat", {"pos": cells(XYZ.T, XYZ[:100].T), "t": cells(T, T[:100])}, None),
        ("mat", {"s": cells({"t": T, "a": XYZ, "b": XYZ[::-1]}, {"a": PATH[:100]})}, "s.a"),
        ("npz", {"demo_0": PATH, "demo_1": PATH[:100], "other": FORCES}, "demo_*"),
        ("npz", {"b": PATH[:100], "a": PATH}, "a, b"),
    ],
)
def test_several_paths_are_demonstrations_or_grasps_in_turn(save, suffix, variables, asked):
    file, options = save(suffix, variables), TableOptions(variable=asked)
    first, second = read_paths(file, options).values()
    assert_is_path([first])
    assert_is_path([second], PATH[:100])
    first, second = read_grasps(file, options)
    assert second[0, 0] > first[-1, 0]


@pytest.mark.parametrize("suffix", ["npz", "mat"])
def test_unclear_variables_are_listed_and_one_can_be_picked(save, suffix):
    file = save(suffix, {"left": PATH[:50], "right": PATH, "dt": 0.01})
    with pytest.raises(InputError, match=r"left \(50 × 4\), right \(240 × 4\).*--variable left"):
        read_grasps(file)
    with pytest.raises(InputError, match="did you mean 'right'"):
        read_grasps(file, TableOptions(variable="rigth"))
    with pytest.raises(InputError, match="dt: is a number"):
        read_grasps(file, TableOptions(variable="dt"))
    assert_is_path(read_grasps(file, TableOptions(variable="right")))


def test_the_options_about_logs_hold_for_arrays(save):
    table = np.column_stack([1000 * XYZ[:, ::-1], 1000 * T])[::-1]
    file = save("npy", np.insert(table, 5, np.nan, axis=0))
    settings = {"columns": "z,y,x,t", "units": "mm", "time_unit": "ms", "sort": True}
    with pytest.raises(InputError, match=r"row 6: t is missing.*--skip-missing"):
        read_grasps(file, TableOptions(**settings))
    with pytest.warns(UserWarning, match="1 incomplete row.*row 6"):
        assert_is_path(read_grasps(file, TableOptions(**settings, skip_missing=True)))


def test_a_growing_x_is_not_taken_for_the_time(save):
    with pytest.raises(InputError, match="--rate HZ"):
        read_paths(save("npy", np.column_stack([np.exp(-2 * T)[::-1], Y, Z])))


def test_pickles_are_never_loaded(save, tmp_path):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "sprung"),)

    for file in (save("npy", cells(Trap())), save("npz", {"demos": cells(Trap()), "dt": 1})):
        with pytest.raises(InputError, match="pickled"):
            read_grasps(file)
    assert_is_path(read_grasps(save("npz", {"notes": cells(Trap()), "log": PATH})))
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize("suffix", ["npy", "npz", "mat"])
def test_damaged_and_odd_files_get_a_message(save, suffix):
    file = save(suffix, PATH if suffix == "npy" else {"log": PATH})
    whole = file.read_bytes()
    for content in (b"", whole[:60], whole[:-900], b"t,x,y,z\n0,0,0,0\n"):
        file.write_bytes(content)
        with pytest.raises(InputError, match=rf"log\.{suffix}: "):
            read_grasps(file)
    for odd in (T, np.zeros((0, 4, 4)), 1j * PATH, np.array(["a"]), np.ones((3, 3, 3, 3)), 1.0):
        with pytest.raises(InputError, match=rf"log\.{suffix}"):
            read_grasps(save(suffix, odd if suffix == "npy" else {"log": odd}))


def test_an_archive_past_the_limit_is_not_unpacked(save, monkeypatch):
    monkeypatch.setattr("zcbf_sim.recordings.stores.UNPACKED_LIMIT", 1000)
    file = save("npz", {"log": PATH})
    monkeypatch.delattr(zipfile.ZipFile, "open")
    with pytest.raises(InputError, match="size limit"):
        read_grasps(file)


def test_real_files(data):
    for file in (data / "kinesthetic").glob("*.mat"):
        stored = loadmat(file, simplify_cells=True)["data"]
        for path, cell in zip(read_paths(file).values(), stored, strict=True):
            np.testing.assert_array_equal(path[:, 1:], cell[:3].T)
    (path,) = read_grasps(data / "dynamics" / "measurements_1.npz")
    assert len(path) == 5027 and np.diff(path[:, 0]).mean() == pytest.approx(0.005, rel=0.05)
