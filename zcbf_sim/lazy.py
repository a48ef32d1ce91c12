"""A package's public names, imported on first use."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any


def import_name(namespace: dict[str, Any], homes: Mapping[str, str], name: str) -> Any:
    """For the `__getattr__` of the package with these globals. `homes` gives each name's module."""
    package = namespace["__name__"]
    if name not in homes:
        raise AttributeError(f"{package} has no {name!r}; it has {', '.join(homes)}")
    namespace[name] = getattr(import_module(f"{package}.{homes[name]}"), name)
    return namespace[name]
