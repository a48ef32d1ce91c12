"""What the commands that talk to a cabinet share."""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from zcbf_fri.address import LOOPBACK, Address, parse_address, spell
from zcbf_fri.facts import FACTS, Facts, load_facts
from zcbf_fri.handshake import find_handshake
from zcbf_fri.link import Link
from zcbf_fri.packets import PORT
from zcbf_fri.session import Patience, Session
from zcbf_fri.terminal import Terminal, stop_signals
from zcbf_fri.timing import without_pauses
from zcbf_sim.cli.console import say
from zcbf_sim.control.settings import Impedance
from zcbf_sim.errors import RobotError

WARMING_UP = "Compiling before the port opens; the first time, this takes up to a minute."


def choose_address(text: str | None, option: str, krl: str = "none") -> Address:
    handshake = find_handshake(krl)
    default = (LOOPBACK, handshake.port if handshake else PORT)
    return default if text is None else parse_address(text, option)


def choose_facts(path: Path | None) -> Facts:
    if path or FACTS.exists():
        say(f"Reading {path or FACTS}.")
    return load_facts(path)


def patience(timeout: float, silence: float) -> Patience:
    return Patience(timeout, silence, min(Patience.brief, timeout), person=4 * timeout)


def ask_to_move(session: Session, terminal: Terminal) -> None:
    """Mirror until the operator answers, and raise RobotError for anything but yes."""
    terminal.ask("Is the workspace clear, and the emergency stop in reach? Move? [y/N]")
    missing = "an answer to the question"
    session.wait(lambda: missing if terminal.answer is None else None, session.patience.person)
    if (terminal.answer or "").lower() not in ("y", "yes"):
        raise RobotError("not confirmed, so the arm has not moved. Answer y, or give --yes")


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
