"""Output folders that are never silently overwritten or left half-written."""

import os
import shutil
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from zcbf_sim.errors import InputError
from zcbf_sim.files.text import cannot_write, is_disk_full


def choose_folder(out: Path | None, default: Path, replacing: str | None = None) -> Path:
    """`out` if it is new or empty; without one, the first free of `default`, `default-2`, ….

    A folder that holds a file named `replacing` is an earlier output, and may be replaced.
    """
    if out is None:
        numbered = (default.with_name(f"{default.name}-{number}") for number in count(2))
        free = not default.exists() or (replacing and (default / replacing).is_file())
        return default if free else next(path for path in numbered if not path.exists())
    if out.exists() and not out.is_dir():
        raise InputError(f"{out}: --out is a file. Give a folder.")
    if out.exists() and any(out.iterdir()) and not (replacing and (out / replacing).is_file()):
        raise InputError(f"{out}: this folder already exists. Give another --out, or delete it.")
    return out


def write_within(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write files by their paths in `folder`. No path and no link leads the writing out of it."""
    for name, contents in files.items():
        file = folder / name
        if not file.parent.resolve().is_relative_to(folder.resolve()):
            raise InputError(f"{file.parent}: this leads out of {folder}. Remove the link.")
        file.parent.mkdir(parents=True, exist_ok=True)
        # One that is right is left alone, since another process may be reading it.
        if file.is_symlink() or not (file.is_file() and file.read_bytes() == contents):
            file.unlink(missing_ok=True)
            file.write_bytes(contents)


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """A draft folder whose files move into `folder` only if the block ends well."""
    folder = folder.resolve()
    existed = folder.is_dir()
    # Inside a folder that exists, since it may be a mount or somebody's working directory.
    draft = (folder if existed else folder.parent) / f".{folder.name}.{os.getpid()}.partial"
    try:
        draft.mkdir(parents=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot write: {error.strerror}. Give another --out.") from None
    try:
        yield draft
    except BaseException as error:
        shutil.rmtree(draft, ignore_errors=True)
        if isinstance(error, OSError) and is_disk_full(error):
            raise cannot_write(folder, error) from None
        raise
    try:
        if existed:
            for file in draft.iterdir():
                file.replace(folder / file.name)
            draft.rmdir()
        else:
            draft.rename(folder)
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}. The output is kept in {draft}.") from None


def shipped_name(name: str | Path, shipped: Collection[str], folder: Path = Path()) -> str | None:
    """The shipped name that is meant. Other capitals count, unless `folder` has such a file."""
    if str(name) in shipped:
        return str(name)
    plain = str(name).strip().lower()
    return plain if plain in shipped and not (folder / name).is_file() else None
