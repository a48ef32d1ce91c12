"""Column names: which quantity each stands for, and in which unit."""

import re
from dataclasses import dataclass

from zcbf_sim.errors import InputError, choices
from zcbf_sim.files.cells import COMMENT, SPACES, split

ROLES = ("t", "x", "y", "z", "teaching")

_SPELLINGS = {
    "m": r"m|met(?:er|re)s?",
    "cm": r"cm|centimet(?:er|re)s?",
    "mm": r"mm|millimet(?:er|re)s?",
    "in": r"in|inch(?:es)?",
    "s": r"s|secs?|seconds?",
    "ms": r"ms|msecs?|millis|milliseconds?",
    "us": r"[uμ]s|[uμ]secs?|micros|microseconds?",
    "ns": r"ns|nsecs?|nanoseconds?",
    "min": r"min|minutes?",
}
_UNIT = "|".join(_SPELLINGS.values())
_IN_BRACKETS = re.compile(r"(.*?)[\[({<](?:in )?(.*)[\])}>]")
_AS_SUFFIX = re.compile(rf"(.+?)(?: in |[ _/.,-]+)({_UNIT})")
_PLACE = r"(?:p|pos|position|tool|tcp|ee|hand|flange|cart|.*position)"
_ALIASES = {
    "t": re.compile(r"time|(?:time)?stamp|elapsed(?:time)?|timeelapsed|zeit|seconds|secs?"),
    **{axis: re.compile(rf"{_PLACE}{axis}|{axis}{_PLACE}") for axis in "xyz"},
}


@dataclass(frozen=True)
class Name:
    """A header cell: as written, without its unit and punctuation, and the unit ("" if none)."""

    text: str
    stem: str
    unit: str


def unit_in(cell: str) -> str | None:
    """The unit, if the cell is nothing else."""
    word = cell.casefold().strip("[](){}<> ")
    return next((unit for unit, ways in _SPELLINGS.items() if re.fullmatch(ways, word)), None)


def parse_name(cell: str) -> Name:
    text = cell[:200].strip("'")
    lower = text.casefold()
    match = _IN_BRACKETS.fullmatch(lower) or _AS_SUFFIX.fullmatch(lower)
    stem, unit = match.groups() if match else (lower, "")
    return Name(text, re.sub(r"[\W_]", "", stem), unit_in(unit) or unit.strip())


def names_in(line: str, separator: str) -> list[Name]:
    """A line read as a header. It may be a comment, as numpy.savetxt and rostopic write it."""
    if comment := COMMENT.match(line):
        line = re.sub(r"^\s*\w+: ", "", line[comment.end() :])
    cells: list[str] = []
    for cell in split(line, separator):
        is_unit = cell.startswith(("[", "(")) or unit_in(cell)
        if separator == SPACES and is_unit and cells and not unit_in(cells[-1]):
            cells[-1] += f" {cell}"
        else:
            cells.append(cell)
    return [parse_name(cell) for cell in cells]


def candidates(role: str, names: list[Name]) -> list[int]:
    """The columns that could be `role`: those called so, or failing that by another usual name."""
    exact = [index for index, name in enumerate(names) if name.stem == role]
    if exact or role not in _ALIASES:
        return exact
    return [index for index, name in enumerate(names) if _ALIASES[role].fullmatch(name.stem)]


def chosen_columns(option: str, names: list[Name], width: int) -> dict[str, int]:
    """The column of each role that `--columns` speaks of."""
    entries = [entry.strip() for entry in option.split(",")]
    lower = [entry.lower() for entry in entries]
    if all("=" in entry for entry in entries):
        pairs = [(a.strip().lower(), b.strip()) for a, b in (e.split("=", 1) for e in entries)]
    elif tuple(lower) == ROLES[: len(lower)] and all(len(candidates(r, names)) == 1 for r in lower):
        pairs = [(role, str(candidates(role, names)[0] + 1)) for role in lower]
    elif set(lower) <= {*ROLES, "_", "-", ""}:
        pairs = [(role, str(index + 1)) for index, role in enumerate(lower) if role in ROLES]
    elif len(entries) <= len(ROLES):
        pairs = list(zip(ROLES, entries, strict=False))
    else:
        raise InputError("write _ for each column to leave out, as in t,_,x,y,z")
    chosen: dict[str, int] = {}
    for role, column in pairs:
        if role not in ROLES:
            raise InputError(f"unknown quantity '{role}'; {choices(role, ROLES)}")
        index = _find(column, names, width)
        if role in chosen or index in chosen.values():
            raise InputError(f"{role} or column {index + 1} stands twice. Give each once")
        chosen[role] = index
    return chosen


def _find(column: str, names: list[Name], width: int) -> int:
    if re.fullmatch(r"[0-9]{1,9}", column):
        if not 1 <= int(column) <= width:
            raise InputError(f"there is no column {column}. Count from 1 to {width}")
        return int(column) - 1
    found = [i for i, name in enumerate(names) if name.text.casefold() == column.casefold()]
    found = found or [i for i, name in enumerate(names) if name.stem == parse_name(column).stem]
    if len(found) == 1:
        return found[0]
    if found or not names:
        raise InputError(f"no single column is called '{column}'. Give its number, from 1")
    raise InputError(f"no column '{column}'; {choices(column, [n.text for n in names[:40]])}")
