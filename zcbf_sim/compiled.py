"""The decorator for per-tick arithmetic."""

import re
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(rb"^from zcbf_sim\.([\w.]+) import", re.MULTILINE)


def compiled(function: Function) -> Function:
    """`numba.njit`, cached on disk and free of the GIL.

    Numba renews a cached function only when its own file changes, so an edit to a function or
    constant that it imports would silently not take effect. Here those files count too.
    """
    dispatcher: Any = numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    index = getattr(getattr(dispatcher, "_cache", None), "_cache_file", None)
    if index is not None:
        index._source_stamp = _fingerprint(Path(function.__code__.co_filename))
    return cast(Function, dispatcher)


@cache
def _fingerprint(path: Path) -> int:
    source = path.read_bytes()
    files = [_PACKAGE / f"{name.decode().replace('.', '/')}.py" for name in _IMPORT.findall(source)]
    imported = [_fingerprint(file) for file in files if file.is_file()]
    return zlib.crc32(source + repr(imported).encode())
