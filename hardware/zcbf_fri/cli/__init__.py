"""The `zcbf-fri` command."""

import typer

from zcbf_fri.cli.check import check
from zcbf_fri.cli.emulate import emulate
from zcbf_fri.cli.monitor import monitor
from zcbf_fri.cli.run import run
from zcbf_sim.cli.console import run_app

app = typer.Typer(
    help="Run scenarios on a KUKA LWR 4+ over FRI. Nothing here has yet run on a physical robot. "
    "Exit status: 0 fine, 1 an expectation failed or the robot faulted, 2 bad input.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (check, monitor, run, emulate):
    app.command()(command)


def main() -> None:
    run_app(app)
