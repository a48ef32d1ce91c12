"""`barriers.json`, and barriers as scenario files spell them."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from zcbf_sim.barriers.base import Barrier
from zcbf_sim.barriers.ellipsoid import Ellipsoid, Sphere
from zcbf_sim.barriers.plane import Plane
from zcbf_sim.errors import InputError
from zcbf_sim.files.documents import Document, Section, read_json, validate, write_json


class _Entry(Section):
    gamma: float | None = None

    def build(self) -> Barrier:
        fields = self.model_dump()
        return _KINDS[fields.pop("kind")][0](**fields)

    @model_validator(mode="after")
    def _builds(self) -> Self:
        self.build()
        return self


class PlaneEntry(_Entry):
    kind: Literal["plane"]
    normal: list[float]
    offset: float


class SphereEntry(_Entry):
    kind: Literal["sphere"]
    center: list[float]
    radius: float


class EllipsoidEntry(_Entry):
    kind: Literal["ellipsoid"]
    center: list[float]
    radii: list[float]
    rotation: list[list[float]] | None = None


BarrierEntry = Annotated[PlaneEntry | SphereEntry | EllipsoidEntry, Field(discriminator="kind")]

_KINDS: dict[str, tuple[Any, tuple[str, ...]]] = {
    "plane": (Plane, ("normal", "offset")),
    "sphere": (Sphere, ("center", "radius")),
    "ellipsoid": (Ellipsoid, ("center", "radii", "rotation")),
}


class BarrierFile(Document):
    barriers: list[BarrierEntry]


def to_entry(barrier: Barrier) -> dict[str, Any]:
    """A barrier as it is stored."""
    for kind, (shape, keys) in _KINDS.items():
        if type(barrier) is shape:
            entry: dict[str, Any] = {"kind": kind}
            for key in keys:
                value = getattr(barrier, key)
                entry[key] = value if isinstance(value, float) else value.tolist()
            return entry if barrier.gamma is None else entry | {"gamma": barrier.gamma}
    raise InputError(f"{type(barrier).__name__} cannot be saved: files hold {', '.join(_KINDS)}")


def load_barriers(path: str | Path) -> list[Barrier]:
    """Read a `barriers.json`."""
    return [entry.build() for entry in validate(BarrierFile, read_json(path), path).barriers]


def save_barriers(barriers: Sequence[Barrier], path: str | Path) -> None:
    """Write a `barriers.json`, whole or not at all."""
    write_json(path, {"format": 1, "barriers": [to_entry(barrier) for barrier in barriers]})
