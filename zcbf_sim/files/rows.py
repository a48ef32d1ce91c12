"""The rows of a table as numbers, a block at a time, so that memory does not grow with the file."""

import math
import re
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from zcbf_sim.arrays import Array
from zcbf_sim.errors import InputError
from zcbf_sim.files import cells as cell
from zcbf_sim.files.header import candidates, names_in
from zcbf_sim.files.layout import TEXT_LINES, Layout
from zcbf_sim.files.options import TableOptions
from zcbf_sim.files.text import open_text

BLOCK = 1 << 18  # characters; also the longest line that is always read
_FEW = 64  # lines retried together, so that one odd row does not slow its whole block
_SWAP_MARKS = str.maketrans(",.", ".,")

LineNumbers = NDArray[np.int64]


def line_blocks(path: str | Path) -> Iterator[tuple[int, list[str]]]:
    """A file's lines in blocks, each with the number of its first line."""
    first = 1
    with open_text(path) as stream:
        while text := stream.read(BLOCK):
            rest = stream.readline(BLOCK)
            lines = (text + rest).removesuffix("\n").split("\n")
            if len(rest) == BLOCK:
                raise InputError(
                    f"{path}: line {first + len(lines) - 1}: too long for a row of a log; the "
                    f"limit is {BLOCK:,} characters. Save the log with one sample on each line."
                )
            yield first, lines
            first += len(lines)


