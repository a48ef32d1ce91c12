import select
import sys
from contextlib import ExitStack

import pytest

from tests.fri.rig import emulated, shipped
from zcbf_fri import timing
from zcbf_fri.cli import connection, main
from zcbf_fri.link import Link
from zcbf_fri.rehearsal.report import rehearse


class Inline:
    """The rehearsal's worker without its process: a cabinet in lock step waits for it."""

    draws = False

    def prepare(self, scenario):
        self.scenario = scenario

    def rehearse(self, session, outset, picture):
        return rehearse(self.scenario, outset, picture if self.draws else None)

    def close(self):
        pass


@pytest.fixture
def fri(monkeypatch, capsys, tmp_path):
    """Run the command: (exit status, output).

    With a `cabinet`, an emulator meets its port, and is `fri.cabinet` afterwards.
    """
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(timing, "wake_up_delays", timing.Durations)
    monkeypatch.setattr("zcbf_fri.rehearsal.worker.Worker", Inline)
    monkeypatch.setattr("zcbf_sim.scenarios.output.plot_run", lambda *_: None)

    def call(*arguments, cabinet=None, picture=False):
        with ExitStack() as stack, pytest.raises(SystemExit) as stop:

            def link(*options):
                opened = Link(*options)
                if cabinet is not None:
                    settings = {"scenario": shipped("loop")} | cabinet
                    call.cabinet = stack.enter_context(emulated(opened.address, **settings))
                    select.select([opened._socket], [], [])  # so that no time-out comes first
                return opened

            monkeypatch.setattr(Inline, "draws", picture)
            monkeypatch.setattr(connection, "Link", link)
            monkeypatch.setattr(sys, "argv", ["zcbf-fri", *map(str, arguments)])
            main()
        printed = capsys.readouterr()
        return stop.value.code or 0, printed.out + printed.err

    return call
