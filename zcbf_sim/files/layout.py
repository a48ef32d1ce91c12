"""How a table is laid out, worked out from its first lines."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

from zcbf_sim.errors import InputError
from zcbf_sim.files.cells import COMMENT, SPACES, clock, is_number, split
from zcbf_sim.files.header import ROLES, Name, candidates, chosen_columns, names_in, unit_in
from zcbf_sim.files.options import DECIMAL_MARKS, PER_METRE, PER_SECOND, TableOptions

_SAMPLE_ROWS = 60
TEXT_LINES = 2000  # the most before the table starts, or between two of its rows
_HEADER_LINES = 100  # the header is among this many above the first row


@dataclass(frozen=True)
class Layout:
    """`columns` and `units` are by role. A unit that nobody stated is left out."""

    separator: str
    decimal: str
    start: int  # lines up to and including the header
    names: list[Name]
    columns: dict[str, int]
    units: dict[str, str]
    example: list[str]  # the cells of a typical row
    least_cells: int
    most_cells: int


def find_layout(
    path: str | Path, lines: list[str], options: TableOptions, roles: tuple[str, ...], needed: int
) -> Layout:
    """Find the columns for `roles`, of which the first `needed` must be there."""
    separator, rows = _numeric_rows(path, lines[:TEXT_LINES])
    shapes = {index: tuple(map(is_number, cells)) for index, cells in rows.items()}
    usual = Counter(shapes.values()).most_common(1)[0][0]
    first = next(index for index, shape in shapes.items() if shape == usual)
    example = rows[first]
    start, names = _header(lines[:first], separator, len(example), options.columns or "")
    where = f"{path}: line {start or first + 1}"
    width = max(len(names), len(example))
    if names and not options.columns and any(usual[len(names) :]):
        raise InputError(
            f"{path}: line {first + 1}: {len(example)} values under {len(names)} column names. "
            "Say which are meant, as in --columns t=2,x=3,y=4,z=5; if commas are both the "
            "separator and the decimal mark, save the file with semicolons."
        )
    columns = _columns(where, names, width, options, roles, needed)
    names = _with_unit_row(names, lines[start:first], separator)
    if start < first and not lines[start].strip(separator + '-=" \t'):
        start += 1  # a rule under the header, or a row of units that gives none
    units = _units(where, names, columns, options)
    used = [cell for row in rows.values() for i, cell in enumerate(row) if i in columns.values()]
    if "t" in columns and any(math.isfinite(clock(cell)) for cell in example[columns["t"] :][:1]):
        units["t"] = "s"
    marks = Counter(max(".,", key=cell.rfind) for cell in used if "." in cell or "," in cell)
    decimal = DECIMAL_MARKS.get(options.decimal or "") or max(".,", key=marks.__getitem__)
    least = 1 + max(index for index, numeric in enumerate(usual) if numeric)
    if separator == SPACES:  # a lost value leaves no gap, and shifts the rest
        least = min(len(example), len(names) or least)
    return Layout(separator, decimal, start, names, columns, units, example, least, width)


def _numeric_rows(path: str | Path, lines: list[str]) -> tuple[str, dict[int, list[str]]]:
    """The separator, and the first rows of numbers by their index in `lines`."""
    # Split at commas, "0,1 0,2 0,3" gives two numbers, so for two the spaces go first.
    for least, separators in ((3, "\t;|, "), (2, "\t;| ,")):
        found: dict[str, dict[int, list[str]]] = {separator: {} for separator in separators}
        for index, line in enumerate(lines):
            for separator, rows in found.items():
                cells = [] if COMMENT.match(line) else split(line, separator)
                if sum(map(is_number, cells)) >= least:
                    rows[index] = cells
            if max(map(len, found.values())) == _SAMPLE_ROWS:
                break
        most = max(map(len, found.values()))
        if most > 1 or (most and least == 2):
            return next(item for item in found.items() if len(item[1]) > most / 2)
    raise InputError(
        f"{path}: no rows of numbers in lines 1 to {len(lines)}. A log has a header such as "
        "t,x,y,z and then a row for each sample, with plain numbers such as -0.25."
    )


def _header(lines: list[str], separator: str, width: int, option: str) -> tuple[int, list[Name]]:
    """The line above the data that is most like a header: its number from 1, and its names."""
    asked = {entry.rpartition("=")[2].strip().casefold() for entry in option.split(",")} - {""}
    best: tuple[tuple[int, ...], int, list[Name]] = ((), 0, [])
    for line_number, line in [row for row in enumerate(lines, 1) if row[1].strip()][
        -_HEADER_LINES:
    ]:
        comment = COMMENT.match(line) is not None
        for mark in dict.fromkeys((separator, *"\t;, ")):
            names = names_in(line, mark)
            fits = len(names) == width
            known = sum(bool(candidates(role, names)) for role in ROLES)
            known += sum(name.text.casefold() in asked or name.stem in asked for name in names)
            plausible = fits or (known > 1 and mark == separator and not comment)
            if not known and (comment or mark != separator or _are_units(split(line, mark))):
                continue
            if plausible and (known > 1 or not any(is_number(name.text) for name in names)):
                rank = (known > 1, not comment, fits, known, mark == separator, line_number)
                best = max(best, (rank, line_number, names), key=lambda entry: entry[0])
    return best[1:]


def _are_units(cells: list[str]) -> bool:
    return sum(unit_in(cell) is not None for cell in cells) > 1


def _with_unit_row(names: list[Name], below: list[str], separator: str) -> list[Name]:
    for line in below:
        cells = split(line.lstrip("#% "), separator)
        if _are_units(cells) and (separator != SPACES or len(cells) == len(names)):
            cells += [""] * len(names)
            return [
                replace(name, unit=name.unit or unit_in(cell) or cell.strip("-[]()"))
                for name, cell in zip(names, cells, strict=False)
            ]
    return names


def _columns(
    where: str,
    names: list[Name],
    width: int,
    options: TableOptions,
    roles: tuple[str, ...],
    needed: int,
) -> dict[str, int]:
    try:
        chosen = chosen_columns(options.columns, names, width) if options.columns else {}
    except InputError as error:
        raise InputError(f"{where}: --columns: {error}.") from None
    columns = {}
    for place, role in enumerate(roles):
        if role == "t" and options.rate:
            continue
        found = [index for index in candidates(role, names) if index not in chosen.values()]
        found = [chosen[role]] if role in chosen else found
        if len(found) > 1:
            raise InputError(
                f"{where}: columns {found[0] + 1} and {found[1] + 1} could both be {role}. "
                f"Choose one, as in --columns {role}={found[0] + 1}."
            )
        if found:
            columns[role] = found[0]
        elif place < needed:
            raise InputError(f"{where}: {_no_column(role, names, width, options)}.")
    return columns


def _no_column(role: str, names: list[Name], width: int, options: TableOptions) -> str:
    timeless = "; if the log has no times, give its sample rate with --rate HZ" * (role == "t")
    if names:
        listed = ", ".join(name.text[:30] for name in names[:20])
        return (
            f"no column for {role} among: {listed}. Say which it is, by name or by number from 1, "
            f"with --columns {role}=NAME (several as in t=1,x=2,y=3,z=4){timeless}"
        )
    fault = f"--columns leaves out {role}" if options.columns else "no header above this row"
    order = ",".join(ROLES[bool(options.rate) : 4][:width])
    return f"{fault}. Name the columns in their order, as in --columns {order}{timeless}"


def _units(
    where: str, names: list[Name], columns: dict[str, int], options: TableOptions
) -> dict[str, str]:
    units = {}
    for role, index in columns.items():
        given, valid, option = (
            (options.time_unit, PER_SECOND, "--time-unit")
            if role == "t"
            else (options.units, PER_METRE, "--units")
        )
        unit = given or (names[index].unit if index < len(names) else "")
        if role == "teaching" or not unit or (role == "t" and ":" in unit):
            continue
        if unit not in valid:
            raise InputError(
                f"{where}: '{unit:.40}' is no unit for {role}. "
                f"Give the unit with {option} ({', '.join(valid)})."
            )
        units[role] = unit
    stated = {units.get(axis) for axis in "xyz" if axis in columns}
    if None in stated and stated - {None, "m"}:
        raise InputError(
            f"{where}: only some of the positions have a unit. "
            f"Give one for all, as in --units {min(filter(None, stated - {'m'}))}."
        )
    return units
