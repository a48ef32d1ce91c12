"""What a study gives: a figure, and measured values beside the paper's."""

from dataclasses import dataclass

from matplotlib.figure import Figure


@dataclass(frozen=True)
class Row:
    """One measurement. `form` is how its value prints, such as "{:.3g} m"."""

    what: str
    paper: str
    value: float
    form: str = "{:.3g}"

    @property
    def measured(self) -> str:
        return self.form.format(self.value)


@dataclass(frozen=True)
class Result:
    title: str
    figure: Figure
    rows: dict[str, Row]

    def __getitem__(self, key: str) -> float:
        return self.rows[key].value

    def table(self) -> str:
        """The rows as Markdown, aligned so that a terminal shows them well too."""
        lines = [("Quantity", "Paper", "Measured")]
        lines += [(row.what, row.paper, row.measured) for row in self.rows.values()]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        cells = [list(map(str.ljust, line, widths)) for line in lines]
        cells.insert(1, ["-" * width for width in widths])
        return f"## {self.title}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in cells)
