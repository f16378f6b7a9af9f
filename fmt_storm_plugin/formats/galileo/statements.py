"""A statement: a head, then names and attributes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from ...tree.source import Word, position, word


class Attribute(NamedTuple):
    key: Word
    value: Word


Item = Word | Attribute


@dataclass(frozen=True, slots=True)
class Statement:
    head: Word
    items: list[Item]

    @property
    def names(self) -> list[Word]:
        return [item for item in self.items if isinstance(item, Word)]

    @property
    def attributes(self) -> list[Attribute]:
        return [item for item in self.items if isinstance(item, Attribute)]


def moved(original: Word, start: int, text: str | None = None) -> Word:
    """The same place in the origin that begins at `start`, perhaps with other text."""
    offset = None if original.offset is None else start + position(original.offset)
    return word(original if text is None else text, offset, quoted=original.quoted)
