"""Source positions, and the collection of errors that point at them."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from ..common import limits
from ..common.errors import Diagnostic, ModelError


class Word(str):
    """A name or value that remembers where it stood. It compares as plain text."""

    __slots__ = ("offset", "quoted")
    offset: int | None
    quoted: bool


def word(text: str, offset: int | None = None, *, quoted: bool = False) -> Word:
    made = Word(text)
    made.offset = offset
    made.quoted = quoted
    return made


def respell(original: str, text: str) -> Word:
    """Other text at the same position."""
    return word(text, getattr(original, "offset", None))


class Origin(NamedTuple):
    """Where else a word may come from: an included file, or the text of a template in one `instance`."""

    name: str
    text: str
    instance: str = ""


# An offset holds the number of its origin in the bits above these, which are enough for any file.
_POSITION_BITS = 32


def position(offset: int) -> int:
    """Within its file."""
    return offset & ((1 << _POSITION_BITS) - 1)


def start_of(offset: int) -> int:
    """The offset at which its origin begins; 0 for the model's own text."""
    return offset - position(offset)


@dataclass(frozen=True)
class Source:
    """The file that a tree came from. A tree built in Python has no text.

    `files` are the absolute paths of what was read for it, which nothing may overwrite. The `origins` grow while it
    is being read.
    """

    name: str = ""
    text: str = field(default="", repr=False)
    files: tuple[str, ...] = ()
    is_openpsa: bool = False
    origins: list[Origin] = field(default_factory=list, repr=False, compare=False)

    def add(self, origin: Origin) -> int:
        """The offset at which its text begins."""
        self.origins.append(origin)
        return len(self.origins) << _POSITION_BITS

    def origin(self, offset: int) -> Origin:
        number = offset >> _POSITION_BITS
        return self.origins[number - 1] if number else Origin(self.name, self.text)

    @property
    def whole_text(self) -> str:
        """With that of the files that it includes."""
        included = (f"\n// {each.name}\n{each.text}" for each in self.origins if not each.instance)
        return "".join([self.text, *included])

    def diagnose(self, at: str | int | None, message: str) -> Diagnostic:
        offset = at if isinstance(at, int) else getattr(at, "offset", None)
        if offset is None:
            return Diagnostic(message, self.name)
        (name, text, instance) = self.origin(offset)
        offset = position(offset)
        start = text.rfind("\n", 0, offset) + 1
        end = text.find("\n", offset)
        line = text[start : end if end >= 0 else None]
        message = f"{message} (in {instance})" if instance else message
        return Diagnostic(message, name, text.count("\n", 0, offset) + 1, offset - start + 1, line)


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
        return sorted(
            self.found, key=lambda fault: (fault.file != self.source.name, not fault.line, fault.line, fault.column)
        )
