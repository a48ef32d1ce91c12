"""The simulated arm's settings, as a scenario's `[robot]` table spells them."""

from pydantic import Field

from zcbf_sim.control.settings import Impedance
from zcbf_sim.files.documents import Point


class RobotSettings(Impedance):
    """The impedance, and what the simulation assumes of the hardware."""

    start: Point = Field(default=[-0.55, 0.0, 0.05])  # m; the flange points down
    tool: Point = Field(default=[0.0, 0.0, 0.0])  # m from the flange, in its frame
    force_offset: float = Field(default=1.5, ge=0, le=50)  # N in the estimate; turns with the pose
    force_drift: float = Field(default=0.0, ge=0, le=5)  # N/s
    force_noise: float = Field(default=0.1, ge=0, le=5)  # N RMS on each axis
    payload_error: float = Field(default=0.0, ge=-3, le=3)  # kg that the cabinet does not know of
    rotor_share: float = Field(
        default=0.5, ge=0.1, le=1
    )  # of rotor inertia left by the torque loop
    # The limits that the backend publishes on the set-point.
    max_speed: float = Field(default=5.0, gt=0)  # m/s
    max_acceleration: float = Field(default=1000.0, gt=0)  # m/s²
    max_lead: float = Field(default=0.4, gt=0)  # m
