"""What the commands that talk to a cabinet share."""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from zcbf_fri.address import LOOPBACK, Address, parse_address, spell
from zcbf_fri.cli.options import FACTS
from zcbf_fri.facts import Facts, load_facts
from zcbf_fri.handshake import find_handshake
from zcbf_fri.link import Link
from zcbf_fri.packets import PORT
from zcbf_fri.session import Patience, Session
from zcbf_fri.terminal import Terminal, stop_signals
from zcbf_fri.timing import without_pauses
from zcbf_sim.cli.console import say
from zcbf_sim.control.settings import Impedance

WARMING_UP = "Compiling before the port opens; the first time, this takes up to a minute."


def choose_address(text: str | None, option: str, krl: str = "none") -> Address:
    handshake = find_handshake(krl)
    default = (LOOPBACK, handshake.port if handshake else PORT)
    return default if text is None else parse_address(text, option)


def choose_facts(path: Path | None) -> Facts:
    facts = load_facts(path or FACTS) if path or FACTS.exists() else Facts()
    if "wrench_by" in facts.model_fields_set:
        say(f"Using {path or FACTS}.")
    else:
        say(
            f"warning: no {path or FACTS} with the wrench's sign, so assuming that it is exerted "
            f"by the robot, in the {facts.frame_type} frame. Run `zcbf-fri check` to settle it.",
            error=True,
        )
    return facts


def patience(timeout: float, silence: float) -> Patience:
    return Patience(timeout, silence, min(Patience.brief, timeout), person=4 * timeout)


@contextmanager
def connected(
    address: Address, cabinet: str | None, waits: Patience, impedance: Impedance | None = None
) -> Iterator[tuple[Session, Terminal]]:
    """An open port, in a process that does not pause and that signals stop in order."""
    with ExitStack() as stack:
        terminal = stack.enter_context(closing(Terminal()))
        stack.enter_context(without_pauses())
        link = stack.enter_context(closing(Link(address, cabinet)))
        session = Session(link, waits, impedance)
        stack.enter_context(stop_signals(lambda reason: setattr(session, "interrupted", reason)))
        terminal.tell(f"Listening on {spell(link.address)}. Start the program on the cabinet.")
        yield session, terminal


@contextmanager
def emptied_on_error(folder: Path) -> Iterator[None]:
    """Leave a new or empty folder as it was if the port does not open, so that it can be reused."""
    existed = folder.exists()
    try:
        yield
    except BaseException:
        if existed:
            for file in folder.iterdir():
                shutil.rmtree(file) if file.is_dir() else file.unlink()
        else:
            shutil.rmtree(folder, ignore_errors=True)
        raise
