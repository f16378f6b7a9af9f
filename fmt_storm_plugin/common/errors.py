"""What can go wrong, and how it is told."""

from __future__ import annotations

import difflib
import re
import warnings
from collections.abc import Iterable
from dataclasses import dataclass

_UNPRINTABLE = re.compile("[\x00-\x08\x0a-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_EXCERPT_WIDTH = 120


def printable(text: str) -> str:
    """Spell out control characters, so that a name can't steer a terminal."""
    return _UNPRINTABLE.sub(lambda found: ascii(found.group())[1:-1], text)


def quote(name: str) -> str:
    """A user's text as it stands in a message."""
    return '"' + printable(name if len(name) <= 60 else name[:57] + "...") + '"'


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def suggest(wrong: str, known: Iterable[str]) -> str:
    """A "did you mean" to append to a message, or nothing if no known word is near."""
    by_folded = {word.casefold(): word for word in known}
    near = difflib.get_close_matches(wrong[:200].casefold(), by_folded, n=1, cutoff=0.65)
    return f"; did you mean {quote(by_folded[near[0]])}?" if near else ""


@dataclass(frozen=True)
class Diagnostic:
    """One complaint about a model. Lines and columns count from 1, and are 0 where there is no text."""

    message: str
    file: str = ""
    line: int = 0
    column: int = 0
    text: str = ""

    def render(self, severity: str) -> str:
        if not self.line:
            return f"{printable(self.file)}{': ' if self.file else ''}{severity}: {self.message}"
        start = max(0, self.column - _EXCERPT_WIDTH // 2) if len(self.text) > _EXCERPT_WIDTH else 0
        excerpt = self.text[start : start + _EXCERPT_WIDTH].replace("\t", " ")
        indent = " " * len(printable(excerpt[: self.column - 1 - start]))
        place = f"{printable(self.file)}:{self.line}:{self.column}"
        return f"{place}: {severity}: {self.message}\n    {printable(excerpt)}\n    {indent}^"


class FmtError(Exception):
    """The base of every error that this package raises on purpose."""


class ModelError(FmtError, ValueError):
    """The model is wrong, or uses something that has no meaning here. `diagnostics` lists each fault."""

    def __init__(self, *diagnostics: Diagnostic) -> None:
        super().__init__(*diagnostics)
        self.diagnostics = diagnostics

    def __str__(self) -> str:
        return "\n".join(diagnostic.render("error") for diagnostic in self.diagnostics)


class CallError(FmtError, ValueError):
    """An argument or option is wrong."""


class NoAnswerError(FmtError):
    """The question is sound but gets no answer: too large, out of time, or beyond the engine."""


class OutOfTimeError(NoAnswerError):
    """The time limit has passed, so no other engine is tried."""


class FmtWarning(UserWarning):
    """Something is legal but probably not meant, or a result needs care."""


def warn(message: str | Diagnostic) -> None:
    diagnostic = Diagnostic(message) if isinstance(message, str) else message
    warnings.warn(diagnostic.render("warning"), FmtWarning, stacklevel=3)
