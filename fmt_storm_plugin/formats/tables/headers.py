"""Which column is which, from the titles of a table."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from ...tree import units
from .cells import Cell
from .units import unit_of

_WITH_UNIT = re.compile(r"(.+?)\s*(?:[(\[](.*)[)\]]|,(.+)| in (.+))", re.DOTALL)
_WITH_BARE_UNIT = re.compile(r"(.+)[ _]([^\s_]+)")


class Role(NamedTuple):
    """A column that a reader wants, by its `name`, or else by the first of its `synonyms` that the table has.

    A header must have one of the roles that are a `key`. One that `is_text` holds names or words, and no numbers. A
    `title` that the user has chosen for it is the only one that counts.
    """

    name: str
    synonyms: tuple[str, ...] = ()
    is_key: bool = False
    is_text: bool = False
    title: str | None = None


class Meaning(NamedTuple):
    """What a title says. `rank` is 0 for the role's name, and then counts its synonyms."""

    role: Role
    unit: str
    rank: int


def plain(title: str) -> str:
    """Without letter case, spaces and signs."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", title).casefold())


def _readings(title: str) -> list[tuple[str, str]]:
    """The ways to take a title for a name and a unit."""
    readings = [(title, "")]
    if found := _WITH_UNIT.fullmatch(title):
        readings.insert(0, (found[1], (found[2] or found[3] or found[4] or "").strip()))
    elif (found := _WITH_BARE_UNIT.fullmatch(title)) and _is_bare_unit(found[2]):
        # A sign such as % or € would be dropped from the whole title, so the reading with a unit goes first.
        readings.insert(int(bool(plain(found[2]))), (found[1], found[2]))
    return readings


def _is_bare_unit(word: str) -> bool:
    unit = unit_of(word)
    return bool(units.power(word) or (unit and (unit.currency or unit.usage or unit.factor != 1)))


class Titles:
    def __init__(self, roles: Sequence[Role]) -> None:
        self.roles = roles
        self._by_spelling = {role.title or role.name: Meaning(role, "", 0) for role in roles}
        self._by_plain: dict[str, Meaning] = {}
        for role in roles:
            self._by_plain.setdefault(plain(role.title or role.name), Meaning(role, "", 0))
        for role in roles:
            for rank, synonym in enumerate(role.synonyms if role.title is None else (), 1):
                self._by_plain.setdefault(plain(synonym), Meaning(role, "", rank))

    def meaning(self, cell: Cell) -> Meaning | None:
        if not isinstance(cell, str):
            return None
        title = unicodedata.normalize("NFKC", cell[:200])
        readings = _readings(title)
        if (found := self._by_spelling.get(title)) and title == found.role.name:
            return found
        for name, unit in readings:
            if found := self._by_spelling.get(name) or self._by_plain.get(plain(name)):
                # A chosen title such as "Run (h)" names its unit too.
                return found._replace(unit=unit or (readings[0][1] if found.role.title else ""))
        return None

    def found_in(self, cells: list[Cell]) -> list[Meaning]:
        """A title such as "name,life" is a row that was cut at the wrong sign."""
        meanings = filter(None, map(self.meaning, cells))
        return [each for each in meanings if not self._names_a_role(each.unit.partition(",")[0])]

    def _names_a_role(self, text: str) -> bool:
        meaning = self.meaning(text)
        return meaning is not None and not (meaning.rank and unit_of(text))

    def score(self, cells: list[Cell]) -> int:
        """How much a row looks like the header: by the roles that it has, and then by having a key's very name."""
        found = self.found_in(cells)
        key_ranks = [each.rank for each in found if each.role.is_key]
        if not key_ranks:
            return 0
        return 2 * len({each.role for each in found}) + (0 in key_ranks)
