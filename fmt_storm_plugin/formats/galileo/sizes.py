"""Refuses a model that is past a limit by a glance at its text, since parsing it could take a minute."""

from __future__ import annotations

import os
import re
from contextlib import suppress

from ...common import limits
from ...common.errors import CallError
from ...common.files import read_bytes
from ...tree.source import Diagnostics
from ..folders import Folder

_WORD = re.compile(r'[^\s;="“”]+|""')
_USE = re.compile(r';\s*(?:"[^"\n]*"|[^\s;="]+)\s+use\s', re.IGNORECASE)
_COMMENT_OR_INCLUDE = re.compile(r'//[^\n]*|/\*.*?(?:\*/|\Z)|\binclude\s+"([^"\n]+)"\s*;', re.IGNORECASE | re.DOTALL)


def check_size(diagnostics: Diagnostics) -> None:
    """Of the source's own text."""
    text = diagnostics.source.text
    statements = text.count(";")
    if statements > limits.STATEMENTS:
        diagnostics.add(None, f"the model has more than the limit of {limits.STATEMENTS:,} statements")
    elif statements > limits.INSTANCES and _has_more(_USE, text, limits.INSTANCES):
        diagnostics.add(None, f"the model has more than the limit of {limits.INSTANCES:,} instances")
    elif len(text) > limits.WORDS and _has_more(_WORD, text, limits.WORDS):
        diagnostics.add(None, f"the model has more than the limit of {limits.WORDS:,} words")
    diagnostics.raise_if_any()


def _has_more(pattern: re.Pattern[str], text: str, count: int) -> bool:
    return pattern.subn("", text, count=count + 1)[1] > count


def check_size_with_includes(diagnostics: Diagnostics, folder: Folder) -> None:
    """What is wrong with an include is left for the reader, which knows its place."""
    unread: list[tuple[str | None, str]] = [(None, diagnostics.source.text)]
    seen = set(folder.read)
    statements = 0
    while unread:
        file, text = unread.pop()
        statements += text.count(";")
        if statements > limits.STATEMENTS:
            diagnostics.add(None, f"the model has more than the limit of {limits.STATEMENTS:,} statements")
            diagnostics.raise_if_any()
        for written in filter(None, _COMMENT_OR_INCLUDE.findall(text) if "include" in text else ()):
            with suppress(CallError):
                path = folder.path(written, file)
                if os.path.isfile(path) and os.path.realpath(path) not in seen:
                    seen.add(os.path.realpath(path))
                    unread.append((path, read_bytes(path).decode(errors="replace")))
