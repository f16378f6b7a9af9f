"""Writes an import's files, all or none, and never over a user's work.

A record in the folder says what was written. A `param` that the user has changed since is carried into the new model.
Any other change stops the import.
"""

from __future__ import annotations

import hashlib
import json
import os
import re
import shutil
from collections.abc import Callable, Mapping
from pathlib import Path

from ..common.errors import CallError, quote
from ..common.files import read_bytes
from ..formats.decoding import decode, tidy
from .model import MARK, MODEL

RECORD = ".import.json"
_VERSION = 1
_PARAMETER = re.compile(r"^[ \t]*param\s+(\w+)\s*([=~][^;]*);[ \t]*(//.*)?$", re.MULTILINE)


def _text(path: Path) -> str:
    content = read_bytes(path)
    return content.hex() if content.startswith(b"PK") else tidy(decode(content, str(path)), str(path))


def _digest(text: str) -> str:
    return hashlib.sha256(_PARAMETER.sub(r"param \1", text).rstrip().encode()).hexdigest()


def _record(folder: Path) -> dict[str, dict[str, str]]:
    """Empty if there is none that can be read."""
    try:
        record = json.loads((folder / RECORD).read_bytes())
        return {key: {str(name): str(text) for name, text in record[key].items()} for key in ("files", "parameters")}
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {"files": {}, "parameters": {}}


def changed_parameters(folder: Path) -> dict[str, str]:
    """The whole statement of each that isn't as an import wrote it."""
    if not (folder / MODEL).is_file():
        return {}
    written = _record(folder)["parameters"]
    found = _PARAMETER.finditer(_text(folder / MODEL))
    return {each[1]: each[0] for each in found if each[0] != written.get(each[1])}


def with_parameters(model: str, statements: Mapping[str, str]) -> str:
    return _PARAMETER.sub(lambda each: statements.get(each[1], each[0]), model)


def parameters_in(model: str) -> dict[str, str]:
    return {each[1]: each[0] for each in _PARAMETER.finditer(model)}


def is_filled_in(statement: str, stand_in: str) -> bool:
    found = _PARAMETER.fullmatch(statement)
    return bool(found and (found[2].lstrip("= ").strip() != stand_in or MARK not in statement))


def require_unedited(folder: Path, names: list[str]) -> None:
    """None of the files of these names, nor of the last import, may hold anything that the import would lose."""
    if folder.exists() and not folder.is_dir():
        raise CallError(f"{quote(str(folder))} is no folder")
    digests = _record(folder)["files"]
    for path in (folder / name for name in names):
        if os.path.lexists(path) and not (path.is_file() and _digest(_text(path)) == digests.get(path.name)):
            problem = "has been edited" if path.name in digests else "exists"
            advice = f"import into a new folder, with --previous {folder} to keep the values of its params"
            raise CallError(f"{quote(str(path))} {problem}, and won't be replaced; {advice}")


def write_folder(folder: Path, files: Mapping[str, str], fresh_model: str, check: Callable[[Path], None]) -> None:
    """The files are written beside the folder, and must pass the `check` there. The `fresh_model` has no user's
    values."""
    require_unedited(folder, list(files))
    record = {
        "version": _VERSION,
        "files": {name: _digest(text) for name, text in files.items()},
        "parameters": parameters_in(fresh_model),
    }
    target = folder.resolve()
    draft = (target if target.exists() else target.parent) / f".{os.urandom(8).hex()}.part"
    try:
        draft.mkdir()
        for name, text in {**files, RECORD: json.dumps(record, indent=1)}.items():
            # The mark lets a spreadsheet read names that aren't English.
            has_mark = name.endswith(".csv") and not text.isascii()
            (draft / name).write_text(text, "utf-8-sig" if has_mark else "utf-8")
        check(draft)
        if not target.exists():
            draft.rename(target)
        for path in sorted(draft.glob("*"), reverse=True) if draft.exists() else ():
            path.replace(target / path.name)
    except OSError as error:
        raise CallError(f"can't write the folder {quote(str(folder))}: {error.strerror}") from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)
