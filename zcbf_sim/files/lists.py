"""Cells that hold whole lists, as Python prints an array or a ROS message's field."""

import re
from collections.abc import Iterator
from itertools import chain

from zcbf_sim.files.cells import COMMENT, is_number, split

_LIST = re.compile(r""""?(?:array\((?:'\w', )?)?[\[(]+([^][()]*)[])]+"?""")
_GAP = re.compile(r"[,\s]+")
_LINES = 20  # in which the first list must stand


def spread_lists(blocks: Iterator[list[str]]) -> Iterator[list[str]]:
    """Blocks of lines, with a column for each item of a list, named as in q0, q1, …."""
    head = next(blocks, [])
    first = next((n for n, line in enumerate(head[:_LINES]) if _has_list(line)), None)
    if first is None or not all(map(_has_list, head[first : first + 2])):
        yield from chain([head], blocks)
        return
    bare = _LIST.sub(lambda found: f"[{len(_items(found))}", head[first])
    separator = next((mark for mark in "\t;, " if mark in bare.strip()), ",")

    def spread(lines: list[str]) -> list[str]:
        return [_LIST.sub(lambda found: separator.join(_items(found)), line) for line in lines]

    cells, names = split(bare, separator), split(head[first - 1], separator) if first else []
    if len(names) >= len(cells):
        for index, text in enumerate(cells):
            if text.startswith("[") and text[1:].isdecimal():
                stem = names[index]
                names[index] = separator.join(f"{stem}{item}" for item in range(int(text[1:])))
        head[first - 1] = separator.join(names)
    yield head[:first] + spread(head[first:])
    yield from map(spread, blocks)


def _items(found: re.Match[str]) -> list[str]:
    return [item.strip("'") for item in _GAP.split(found[1].strip(" ,"))]


def _has_list(line: str) -> bool:
    lists = [] if COMMENT.match(line) else map(_items, _LIST.finditer(line[:20_000]))
    return any(len(items) > 2 and all(map(is_number, items)) for items in lists)
