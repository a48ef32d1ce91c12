"""`zcbf-fri check`."""

import math
from contextlib import closing
from typing import TYPE_CHECKING, Annotated

import typer

from zcbf_fri.cli import options as fri
from zcbf_sim.cli.console import say
from zcbf_sim.errors import RobotError
from zcbf_sim.files.text import check_writable

if TYPE_CHECKING:
    from zcbf_fri.commission import Finding
    from zcbf_fri.facts import Facts
    from zcbf_fri.model import ArmModel
    from zcbf_fri.session import Session
    from zcbf_fri.terminal import Terminal

Tool = Annotated[
    tuple[float, float, float],
    typer.Option(metavar="X Y Z", help="The cabinet's tool point, in metres from the flange."),
]
Elbow = Annotated[
    bool, typer.Option("--elbow", help="Also swing the elbow a little, to see if it follows.")
]


def check(
    listen: fri.Listen = None,
    cabinet: fri.CabinetHost = None,
    krl: fri.Krl = "zcbf",
    tool: Tool = (0.0, 0.0, 0.0),
    facts: fri.FactsFile = None,
    timeout: fri.Timeout = 30.0,
    silence: fri.Silence = 2.0,
    elbow: Elbow = False,
    yes: fri.Yes = False,
) -> None:
    """Test this PC and the cabinet, and save the findings for `run`. Only --elbow moves the arm."""
    from zcbf_fri import timing
    from zcbf_fri.backend import LIMITS
    from zcbf_fri.cli import connection
    from zcbf_fri.commission import Commission, Finding, judge_wake_up
    from zcbf_fri.facts import FACTS, Facts, read_facts, save_facts
    from zcbf_fri.handshake import find_handshake
    from zcbf_fri.model import ArmModel
    from zcbf_fri.warm_up import warm_up_commanding
    from zcbf_fri.watch import Watch
    from zcbf_sim.files.documents import validate
    from zcbf_sim.simulation.settings import RobotSettings

    address, path = connection.choose_address(listen, "--listen", krl), facts or FACTS
    check_writable(path)
    known = read_facts(path) if path.exists() else Facts()  # never replace some other file
    model = ArmModel(validate(RobotSettings, {"tool": list(tool)}, "--tool"))
    say(connection.WARMING_UP)
    warm_up_commanding(model, LIMITS)
    findings = [judge_wake_up(timing.wake_up_delays())]
    say(findings[0])

    waits = connection.patience(timeout, silence)
    with connection.connected(address, cabinet, waits) as (session, terminal):
        Watch(session, terminal)
        session.posture = elbow  # now, since a lab's own program may start at any time
        commission = Commission(session, model, known, find_handshake(krl))
        for finding in commission.findings():
            terminal.tell(str(finding))
            findings.append(finding)
        found = commission.facts
        if elbow:
            finding = Finding("elbow", False, "not tested", "Cure the other failures first")
            if found and all(each.passed for each in findings[1:]):
                finding, found = _test_elbow(session, terminal, model, krl, found, ask=not yes)
            terminal.tell(str(finding))
            findings.append(finding)
    if found and known.address not in (None, found.address):
        save_facts(known, kept := path.with_stem(f"{path.stem}-{known.address}"))
        say(f"The facts of the cabinet at {known.address} are now in {kept}.")
    if found:
        save_facts(found, path)
    say(f"Saved in {path}." if found else "Nothing saved: the sign is not settled.")
    failed = [finding.name for finding in findings if not finding.passed]
    say(f"Failed: {', '.join(failed)}." if failed else "All checks passed.")
    raise typer.Exit(1 if failed else 0)


def _test_elbow(
    session: "Session", terminal: "Terminal", model: "ArmModel", krl: str, facts: "Facts", ask: bool
) -> tuple["Finding", "Facts"]:
    from zcbf_fri.backend import FriBackend
    from zcbf_fri.cli.connection import ask_to_move
    from zcbf_fri.commission import Finding
    from zcbf_fri.elbow import SWING, swing_elbow

    terminal.tell(
        f"Hands off the arm. The elbow will swing by {math.degrees(SWING):.0f}°, about 3 cm, and "
        "back, while the tool stays where it is."
    )
    trusting = facts.model_copy(update={"elbow_follows": True})
    try:
        if ask:
            ask_to_move(session, terminal)
        with closing(FriBackend(session, model, krl=krl, facts=trusting)) as backend:
            backend.connect()
            backend.start()
            finding = swing_elbow(backend)
    except RobotError as error:
        finding = Finding("elbow", False, "not tested to the end", str(error))
    return finding, facts.model_copy(update={"elbow_follows": finding.passed})
