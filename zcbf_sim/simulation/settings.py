"""The simulated arm's settings, as a scenario's `[robot]` table spells them."""

from typing import Any

from pydantic import Field

from zcbf_sim.control.settings import Impedance
from zcbf_sim.files.documents import Point

LONGEST_DELAY = 0.02  # s

# The arm that the safety benchmark calls less perfect: `RobotSettings(**LESS_PERFECT)`.
LESS_PERFECT: dict[str, Any] = {
    "command_delay": 0.004,
    "torque_lag": 0.005,
    "encoder_step": 1e-5,
    "mass_factor": 1.1,
    "friction_factor": 2.0,
    "damping_factor": 0.8,
}


class RobotSettings(Impedance):
    """The impedance, and what the simulation assumes of the hardware."""

    start: Point = Field(default=[-0.55, 0.0, 0.05])  # m; the flange points down
    tool: Point = Field(default=[0.0, 0.0, 0.0])  # m from the flange, in its frame
    force_offset: float = Field(default=1.5, ge=0, le=50)  # N in the estimate; turns with the pose
    force_drift: float = Field(default=0.0, ge=0, le=5)  # N/s
    force_noise: float = Field(default=0.1, ge=0, le=5)  # N RMS on each axis
    payload_error: float = Field(default=0.0, ge=-3, le=3)  # kg that the cabinet does not know of
    rotor_share: float = Field(default=0.5, ge=0.1, le=1)  # of rotor inertia that is felt
    # How the arm falls short of the model that cabinet and controller have of it.
    command_delay: float = Field(default=0.0, ge=0, le=LONGEST_DELAY)  # s
    torque_lag: float = Field(default=0.0, ge=0, le=0.02)  # s, the time constant
    encoder_step: float = Field(default=0.0, ge=0, le=0.001)  # rad
    mass_factor: float = Field(default=1.0, ge=0.5, le=2)  # on the links' mass and inertia
    friction_factor: float = Field(default=1.0, ge=0, le=10)  # on the joints' friction
    damping_factor: float = Field(default=1.0, ge=0.25, le=2)  # on the Cartesian damping
    # The limits that the backend publishes on the set-point.
    max_speed: float = Field(default=5.0, gt=0)  # m/s
    max_acceleration: float = Field(default=1000.0, gt=0)  # m/s²
    max_lead: float = Field(default=0.4, gt=0)  # m
