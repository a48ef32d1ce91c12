"""Everything that the compiled tick keeps for one arm."""

import numpy as np

from zcbf_sim.control.dynamics import DYNAMICS
from zcbf_sim.control.interface import Limits
from zcbf_sim.control.settings import ControllerSettings, Impedance
from zcbf_sim.records import Fields, layout

NEW, SETTLING, FREE, HELD, STOPPING = range(5)

_TYPICAL_MASS = 15.0  # kg at the tool, for planning only


class Memory(Fields):
    LAYOUT = layout(
        # Fixed at the start.
        period=float,
        stiffness=float,
        angular_stiffness=float,
        damping=float,
        speed=float,
        acceleration=float,
        braking=float,
        set_point_speed=float,
        set_point_acceleration=float,
        lead=float,
        guard_rate=float,
        grasp_force=float,
        release_time=float,
        wall_stiffness=float,
        settle_time=float,
        safety_filter=bool,
        metric_root=(3, 3),
        # Written from outside between ticks.
        nominal=(3,),  # the velocity that the motion or the policy asks for
        unfelt=int,  # the wall that is being wiped, or -1
        walls_changed=bool,
        stop_asked=bool,  # before the first tick
        # The tick's own.
        mode=int,
        t=float,
        elapsed=float,  # in this mode
        reference=(3,),
        reference_velocity=(3,),
        reference_acceleration=(3,),
        set_point=(3,),
        set_point_velocity=(3,),
        rotation=(3, 3),
        ratio=float,  # the damping ratio now
        load=(3,),  # the force that holds up what the cabinet does not know of
        gap=(3,),  # from the tool to the reference while held
        tether=(3,),  # the force that stops a held arm drifting when no hand is felt
        wall_force=(3,),
        fading_force=(3,),
        last_velocity=(3,),
        modelled_acceleration=(3,),
        disturbance=(3,),  # measured less modelled acceleration
        tool_acceleration=(3,),  # smoothed like quick_force
        shaking=float,  # its recent peak
        force_offset=(3,),
        quick_force=(3,),
        slow_force=(3,),
        flutter=float,  # the force's power at a hand's frequencies
        idle_flutter=float,
        pushed_for=float,
        still_for=float,
        scratch=(3,),
        dynamics=DYNAMICS,
    )


def new_memory(limits: Limits, settings: ControllerSettings, impedance: Impedance) -> Memory:
    """The memory of a controller that has not run yet.

    The set-point leads the reference by lag·velocity, so it moves at velocity + lag·acceleration.
    The reference gets shares of the backend's limits that leave room for that.
    """
    lag = 2 * impedance.damping * np.sqrt(_TYPICAL_MASS / impedance.stiffness)
    braking = min(settings.braking, limits.speed / lag, limits.acceleration / 4)
    agility = limits.acceleration / limits.speed
    return Memory(
        period=limits.period,
        stiffness=impedance.stiffness,
        angular_stiffness=impedance.angular_stiffness,
        damping=impedance.damping,
        speed=min(settings.speed, 0.6 * limits.speed, 0.6 * limits.lead / lag),
        acceleration=min(settings.acceleration, 0.4 * limits.speed / lag, braking),
        braking=braking,
        set_point_speed=0.98 * limits.speed,
        set_point_acceleration=0.95 * limits.acceleration,
        lead=0.8 * limits.lead,
        guard_rate=min(40.0, 0.75 * agility, 0.08 / limits.period),
        grasp_force=settings.grasp_force,
        release_time=settings.release_time,
        wall_stiffness=settings.wall_stiffness,
        settle_time=settings.settle_time,
        safety_filter=settings.safety_filter,
        metric_root=np.eye(3),
        unfelt=-1,
        ratio=impedance.damping,
    )
