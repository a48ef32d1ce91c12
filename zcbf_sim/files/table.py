"""The one reader of recorded paths. It reads logs as people save them, and asks where in doubt."""

import warnings
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from zcbf_sim.arrays import Array, spans
from zcbf_sim.errors import InputError
from zcbf_sim.files.layout import Layout, find_layout
from zcbf_sim.files.options import PER_METRE, PER_SECOND, TableOptions
from zcbf_sim.files.rows import LineNumbers, RowParser, line_blocks
from zcbf_sim.files.text import check_file

__all__ = ["SIZE_LIMIT", "TableOptions", "read_grasps", "read_path"]

SIZE_LIMIT = 20_000_000_000  # bytes; a day at 500 Hz is about 2 GB
_REACH = 3.0  # m; further than an arm reaches, so probably another unit
_ABSURD = 1e6  # m
_SLOWEST_STEP = 0.5  # s; a longer usual step is probably another unit
_BARREN_BLOCKS = 16  # blocks in a row of only comments or empty lines before giving up
_DEFAULTS = TableOptions()


def read_path(
    path: str | Path, options: TableOptions = _DEFAULTS, dimensions: tuple[int, ...] = (3,)
) -> Array:
    """A log as columns t, x, y[, z] in seconds and metres, with t strictly increasing.

    `dimensions=(2, 3)` lets z be absent.
    """
    roles = ("t", *"xyz"[: max(dimensions)])
    cure = None if options.sort else "If the rows are out of order, give --sort"
    table = _read(path, options, roles, 1 + min(dimensions), cure)
    return _in_order(path, table, options.sort)


def read_grasps(
    path: str | Path, options: TableOptions = _DEFAULTS, split: bool = False
) -> list[Array]:
    """Each grasp in a log, as `read_path` gives it: all of the log, or where `teaching` is not 0.

    With `split`, a new grasp also starts wherever time runs backwards.
    """
    if split and options.sort:
        raise InputError("--sort and --split contradict each other. Give one of them.")
    cure = "Give --sort if the rows are out of order, or --split if a new grasp starts there"
    roles = ("t", "x", "y", "z", "teaching")
    table = _read(path, options, roles, 4, None if split or options.sort else cure)
    restarts = np.flatnonzero(split & (table[1:, 0] < table[:-1, 0])) + 1
    grasps = []
    for part in np.split(table, restarts):
        part = _in_order(path, part, options.sort)
        held = part[:, 4] != 0 if part.shape[1] > 4 else np.ones(len(part), dtype=bool)
        grasps += [part[rows, :4] for rows in spans(held)]
    return grasps


def _read(
    path: str | Path, options: TableOptions, roles: tuple[str, ...], needed: int, cure: str | None
) -> Array:
    """The table in SI units. Time may run backwards only if there is no `cure` to offer."""
    check_file(path, SIZE_LIMIT)
    blocks = line_blocks(path)
    _, head = next(blocks, (1, []))
    if not head:
        raise InputError(f"{path}: the file is empty. Record or export the log again.")
    layout = find_layout(path, head, options, roles, needed)
    parser = RowParser(path, layout, options)
    store = bytearray()  # grows in place, where joining blocks would need the memory twice
    latest = -np.inf
    body = chain([(layout.start + 1, head[layout.start :])], blocks)
    for values, lines in _samples(parser, body):
        _to_si(path, values, lines, layout)
        if not store and "t" not in layout.units and not options.rate:
            _check_step(path, values[:, 0], lines)
        times = np.concatenate([[latest], values[:, 0]])
        if cure and len(back := np.flatnonzero(times[1:] < times[:-1])):
            raise InputError(
                f"{path}: line {lines[back[0]]}: time runs backwards, from "
                f"{times[back[0]]:.15g} s to {times[back[0] + 1]:.15g} s. {cure}."
            )
        latest = times[-1]
        store += values.tobytes()
    table = np.frombuffer(store).reshape(-1, len(layout.columns) + bool(options.rate))
    if len(table) < 2:
        raise InputError(f"{path}: {len(table)} complete row(s). A path needs at least two.")
    return table


