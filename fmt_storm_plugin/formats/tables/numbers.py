"""The numbers of a column, each with its unit."""

from __future__ import annotations

import re
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from ...common.errors import quote
from .cells import Cell, Formatted
from .decimals import COMMA, POINT, SIGN_NAMES, Written, is_plain_number, signs_shown_by, written_number
from .table import Column
from .units import KNOWN, Unit, unit_of

_CLOCK = re.compile(r"(\d{1,6}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?\s*(?:h|hrs?)?")
_HOURS = Unit(1, "hours")


class Amount(NamedTuple):
    """`number` is as Python and a model write it."""

    number: str
    unit: Unit

    @property
    def size(self) -> float:
        """In its unit of time or usage, if it has one."""
        factor = self.unit.factor
        return float(self.number) * (factor.numerator / factor.denominator)  # float() of a Fraction is slow


def amounts(column: Column) -> list[Amount | None]:
    """None for a cell that is empty, or holds no number with a known unit."""
    reader = _NumberReader(column)
    known: dict[Cell, Amount | None] = {None: None}
    for index, cell in enumerate(column.cells):
        if cell not in known:
            known[cell] = reader.amount(index)
    currencies = sorted({amount.unit.currency for amount in known.values() if amount} - {""})
    if len(currencies) > 1:
        column.table.note(f"{quote(column.title)} has amounts in {' and '.join(currencies)}, which are not converted")
    return [known[cell] for cell in column.cells]


class _NumberReader:
    def __init__(self, column: Column) -> None:
        self._column = column
        self._table = column.table

    def amount(self, index: int) -> Amount | None:
        cell = self._column.cells[index]
        if isinstance(cell, str) and is_plain_number(cell):
            return Amount(cell, self._header_unit)
        if isinstance(cell, Formatted):
            return self._formatted(cell)
        if isinstance(cell, int | float):
            return Amount(repr(cell), self._header_unit)
        if not isinstance(cell, str):
            return None
        if clock := _CLOCK.fullmatch(cell):
            return self._duration(clock)
        written = written_number(cell)
        unit = written and self._unit(written.unit)
        if not written or unit is None:
            return None
        if written.is_ambiguous:
            return Amount(written.readings[self._decimal_sign(index, written)], unit)
        return Amount(next(iter(written.readings.values())), unit)

    @cached_property
    def _header_unit(self) -> Unit:
        unit = unit_of(self._column.unit)
        if unit is None:
            raise self._column.fault(None, f"unknown unit {quote(self._column.unit)}; the units are {KNOWN}")
        return unit

    def _unit(self, text: str) -> Unit | None:
        """A cell's unit goes before the header's. But "€ 40" under "per day" is still a rate."""
        if not text:
            return self._header_unit
        unit = unit_of(text)
        header = unit_of(self._column.unit)
        if unit and header and not (unit.power or unit.usage) and (unit.currency or unit.factor > 1):
            return header._replace(factor=unit.factor, currency=unit.currency or header.currency)
        return unit

    def _formatted(self, cell: Formatted) -> Amount:
        unit = self._unit(cell.unit)
        if unit is None:
            shown = f"the cells of {quote(self._column.title)} show {quote(cell.unit)}"
            self._table.note(f"{shown}, which is no known unit, and is ignored")
            unit = self._header_unit
        if cell.shift < 0:  # the format has divided what the unit would multiply
            return Amount(repr(cell.value), unit._replace(factor=Fraction(1)))
        if cell.shift > 0:
            return Amount(repr(float(Decimal(repr(cell.value)).scaleb(cell.shift))), unit)
        return Amount(repr(cell.value), unit)

    def _duration(self, clock: re.Match[str]) -> Amount:
        """4:30 is hours and minutes, unless the header says minutes."""
        parts = [Fraction(part.replace(",", ".")) for part in clock.groups() if part]
        hours = sum(part / 60**place for place, part in enumerate(parts))
        header = unit_of(self._column.unit)
        if len(parts) == 2 and header and header.time in ("minutes", "seconds"):
            hours /= 60
        return Amount(repr(float(hours)), _HOURS)

    def _decimal_sign(self, index: int, written: Written) -> str:
        """For a cell such as 1.250."""
        if sign := self._sign_shown:
            return sign
        column = self._column
        table = self._table
        cell = column.text(index)
        if not table.decimal_signs and COMMA not in cell:
            # A spreadsheet that writes decimal commas doesn't separate its cells with commas.
            if table.separator == COMMA or (table.separator == "\n" and not self._looks_grouped):
                return POINT
            if table.separator != ";" and not self._looks_grouped:
                table.note(f"{quote(column.title)} is read with a decimal point, though {cell} might be in thousands")
                return POINT
        either = " or ".join(sorted(written.readings.values()))
        advice = "write thousands without a separator, or add a zero to the decimals"
        raise column.fault(
            index, f"{quote(cell)} may be {either}, and the file's other numbers don't settle it; {advice}"
        )

    @cached_property
    def _sign_shown(self) -> str | None:
        """The file's numbers settle it. Where they disagree, those of this column may."""
        column = self._column
        table = self._table
        if len(table.decimal_signs) == 1:
            return next(iter(table.decimal_signs))
        if table.decimal_signs:
            signs = signs_shown_by(column.cells)
            source = "the file has both decimal signs"
        elif table.separator != COMMA:
            signs = signs_shown_by(cell for cells in table.ignored_numbers() for cell in cells)
            source = "only an ignored column shows the decimal sign"
        else:
            return None
        if len(signs) != 1:
            return None
        ((sign, example),) = signs.items()
        table.note(f"{source}; {quote(column.title)} is read with a decimal {SIGN_NAMES[sign]}, as in {quote(example)}")
        return sign

    @cached_property
    def _looks_grouped(self) -> bool:
        """Decimals seldom end in 0, and thousands often do. A column that is all written to three places, with a number
        below 1 or above 1000 among them, has shown its sign before this is asked."""
        return any(isinstance(cell, str) and re.search(r"\.\d\d0(?!\d)", cell) for cell in self._column.cells)
