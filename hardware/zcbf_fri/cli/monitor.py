"""`zcbf-fri monitor`."""

from contextlib import ExitStack, closing
from pathlib import Path
from typing import Annotated

import typer

from zcbf_fri.cli import options as fri
from zcbf_sim.cli.console import say
from zcbf_sim.errors import RobotError
from zcbf_sim.files.folders import choose_folder

Folder = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="A new or empty folder.", show_default="runs/monitor"),
]


def monitor(
    listen: fri.Listen = None,
    cabinet: fri.CabinetHost = None,
    krl: fri.Krl = "zcbf",
    out: Folder = None,
    duration: fri.Duration = None,
    facts: fri.FactsFile = None,
    timeout: fri.Timeout = 30.0,
    silence: fri.Silence = 2.0,
) -> None:
    """Only mirror the cabinet, and show and record its state."""
    from zcbf_fri.cli import connection
    from zcbf_fri.convert import Converter
    from zcbf_fri.facts import facts_for
    from zcbf_fri.model import ArmModel
    from zcbf_fri.monitor import record
    from zcbf_fri.scribe import Scribe
    from zcbf_fri.warm_up import warm_up_reading
    from zcbf_fri.watch import Watch
    from zcbf_sim.runs.folder import LogWriter

    address = connection.choose_address(listen, "--listen", krl)
    folder = choose_folder(out, Path("runs") / "monitor")
    model, known = ArmModel(), connection.choose_facts(facts)
    say(connection.WARMING_UP)
    warm_up_reading(model)

    with ExitStack() as stack:
        with connection.emptied_on_error(folder):
            folder.mkdir(parents=True, exist_ok=True)
            log, waits = LogWriter(folder, [], []), connection.patience(timeout, silence)
            session, terminal = stack.enter_context(connection.connected(address, cabinet, waits))
            session.receive()
        known, warning = facts_for(session.link.host, known)
        if warning:
            terminal.tell(warning)
        scribe = stack.enter_context(closing(Scribe(folder, log)))
        position = session.link.packet.frame[:, 3]
        Watch(session, terminal, scribe).detail = lambda: "tool {:.3f} {:.3f} {:.3f}".format(
            *position
        )
        try:
            record(session, Converter(model, known), scribe, duration)
        finally:
            terminal.tell(f"packets: {session.link.describe_counts()}\nrecorded in {folder}")
    if scribe.failure:
        raise RobotError(scribe.failure)
