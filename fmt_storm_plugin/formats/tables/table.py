"""Finds the header of a table, and gives its columns."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any

from ...common import limits
from ...common.errors import ModelError, quote, suggest
from ...tree import units
from .sheets import ROWS_ABOVE_HEADER, Cell, Row, Sheet, fault, sheets_of
from .units import unit_of

_TOTAL = re.compile(r"((grand|sub) ?)?(totals?|sum|summe|gesamt|totaal|totale|somme)\s*:?", re.IGNORECASE)
_WITH_UNIT = re.compile(r"(.+?)\s*(?:[(\[](.*)[)\]]|,(.+)| in (.+))", re.DOTALL)
_WITH_BARE_UNIT = re.compile(r"(.+)[ _](\w+)")


@dataclass
class Column:
    """`title` is its header as written, and `unit` what that says in brackets."""

    table: InputTable = field(repr=False)
    title: str
    unit: str
    cells: list[Cell]

    def place(self, index: int) -> str:
        return f"row {self.table.numbers[index]}, column {quote(self.title)}"

    def fault(self, index: int | None, message: str) -> ModelError:
        place = f"column {quote(self.title)}" if index is None else self.place(index)
        return fault(self.table.file, f"{place}: {message}")

    def text(self, index: int) -> str:
        """A cell as a name, or as a message shows it."""
        cell = self.cells[index]
        shown = f"{cell:.15g}" if isinstance(cell, float) else "" if cell is None else str(cell)
        return " ".join(shown.split())


@dataclass
class InputTable:
    """`columns` are the wanted ones that it has. `numbers` are those of its rows, and `notes` say what was left out or
    assumed."""

    file: str
    separator: str
    numbers: list[int]
    columns: dict[str, Column] = field(default_factory=dict)
    ignored: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def _plain(title: str) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", title).casefold())


class _Titles:
    def __init__(self, wanted: Sequence[str]) -> None:
        self._wanted, self._by_plain = wanted, {_plain(name): name for name in reversed(wanted)}

    def meaning(self, cell: Cell) -> tuple[str, str] | None:
        """The wanted name that a title is, and its unit."""
        title = unicodedata.normalize("NFKC", cell[:200]) if isinstance(cell, str) else ""
        readings = [(title, "")]
        if found := _WITH_UNIT.fullmatch(title):
            readings.insert(0, (found[1], (found[2] or found[3] or found[4] or "").strip()))
        if (found := _WITH_BARE_UNIT.fullmatch(title)) and units.power(found[2]):
            readings.append((found[1], found[2]))
        for name, unit in [(title, "")] if title in self._wanted else readings:
            if own := name if name in self._wanted else self._by_plain.get(_plain(name)):
                return own, unit
        return None

    def found_in(self, cells: list[Cell]) -> set[str]:
        """A title such as "name,life" is a row that was cut at the wrong sign."""
        return {own[0] for own in map(self.meaning, cells) if own and not self.meaning(own[1].partition(",")[0])}


def read_table(
    content: Any, file: str, needed: Collection[str], optional: Collection[str], sheet: str | None = None
) -> InputTable:
    """From a file's bytes or a DataFrame. The header is the row that names one of the `needed` columns."""
    wanted = [*needed, *optional]
    titles = _Titles(wanted)

    def score(cells: list[Cell]) -> int:
        return len(found) if (found := titles.found_in(cells)).intersection(needed) else 0

    sheets, headed, seen = _chosen(sheets_of(content, file, score), sheet, file), [], list[Cell]()
    for each in sheets:
        top = list(islice(each.rows, ROWS_ABOVE_HEADER))
        scores = [score(cells) for _, cells in top]
        seen = seen or max((cells for _, cells in top), key=lambda cells: sum(map(bool, cells)), default=[])
        if any(scores):
            place = scores.index(max(scores))
            headed.append((max(scores), each, top[place], chain(top[place + 1 :], each.rows)))
    if not headed:
        names, known = " or ".join(map(quote, needed)), ", ".join(quote(str(cell)) for cell in seen[:12] if cell)
        raise fault(file, f"no row names the column {names}; " + (f"found {known}" if known else "the table is empty"))
    best = [each for each in headed if each[0] == max(other[0] for other in headed)]
    if len(best) > 1:
        names = " and ".join(quote(each[1].title) for each in best[:5])
        raise fault(file, f"the sheets {names} each hold such a table; choose one with sheet= or --sheet")
    _, own, (_, header), rows = best[0]
    table = _filled(InputTable(file, own.separator, []), header, rows, titles, wanted)
    if len(sheets) > 1:
        table.notes.append(f"of its {len(sheets)} sheets, only {quote(own.title)} is read")
    return table


