"""What a cell can hold, and the rows of one sheet, whatever kind of file they come from."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, time, timedelta
from fractions import Fraction
from typing import Any, NamedTuple

from ...common.arguments import in_hours, scalar
from ...common.errors import Diagnostic, ModelError


class Formatted(NamedTuple):
    """A number whose format shows more than its digits.

    `unit` is the format's text, as in 0" h". The screen shows the stored `value` times ten to the `shift`, which is 2
    for a percentage and -3 for a format in thousands.
    """

    value: float
    unit: str
    shift: int

    def __str__(self) -> str:
        return f"{self.value:.15g}"


class Unreadable(NamedTuple):
    """A cell whose value the file doesn't hold. `problem` says why, and what to do."""

    problem: str


Cell = str | float | date | Formatted | Unreadable | None
"""None is an empty cell. Only workbooks and DataFrames hold anything but text."""


class Row(NamedTuple):
    """`number` is the one that a spreadsheet shows for it."""

    number: int
    cells: list[Cell]


class Merge(NamedTuple):
    """Cells that are shown as one. Rows count from 1, and columns from 0."""

    rows: range
    columns: range


@dataclass
class Sheet:
    """`title` is that of a workbook's sheet, and `separator` that of a text.

    `has_more_than` says whether more than so many rows hold anything, far sooner than they could be read. `hidden` and
    `struck` collect the numbers of the rows that are hidden or struck through, while the `rows` are read.
    """

    rows: Iterator[Row]
    has_more_than: Callable[[int], bool]
    title: str = ""
    separator: str = ""
    merges: Callable[[], Sequence[Merge]] = tuple
    hidden: set[int] = field(default_factory=set)
    struck: set[int] = field(default_factory=set)


_PLACEHOLDERS = frozenset(
    ["-", "--", "---", "–", "—", "−", "n/a", "n.a.", "n.a", "na", "nan", "nat", "<na>", "null", "k.a.", "k. a."]
)
# In English, and in the German, French, Spanish and Dutch editions of spreadsheet programs.
_ERROR_VALUE = re.compile(
    r"#(?:[¡¿]?[A-ZÁÉÚ/0]{3,12}[!?]|N/[ADB]|NV|GETTING_DATA|#{2,})|Err:\d{3}|Fehler:\d{3}",
)
# A spreadsheet keeps 15 digits, so a longer whole number is an identifier.
_LARGEST_NUMBER = 1e15


def fault(file: str, message: str) -> ModelError:
    return ModelError(Diagnostic(message, file))


def is_placeholder(cell: Cell) -> bool:
    """Whether it is a way of writing that there is no value."""
    return isinstance(cell, str) and cell.lower() in _PLACEHOLDERS


def problem_of(cell: Cell) -> str | None:
    """Why a cell can't stand for a name or a value, if its formula has failed or was never computed."""
    if isinstance(cell, Unreadable):
        return cell.problem
    if isinstance(cell, str) and _ERROR_VALUE.fullmatch(cell):
        return f"the cell holds the spreadsheet's error {cell}; mend its formula, or empty it"
    return None


def text_of(cell: Cell) -> str:
    """A cell as a name, or as a message shows it."""
    if cell is None:
        return ""
    if isinstance(cell, float):
        return f"{cell:.15g}"
    return " ".join(str(cell).split())


def code_of(text: str) -> str:
    """What is left of a code or a name when spreadsheets have changed its letter case, its zeros or its number
    format."""
    folded = " ".join(unicodedata.normalize("NFKC", text).split()).casefold().removesuffix(".")
    if number := re.fullmatch(r"0*([0-9]+)(?:[.,]0)?|([1-9][0-9]{0,2}(?:[.,' ][0-9]{3})+)", folded):
        return number[1] or re.sub(r"\D", "", number[2])
    if re.fullmatch(r"[1-9](\.[0-9]+)?e\+?[0-9]{1,2}", folded) and (whole := Fraction(folded)).denominator == 1:
        return str(whole)
    return folded


def cell_of(value: Any) -> Cell:
    """From what a workbook or a DataFrame holds."""
    value = scalar(value)
    if value is None or isinstance(value, date):
        return value
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return value if abs(value) < _LARGEST_NUMBER else str(value)
    if isinstance(value, time):
        value = timedelta(hours=value.hour, minutes=value.minute, seconds=value.second, microseconds=value.microsecond)
    if isinstance(value, timedelta):
        return f"{float(in_hours(value) or 0)!r}h"
    return unicodedata.normalize("NFC", str(value)).replace("\0", "").strip() or None
