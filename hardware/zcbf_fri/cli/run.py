"""`zcbf-fri run`."""

from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from zcbf_fri.cli import options as fri
from zcbf_sim.cli import options
from zcbf_sim.cli.console import progress, say
from zcbf_sim.errors import RobotError
from zcbf_sim.files.folders import choose_folder

if TYPE_CHECKING:
    from zcbf_fri.drive import Drive
    from zcbf_fri.terminal import Terminal


def _limit(unit: str, what: str) -> typer.models.OptionInfo:
    return typer.Option(metavar=unit, callback=fri.above_zero, help=f"Limit on {what}.")


def run(
    scenario: options.ScenarioName,
    listen: fri.Listen = None,
    cabinet: fri.CabinetHost = None,
    krl: fri.Krl = "zcbf",
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="A new or empty folder.", show_default="runs/SCENARIO-fri"
        ),
    ] = None,
    yes: Annotated[bool, typer.Option("--yes", help="Move without asking.")] = False,
    duration: fri.Duration = None,
    motion: options.MotionFile = None,
    barriers: options.BarrierFile = None,
    overrides: options.Overrides = None,
    facts: fri.FactsFile = None,
    max_speed: Annotated[float, _limit("M/S", "the set-point's speed")] = 0.25,
    max_acceleration: Annotated[float, _limit("M/S²", "its acceleration")] = 5.0,
    max_lead: Annotated[float, _limit("M", "its distance from the arm")] = 0.08,
    timeout: fri.Timeout = 30.0,
    silence: fri.Silence = 2.0,
    no_video: options.NoVideo = False,
) -> None:
    """Run a scenario's motion, walls and learner on the arm, with a real hand."""
    from zcbf_fri.backend import FriBackend
    from zcbf_fri.cell import remarks
    from zcbf_fri.cli import connection
    from zcbf_fri.drive import Drive, for_hardware
    from zcbf_fri.model import ArmModel
    from zcbf_fri.scribe import Scribe
    from zcbf_fri.warm_up import warm_up
    from zcbf_fri.watch import Watch
    from zcbf_sim.control.interface import Limits
    from zcbf_sim.scenarios.load import load_scenario, parse_overrides
    from zcbf_sim.scenarios.output import begin_folder

    address = connection.choose_address(listen, "--listen", krl)
    changes = parse_overrides(overrides or [])
    loaded, limits = for_hardware(
        load_scenario(scenario, changes, motion=motion, barriers=barriers),
        Limits(max_speed, max_acceleration, max_lead),
    )
    folder = choose_folder(out, Path("runs") / f"{loaded.name}-fri")
    known, robot = connection.choose_facts(facts), loaded.settings.robot
    for remark in remarks(loaded):
        say(remark)
    say(connection.WARMING_UP)
    warm_up(loaded, model := ArmModel(robot), limits)

    with ExitStack() as stack:
        with connection.emptied_on_error(folder):
            log, waits = begin_folder(folder, loaded), connection.patience(timeout, silence)
            opening = connection.connected(address, cabinet, waits, robot)
            session, terminal = stack.enter_context(opening)
        scribe = stack.enter_context(closing(Scribe(folder, log)))
        backend = FriBackend(session, model, krl=krl, limits=limits, facts=known)
        drive = Drive(loaded, backend, scribe)
        Watch(session, terminal, scribe).detail = drive.detail
        drive.run(duration, lambda: _confirm(drive, terminal, duration, ask=not yes))
    # Whoever sends SIGTERM wants the process gone, and a video takes about as long as the run.
    hurried = session.interrupted is not None and "SIGINT" not in session.interrupted
    passed = _report(drive, folder, scribe.failure, video=not (no_video or hurried))
    if drive.bad_input:
        raise drive.bad_input
    raise typer.Exit(0 if passed else 1)


def _confirm(drive: "Drive", terminal: "Terminal", duration: float | None, ask: bool) -> None:
    from zcbf_fri.cell import lost_limits, remarks
    from zcbf_sim.arrays import show

    session, limits = drive.backend.session, drive.backend.limits
    settings, start = drive.scenario.settings, session.link.packet.frame[:, 3]
    goals = ", ".join(map(show, settings.goals[:6])) + ", ..." * (len(settings.goals) > 6)
    cautions = remarks(drive.scenario, session.link.packet.frame)
    if lost := lost_limits(settings.scene, drive.scenario.reach.robot):
        cautions.append(f"Mind: {lost}")
    cautions.append("Walls hold the tool point only, and are no certified safety function.")
    terminal.tell(
        f"About to run {drive.scenario.name} on the arm at {session.link.host}, "
        f"{f'for {duration:g} s' if duration else 'until Ctrl-C'}:\n"
        f"  from {show(start)}, holding its orientation, to the goals {goals}\n"
        f"  with {len(settings.barriers)} barriers and the learner '{settings.learner.kind}'\n"
        f"  at most {limits.speed:g} m/s and {limits.acceleration:g} m/s², "
        f"at {settings.robot.stiffness:g} N/m, every {1000 * limits.period:g} ms\n  "
        + "\n  ".join(cautions)
    )
    if ask:
        terminal.ask("Is the workspace clear, and the emergency stop in reach? Move? [y/N]")
        missing = "an answer to the question"
        session.wait(lambda: missing if terminal.answer is None else None, session.patience.person)
        if (terminal.answer or "").lower() not in ("y", "yes"):
            raise RobotError("not confirmed, so the arm has not moved. Answer y, or give --yes")


def _report(drive: "Drive", folder: Path, disk_failure: str | None, video: bool) -> bool:
    from zcbf_fri.terminal import stop_signals
    from zcbf_sim.files.documents import write_json
    from zcbf_sim.runs.folder import load_run
    from zcbf_sim.scenarios.output import finish_folder
    from zcbf_sim.scenarios.summary import describe, summarise

    link = drive.backend.session.link
    if disk_failure:
        raise RobotError(f"{disk_failure}. The log is incomplete.")
    with stop_signals(lambda _: None):  # a second Ctrl-C must not cost the summary
        record = load_run(folder)
        summary = summarise(record, drive.scenario, scripted=False)
        summary |= {"packets": link.counts, "answer_time": link.answer_times.report()}
        write_json(folder / "summary.json", summary)
    say("\n".join(describe(summary)))
    if link.counts["answered"]:
        say(f"  packets: {link.describe_counts()}\n  packet to answer: {link.answer_times}")
    try:
        if video and len(record.t):
            say("  log, walls and summary are saved; Ctrl-C skips the video")
        with progress("drawing") as advance:
            finish_folder(folder, drive.scenario, record, summary, video=video, progress=advance)
    except KeyboardInterrupt:
        (folder / "video.mp4").unlink(missing_ok=True)
    say(f"  {folder}: {', '.join(sorted(file.name for file in folder.iterdir()))}")
    if record.count("added") or record.count("removed"):
        say(f"  to start with these walls next time: --barriers {folder / 'barriers.json'}")
    return bool(summary["passed"])