def _chosen(sheets: list[Sheet], title: str | None, file: str) -> list[Sheet]:
    chosen = [each for each in sheets if title is None or each.title.lower() == title.lower()]
    if title is not None and not chosen:
        known = ", ".join(quote(each.title) for each in sheets if each.title)
        raise fault(file, f"there is no sheet {quote(title)}; " + (f"it has {known}" if known else "it is no workbook"))
    return chosen


def _is_remark(cells: list[Cell]) -> bool:
    return isinstance(cells[0], str) and cells[0].startswith(("# ", "```")) and not any(cells[1:])


def _is_units(cells: list[Cell]) -> bool:
    return all(cell is None or (isinstance(cell, str) and unit_of(cell.strip("()[]")) is not None) for cell in cells)


def _filled(
    table: InputTable, header: list[Cell], rows: Iterator[Row], titles: _Titles, wanted: Sequence[str]
) -> InputTable:
    body, width = list[list[Cell]](), len(header)
    for number, cells in rows:
        if cells.count(None) == len(cells) or cells == header or _is_remark(cells):
            continue
        if table.separator and any(cells[width:]):
            hint = "; put a cell that holds a comma in quotes" if table.separator == "," else ""
            raise fault(table.file, f"row {number} has {len(cells)} cells, but the header has {width}{hint}")
        if len(body) == limits.TABLE_ROWS:
            raise fault(table.file, f"the table has more than the limit of {limits.TABLE_ROWS:,} rows")
        table.numbers.append(number)
        body.append(cells if len(cells) >= width else [*cells, *[None] * (width - len(cells))])
    below: list[Cell] = [None] * width
    if body and _is_units(body[0]) and not any(_is_named(*pair, titles) for pair in zip(header, body[0], strict=False)):
        below = body.pop(0)
        table.numbers.pop(0)
    if body and _TOTAL.fullmatch(str(next(cell for cell in body[-1] if cell is not None))):
        body.pop()
        table.notes.append(f"row {table.numbers.pop()} is taken for a total, and left out")
    if not body:
        raise fault(table.file, "the table has a header, but no rows")
    for place, title in enumerate(header):
        cells = [row[place] for row in body]
        if not (meaning := titles.meaning(title)):
            if title or any(cells):
                table.ignored.append(quote(str(title)) if title else f"number {place + 1}")
        elif meaning[0] in table.columns:
            twins = f"{quote(table.columns[meaning[0]].title)} and {quote(str(title))}"
            raise fault(table.file, f"the columns {twins} both give {meaning[0]}; keep one of them")
        else:
            unit = meaning[1] or str(below[place] or "").strip("()[]")
            table.columns[meaning[0]] = Column(table, str(title), unit, cells)
    if table.ignored:
        absent = [name for name in wanted if name not in table.columns]
        hint = next(filter(None, (suggest(title.strip('"'), absent) for title in table.ignored[:50])), "")
        listed = ", ".join(table.ignored[:12]) + (", ..." if len(table.ignored) > 12 else "")
        table.notes.append(f"these columns are ignored: {listed}{hint}")
    return table


def _is_named(title: Cell, cell: Cell, titles: _Titles) -> bool:
    """An asset may be called "H" or "D", which are units too."""
    return cell not in (None, "-") and (titles.meaning(title) or ("",))[0] == "name"
