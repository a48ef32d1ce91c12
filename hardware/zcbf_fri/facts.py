"""What `zcbf-fri check` finds out about a cabinet, and saves for `zcbf-fri run`."""

from pathlib import Path
from typing import Literal

from pydantic import Field

from zcbf_sim.files.documents import Document, read_json, validate, write_json

FrameType = Literal["tool", "base"]
WrenchSide = Literal["robot", "person"]


class Facts(Document):
    """The defaults are the likelier side of each fact."""

    wrench_by: WrenchSide = "robot"  # who exerts the reported wrench
    frame_type: FrameType = "tool"  # of wrench and Jacobian
    mass_has_rotors: bool | None = None  # None: whichever fits the packet's mass matrix better
    max_force_offset: float = Field(default=12.0, gt=0, le=50)  # N; real logs show up to 8.7


def load_facts(path: str | Path) -> Facts:
    return validate(Facts, read_json(path), path)


def save_facts(facts: Facts, path: str | Path) -> None:
    write_json(path, facts.model_dump())
