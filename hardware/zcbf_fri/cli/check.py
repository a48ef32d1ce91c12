"""`zcbf-fri check`."""

from typing import Annotated

import typer

from zcbf_fri.cli import options as fri
from zcbf_sim.cli.console import say
from zcbf_sim.files.text import check_writable

Tool = Annotated[
    tuple[float, float, float],
    typer.Option(metavar="X Y Z", help="The cabinet's tool point, in metres from the flange."),
]


def check(
    listen: fri.Listen = None,
    cabinet: fri.CabinetHost = None,
    krl: fri.Krl = "zcbf",
    tool: Tool = (0.0, 0.0, 0.0),
    facts: fri.FactsFile = None,
    timeout: fri.Timeout = 30.0,
    silence: fri.Silence = 2.0,
) -> None:
    """Test this PC and the cabinet without moving, and save the findings for `run`."""
    from zcbf_fri import timing
    from zcbf_fri.cli import connection
    from zcbf_fri.commission import Commission, judge_wake_up
    from zcbf_fri.facts import Facts, load_facts, save_facts
    from zcbf_fri.model import ArmModel
    from zcbf_fri.warm_up import warm_up_reading
    from zcbf_fri.watch import Watch
    from zcbf_sim.files.documents import validate
    from zcbf_sim.simulation.settings import RobotSettings

    address, path = connection.choose_address(listen, "--listen", krl), facts or fri.FACTS
    check_writable(path)
    known = load_facts(path) if path.exists() else Facts()  # never replace some other file
    model = ArmModel(validate(RobotSettings, {"tool": list(tool)}, "--tool"))
    say(connection.WARMING_UP)
    warm_up_reading(model)
    findings = [judge_wake_up(timing.wake_up_delays())]
    say(findings[0])

    waits = connection.patience(timeout, silence)
    with connection.connected(address, cabinet, waits) as (session, terminal):
        Watch(session, terminal)
        commission = Commission(session, model, known)
        for finding in commission.findings():
            terminal.tell(str(finding))
            findings.append(finding)
    if commission.facts:
        save_facts(commission.facts, path)
    say(f"Saved in {path}." if commission.facts else "Nothing saved: the sign is not settled.")
    failed = [finding.name for finding in findings if not finding.passed]
    say(f"Failed: {', '.join(failed)}." if failed else "All checks passed.")
    raise typer.Exit(1 if failed else 0)
