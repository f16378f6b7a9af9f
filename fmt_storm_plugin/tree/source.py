"""Source positions, and the collection of errors that point at them."""

from __future__ import annotations

from dataclasses import dataclass, field

from ..common import limits
from ..common.errors import Diagnostic, ModelError


class Word(str):
    """A name or value that remembers where it stood. It compares as plain text."""

    __slots__ = ("offset", "quoted")
    offset: int | None
    quoted: bool


def word(text: str, offset: int | None = None, *, quoted: bool = False) -> Word:
    made = Word(text)
    made.offset, made.quoted = offset, quoted
    return made


def respell(original: str, text: str) -> Word:
    """Other text at the same position."""
    return word(text, getattr(original, "offset", None))


@dataclass(frozen=True)
class Source:
    """The file that a tree came from. A tree built in Python has no text.

    `files` are the absolute paths of what was read for it, which nothing may overwrite.
    """

    name: str = ""
    text: str = field(default="", repr=False)
    files: tuple[str, ...] = ()
    is_openpsa: bool = False

    def diagnose(self, at: str | int | None, message: str) -> Diagnostic:
        offset = at if isinstance(at, int) else getattr(at, "offset", None)
        if offset is None:
            return Diagnostic(message, self.name)
        start = self.text.rfind("\n", 0, offset) + 1
        end = self.text.find("\n", offset)
        line = self.text[start : end if end >= 0 else None]
        return Diagnostic(message, self.name, self.text.count("\n", 0, offset) + 1, offset - start + 1, line)


class Diagnostics:
    """Gathers errors, so that one run reports several."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.found: list[Diagnostic] = []

    def add(self, at: str | int | None, message: str) -> None:
        diagnostic = self.source.diagnose(at, message)
        if diagnostic not in self.found:
            self.found.append(diagnostic)
        if len(self.found) >= limits.ERRORS:
            raise ModelError(*self._in_order(), Diagnostic(f"stopped after {limits.ERRORS} errors", self.source.name))

    def raise_if_any(self) -> None:
        if self.found:
            raise ModelError(*self._in_order())

    def _in_order(self) -> list[Diagnostic]:
        return sorted(self.found, key=lambda fault: (not fault.line, fault.line, fault.column))
