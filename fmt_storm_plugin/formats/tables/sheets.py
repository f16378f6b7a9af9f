"""The cells of a CSV file, a workbook or a DataFrame."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from datetime import date, timedelta
from itertools import islice
from typing import Any, NamedTuple

from ...common import limits
from ...common.arguments import in_hours, scalar
from ...common.errors import CallError, Diagnostic, ModelError, quote
from ..decoding import decode, tidy

Cell = str | float | date | None
"""None is an empty cell. Only workbooks and DataFrames hold anything but text."""
Row = tuple[int, list[Cell]]
"""With the number that a spreadsheet shows for it."""

ROWS_ABOVE_HEADER = 100
_SEPARATORS = (",", ";", "\t", "|")


class Sheet(NamedTuple):
    """`title` is that of a workbook's sheet, and `separator` that of a text."""

    rows: Iterator[Row]
    title: str = ""
    separator: str = ""


def fault(file: str, message: str) -> ModelError:
    return ModelError(Diagnostic(message, file))


def sheets_of(content: Any, file: str, score: Callable[[list[Cell]], int]) -> list[Sheet]:
    """Of a file's bytes, or of a DataFrame. The `score` of a row says how much it looks like the header."""
    if not isinstance(content, bytes):
        return [_of_frame(content)]
    if content.startswith(b"PK\x03\x04"):
        return _of_workbook(content, file)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise fault(file, "this is an old or an encrypted workbook; save it as .xlsx without a password, or as CSV")
    text = tidy(decode(content, file, "table").replace("\0", ""), file)

    def fit(separator: str) -> tuple[int, int]:
        lines = (line[:10_000] for line in text[:1_000_000].split("\n", ROWS_ABOVE_HEADER)[:ROWS_ABOVE_HEADER])
        rows = (_cleaned(next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])) for line in lines)
        return max((score(row), len(row)) for row in rows)

    separator = max(_SEPARATORS, key=fit)
    # In a table of one column a comma is a decimal comma.
    separator = separator if fit(separator)[1] > 1 else "\t"
    return [Sheet(_of_text(text, separator, file), separator=separator)]


def _cleaned(cells: Iterable[str]) -> list[Cell]:
    return [cell.strip() or None for cell in cells]


def _of_text(text: str, separator: str, file: str) -> Iterator[Row]:
    """A quote that is left open would swallow the rows after it, so quoting is strict."""
    text = re.sub(rf'(?<=[^"{re.escape(separator)}\n]") +(?={re.escape(separator)}|$)', "", text, flags=re.MULTILINE)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    number = 0
    try:
        for number, cells in enumerate(reader, 1):
            yield number, _cleaned(cells)
    except csv.Error:
        problem = 'a quote is never closed, or text follows it; within quotes, write a quote as ""'
        raise fault(file, f"row {number + 1}: {problem}") from None


def _typed(value: Any) -> Cell:
    value = scalar(value)
    if value is None or isinstance(value, date):
        return value
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return value if abs(value) < 1e15 else str(value)
    if isinstance(value, timedelta):
        return f"{float(in_hours(value) or 0)!r}h"
    return unicodedata.normalize("NFC", str(value)).replace("\0", "").strip() or None


def _of_frame(frame: Any) -> Sheet:
    """Its rows count from 1, below the header. A named index is a column."""
    if not (hasattr(frame, "columns") and hasattr(frame, "itertuples")):
        raise CallError(f"a table is a file's path or a pandas DataFrame, not a {type(frame).__name__}")
    if any(frame.index.names) and not set(frame.index.names) & set(frame.columns):
        frame = frame.reset_index()
    values = frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None)
    rows = enumerate([map(str, frame.columns), *values])
    return Sheet((number, list(map(_typed, cells))) for number, cells in rows)


def _of_workbook(content: bytes, file: str) -> list[Sheet]:
    from openpyxl import load_workbook

    if len(content) > limits.FILE_BYTES:
        raise fault(file, f"the table is larger than the limit of {limits.FILE_BYTES // 2**20} MiB")
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings(action="ignore"):
            if sum(entry.file_size for entry in archive.infolist()) > limits.WORKBOOK_BYTES:
                size = f"{limits.WORKBOOK_BYTES // 2**20} MiB"
                raise fault(file, f"unpacked, the workbook is larger than the limit of {size}; save the table as CSV")
            parts = (archive.read(name) for name in archive.namelist() if "worksheets/" in name)
            has_formulas = any(re.search(rb"<(\w+:)?f[ >/]", part) for part in parts)
            values, written = (
                load_workbook(io.BytesIO(content), read_only=True, data_only=only, keep_links=False)
                for only in (True, False)
            )
    except ModelError:
        raise
    except Exception:  # openpyxl has no error of its own for a damaged file
        raise fault(file, "this is no .xlsx workbook, or a damaged one; save the table as .xlsx or CSV") from None
    return [
        Sheet(_of_worksheet(sheet, written[sheet.title] if has_formulas else None, file), sheet.title)
        for sheet in values.worksheets
        if sheet.sheet_state == "visible"
    ]


def _of_worksheet(sheet: Any, formulas: Any, file: str) -> Iterator[Row]:
    """A formula that no spreadsheet program has computed yet has no value, and must not pass for an empty cell."""

    def rows_of(own: Any, **settings: bool) -> Iterator[Any]:
        own.reset_dimensions()  # many programs write wrong ones
        return islice(own.iter_rows(**settings), 2 * limits.TABLE_ROWS)

    try:
        texts = formulas and rows_of(formulas, values_only=True)
        for number, cells in enumerate(rows_of(sheet), 1):
            row = [_typed(cell.value) for cell in cells]
            for place, text in enumerate(next(texts) if texts else ()):
                if row[place] is None and text is not None and cells[place].data_type == "n":
                    row[place] = _typed(text) and f"{text} (a formula that was never computed)"
            yield number, row
    except Exception:  # as above
        raise fault(file, f"the sheet {quote(sheet.title)} is damaged; save the table again") from None
