"""What names and arguments mean in the model, and in each instance."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

from ...common import limits
from ...tree.amounts import BadValueError
from ...tree.source import Word
from ..galileo.statements import Statement
from .template import Template

# Dates, amounts with their units, and the words of a law hold no symbol.
_PIECES = re.compile(r"date\s*\([^()]*\)|[0-9.]+(?:[eE][-+]?[0-9]+)?[^\W\d]*|\w+\s*[(=]|([^\W\d]\w*)", re.IGNORECASE)
_ONE_PIECE = re.compile(r"[\w.]+|date\([^()]*\)")
# Stands for a dot within the name of a row, which is one part for a wildcard. No name can hold it.
INNER_DOT = "\0"


class Kind(Enum):
    NODE = "event, gate or instance"
    ACTION = "action"
    OTHER = "element"
    CREW = "crew"
    STOCK = "stock"


class Entry(NamedTuple):
    """What a name stands for. `parts` is the name with `INNER_DOT`, and `names` are those in the written-out model."""

    kind: Kind
    parts: str
    names: tuple[str, ...]


class Value(NamedTuple):
    """Text in terms of the model's parameters. `cells` are the places in a register that it comes from."""

    text: str
    cells: tuple[str, ...] = ()


@dataclass(eq=False, slots=True)
class Frame:
    """The model itself, or an instance within its `outer` frame.

    `prefix` goes before the names that it defines, and `folded` is that prefix for all like instances. `elements` and
    `supplies` hold those names, its instances' included. `inner` has the instances that each of its `use`s makes.
    """

    body: list[Statement]
    template: Template | None = None
    outer: Frame | None = None
    prefix: str = ""
    folded: str = ""
    place: str = ""
    values: dict[str, Value] = field(default_factory=dict)
    elements: dict[str, Entry] = field(default_factory=dict)
    supplies: dict[tuple[Kind, str], str] = field(default_factory=dict)
    events: list[str] = field(default_factory=list)
    inner: dict[int, list[Frame]] = field(default_factory=dict)
    top: Word | None = None
    _matches: dict[tuple[str, Kind], tuple[str, ...]] = field(default_factory=dict)

    def outwards(self) -> Iterator[Frame]:
        frame: Frame | None = self
        while frame:
            yield frame
            frame = frame.outer

    def value(self, name: str) -> Value | None:
        """Of an argument, or of a parameter that a template declares."""
        for frame in self.outwards():
            if name in frame.values:
                assert frame.template
                frame.template.used.add(name)
                return frame.values[name]
        return None

    def filled(self, text: str) -> Value:
        """With the arguments written out."""
        if self.template is None:
            return Value(text)
        if whole := self.value(text):
            return whole
        cells: list[str] = []

        def put(piece: re.Match[str]) -> str:
            if not piece[1] or not (value := self.value(piece[1])):
                return piece[0]
            cells.extend(value.cells)
            return value.text if _ONE_PIECE.fullmatch(value.text) else f"({value.text})"

        if len(result := _PIECES.sub(put, text)) > max(limits.VALUE_CHARACTERS, len(text)):
            raise BadValueError(
                f"with its arguments written out, the value has over {limits.VALUE_CHARACTERS} characters"
            )
        return Value(result, tuple(dict.fromkeys(cells)))

    def supply(self, kind: Kind, name: str) -> str:
        """A crew or a stock."""
        return next((f.supplies[kind, name] for f in self.outwards() if (kind, name) in f.supplies), name)

    def named(self, name: str, kind: Kind) -> tuple[str, ...] | None:
        """What a name stands for, or the elements of this kind that its wildcards match. None if there is nothing."""
        for frame in self.outwards():
            if entry := frame.elements.get(name):
                return entry.names
        if "*" not in name:
            return None
        return next(filter(None, (frame._matching(name, kind) for frame in self.outwards())), None)

    def _matching(self, pattern: str, kind: Kind) -> tuple[str, ...]:
        if (pattern, kind) not in self._matches:
            matches = wildcard(pattern).fullmatch
            found = (entry for entry in self.elements.values() if entry.kind is kind and matches(entry.parts))
            self._matches[pattern, kind] = tuple(dict.fromkeys(name for entry in found for name in entry.names))
        return self._matches[pattern, kind]


def wildcard(pattern: str) -> re.Pattern[str]:
    """A star matches within one dotted part. All but the last of a part take the least, so nothing backtracks."""

    def part(text: str) -> str:
        first, *others = map(re.escape, text.split("*"))
        return first + "".join(f"(?>[^.]*?{each})" for each in others[:-1]) + "".join(f"[^.]*{e}" for e in others[-1:])

    return re.compile(f"[.{INNER_DOT}]".join(map(part, pattern.split("."))))
