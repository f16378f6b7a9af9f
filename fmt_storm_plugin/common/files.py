"""Reading and writing files, with errors that a user can act on."""

import os
import shutil
import stat
from collections.abc import Iterable
from pathlib import Path

from . import limits
from .errors import CallError, quote, suggest

PathLike = str | os.PathLike[str]


def read_bytes(path: PathLike, limit: int = limits.FILE_BYTES) -> bytes:
    """At most one byte more than the limit, so that an endless file is no harm."""
    file = Path(path)
    try:
        with file.open("rb") as stream:
            return stream.read(limit + 1)
    except IsADirectoryError:
        raise CallError(f"{quote(str(file))} is a folder; name a file in it") from None
    except FileNotFoundError:
        siblings = os.listdir(file.parent) if os.access(file.parent, os.R_OK) else []
        raise CallError(f"there is no file {quote(str(file))}{suggest(file.name, siblings)}") from None
    except OSError as error:
        raise CallError(f"can't read {quote(str(file))}: {error.strerror}") from None


def is_same_file(first: PathLike | int, second: PathLike | int) -> bool:
    """Whether two paths or descriptors lead to one regular file, through links too."""
    try:
        one = os.stat(first)
        other = os.stat(second)
    except (OSError, ValueError):
        return False
    return stat.S_ISREG(one.st_mode) and os.path.samestat(one, other)


def check_writable(path: PathLike, inputs: Iterable[PathLike | int] = ()) -> None:
    """Fail before long work rather than after it. None of the `inputs` may be overwritten."""
    file = Path(path)
    if any(is_same_file(file, each) for each in inputs):
        raise CallError(f"won't write {quote(str(file))}: the model was read from it, or its data; name another file")
    if os.path.isdir(file):
        raise CallError(f"can't write {quote(str(file))}: it is a folder")
    if not os.path.isdir(file.parent):
        raise CallError(f"can't write {quote(str(file))}: there is no folder {quote(str(file.parent))}")


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """A reader sees the old file or the new one, never a part."""
    check_writable(path)
    data = content.encode("utf-8") if isinstance(content, str) else content
    try:
        if os.path.exists(path) and not os.path.isfile(path):  # a device or pipe must not be replaced
            Path(path).write_bytes(data)
            return
        target = Path(path).resolve()
        draft = target.with_name(f".{os.urandom(8).hex()}.part")
        try:
            draft.write_bytes(data)
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise CallError(f"can't write {quote(str(path))}: {error.strerror}") from None
