"""The options of every command that reads a log."""

from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from zcbf_sim.files.options import TableOptions

Columns = Annotated[
    str | None,
    typer.Option(
        "--columns",
        metavar="LIST",
        help="Which column is which: in order (t,_,x,y,z), or by name or number (t=stamp,x=3).",
    ),
]
Units = Annotated[
    str | None, typer.Option("--units", metavar="m|cm|mm|in", help="The unit of the positions.")
]
TimeUnit = Annotated[
    str | None,
    typer.Option("--time-unit", metavar="s|ms|us|ns|min", help="The unit of the times."),
]
Rate = Annotated[
    float | None,
    typer.Option("--rate", metavar="HZ", help="Rows a second, in place of a time column."),
]
Decimal = Annotated[
    str | None,
    typer.Option(
        "--decimal", metavar="point|comma", help="The decimal mark; the other groups thousands."
    ),
]
Sort = Annotated[bool, typer.Option("--sort", help="Put the rows in order of time.")]
SkipMissing = Annotated[
    bool, typer.Option("--skip-missing", help="Leave out rows with a missing or unreadable value.")
]


def table_options(
    columns: str | None,
    units: str | None,
    time_unit: str | None,
    rate: float | None,
    decimal: str | None,
    sort: bool,
    skip_missing: bool,
) -> "TableOptions":
    """The options as the reader takes them. A command offers all: its messages name them."""
    from zcbf_sim.files.options import TableOptions

    return TableOptions(columns, units, time_unit, rate, decimal, sort, skip_missing)
