"""Finds the header of a table, and gives its columns. Registers, records and every other table are read here."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, islice
from typing import Any, NamedTuple

from ...common import limits
from ...common.errors import ModelError, quote, suggest
from ...tree.registers import LeftOut
from .cells import Cell, Merge, Row, Sheet, code_of, fault, is_placeholder, problem_of, text_of
from .decimals import is_plain_number, possible_values, signs_shown_by
from .furniture import sort_rows
from .headers import Meaning, Role, Titles, plain
from .sheets import ROWS_ABOVE_HEADER, sheets_of
from .units import unit_of

# How many rows or columns a note names.
_LISTED = 12


@dataclass
class Column:
    """`title` is its header as written, and `unit` what that says in brackets."""

    table: InputTable = field(repr=False)
    title: str
    unit: str
    cells: list[Cell]
    is_text: bool = False

    def place(self, index: int) -> str:
        return f"row {self.table.numbers[index]}, column {quote(self.title)}"

    def fault(self, index: int | None, message: str) -> ModelError:
        place = f"column {quote(self.title)}" if index is None else self.place(index)
        return fault(self.table.file, f"{place}: {message}")

    def text(self, index: int) -> str:
        """A cell as a name, or as a message shows it."""
        return text_of(self.cells[index])

    def is_among(self, values: Iterable[str]) -> list[bool]:
        """For each cell, in any letter case, and with or without leading zeros."""
        wanted = set(map(code_of, values))
        answers = {cell: code_of(text_of(cell)) in wanted for cell in set(self.cells)}
        return [answers[cell] for cell in self.cells]


@dataclass
class InputTable:
    """`columns` are the wanted ones that it has, by their roles, and `ignored` the others. `numbers` are those of its
    rows of data. `notes` say what was left out or assumed."""

    file: str
    sheet: str
    separator: str
    numbers: list[int]
    left_out: list[LeftOut]
    columns: dict[str, Column] = field(default_factory=dict)
    ignored: list[Column] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    @cached_property
    def decimal_signs(self) -> dict[str, str]:
        """Those that the numbers of the whole table show."""
        return signs_shown_by(cell for column in self.columns.values() if not column.is_text for cell in column.cells)

    def ignored_numbers(self) -> Iterator[list[Cell]]:
        """The cells of each ignored column that holds nothing but numbers."""
        for column in self.ignored:
            if all(cell is None or possible_values(cell) for cell in column.cells):
                yield column.cells

    def titled(self, title: str, purpose: str) -> Column:
        """The column with this header, whether or not it has a role."""
        every = [*self.columns.values(), *self.ignored]
        same = [each for each in every if each.title == title] or [e for e in every if plain(e.title) == plain(title)]
        if len(same) != 1:
            found = "several columns" if same else "no column"
            titles = listed([quote(column.title) for column in every])
            raise fault(self.file, f"there is {found} {quote(title)} {purpose}; the columns are: {titles}")
        return same[0]

    def keep_rows(self, places: Sequence[int]) -> None:
        self.numbers = [self.numbers[place] for place in places]
        for column in (*self.columns.values(), *self.ignored):
            column.cells = [column.cells[place] for place in places]

    def ignored_titles(self) -> str:
        return listed([quote(column.title) for column in self.ignored])


class RowLimit(NamedTuple):
    """`reason` ends the message for a table with more rows."""

    rows: int = limits.TABLE_ROWS
    reason: str = ""
    bytes: int = limits.FILE_BYTES


class _Headed(NamedTuple):
    """A sheet whose header is found. `filled_rows` counts those up to and with the header."""

    sheet: Sheet
    header: Row
    body: Iterator[Row]
    filled_rows: int
    score: tuple[int, int]


def listed(items: Sequence[object]) -> str:
    return ", ".join(map(str, items[:_LISTED])) + (", ..." if len(items) > _LISTED else "")


def rows_text(numbers: Sequence[int]) -> str:
    return f"row {numbers[0]}" if len(numbers) == 1 else f"{len(numbers):,} rows ({listed(numbers)})"


def read_table(
    content: Any,
    file: str,
    roles: Sequence[Role],
    *,
    sheet: str | None = None,
    limit: RowLimit | None = None,
    has_meaning: Callable[[str], bool] = lambda _: False,
    also_used: Collection[str] = (),
) -> InputTable:
    """From a file's bytes or a DataFrame. A text such as n/a is an empty cell, unless it `has_meaning`. Columns that
    are `also_used` are not ignored, even without a role."""
    titles = Titles(roles)
    limit = limit or RowLimit()
    sheets = _chosen(sheets_of(content, file, titles.score, limit.bytes), sheet, file)
    headed = _with_best_header(sheets, titles, file)
    if headed.sheet.has_more_than(headed.filled_rows + limit.rows):
        raise fault(file, f"the table has more than the limit of {limit.rows:,} rows{limit.reason}")
    header = headed.header.cells
    meanings = _meanings(header, titles, file)
    name_place = next((place for place, each in meanings.items() if each.role.is_key and each.role.is_text), None)
    rows = list(_body(headed, file))
    width = max((len(row.cells) for row in rows), default=0)
    width = max(width, len(header))
    if len(rows) * width > limits.TABLE_CELLS:
        raise fault(file, f"the table has more than the limit of {limits.TABLE_CELLS:,} cells")
    for row in rows:
        row.cells.extend([None] * (width - len(row.cells)))
    row_of_units = rows.pop(0) if rows and _is_units(rows[0].cells, name_place) else None
    banners = _fill_merged(rows, headed.sheet.merges())
    data, left_out, cautions = sort_rows(rows, file, name_place, banners)
    if not data:
        raise fault(file, "the table has a header, but no rows")
    table = InputTable(file, headed.sheet.title, headed.sheet.separator, [row.number for row in data], left_out)
    for place in range(width):
        title = text_of(header[place]) if place < len(header) else ""
        column = Column(table, title or f"number {place + 1}", "", [row.cells[place] for row in data])
        if meaning := meanings.get(place):
            below = text_of(row_of_units.cells[place]).strip("()[]") if row_of_units else ""
            column.unit = meaning.unit or below
            column.is_text = meaning.role.is_text
            _clean(column, has_meaning)
            table.columns[meaning.role.name] = column
        elif plain(title) in map(plain, also_used):
            column.is_text = True
            _clean(column, has_meaning)
            table.columns[f'"{place}'] = column
        elif title or any(cell is not None for cell in column.cells):
            table.ignored.append(column)
    table.notes += [*_notes_on_rows(table, headed.sheet), *_shortened(cautions), *_notes_on_columns(table, titles)]
    if len(sheets) > 1:
        table.note(f"of its {len(sheets)} sheets, only {quote(table.sheet)} is read")
    return table


def _chosen(sheets: list[Sheet], title: str | None, file: str) -> list[Sheet]:
    chosen = [each for each in sheets if title is None or each.title.lower() == title.lower()]
    if title is not None and not chosen:
        known = ", ".join(quote(each.title) for each in sheets if each.title)
        raise fault(file, f"there is no sheet {quote(title)}; " + (f"it has {known}" if known else "it is no workbook"))
    return chosen


def _count_filled(cells: list[Cell]) -> int:
    return len(cells) - cells.count(None)


def _with_best_header(sheets: list[Sheet], titles: Titles, file: str) -> _Headed:
    candidates: list[_Headed] = []
    fullest: list[Cell] = []
    for sheet in sheets:
        top = list(islice(sheet.rows, ROWS_ABOVE_HEADER))
        scores = [titles.score(row.cells) for row in top]
        fullest = fullest or max((row.cells for row in top), key=_count_filled, default=[])
        if any(scores):
            place = scores.index(max(scores))
            filled_rows = sum(1 for row in top[: place + 1] if _count_filled(row.cells))
            roles_found, has_very_name = divmod(scores[place], 2)
            body = chain(top[place + 1 :], sheet.rows)
            candidates.append(_Headed(sheet, top[place], body, filled_rows, (has_very_name, roles_found)))
    if not candidates:
        keys = " or ".join(quote(role.title or role.name) for role in titles.roles if role.is_key)
        found = listed([quote(text_of(cell)) for cell in fullest if cell is not None])
        raise fault(file, f"no row names the column {keys}; " + (f"found {found}" if found else "the table is empty"))
    best_score = max(each.score for each in candidates)
    best = [each for each in candidates if each.score == best_score]
    if len(best) > 1:
        names = " and ".join(quote(each.sheet.title) for each in best[:5])
        raise fault(file, f"the sheets {names} each hold such a table; choose one with sheet= or --sheet")
    return best[0]


def _meanings(header: list[Cell], titles: Titles, file: str) -> dict[int, Meaning]:
    """By the place of each wanted column. Of several for one role, the best named is taken."""
    found = {place: meaning for place, title in enumerate(header) if (meaning := titles.meaning(title))}
    places: dict[Role, int] = {}
    for place in sorted(found, key=lambda place: found[place].rank):
        role = found[place].role
        first = places.setdefault(role, place)
        if first != place and found[first].rank == found[place].rank:
            twins = f"{quote(text_of(header[first]))} and {quote(text_of(header[place]))}"
            raise fault(file, f"the columns {twins} both give {role.name}; keep one of them")
    return {place: found[place] for place in places.values()}


def _is_remark(cells: list[Cell]) -> bool:
    return isinstance(cells[0], str) and cells[0].startswith(("# ", "```")) and not any(cells[1:])


def _body(headed: _Headed, file: str) -> Iterator[Row]:
    """Without empty rows, and the header where each page repeats it."""
    header = headed.header.cells
    separator = headed.sheet.separator
    for row in headed.body:
        cells = row.cells
        if cells.count(None) == len(cells) or cells == header or _is_remark(cells):
            continue
        if separator and any(cells[len(header) :]):
            hint = "; put a cell that holds a comma in quotes" if separator == "," else ""
            raise fault(file, f"row {row.number} has {len(cells)} cells, but the header has {len(header)}{hint}")
        yield row


def _is_units(cells: list[Cell], name_place: int | None) -> bool:
    """An asset may be called "H" or "D", which are units too."""
    if name_place is not None and cells[name_place] not in (None, "-"):
        return False
    return all(cell is None or _is_unit(cell) for cell in cells)


def _is_unit(cell: Cell) -> bool:
    """A cell such as "1000 h" is data, though in brackets it is a unit."""
    if not isinstance(cell, str) or (cell[0].isdigit() and not cell.startswith("1/")):
        return False
    return unit_of(cell.strip("()[]")) is not None


def _fill_merged(rows: list[Row], merges: Sequence[Merge]) -> set[int]:
    """Gives each cell of a merged range its value. Returns the rows that are one text across several columns."""
    if not merges:
        return set()
    by_number = {row.number: row for row in rows}
    last_row = rows[-1].number if rows else 0
    banners = set()
    for merge in merges:
        first = by_number.get(merge.rows.start)
        if first is None or merge.columns.start >= len(first.cells):
            continue
        value = first.cells[merge.columns.start]
        if len(merge.columns) > 1 and isinstance(value, str) and _count_filled(first.cells) == 1:
            banners.add(first.number)
            continue
        for number in range(merge.rows.start, min(merge.rows.stop, last_row + 1)):
            cells = by_number[number].cells if number in by_number else []
            for place in range(merge.columns.start, min(merge.columns.stop, len(cells))):
                cells[place] = value
    return banners


def _clean(column: Column, has_meaning: Callable[[str], bool]) -> None:
    """Empties the cells that stand for no value, and refuses those whose formula has none."""
    blanks = set()
    for cell in dict.fromkeys(column.cells):
        if isinstance(cell, str) and is_plain_number(cell):
            continue
        if problem := problem_of(cell):
            raise column.fault(column.cells.index(cell), problem)
        is_word = column.is_text and str(cell).isalpha()  # NA may be a region
        if is_placeholder(cell) and not is_word and not has_meaning(str(cell)):
            blanks.add(cell)
    if blanks:
        column.cells = [None if cell in blanks else cell for cell in column.cells]


def _shortened(notes: list[str]) -> Iterable[str]:
    return notes if len(notes) <= _LISTED else [*notes[:_LISTED], f"and so on, for {len(notes) - _LISTED:,} more rows"]


def _notes_on_rows(table: InputTable, sheet: Sheet) -> Iterator[str]:
    yield from _shortened([f"row {each.row} is left out: it is {each.reason}" for each in table.left_out])
    for marked, mark in ((sheet.hidden, "hidden"), (sheet.struck, "struck through")):
        if numbers := sorted(marked.intersection(table.numbers)):
            yield f"what is {mark} in {rows_text(numbers)} is read all the same; delete what doesn't count"


def _notes_on_columns(table: InputTable, titles: Titles) -> Iterator[str]:
    if not table.ignored:
        return
    absent = [role.name for role in titles.roles if role.name not in table.columns]
    hint = next(filter(None, (suggest(column.title, absent) for column in table.ignored[:50])), "")
    yield f"these columns are ignored: {table.ignored_titles()}{hint}"
    for column in table.ignored:
        meaning = titles.meaning(column.title)
        taken = meaning and table.columns[meaning.role.name]
        if meaning and taken and (titles.meaning(taken.title) or meaning).rank:
            yield f"{quote(taken.title)} is taken for {meaning.role.name}, and not {quote(column.title)}"
