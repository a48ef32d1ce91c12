"""The operator's terminal, served by threads of its own so that the loop never waits on it."""

import os
import shutil
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from queue import SimpleQueue

from zcbf_sim.cli.console import say

_ERASE = "\r\x1b[K"
_STOP_SIGNALS = [signal.Signals[n] for n in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, n)]


class Terminal:
    """Lines that stay, one live line under them, and a question. No method blocks but `close`."""

    def __init__(self) -> None:
        self.answer: str | None = None
        self._asking, self._interactive = False, sys.stdout.isatty()
        self.live_period = 0.2 if self._interactive else 2.0  # s between live lines
        self._lines: SimpleQueue[tuple[str, bool] | None] = SimpleQueue()
        self._thread = threading.Thread(target=self._print, name="terminal", daemon=True)
        self._thread.start()

    def tell(self, line: str) -> None:
        self._lines.put((line, False))

    def show(self, line: str) -> None:
        if not self._asking and self._lines.qsize() < 20:  # a stuck terminal must not fill memory
            self._lines.put((line, True))

    def ask(self, question: str) -> None:
        """`answer` becomes the line that the operator types; empty if the input has ended."""
        self.answer, self._asking = None, True
        self.tell(question)
        threading.Thread(target=self._read, name="keyboard", daemon=True).start()

    def close(self) -> None:
        self._lines.put(None)
        self._thread.join()

    def _read(self) -> None:
        typed = b""
        # Not sys.stdin: a thread that still waits in that at exit aborts the interpreter.
        with suppress(OSError):
            while len(typed) < 100 and (key := os.read(0, 1)) not in (b"", b"\n"):
                typed += key
        self.answer, self._asking = typed.decode(errors="replace").strip(), False

    def _print(self) -> None:
        while True:
            item = self._lines.get()
            with suppress(OSError, ValueError):  # a closed terminal must not stop the run
                if self._interactive:
                    print(_ERASE, end="", flush=True)
                if item and item[1] and self._interactive:
                    print(item[0][: shutil.get_terminal_size().columns - 1], end="", flush=True)
                elif item:
                    say(item[0], error=item[0].startswith("warning"))
            if item is None:
                return


@contextmanager
def stop_signals(stop: Callable[[str], None]) -> Iterator[None]:
    """Ctrl-C, SIGTERM and a closed terminal call `stop` with a reason, and raise nothing."""

    def handle(number: int, _: object) -> None:
        stop(f"stopped by {signal.Signals(number).name}")

    before = {number: signal.signal(number, handle) for number in _STOP_SIGNALS}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
