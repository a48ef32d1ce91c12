"""`zcbf run` and `zcbf list`."""

from pathlib import Path
from typing import Any

import typer

from zcbf_sim.cli import options
from zcbf_sim.cli.console import progress, say
from zcbf_sim.files.folders import choose_folder, staged


def run(
    scenario: options.ScenarioName,
    out: options.RunFolder = None,
    seed: options.Seed = None,
    motion: options.MotionFile = None,
    barriers: options.BarrierFile = None,
    overrides: options.Overrides = None,
    no_video: options.NoVideo = False,
) -> None:
    """Simulate a scenario, and leave its log, walls, summary, plot and video."""
    from zcbf_sim.scenarios.load import load_scenario, parse_overrides
    from zcbf_sim.scenarios.output import begin_folder, finish_folder
    from zcbf_sim.scenarios.runner import simulate
    from zcbf_sim.scenarios.summary import describe, summarise

    changes = parse_overrides(overrides or [])
    loaded = load_scenario(scenario, changes, seed=seed, motion=motion, barriers=barriers)
    folder = choose_folder(out, Path("runs") / loaded.name)
    with staged(folder) as draft:
        log = begin_folder(draft, loaded)
        with progress("simulating") as advance:

            def report(fraction: float, events: list[Any]) -> None:
                advance(fraction)
                for event in events:
                    if event.is_news:
                        say(event)

            record = simulate(loaded, report)
        summary = summarise(record, loaded)
        log.append(record.rows, record.events, record.things)
        with progress("drawing") as advance:
            finish_folder(draft, loaded, record, summary, video=not no_video, progress=advance)
    say("\n".join(describe(summary)))
    say(f"  {folder}: {', '.join(sorted(file.name for file in folder.iterdir()))}")
    raise typer.Exit(0 if summary["passed"] else 1)


def list_scenarios() -> None:
    """Show the shipped scenarios."""
    import tomllib

    from zcbf_models import SCENARIOS

    for path in sorted(SCENARIOS.glob("*.toml")):
        say(f"{path.stem:16} {tomllib.loads(path.read_text(encoding='utf-8'))['description']}")