class RowParser:
    """Reads the layout's columns from lines: by numpy if they are regular, otherwise one by one."""

    def __init__(self, path: str | Path, layout: Layout, options: TableOptions) -> None:
        self.path, self.layout, self.options = path, layout, options
        self._text_rows = 0  # since the last sample
        self._readers: dict[str, Callable[[str], float]] = {"t": cell.clock, "teaching": cell.flag}

    def parse(self, first: int, lines: list[str]) -> tuple[Array, LineNumbers]:
        """A row for each sample, and its line number. Rows to skip as incomplete are NaN."""
        numbers = np.arange(first, first + len(lines))
        if (values := self._all_at_once(lines)) is not None:
            return values, numbers
        kept = [
            index
            for index, line in enumerate(lines)
            if line.strip(" \t,;|") and not (cell.COMMENT.match(line) and self._is_remark(line))
        ]
        lines, numbers = [lines[index] for index in kept], numbers[kept]
        if (values := self._all_at_once(lines)) is not None:
            return values, numbers
        parts = [
            self._few(lines[start : start + _FEW], numbers[start : start + _FEW])
            for start in range(0, len(lines) or 1, _FEW)
        ]
        return np.vstack([part[0] for part in parts]), np.concatenate([part[1] for part in parts])

    def _few(self, lines: list[str], numbers: LineNumbers) -> tuple[Array, LineNumbers]:
        if (values := self._all_at_once(lines)) is not None:
            return values, numbers
        rows = {n: self._one(n, line) for n, line in zip(numbers.tolist(), lines, strict=True)}
        found = {n: row for n, row in rows.items() if row}
        values = np.array(list(found.values())).reshape(-1, len(self.layout.columns))
        return values, np.array(list(found), dtype=np.int64)

    def _all_at_once(self, lines: list[str]) -> Array | None:
        layout = self.layout
        if not lines or not lines[0].strip():
            return None
        if layout.decimal == "," != layout.separator:
            lines = "\n".join(lines).translate(_SWAP_MARKS).split("\n")
        elif layout.decimal == ",":
            return None
        spaced = layout.separator == cell.SPACES
        bare = re.sub(r'"[^"]*"', "0", lines[0])
        width = len(bare.split()) if spaced else bare.count(layout.separator) + 1
        used = list(layout.columns.values())
        if len(cell.split(lines[0], layout.separator)) > layout.most_cells or not (
            max(layout.least_cells, max(used) + 1) <= width <= layout.most_cells + 1
        ):
            return None
        converters: dict[int | str, Callable[[str], float]] = {
            index: self._readers[role]
            for role, index in layout.columns.items()
            if role in self._readers and not any(map(cell.is_number, layout.example[index:][:1]))
        }
        try:
            # Naming every column makes numpy check the length of each row.
            table = np.loadtxt(
                lines,
                dtype=[(str(index), "f8" if index in used else "U1") for index in range(width)],
                delimiter=None if spaced else layout.separator,
                comments=None,
                quotechar='"',
                converters=converters or None,
                ndmin=1,
            )
        except ValueError:
            return None
        if 0 not in used and np.isin(table["0"], list("#%/ ")).any():
            return None  # perhaps a row that was commented out
        if width > layout.most_cells and np.char.strip(table[str(width - 1)]).any():
            return None
        values = np.column_stack([table[str(index)] for index in used])
        if len(values) != len(lines) or not np.isfinite(values).all():
            return None
        self._text_rows = 0
        return values

    def _one(self, line_number: int, line: str) -> list[float] | None:
        layout = self.layout
        cells = cell.split(line, layout.separator)
        texts = {role: cells[i] if i < len(cells) else "" for role, i in layout.columns.items()}
        values = {role: self._value(role, text) for role, text in texts.items()}
        lost = [role for role, value in values.items() if not math.isfinite(value)]
        where = f"{self.path}: line {line_number}"
        if lost and self._is_text(cells, len(values) - len(lost)):
            if not self._is_remark(line):
                raise InputError(
                    f"{where}: a new header, with other columns or units than the first. "
                    "Save each table in a file of its own."
                )
            self._text_rows += 1
            if self._text_rows > TEXT_LINES:
                raise InputError(
                    f"{where}: no samples in the last {TEXT_LINES} rows. "
                    "Remove what is not part of the log."
                )
            return None
        self._text_rows = 0
        count = len(cells) if layout.separator == cell.SPACES else line.count(layout.separator) + 1
        if lost:
            text = texts[lost[0]]
            fault = f"{lost[0]} is '{text:.40}', not a number" if text else f"{lost[0]} is missing"
        elif count < layout.least_cells or any(map(cell.is_number, cells[layout.most_cells :])):
            fault = f"{len(cells)} values, where other rows have {len(layout.example)}"
        else:
            self._check_marks(where, texts)
            return list(values.values())
        if not self.options.skip_missing:
            raise InputError(
                f"{where}: {fault}. Correct it, or leave such rows out with --skip-missing."
            )
        return [math.nan] * len(values)

    def _value(self, role: str, text: str) -> float:
        value = cell.number(text, self.layout.decimal)
        return self._readers[role](text) if math.isnan(value) and role in self._readers else value

    def _check_marks(self, where: str, texts: dict[str, str]) -> None:
        for role, text in texts.items():
            if not self.options.decimal and cell.has_two_readings(text, self.layout.decimal):
                raise InputError(
                    f"{where}: {role} is '{text}', which may or may not be in thousands. "
                    "Name the file's decimal mark with --decimal point or --decimal comma."
                )

    def _is_text(self, cells: list[str], numbers: int) -> bool:
        """Whether a row is a title or a note, rather than a damaged sample."""
        opening = next(filter(None, cells), None)
        if opening is None:
            return True
        rows_open_with_words = cell.is_word(self.layout.example[0])
        return cell.is_word(opening) and numbers <= (0 if rows_open_with_words else 1)

    def _is_remark(self, line: str) -> bool:
        """False for a header that contradicts the first, as when two logs were joined."""
        layout = self.layout
        if not layout.names or "x" not in line.lower():
            return True
        names = names_in(line, layout.separator)
        if len(names) != len(layout.names) and cell.COMMENT.match(line):
            return True
        if not all(candidates(role, names) for role in "txy"):
            return True
        return all(
            candidates(role, names) == candidates(role, layout.names)
            and all(names[i].unit in ("", layout.names[i].unit) for i in candidates(role, names))
            for role in layout.columns
        )
