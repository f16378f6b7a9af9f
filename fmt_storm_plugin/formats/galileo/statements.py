"""A statement: a head, then names and attributes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from ...tree.source import Word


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
