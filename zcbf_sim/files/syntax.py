"""TOML and JSON text as Python values: lenient about spaces, and bounded in what it takes."""

import json
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from zcbf_sim.errors import InputError

DEEPEST = 16  # parts of a key, and levels of tables and lists; our own documents have up to 8
LONGEST_KEY = 1000  # characters

_SLIPS = {
    r"\A\s*\Z": "The file is empty.",
    r"(?m)^```": "Remove the ``` lines.",
    r"[“”‘’„]": 'Write quotes as plain ", not curly ones.',
    r"[\w:.]\\\w": "Write paths with / in place of \\.",
}
_JSON_SLIPS = _SLIPS | {
    r"(?m)^[ \t]*(?://|/\*|#)": "Remove the comments.",
    r",\s*[]}]": "Remove the comma after the last item.",
}

# No pattern ever goes back, and a string may lack its end, so a scan takes linear time.
_STRING = r""""(?:[^"\\\n]++|\\.)*+"?+|'[^'\n]*+'?+"""
_LONG_STRING = r'''"""(?:[^"\\]++|\\[\s\S]|"(?!""))*+"{0,5}+|'{3}(?:[^']++|'(?!''))*+'{0,5}+'''
_TEXT = rf"{_LONG_STRING}|{_STRING}|#.*+"
_DEEP_KEY = rf"(?:(?:[\w-]++|{_STRING})[ \t]*+\.[ \t]*+){{{DEEPEST}}}"
_UP_TO_DEEP_KEY = re.compile(rf"(?:(?!{_DEEP_KEY})(?:{_TEXT}|[\w-]++|[\s\S]))*+")
_ODD_SPACE = re.compile(rf"({_TEXT})|[\xa0\u2000-\u200d\u202f\u205f\u2060\u3000\ufeff]")


def parse_json(text: str, source: str | Path) -> Any:
    try:
        data = json.loads(_plain_spaces(text), object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise _invalid(source, "JSON", error, text, _JSON_SLIPS) from None
    return _bounded(data, source)


def parse_toml(text: str, source: str | Path) -> dict[str, Any]:
    text = _plain_spaces(text)
    # Before parsing, since tomllib's memory grows with the square of a key's parts.
    if (scan := _UP_TO_DEEP_KEY.match(text)) and scan.end() < len(text):
        line = text.count("\n", 0, scan.end()) + 1
        raise InputError(
            f"{source}: line {line}: a key has too many dotted parts; the limit is {DEEPEST}."
        )
    try:
        data = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise _invalid(source, "TOML", error, text, _SLIPS) from None
    return _bounded(data, source)


def _plain_spaces(text: str) -> str:
    """Web pages and word processors leave no-break spaces. Those within strings stay."""
    return text if text.isascii() else _ODD_SPACE.sub(lambda found: found[1] or " ", text)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"the key '{key}' stands twice")
        table[key] = value
    return table


def _invalid(
    source: str | Path, language: str, error: Exception, text: str, usual: Mapping[str, str]
) -> InputError:
    """With the cure for the first of the `usual` slips that the text shows."""
    cure = next((f" {cure}" for slip, cure in usual.items() if re.search(slip, text)), "")
    return InputError(f"{source}: not valid {language}: {error!s:.300}.{cure}")


def _bounded(data: Any, source: str | Path) -> Any:
    """Refuse nesting that would exhaust the stack later on, and keys that would flood a message."""
    level = [data]
    for _ in range(DEEPEST + 1):
        tables = [node for node in level if isinstance(node, dict)]
        if key := next((key for table in tables for key in table if len(key) > LONGEST_KEY), None):
            raise InputError(
                f"{source}: the key '{key:.30}…' is over the limit of {LONGEST_KEY} characters."
            )
        groups = [*map(dict.values, tables), *(node for node in level if isinstance(node, list))]
        level = [item for group in groups for item in group if isinstance(item, dict | list)]
        if not level:
            return data
    raise InputError(f"{source}: tables and lists are nested too deeply; the limit is {DEEPEST}.")
