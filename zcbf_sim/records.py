"""Python objects over structured arrays, so that one arm and a batch share compiled code."""

from typing import Any, ClassVar

import numpy as np


def layout(**fields: type | np.dtype[Any] | tuple[int, ...]) -> np.dtype[Any]:
    """A record type. A shape stands for an array of floats."""
    return np.dtype(
        [
            (name, np.float64, kind) if isinstance(kind, tuple) else (name, kind)
            for name, kind in fields.items()
        ],
        align=True,
    )


class Fields:
    """One record. Its fields are attributes, and `records` is the array for compiled code."""

    LAYOUT: ClassVar[np.dtype[Any]]
    records: Any
    _views: dict[str, Any]

    def __init__(self, **values: Any) -> None:
        self.__setstate__(np.zeros(1, self.LAYOUT))
        for name, value in values.items():
            setattr(self, name, value)

    def __getattr__(self, name: str) -> Any:
        if name not in (self.LAYOUT.fields or ()):
            raise AttributeError(f"{type(self).__name__} has no {name!r}: {self.LAYOUT.names}")
        return self._views[name].item()

    def __setattr__(self, name: str, value: Any) -> None:
        if name not in self._views:
            raise AttributeError(f"{type(self).__name__} has no {name!r}: {self.LAYOUT.names}")
        self._views[name][...] = value

    def __getstate__(self) -> Any:
        return self.records

    def __setstate__(self, records: Any) -> None:
        records = records.astype(self.LAYOUT)
        views = {name: records[name][0, ...] for name in self.LAYOUT.names or ()}
        arrays = {name: view for name, view in views.items() if view.ndim}
        self.__dict__.update(arrays, records=records, _views=views)
