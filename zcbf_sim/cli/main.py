"""The `zcbf` command."""

import typer

from zcbf_sim.cli.console import run_app
from zcbf_sim.cli.fit import fit
from zcbf_sim.cli.learn import LearnCommand, learn
from zcbf_sim.cli.review import review
from zcbf_sim.cli.run import film, list_scenarios, run
from zcbf_sim.cli.study import study
from zcbf_sim.cli.sweep import sweep
from zcbf_sim.cli.teach import teach

app = typer.Typer(
    help="Teach a robot arm where it may not go, by hand.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@app.callback()
def _commands() -> None:
    """Exit status: 0 fine, 1 an expectation failed or the robot faulted, 2 bad input."""


app.command("run")(run)
app.command("film")(film)
app.command("list")(list_scenarios)
app.command("learn", cls=LearnCommand)(learn)
app.command("teach")(teach)
app.command("fit")(fit)
app.command("study")(study)
app.command("review")(review)
app.command("sweep")(sweep)


def main() -> None:
    run_app(app)
