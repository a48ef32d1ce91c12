"""Text files in the encodings that editors and spreadsheets use."""

import codecs
import os
import stat
from pathlib import Path

from zcbf_sim.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def check_file(path: str | Path, limit: int) -> None:
    """Refuse, without reading it, what is no ordinary file of at most `limit` bytes."""
    try:
        status = os.stat(path)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from None
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path}: not a file. Give the path of a file, not a folder or a pipe.")
    if status.st_size > limit:
        raise InputError(
            f"{path}: too large at {status.st_size / 1e6:,.0f} MB; "
            f"the size limit is {limit / 1e6:,.0f} MB."
        )


def encoding_of(head: bytes) -> str:
    """The encoding that a file's first bytes show; UTF-8 if they show none."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # UTF-16 without a mark: the high byte of every Latin letter is zero.
    even, odd = head[0:4096:2].count(0), head[1:4096:2].count(0)
    if max(even, odd) > len(head[:4096]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8-sig"


def read_text(path: str | Path, limit: int) -> str:
    """A file's text, with newlines as \\n. What is not Unicode is read as Windows-1252."""
    check_file(path, limit)
    try:
        raw = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    try:
        text = raw.decode(encoding_of(raw))
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{path}: not a text file. Save it as UTF-8 text.")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def write_text(path: str | Path, text: str) -> None:
    """Replace a file in one step, so that a crash leaves the old one or the new one."""
    target = Path(path)
    draft = target.parent / f".{target.name}.{os.getpid()}.partial"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_text(text, encoding="utf-8", newline="\n")
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror}. Choose another path.") from None
