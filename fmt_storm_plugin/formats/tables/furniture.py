"""The rows of a table that are no data: totals, headings, and what a printed report adds."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from ...common.errors import quote
from ...tree.registers import LeftOut
from .cells import Cell, Row, fault, problem_of, text_of
from .decimals import is_plain_number, possible_values

_TOTAL = (
    r"(?:grand ?|sub[ -]?)?totals?|sum|(?:zwischen|gesamt)?summe|gesamt|insgesamt|(?:sub)?totaal|totale|somme"
    r"|sous-total|average|mittelwert|durchschnitt|moyenne"
)
_IS_TOTAL = re.compile(rf"(?:{_TOTAL})\s*:?", re.IGNORECASE)
_MAY_BE_TOTAL = re.compile(rf"(?:{_TOTAL})\b.*|.*\b(?:{_TOTAL})\s*:?|(?:count|mean|min|max)\s*:?", re.IGNORECASE)
_PRINTED = (
    r"printed|generated|exported|created|prepared|extracted|(?:last )?updated|(?:print|report|run) date|as of|page"
    r"|gedruckt|erstellt|exportiert|stand|seite|imprimé"
)
_STAMP = re.compile(
    rf"(?:{_PRINTED})(?: (?:on|by|at|from|with|am|von|le)\b.*|\s*:.*| \d+\W+\w.*|)|page \d+|seite \d+"
    r"|(?:source|notes?|remarks?|legend|quelle|hinweis)\s*:.*|\W*end of (?:report|list|file)\W*"
    r"|\(?\d+ (?:rows?|records?|items?|entries|lines?)\b.*|(?:©|\* ).*",
    re.IGNORECASE,
)
# A stamp such as "Printed | 24 Dec 2026" may take a second cell.
_CELLS_OF_A_STAMP = 2
# Names as short as "B" or "NE" are codes, like those with a digit.
_LONGEST_CODE_WITHOUT_DIGIT = 3
# A total is rounded on the screen.
_ROUNDING_OF_A_TOTAL = 1e-3


class Sorted(NamedTuple):
    """`cautions` are about rows that are taken for data, though they may be none."""

    data: list[Row]
    left_out: list[LeftOut]
    cautions: list[str]


def sort_rows(rows: Sequence[Row], file: str, name_place: int | None, banners: set[int]) -> Sorted:
    """`name_place` is the column that names each row, if there is one. `banners` are the numbers of the rows that are
    one cell, merged across the columns."""
    return _Sorting(rows, file, name_place, banners).result()


def _filled(row: Row) -> int:
    return len(row.cells) - row.cells.count(None)


def _stem(name: str) -> str:
    return re.sub(r"\d+", "", name.casefold())


def _is_code(name: str) -> bool:
    return len(name) <= _LONGEST_CODE_WITHOUT_DIGIT or any(sign.isdigit() for sign in name)


class _Sorting:
    def __init__(self, rows: Sequence[Row], file: str, name_place: int | None, banners: set[int]) -> None:
        self._rows = rows
        self._file = file
        self._name_place = name_place
        self._banners = banners
        self._cautions: list[str] = []
        self._data: list[Row] = []
        self._left_out: list[LeftOut] = []
        # Where the rows that the next subtotal would add up begin, among the data.
        self._section_start = 0

    def result(self) -> Sorted:
        for row in self._rows:
            if reason := self._why_no_data(row):
                self._left_out.append(LeftOut(row.number, reason))
                self._section_start = len(self._data)
            else:
                self._data.append(row)
        if self._name_place is not None:
            self._data = [row for row in self._data if _filled(row) > 1 or self._is_asset(row)]
        return Sorted(self._data, sorted(self._left_out), self._cautions)

    def _name(self, row: Row) -> Cell:
        return None if self._name_place is None else row.cells[self._name_place]

    def _why_no_data(self, row: Row) -> str | None:
        label = self._name(row) or next((cell for cell in row.cells if cell is not None), None)
        if not isinstance(label, str) or len(label) < 3 or is_plain_number(label):
            return None
        if row.number in self._banners:
            return f"a heading, {quote(label)}"
        if _STAMP.fullmatch(label) and self._is_stamp(row, label):
            return f"a remark, {quote(label)}"
        if not _MAY_BE_TOTAL.fullmatch(label):
            return None
        # In a column of suppliers or remarks, "Total" may be data.
        is_sure = _IS_TOTAL.fullmatch(label) and (self._name_place is not None or row is self._rows[-1])
        if is_sure or self._adds_up(row) or self._lacks_what_others_have(row):
            return f"a total, {quote(label)}"
        if self._name_place is not None and not _is_code(label):
            self._cautions.append(f"row {row.number}, {quote(label)}, is taken for data; if it is a total, delete it")
        return None

    def _is_stamp(self, row: Row, label: str) -> bool:
        """An asset may be called "Stand" or "Page 3", but then has what other assets have."""
        if _filled(row) > _CELLS_OF_A_STAMP:
            return False
        is_last = row is self._rows[-1]
        follows_gap = bool(self._data) and row.number > self._data[-1].number + 1
        if _filled(row) == 1:
            return not any(_stem(text_of(self._name(other))) == _stem(label) for other in self._data[-1:])
        return label.endswith(":") or (follows_gap and (is_last or self._lacks_what_others_have(row)))

    def _adds_up(self, row: Row) -> bool:
        """Whether one of its cells is the sum of those above it, in all the table or in its section."""
        for above in (self._data[self._section_start :], self._data):
            if len(above) < 2:
                continue
            for place, cell in enumerate(row.cells):
                for sign, total in possible_values(cell).items():
                    summed = sum(possible_values(other.cells[place]).get(sign, 0.0) for other in above)
                    if total and abs(summed - total) <= _ROUNDING_OF_A_TOTAL * abs(total):
                        return True
        return False

    def _lacks_what_others_have(self, row: Row) -> bool:
        above = self._data
        empty = (place for place, cell in enumerate(row.cells) if cell is None)
        if self._name_place is not None and _filled(row) > 1:  # an asset may keep a default
            return False
        return bool(above) and any(all(other.cells[place] is not None for other in above) for place in empty)

    @cached_property
    def _described(self) -> list[Row]:
        """The rows that hold more than a name, and so are surely assets."""
        return [row for row in self._data if _filled(row) > 1]

    @cached_property
    def _stems(self) -> set[str]:
        return {_stem(text_of(self._name(row))) for row in self._described}

    @cached_property
    def _are_codes(self) -> bool:
        return all(_is_code(text_of(self._name(row))) for row in self._described)

    @cached_property
    def _have_spaces(self) -> bool:
        return any(" " in stem for stem in self._stems)

    def _is_asset(self, row: Row) -> bool:
        """A row with nothing but a name is an asset with all defaults, or a heading. Only its likeness to the other
        names can tell."""
        name = text_of(self._name(row))
        if not name or not self._described or problem_of(self._name(row)) or _stem(name) in self._stems:
            return True
        if name.endswith(":"):
            self._left_out.append(LeftOut(row.number, f"a heading, {quote(name)}"))
            return False
        if _is_code(name) and " " not in name:
            return True
        advice = "delete it if it is no asset, or write - in one of its other cells if it is one"
        is_unlike = self._are_codes and not (_is_code(name) and self._have_spaces)
        last = self._described[-1].number
        if row.number < last:
            has_subtotals = any(each.row < last and each.reason.startswith("a total") for each in self._left_out)
            is_refused = is_unlike or has_subtotals
        else:
            is_refused = is_unlike and row.number > last + 1 and " " in name
        if is_refused:
            problem = f"{quote(name)} stands alone, like a heading or a remark"
            raise fault(self._file, f"row {row.number}: {problem}; {advice}")
        self._cautions.append(f"row {row.number}, {quote(name)}, has only a name, and is taken for an asset; {advice}")
        return True
