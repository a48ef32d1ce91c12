"""A sweep's folder: `sweep.json` says what is swept, and `results.csv` has a row a run."""

import csv
import io
import math
import os
from collections.abc import Iterable, Iterator
from itertools import count
from pathlib import Path
from typing import Any

from zcbf_sim.errors import InputError
from zcbf_sim.files.documents import FORMAT, check_format, read_json, write_json
from zcbf_sim.files.folders import choose_folder
from zcbf_sim.files.text import check_file, open_text
from zcbf_sim.sweep.grid import Grid
from zcbf_sim.sweep.trial import MEASURES, Result, code_stamp

PLAN, RESULTS = "sweep.json", "results.csv"
OUTCOMES = ("passed", "failed", "crashed")

_DIFFERENCES = {
    "scenario": "another scenario",
    "set": "other --set values",
    "seeds": "another number of seeds",
    "settings": "another version of the scenario's files",
    "code": "another version of the code",
}
_SIZE_LIMIT = 20_000_000_000  # bytes
_LONGEST_REASON = 2000  # characters


class Table:
    """The results, on disk and in the order of the runs, whichever finishes first.

    It takes up the same sweep where that stopped, and refuses the folder of any other.
    """

    def __init__(self, grid: Grid, out: Path | None) -> None:
        self._grid = grid
        self._plan = {
            "format": FORMAT,
            "scenario": grid.name,
            "set": [[key, values] for key, values in grid.axes.items()],
            "seeds": grid.seeds,
            "settings": grid.stamp(),
            "code": code_stamp(),
        }
        self._columns = list(
            dict.fromkeys(["run", *grid.axes, "seed", "outcome", *MEASURES, "reason", "replay"])
        )
        self.folder = out or self._default_folder()
        self.path = self.folder / RESULTS
        if not (self.folder / PLAN).exists():
            choose_folder(self.folder, self.folder)
        elif difference := self._difference(self.folder):
            raise InputError(
                f"{self.folder}: holds a sweep made with {difference}. "
                "Give another --out, or delete it."
            )
        self.count = sum(1 for _ in self.rows())

    def rows(self) -> Iterator[tuple[int, Result]]:
        """The results so far, read back and checked."""
        if not self.path.exists():
            return
        check_file(self.path, _SIZE_LIMIT)
        with open_text(self.path) as file:
            # A last line without its end was cut off by a crash.
            lines = csv.reader(line for line in file if line.endswith("\n"))
            try:
                filled = (cells for cells in lines if "".join(cells).strip())
                if next(filled, self._columns) != self._columns:
                    raise ValueError("these are not its columns")
                for run, cells in enumerate(filled):
                    yield run, self._parse(run, cells)
            except (ValueError, csv.Error) as error:
                raise InputError(
                    f"{self.path}, line {lines.line_num}: changed since the sweep wrote it: "
                    f"{error}. Delete the lines from there on, or give another --out."
                ) from None

    def fill(self, results: Iterable[tuple[int, Result]]) -> Iterator[tuple[int, Result]]:
        """Store results that come in any order, and pass on each as it is stored."""
        write_json(self.folder / PLAN, self._plan)
        # Written afresh, since it may end in half a line or have been saved in another encoding.
        draft = self.folder / f".{RESULTS}.partial"
        with open(draft, "wb") as file:
            file.write(_line(self._columns))
            file.writelines(self._line(*row) for row in self.rows())
        draft.replace(self.path)
        early, known = {}, self.path.stat()
        for number, result in results:
            early[number] = result
            while self.count in early:
                result = early.pop(self.count)
                with open(self.path, "ab") as file:
                    now = os.fstat(file.fileno())
                    if (now.st_ino, now.st_size) != (known.st_ino, known.st_size):
                        raise InputError(
                            f"{self.path}: another program wrote to it during the sweep. "
                            "When that has ended, the same command resumes."
                        )
                    file.write(self._line(self.count, result))
                known = self.path.stat()
                self.count += 1
                yield self.count - 1, result

    def _default_folder(self) -> Path:
        """The first of sweeps/NAME, sweeps/NAME-2, … that is free or holds this sweep."""
        name = self._grid.name
        folders = (Path("sweeps", name if k == 1 else f"{name}-{k}") for k in count(1))
        return next(
            folder
            for folder in folders
            if not folder.exists() or ((folder / PLAN).exists() and not self._difference(folder))
        )

    def _difference(self, folder: Path) -> str:
        plan = read_json(folder / PLAN)
        check_format(plan, folder / PLAN)
        differing = (text for key, text in _DIFFERENCES.items() if plan.get(key) != self._plan[key])
        return next(differing, "")

    def _line(self, run: int, result: Result) -> bytes:
        grid = self._grid
        row = {**grid.values(run), **result, "run": run, "seed": grid.seed(run)}
        row |= {"reason": result["reason"][:_LONGEST_REASON], "replay": grid.replay(run)}
        return _line(row.get(column) for column in self._columns)

    def _parse(self, run: int, cells: list[str]) -> Result:
        if len(cells) != len(self._columns):
            raise ValueError(f"it has {len(cells)} cells, not {len(self._columns)}")
        row = dict(zip(self._columns, (cell.strip() for cell in cells), strict=True))
        if row["run"] != str(run) or run >= len(self._grid) or row["outcome"] not in OUTCOMES:
            raise ValueError(f"this is not the row of run {run}")
        measures = {key: _number(row[key]) for key in MEASURES if row[key]}
        return {"outcome": row["outcome"], "reason": row["reason"], **measures}


def _number(text: str) -> float:
    return int(text) if text.isdecimal() else float(text)


def _line(values: Iterable[Any]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(map(_cell, values))
    return text.getvalue().encode(errors="replace")


def _cell(value: Any) -> Any:
    """Text on one line, and never such that a spreadsheet takes it for a formula."""
    if not isinstance(value, str):
        return value
    text = "".join(letter if letter.isprintable() else " " for letter in value).strip()
    try:
        number = math.isfinite(float(text))
    except ValueError:
        number = False
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) and not number else text