def _samples(
    parser: RowParser, blocks: Iterator[tuple[int, list[str]]]
) -> Iterator[tuple[Array, LineNumbers]]:
    """The complete rows of each block that has any, with times from `--rate` if it was given."""
    rate = parser.options.rate
    rows = skipped = first_skipped = barren = 0
    for first, text in blocks:
        values, lines = parser.parse(first, text)
        barren = 0 if len(lines) else barren + 1
        if barren == 1:
            barren_from = first
        elif barren > _BARREN_BLOCKS:
            raise InputError(
                f"{parser.path}: no samples from line {barren_from} to line {first} and beyond. "
                "Remove what is not part of the log."
            )
        if rate:
            values = np.column_stack([(rows + np.arange(len(lines))) / rate, values])
        rows += len(lines)
        complete = np.isfinite(values).all(axis=1)
        if not complete.all():
            skipped += int((~complete).sum())
            first_skipped = first_skipped or int(lines[~complete][0])
            values, lines = values[complete], lines[complete]
        if len(lines):
            yield values, lines
    if skipped:
        warnings.warn(
            f"{parser.path}: left out {skipped} incomplete row(s), "
            f"the first on line {first_skipped}.",
            stacklevel=2,
        )


def _to_si(path: str | Path, values: Array, lines: LineNumbers, layout: Layout) -> None:
    axes = [axis for axis in "xyz" if axis in layout.columns]
    units = [layout.units.get(axis, "m") for axis in axes]
    values[:, 0] /= PER_SECOND[layout.units.get("t", "s")]
    positions = values[:, 1 : 1 + len(axes)]
    positions /= [PER_METRE[unit] for unit in units]
    beyond = np.abs(positions) > [_ABSURD if axis in layout.units else _REACH for axis in axes]
    if beyond.any():
        row, column = np.argwhere(beyond)[0]
        value = positions[row, column] * PER_METRE[units[column]]
        verdict = (
            "which is no position of a hand. Correct or remove the row"
            if abs(positions[row, column]) > _ABSURD
            else "which looks like millimetres rather than metres. "
            "Give the unit with --units mm (or cm, in, m), or correct the row"
        )
        raise InputError(f"{path}: line {lines[row]}: {axes[column]} is {value:g}, {verdict}.")


def _check_step(path: str | Path, times: Array, lines: LineNumbers) -> None:
    steps = np.diff(np.unique(times))
    if len(steps) and (step := np.median(steps)) > _SLOWEST_STEP:
        likely = "ms" if step < 500 else "us" if step < 500_000 else "ns"
        raise InputError(
            f"{path}: line {lines[1]}: time advances by {step:g} a row, which does not look like "
            f"seconds. Give the unit with --time-unit {likely} (one of {', '.join(PER_SECOND)}), "
            "or ignore the column and give the sample rate with --rate HZ."
        )


def _in_order(path: str | Path, table: Array, sort: bool) -> Array:
    """The rows by time, with only the first of those that share one."""
    if sort and (table[1:, 0] < table[:-1, 0]).any():
        order = np.argsort(table[:, 0], kind="stable")
        for column in table.T:
            column[:] = column[order]
    repeats = np.flatnonzero(table[1:, 0] == table[:-1, 0]) + 1
    if not len(repeats):
        return table
    if len(repeats) == len(table) - 1:
        raise InputError(f"{path}: time stands still. Give the sample rate with --rate HZ.")
    if (table[repeats] != table[repeats - 1]).any():
        warnings.warn(
            f"{path}: left out {len(repeats)} row(s) that repeat a time, the first at "
            f"{table[repeats[0], 0]:.15g} s. If the clock is too coarse, give --rate HZ.",
            stacklevel=3,
        )
    for column in table.T:
        column[: -len(repeats)] = np.delete(column, repeats)
    return table[: -len(repeats)]
