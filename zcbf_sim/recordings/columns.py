"""Which column of a table holds which quantity, and in which unit."""

import math
import warnings
from dataclasses import dataclass

import numpy as np

from zcbf_sim.errors import InputError
from zcbf_sim.files.cells import clock
from zcbf_sim.files.header import candidates, parse_name
from zcbf_sim.files.table import Table
from zcbf_sim.recordings.choice import chosen_columns
from zcbf_sim.recordings.clocks import advances, fraction_of, time_columns
from zcbf_sim.recordings.joints import JOINTS, robot_of
from zcbf_sim.recordings.options import PER_METRE, PER_RADIAN, PER_SECOND, TableOptions
from zcbf_sim.recordings.recognise import recognise, warn_of_rotation


@dataclass(frozen=True)
class Columns:
    """`index` and `units` are by role. A unit that nobody stated is left out."""

    index: dict[str, int]
    path: list[str]  # the roles that give the path: axes, or joints
    units: dict[str, str]
    origin: str  # where the path comes from, in words, unless that is plain


def find_columns(table: Table, options: TableOptions, flat: bool, grasps: bool) -> Columns:
    """With `flat`, z may be absent. With `grasps`, a column `teaching` counts."""
    try:
        index, listed = chosen_columns(options.columns, table.names) if options.columns else ({}, 0)
    except InputError as error:
        raise InputError(f"{table.head}: --columns: {error}.") from None
    if table.mismatch and not options.columns:
        table.names = [parse_name("")] * len(table.names)
    origin = ""
    if axes := {index[axis] for axis in "xyz" if axis in index}:
        warn_of_rotation(table, axes)
    elif "q1" not in index:
        found, origin = recognise(table, options)
        index = found | index
    if "q1" in index:
        robot = robot_of(options)
        path = list(JOINTS[: robot.joint_count])
        origin = f"the joint angles, through the kinematics of {robot.name}"
        if not index.keys() & set(JOINTS[1:]):  # the others follow the first
            index |= zip(path, range(index["q1"], len(table.names)), strict=False)
    elif options.robot:
        raise InputError(
            f"{table.head}: --robot, --flange and --tool are for joint angles, and none were "
            "found. Leave them out, or give the column of the first joint with --columns q1=N."
        )
    else:
        path = list("xyz")
    for role in [*path, *["t"] * (not options.rate), *["teaching"] * grasps]:
        needed = role != "teaching" and not (flat and role == "z")
        index |= {} if role in index else _by_name(table, role, index, options, needed)
    if not options.rate and "nanosec" not in index:
        index |= {
            r: i for r, i in fraction_of(table, index["t"]).items() if i not in index.values()
        }
    if 0 < listed < len(table.names) and set(range(listed, len(table.names))) - {*index.values()}:
        warnings.warn(
            f"{table.source}: --columns lists only {listed} of the {len(table.names)} columns, so "
            "check that it names the right ones. Write _ for each column to leave out.",
            stacklevel=2,
        )
    if flat and "z" in index and _is_empty(table, index["z"]):
        warnings.warn(f"{table.source}: z is empty throughout, so the path is 2-D.", stacklevel=2)
        del index["z"]
    wanted = ["t", "nanosec", "microsec"] * (not options.rate) + path + ["teaching"] * grasps
    index = {role: index[role] for role in wanted if role in index}
    path = [role for role in path if role in index]
    return Columns(index, path, _units(table, index, path, options), origin)


def _is_empty(table: Table, column: int) -> bool:
    rest = (values for values, _ in table.blocks({"z": column}))
    return not np.isfinite(table.sample[:, column]).any() and all(np.isnan(v).all() for v in rest)


def _by_name(
    table: Table, role: str, taken: dict[str, int], options: TableOptions, needed: bool
) -> dict[str, int]:
    used = set(taken.values())
    found = time_columns(table, used) if role == "t" else candidates(role, table.names)
    found = [index for index in found if index not in used]
    if len(found) > 1:
        raise InputError(
            f"{table.head}: columns {found[0] + 1} and {found[1] + 1} could both be {role}. "
            f"Choose one, as in --columns {role}={found[0] + 1}."
        )
    if needed and not found:
        raise InputError(_no_column(table, role, options))
    return {role: found[0]} if found else {}


def _no_column(table: Table, role: str, options: TableOptions) -> str:
    """What to say. An example is given only where following it cannot teach nonsense."""
    names, width = [name.text[:30] for name in table.names if name.text], len(table.names)
    among = f" among: {', '.join(names[:20])}" * bool(names)
    if role == "t":
        return (
            f"{table.head}: no column for t{among}. If the log has no times, give its sample rate "
            "with --rate HZ. If it has, say where, by name or by number from 1: --columns t=NAME."
        )
    if table.mismatch and not options.columns:
        return (
            f"{table.mismatch}. Say which are meant, as in --columns t=2,x=3,y=4,z=5; if commas "
            "are both the separator and the decimal mark, save the file with semicolons."
        )
    fault = f"--columns leaves out {role}" if options.columns else "no header names the columns"
    timed = width == 4 or (width == 3 and advances(table.sample[:, 0], evenly=True))
    if not names and width <= 4 and (not timed or advances(table.sample[:, 0])):
        order = ",".join("txyz"[not timed :][:width])
        rate = ", and give the sample rate with --rate HZ" * (not timed and not options.rate)
        return f"{table.head}: {fault}. Name them in their order, as in --columns {order}{rate}."
    return (
        f"{table.head}: {f'no column for {role}{among}' if names else fault}. Say which of the "
        f"{width} is {role}, by name or by number from 1, with --columns {role}=NAME (several "
        "as in t=NAME,x=NAME,y=NAME,z=NAME). For joint angles give the first, as q1=NAME."
    )


def _units(
    table: Table, index: dict[str, int], path: list[str], options: TableOptions
) -> dict[str, str]:
    units = {}
    if "t" in index:
        is_clock = any(math.isfinite(clock(cell)) for cell in table.example[index["t"] :][:1])
        if is_clock or index.keys() & {"nanosec", "microsec"}:
            units["t"] = "s"
            if options.time_unit not in (None, "s"):
                warnings.warn(f"{table.source}: its times need no --time-unit.", stacklevel=2)
    for role in [role for role in ("t", *path) if role in index and role not in units]:
        given, valid, option = (
            (options.time_unit, PER_SECOND, "--time-unit")
            if role == "t"
            else (options.units, PER_RADIAN if role in JOINTS else PER_METRE, "--units")
        )
        unit = given or table.names[index[role]].unit
        if unit in valid:
            units[role] = unit
        elif unit and not (role == "t" and ":" in unit):
            raise InputError(
                f"{table.head}: '{unit:.40}' is no unit for {role}. "
                f"Give the unit with {option} ({', '.join(valid)})."
            )
    stated = {units.get(role) for role in path}
    if None in stated and (odd := stated - {None, "m", "rad"}):
        raise InputError(
            f"{table.head}: only some of the positions have a unit. "
            f"Give one for all, as in --units {min(map(str, odd))}."
        )
    return units
