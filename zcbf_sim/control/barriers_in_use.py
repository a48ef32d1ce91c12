"""The barriers that a controller keeps to, packed for the tick."""

from collections.abc import Iterable
from functools import cached_property

from zcbf_sim.arrays import Array, Record
from zcbf_sim.barriers.base import Barrier
from zcbf_sim.barriers.edits import Watch
from zcbf_sim.barriers.table import GAMMA, pack, tangent_rows
from zcbf_sim.constraints.tangents import with_room_for_tangents
from zcbf_sim.control.tick import new_rows
from zcbf_sim.errors import InputError

BAD_EDIT = "a barrier in use was edited, and cannot be kept"


class BarriersInUse:
    """Barriers as they were when this was made. `watch` tells when that is out of date.

    Attributes:
        table, rows: as `tick` takes them.
        own: the indices of the users' own barriers, whose tangents Python must renew.
    """

    def __init__(self, barriers: Iterable[Barrier], gamma: float, period: float) -> None:
        self.barriers = tuple(barriers)
        self.watch = Watch(self.barriers)
        table = pack(self.barriers, gamma, 3)
        self.own = tangent_rows(table)
        self.table: Array = with_room_for_tangents(table) if self.own else table
        fastest = max([gamma, *self.table[:, GAMMA]])
        if fastest * period > 1:
            raise InputError(f"gamma is {fastest:g}, but γ·dt must not exceed 1")

    @cached_property
    def rows(self) -> Record:
        return new_rows(len(self.table))
