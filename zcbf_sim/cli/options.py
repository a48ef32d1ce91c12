"""Arguments that several commands take."""

from pathlib import Path
from typing import Annotated

from typer import Argument, BadParameter, Option

ScenarioName = Annotated[
    str, Argument(metavar="SCENARIO", help="A shipped name (see `zcbf list`) or a TOML file.")
]
Overrides = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Override a key of the scenario; may be repeated."),
]
RunFolder = Annotated[
    Path | None,
    Option("--out", metavar="DIR", help="A new or empty folder.", show_default="runs/SCENARIO"),
]
Seed = Annotated[int | None, Option("--seed", metavar="N", help="In place of the scenario's.")]
MotionFile = Annotated[
    Path | None,
    Option("--motion", metavar="FILE", help="A motion from `zcbf fit`, or a SEDS .mat."),
]
PolicyFile = Annotated[
    Path | None,
    Option("--policy", metavar="FILE.onnx", help="A trained policy in the motion's place."),
]
BarrierFile = Annotated[
    Path | None,
    Option("--barriers", metavar="FILE", help="A barriers.json in place of the starting barriers."),
]
NoVideo = Annotated[bool, Option("--no-video", help="Skip rendering.")]


def check_one_motion(motion: Path | None, policy: Path | None) -> None:
    if motion and policy:
        raise BadParameter("a policy takes the motion's place. Give --motion or --policy.")
