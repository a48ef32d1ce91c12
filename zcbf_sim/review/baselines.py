"""The folder of baselines: a trace and a video for each, and a list of their scenarios."""

import os
from collections.abc import Sequence
from pathlib import Path

from zcbf_models import SCENARIOS
from zcbf_sim.errors import InputError, choices
from zcbf_sim.files.documents import Document, Section, read_json, validate
from zcbf_sim.scenarios.load import shipped_scenarios

LIST, TRACE = "baselines.json", ".trace.json.gz"


class Entry(Section):
    source: str  # a shipped name, or a path from the folder's parent that starts with a dot
    description: str = ""


class Listing(Document):
    all_shipped: bool = False  # whether a shipped scenario without a baseline is amiss
    scenarios: dict[str, Entry]


class Baselines:
    """What a folder holds. `problem` says why its list could not be read, if so."""

    def __init__(self, folder: Path) -> None:
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder}: baselines go here, but it is a file. Rename it.")
        self.folder, self.problem, listing = folder, "", None
        if (folder / LIST).exists():
            try:
                listing = _read_listing(folder / LIST)
            except InputError as error:
                self.problem = str(error)
        self.entries = dict(listing.scenarios) if listing else {}
        traced = {path.name.removesuffix(TRACE) for path in folder.glob(f"*{TRACE}")}
        self.names = sorted(traced | set(self.entries))
        if listing:
            self.all_shipped = listing.all_shipped
        else:
            self.all_shipped = bool(traced & set(shipped_scenarios()))

    def trace(self, name: str) -> Path:
        return self.folder / f"{name}{TRACE}"

    def video(self, name: str) -> Path:
        return self.folder / f"{name}.mp4"

    def copies(self, name: str) -> Path:
        """The folder with a scenario as it was accepted, if it has its own model or scene."""
        return self.folder / f"{name}.files"

    def source(self, name: str) -> str | None:
        """The scenario that a baseline belongs to; None if that is gone."""
        source = self.entries[name].source if name in self.entries else name
        if source in shipped_scenarios():
            return source
        return source if name in self.entries and self.locate(source).is_file() else None

    def locate(self, source: str) -> Path:
        if source in shipped_scenarios():
            return SCENARIOS / f"{source}.toml"
        return self.folder.parent / source

    def select(self, wanted: Sequence[str]) -> dict[str, str | None]:
        """The source of each scenario to review, by name.

        With none wanted, that is all that the folder should hold. A user's folder holds their own
        scenarios; an empty one should hold the shipped ones.
        """
        if not wanted:
            shipped = shipped_scenarios() if self.all_shipped or not self.names else []
            return {name: self.source(name) for name in sorted({*self.names, *shipped})}
        chosen: dict[str, str | None] = {}
        seen: dict[str, str | None] = {}  # some file systems ignore case
        for word in wanted:
            name, source = self._resolve(word)
            if (other := seen.setdefault(name.casefold(), source)) != source:
                raise InputError(f"{word} and {other} would share a baseline. Rename one file.")
            chosen[name] = source
        return chosen

    def _resolve(self, word: str) -> tuple[str, str | None]:
        if word in shipped_scenarios() or (word in self.names and not Path(word).is_file()):
            return word, self.source(word)
        path = Path(word)
        if not path.is_file():
            known = choices(word, sorted({*self.names, *shipped_scenarios()}))
            raise InputError(f"{word}: no such file, baseline or shipped scenario; {known}.")
        if path.resolve() == (SCENARIOS / f"{path.stem}.toml").resolve():
            return path.stem, path.stem
        relative = Path(os.path.relpath(path, self.folder.parent)).as_posix()
        return path.stem, relative if relative.startswith("../") else f"./{relative}"


def _read_listing(path: Path) -> Listing:
    listing = validate(Listing, read_json(path), path)
    for name, entry in listing.scenarios.items():
        if not name or Path(name).name != name or "\0" in name + entry.source:
            raise InputError(f"{path}: scenarios: {name!r} is not a scenario's name. Remove it.")
    return listing
