"""How the emulated cabinet behaves where the real one's behaviour is not known for sure."""

from typing import Literal

from pydantic import Field

from zcbf_fri.facts import FrameType, WrenchSide
from zcbf_sim.files.documents import Point, Section


class CabinetSettings(Section):
    """The defaults are the likelier side of each fact."""

    period: float = Field(default=0.002, ge=0.001, le=0.1)  # s
    wrench_by: WrenchSide = "robot"
    frame_type: FrameType = "tool"
    mass_has_rotors: bool = False
    idle_offset: Literal["zeros", "identity"] = "zeros"
    # In command mode the commanded frame follows the PC, or stays while its offset does.
    commanded_frame: Literal["follows", "stays"] = "follows"
    max_misses: int = Field(default=3, ge=1)  # so many in a row are a fault
    max_miss_rate: float = Field(default=0.1, gt=0, le=1)
    max_speed: float = Field(default=0.25, gt=0)  # m/s
    max_lead: float = Field(default=0.1, gt=0)  # m
    max_stiffness: float = Field(default=5000.0, gt=0)  # N/m
    max_angular_stiffness: float = Field(default=300.0, gt=0)  # Nm/rad
    least_damping: float = Field(default=0.1, ge=0, le=1)
    max_load_error: float = Field(default=20.0, gt=0)  # N at a start
    first_counter: int = Field(default=0, ge=0, lt=1 << 16)
    uptime: float = Field(default=0.0, ge=0, le=1e9)  # s on the timestamp at the first packet
    idle_tool: Point = Field(default=[0.0, 0.0, 0.03])  # m to the tool before Stanford's changes it
    failed_starts: int = Field(default=0, ge=0)  # the first so many starts fail
    joints: list[float] | None = Field(default=None, min_length=7, max_length=7)  # rad at the start
