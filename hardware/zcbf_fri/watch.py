"""Showing and recording the cabinet's state, in the quiet time after each answer."""

import math
import time
from collections.abc import Callable

from zcbf_fri.packets import MODES, QUALITIES, control_name
from zcbf_fri.scribe import Scribe
from zcbf_fri.session import Session
from zcbf_fri.terminal import Terminal


class Watch:
    """Attaches itself to a session. `detail` gives the end of the live line."""

    def __init__(self, session: Session, terminal: Terminal, scribe: Scribe | None = None) -> None:
        self.detail: Callable[[], str] = str
        self._session, self._terminal, self._scribe = session, terminal, scribe
        self._known: tuple[int, ...] = ()
        self._due = 0.0
        session.tell, session.after_answer = terminal.tell, self.look

    def look(self) -> None:
        status = self._session.link.status
        state = (status.mode, status.control, status.power, status.errors, status.quality)
        if state != self._known:
            self._record_change(worth_telling=state[:-1] != self._known[:-1])
            self._known = state
        if (now := time.perf_counter()) >= self._due:
            self._due = now + self._terminal.live_period
            self._terminal.show(self._live_line())

    def _record_change(self, worth_telling: bool) -> None:
        session, status = self._session, self._session.link.status
        mode, control = MODES[status.mode], control_name(status.control)
        if worth_telling:
            errors = f", error bits {status.errors:#04x}" if status.errors else ""
            drives = "on" if status.power else "off"
            self._terminal.tell(f"cabinet: {mode} mode, {control}, drives {drives}{errors}")
        if self._scribe:
            state = {"mode": mode, "control": control, "quality": QUALITIES[status.quality]}
            self._scribe.note(
                {"t": round(session.t, 6), **state, "power": status.power, "errors": status.errors}
            )

    def _live_line(self) -> str:
        session, status = self._session, self._session.link.status
        force = math.hypot(*session.link.packet.wrench[:3].tolist())
        waiting = session.waiting_for and f"waiting for {session.waiting_for.partition(':')[0]}"
        parts = [MODES[status.mode], f"quality {QUALITIES[status.quality]}", f"force {force:.1f} N"]
        return " | ".join(filter(None, [*parts, self.detail(), waiting]))
