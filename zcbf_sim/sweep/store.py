"""The copies of a user's models and scenes in a sweep's folder, under `files/`."""

import hashlib
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from zcbf_sim.files.documents import read_toml
from zcbf_sim.files.folders import write_within
from zcbf_sim.scenarios.copies import Copies, gather, originals, stand_ins
from zcbf_sim.scenarios.load import load_scenario
from zcbf_sim.scenarios.schema import Scenario

_FILES = Path("files")


class Store:
    """Loads the points of a grid, and holds their files until there is a folder to write to.

    Attributes:
        copies, places: for each point loaded, its files and where in the folder they go.
        scenario, motion: where the scenario's file goes, and its motion if that is a file too.
    """

    def __init__(self, path: Path, earlier: Sequence[Path]) -> None:
        self._path, self._earlier = path, earlier
        self.copies: list[Copies] = []
        self.places: list[Path] = []
        self._by_place: dict[Path, Copies] = {}
        motion = path.parent / str(read_toml(path).get("motion", ""))
        self.scenario = _FILES / f"{path.stem}.toml"
        self.motion = _FILES / "motion.json" if motion.suffix and motion.is_file() else None
        self._texts = {str(self.scenario): path.read_bytes()}
        if self.motion:
            self._texts[str(self.motion)] = motion.read_bytes()

    def load(self, overrides: dict[str, Any]) -> Scenario:
        named = originals(self._path, overrides)
        # By the names as written, which are all that is left once the originals are gone.
        names = repr([(key, name) for key, (name, _) in named.items()])
        place = _FILES / hashlib.sha256(names.encode()).hexdigest()[:8]
        found = (stand_ins(named, folder / place) for folder in self._earlier)
        instead = next(filter(None, found), {})
        scenario = load_scenario(self._path, overrides | instead)
        if place not in self._by_place:
            self._by_place[place] = gather(scenario.settings.robot)
            for key, copy in instead.items():
                warnings.warn(f"{named[key][1]} is gone, so its copy is used: {copy}", stacklevel=1)
        self.copies.append(self._by_place[place])
        self.places.append(place)
        return scenario

    def write(self, folder: Path) -> None:
        files = {
            str(place / name): contents
            for place, copies in self._by_place.items()
            for name, contents in copies.files.items()
        }
        if files:
            write_within(folder, files | self._texts)
