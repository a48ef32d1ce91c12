"""`zcbf-fri emulate`."""

import math
from typing import Annotated

import typer

from zcbf_fri.cli import options as fri
from zcbf_sim.cli import options
from zcbf_sim.cli.console import say

Driver = Annotated[
    str | None,
    typer.Option(
        metavar="HOST:PORT",
        help="Where the driver listens.",
        show_default="127.0.0.1:49938; port 49939 with --krl centro",
    ),
]
LockStep = Annotated[
    bool, typer.Option("--lock-step", help="Wait for each answer, so that a run repeats exactly.")
]
Injections = Annotated[
    list[str] | None,
    typer.Option(
        metavar="KIND[=RATE][@START][+SECONDS]",
        help="loss, delay, reorder, duplicate, garbage, silence, estop, power, or push (for "
        "`check`). START counts from command mode. May be repeated.",
    ),
]
Assumptions = Annotated[
    list[str] | None,
    typer.Option(
        metavar="KEY=VALUE",
        help="Take a side of an unsure fact, as in wrench_by=person. May be repeated.",
    ),
]

_LOCK_STEP_PATIENCE = 10.0  # s, after which the driver is taken to have gone


def emulate(
    scenario: options.ScenarioName = "loop",
    to: Driver = None,
    krl: fri.Krl = "zcbf",
    lock_step: LockStep = False,
    inject: Injections = None,
    assume: Assumptions = None,
    duration: fri.Duration = None,
    seed: options.Seed = None,
    overrides: options.Overrides = None,
) -> None:
    """Be a cabinet, with a scenario's simulated arm and scripted person."""
    from contextlib import closing

    from zcbf_fri.address import spell
    from zcbf_fri.cli.connection import choose_address
    from zcbf_fri.emulator.cabinet import Cabinet
    from zcbf_fri.emulator.injection import Injection
    from zcbf_fri.emulator.server import Emulator
    from zcbf_fri.emulator.settings import CabinetSettings
    from zcbf_fri.terminal import Terminal, stop_signals
    from zcbf_fri.timing import without_pauses
    from zcbf_sim.files.documents import validate
    from zcbf_sim.scenarios.load import load_scenario, parse_overrides

    driver = choose_address(to, "--to", krl)
    injections = [Injection.parse(text) for text in inject or []]
    settings = validate(CabinetSettings, parse_overrides(assume or []), "--assume")
    loaded = load_scenario(scenario, parse_overrides(overrides or []), seed=seed)
    say("Building the arm; the first time, this compiles.")
    cabinet, patience = Cabinet(loaded, settings), _LOCK_STEP_PATIENCE if lock_step else None
    emulator = Emulator(
        cabinet,
        driver,
        krl=krl,
        lock_step=patience,
        injections=injections,
        seed=loaded.settings.seed,
    )

    def show_messages() -> None:
        while cabinet.messages:
            terminal.tell(f"{cabinet.t:7.2f} s  {cabinet.messages.popleft()}")

    with (
        closing(Terminal()) as terminal,
        without_pauses(),
        stop_signals(lambda _: setattr(emulator, "stopping", True)),
    ):
        terminal.tell(f"Sending to {spell(driver)} under the program '{krl}'. Ctrl-C ends it.")
        emulator.serve(duration or math.inf, show_messages)
    say(f"{cabinet.ticks} packets, {cabinet.missed_in_command} answers missed in command mode")
    say(f"round trip: {emulator.round_trips}")
    say(f"faults: {'; '.join(dict.fromkeys(cabinet.faults)) or 'none'}")
    raise typer.Exit(1 if cabinet.faults else 0)
