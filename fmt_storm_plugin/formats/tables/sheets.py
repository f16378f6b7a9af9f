"""The sheets of a CSV file, a workbook or a DataFrame."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any

from ...common import limits
from ...common.errors import CallError
from ..decoding import decode, tidy
from .cells import Cell, Row, Sheet, cell_of, fault

ROWS_ABOVE_HEADER = 100
_SEPARATORS = (",", ";", "\t", "|")
# How exports keep a spreadsheet from dropping leading zeros: ="0042".
_GUARDED_TEXT = re.compile(r'="([^"]*)"')


def sheets_of(content: Any, file: str, score: Callable[[list[Cell]], int], most_bytes: int) -> list[Sheet]:
    """Of a file's bytes, or of a DataFrame. The `score` of a row says how much it looks like the header."""
    if not isinstance(content, bytes):
        return [_of_frame(content)]
    if content.startswith(b"PK\x03\x04"):
        from .workbooks import sheets_of_workbook

        return sheets_of_workbook(content, file, most_bytes)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise fault(file, "this is an old or an encrypted workbook; save it as .xlsx without a password, or as CSV")
    text = tidy(decode(content, file, "table", most_bytes).replace("\0", ""), file, most_bytes)
    return [_of_text(text, _separator_of(text, score), file)]


def _separator_of(text: str, score: Callable[[list[Cell]], int]) -> str:
    """The one that gives the best header. Empty for a table of one column, where a comma is a decimal comma."""
    top_lines = [line[:10_000] for line in text[:1_000_000].split("\n", ROWS_ABOVE_HEADER)[:ROWS_ABOVE_HEADER]]

    def score_and_width(separator: str) -> tuple[int, int]:
        readers = (csv.reader([line], delimiter=separator, skipinitialspace=True) for line in top_lines)
        rows = (_cleaned(next(reader, [])) for reader in readers)
        return max((score(row), len(row)) for row in rows)

    best = max(_SEPARATORS, key=score_and_width)
    _, width = score_and_width(best)
    return best if width > 1 else ""


def _cleaned(cells: Iterable[str]) -> list[Cell]:
    return [cell.strip() or None for cell in cells]


def _unguarded(cell: str) -> str:
    guarded = _GUARDED_TEXT.fullmatch(cell.strip())
    return guarded[1] if guarded else cell


def _of_text(text: str, separator: str, file: str) -> Sheet:
    delimiter = separator or "\t"
    long_lines = re.finditer(rf"^.{{{limits.TABLE_COLUMNS},}}", text, re.MULTILINE)
    if any(text.count(delimiter, *line.span()) >= limits.TABLE_COLUMNS for line in long_lines):
        raise fault(file, f"the table has more than the limit of {limits.TABLE_COLUMNS:,} columns")
    if '" ' in text:  # strict quoting allows no space after a closing quote
        escaped = re.escape(delimiter)
        text = re.sub(rf'"(?<=[^"{escaped}\n]") +(?={escaped}|$)', '"', text, flags=re.MULTILINE)
    has_guards = '="' in text
    encoded = text.encode()  # StringIO would take four bytes for each character

    def parsed(*, strict: bool) -> Iterator[list[str]]:
        lines = io.TextIOWrapper(io.BytesIO(encoded), encoding="utf-8", newline="")
        return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)

    def rows() -> Iterator[Row]:
        """A quote that is left open would swallow the rows after it, so quoting is strict."""
        number = 0
        try:
            for number, cells in enumerate(parsed(strict=True), 1):
                yield Row(number, _cleaned(map(_unguarded, cells) if has_guards else cells))
        except csv.Error:
            problem = 'a quote is never closed, or text follows it; within quotes, write a quote as ""'
            raise fault(file, f"row {number + 1}: {problem}") from None

    def has_more_than(count: int) -> bool:
        if encoded.count(b"\n") < count:
            return False
        try:
            return any(islice((cells for cells in parsed(strict=False) if any(cells)), count, None))
        except csv.Error:  # reading the rows will name the place
            return False

    return Sheet(rows(), has_more_than, separator=separator or "\n")


def _of_frame(frame: Any) -> Sheet:
    """Its rows count from 1, below the header. A named index is a column."""
    if not (hasattr(frame, "columns") and hasattr(frame, "itertuples")):
        raise CallError(f"a table is a file's path or a pandas DataFrame, not a {type(frame).__name__}")
    if any(frame.index.names) and not set(frame.index.names) & set(frame.columns):
        frame = frame.reset_index()

    def rows() -> Iterator[Row]:
        yield Row(0, [cell_of(str(title)) for title in frame.columns])
        # In slices, so that the header is found before a vast frame is copied.
        for start in range(0, len(frame), 10_000):
            part = frame.iloc[start : start + 10_000]
            values = part.astype(object).where(part.notna(), None).itertuples(index=False, name=None)
            for number, cells in enumerate(values, start + 1):
                yield Row(number, list(map(cell_of, cells)))

    def has_more_than(count: int) -> bool:
        return len(frame) >= count and 1 + int(frame.notna().any(axis=1).sum()) > count

    return Sheet(rows(), has_more_than)
