"""Arguments that several commands take."""

import math
from pathlib import Path
from typing import Annotated

from typer import BadParameter, Option


def above_zero(value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise BadParameter("give a number above 0")
    return value


Listen = Annotated[
    str | None,
    Option(
        metavar="HOST:PORT",
        help="This PC's address on the robot's network.",
        show_default="127.0.0.1:49938; port 49939 with --krl centro",
    ),
]
CabinetHost = Annotated[
    str | None,
    Option(metavar="HOST", help="Ignore all other hosts.", show_default="the first valid sender"),
]
Krl = Annotated[
    str, Option(metavar="zcbf|stanford|centro|none", help="The program on the cabinet.")
]
Yes = Annotated[bool, Option("--yes", help="Move without asking.")]
Duration = Annotated[
    float | None,
    Option(metavar="SECONDS", callback=above_zero, help="How long.", show_default="until stopped"),
]
Timeout = Annotated[
    float,
    Option(metavar="SECONDS", callback=above_zero, help="The longest wait for the cabinet."),
]
Silence = Annotated[
    float,
    Option(metavar="SECONDS", callback=above_zero, help="The longest wait between packets."),
]
FactsFile = Annotated[
    Path | None,
    Option("--facts", metavar="FILE", help="What `check` found.", show_default="fri-facts.json"),
]
