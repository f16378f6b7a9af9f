"""Results as an .xlsx workbook."""

from __future__ import annotations

import io
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from ..analysis.results import Table, flattened
from ..common.errors import NoAnswerError, printable

# What a spreadsheet holds.
_MAX_CHARACTERS = 32_767
_MAX_COLUMNS = 16_384
_WIDEST = 60


def to_workbook(table: Table, document: Mapping[str, Any]) -> bytes:
    """The `table` is the first sheet. What only the JSON `document` holds, and the notes, get sheets of their own."""
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    how = [key for key in ("timing", "method") if key not in table.columns and table.rows and key in table.rows[0]]
    _add(book, "results", [*table.columns, *how], table.rows)
    if parts := list(_parts(document.get("results", ()))):
        _add(book, "cost in parts", list(parts[0]), parts)
    for key in ("drivers", "workload", "baseline", "own", "mixture", "differences"):
        if isinstance(rows := document.get(key), list) and rows:
            _add(book, key, [name for name, value in rows[0].items() if not isinstance(value, Mapping)], rows)
    for key in ("years", "kinds", "assets", "changes"):
        if isinstance(rows := document.get(key), list) and rows and isinstance(rows[0], Mapping):
            _add(book, key, list(flattened(rows[0])), [flattened(row) for row in rows])
    if rule := [
        {"starts": row["starts"], **{f"level of {n}": v for n, v in row["levels"].items()}} if "levels" in row else row
        for row in document.get("table", ())
    ]:
        _add(book, "rule", list(dict.fromkeys(key for row in rule for key in row)), rule)
    unit = [f"times are in {document['timeunit']}"] if document.get("timeunit") else []
    bound = [f"nothing is better than {document['bound']!r}"] if document.get("bound") is not None else []
    if notes := [*unit, *bound, *filter(None, [document.get("method")]), *document.get("notes", table.notes)]:
        _add(book, "notes", ["note"], [{"note": note} for note in notes])
    book.save(content := io.BytesIO())
    return content.getvalue()


def _parts(results: Iterable[Mapping[str, Any]]) -> Iterator[dict[str, Any]]:
    for row in results:
        place = {key: row[key] for key in ("strategy", "metric", "time") if key in row}
        for part, value in row.get("parts", {}).items():
            kind, _, name = part.partition(":")
            yield place | {"kind": kind, "name": name or None, "value": value}


def _add(book: Any, title: str, columns: Sequence[str], rows: Sequence[Mapping[str, Any]]) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    if len(columns) > _MAX_COLUMNS:
        raise NoAnswerError(f"a sheet holds at most {_MAX_COLUMNS:,} columns; use --format json")
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "A2"
    for place, column in enumerate(columns, 1):
        longest = max(len(str(value)) for value in (column, *(row.get(column) for row in rows[:200])))
        sheet.column_dimensions[get_column_letter(place)].width = min(longest + 2, _WIDEST)

    def cell(value: Any, *, bold: bool = False) -> Any:
        value = " & ".join(value) if isinstance(value, list | tuple) else value
        if not isinstance(value, str) and not (isinstance(value, float) and math.isinf(value)):
            return value
        text = printable(str(value)).replace("\ufffe", "\\ufffe").replace("\uffff", "\\uffff")
        if len(text) > _MAX_CHARACTERS:
            raise NoAnswerError(f"a cell holds at most {_MAX_CHARACTERS:,} characters; use --format json")
        text_cell = WriteOnlyCell(sheet, text)
        # The type keeps it from being a formula now, and the prefix from becoming one when it is edited.
        text_cell.data_type = "s"
        text_cell.quotePrefix = text.lstrip().startswith(("=", "+", "-", "@"))
        text_cell.font = Font(bold=bold)
        return text_cell

    sheet.append([cell(column, bold=True) for column in columns])
    for row in rows:
        sheet.append([cell(row.get(column)) for column in columns])
