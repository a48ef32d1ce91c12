"""A disturbance observer: what accelerates the tool besides the impedance law.

    ḋ = bandwidth·(measured ẍ − modelled ẍ − d)

d takes in friction, coupling with the orientation, wrong load data and any hand.
"""

from zcbf_sim.arrays import Record
from zcbf_sim.compiled import compiled
from zcbf_sim.records import layout
from zcbf_sim.vectors import Vector, blend, load, norm, scale, store, subtract

OBSERVER = layout(
    bandwidth=float,  # 1/s
    velocity=(3,),  # m/s, of the tool
    expected=(3,),  # m/s², what the model makes of the last command
    disturbance=(3,),  # d, m/s²
    acceleration=(3,),  # m/s², measured and smoothed
    peak_acceleration=float,  # its recent peak
)

_SMOOTHING = 0.012  # s, as the grasp detector smooths the force that this acceleration explains
_PEAK_DECAY = 0.1  # s


@compiled
def start_observer(observer: Record, velocity: Vector) -> None:
    store(observer.velocity, velocity)


@compiled
def observe(observer: Record, velocity: Vector, dt: float) -> None:
    """Take in the tool's measured velocity."""
    measured = scale(subtract(velocity, load(observer.velocity)), 1 / dt)
    error = subtract(measured, load(observer.expected))
    store(observer.disturbance, blend(load(observer.disturbance), error, observer.bandwidth * dt))
    store(observer.velocity, velocity)
    smooth = blend(load(observer.acceleration), measured, dt / _SMOOTHING)
    store(observer.acceleration, smooth)
    decayed = observer.peak_acceleration * (1 - dt / _PEAK_DECAY)
    observer.peak_acceleration = max(decayed, norm(smooth))


@compiled
def expect(observer: Record, acceleration: Vector) -> None:
    """Take in the acceleration that the new command should give."""
    store(observer.expected, acceleration)
