"""The numbers of a column, with a decimal point or comma, separators of thousands, and units."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from ...common.errors import quote
from .table import Column
from .units import Unit, unit_of

_PLAIN = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_PARTS = re.compile(r"[€$£¥]?\s*([-+]?)((?:[0-9][0-9.,'’ ]*)?[0-9]\.?|[.,][0-9]+)([eE][-+]?[0-9]{1,3})?\s*(.*)")
_THOUSANDS = {".": ",'’ ", ",": ".'’ "}
_WRITTEN = {
    point: re.compile(rf"([0-9]*|[1-9][0-9]{{0,2}}(?:[{others}][0-9]{{3}})+)(?:[{point}]([0-9]*))?")
    for point, others in _THOUSANDS.items()
}


class Amount(NamedTuple):
    """`number` is as Python and a model write it."""

    number: str
    unit: Unit


def _readings(digits: str) -> dict[str, str]:
    """For each decimal sign with which they make sense, the number."""
    found = ((point, pattern.fullmatch(digits)) for point, pattern in _WRITTEN.items())
    return {point: (re.sub(r"\D", "", own[1]) or "0") + (f".{own[2]}" if own[2] else "") for point, own in found if own}


def _parts(text: str) -> re.Match[str] | None:
    return _PARTS.fullmatch(unicodedata.normalize("NFKC", text).replace("−", "-")) if len(text) < 100 else None


def _decimal_signs(column: Column) -> Iterator[str]:
    for cell in column.cells:
        parts = _parts(cell) if isinstance(cell, str) else None
        if parts and len(readings := _readings(parts[2])) == 1:
            yield from readings


def _decimal_sign(column: Column) -> str | None:
    """For cells such as 1,234. The column's other cells settle it, and then those of the table."""
    for columns in ([column], column.table.columns.values()):
        if signs := {sign for each in columns for sign in _decimal_signs(each)}:
            return signs.pop() if len(signs) == 1 else None
    # A spreadsheet that writes decimal commas separates the cells with semicolons.
    has_commas = any(isinstance(cell, str) and "," in cell for cell in column.cells)
    return None if has_commas or column.table.separator == ";" else "."


def amounts(column: Column) -> list[Amount | None]:
    """None for a cell that is empty, or holds no number with a known unit."""
    usual, found, settled = unit_of(column.unit), list[Amount | None](), list[str | None]()
    may_group = column.table.separator == ";" or any(isinstance(cell, str) and "," in cell for cell in column.cells)
    for index, cell in enumerate(column.cells):
        number, unit = None, usual
        if isinstance(cell, int | float):
            number = repr(cell)
        elif isinstance(cell, str) and not may_group and _PLAIN.fullmatch(cell):
            number = cell
        elif isinstance(cell, str) and (parts := _parts(cell)) and (readings := _readings(parts[2])):
            if len(set(readings.values())) > 1:
                settled = settled or [_decimal_sign(column)]
                if not (sign := settled[0]):
                    either = " or ".join(sorted(readings.values()))
                    advice = "write thousands without a separator, or add a zero to the decimals"
                    raise column.fault(index, f"{quote(cell)} may be {either}; {advice}")
                readings = {sign: readings[sign]}
            number = parts[1].strip("+") + next(iter(readings.values())) + (parts[3] or "")
            if parts[4] and not (unit := unit_of(parts[4])):
                number = None
        if number is not None and unit is None:
            known = "s, min, h, d, w, mo, y, their long forms, rates such as 1/y, fit and %"
            raise column.fault(None, f"unknown unit {quote(column.unit)}; the units are {known}")
        found.append(Amount(number, unit) if number is not None and unit else None)
    return found
