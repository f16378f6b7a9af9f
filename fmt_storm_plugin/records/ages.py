"""The columns of numbers or of dates in failure records, as ages in one unit."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from ..common import limits
from ..common.arrays import Floats, Mask
from ..common.errors import quote
from ..formats.tables.cells import Cell, fault
from ..formats.tables.dates import dates, is_far, is_null_date, only_dates
from ..formats.tables.numbers import Amount, amounts
from ..formats.tables.table import Column, InputTable, rows_text
from ..formats.tables.units import PERCENT
from ..tree import units

_AGES = ("time", "entry", "last_good")
_SHORTEST = 10.0 ** (20 - limits.DECIMAL_EXPONENT)
_LONGEST = 10.0 ** (limits.DECIMAL_EXPONENT - 20)
_INFINITY = re.compile(r"\+?(inf|infinity|∞)", re.IGNORECASE)

Moments = list[datetime | None]


class Ends(NamedTuple):
    """The age at the end of each row, which is NaN where it isn't known, and which units are still in service."""

    time: Floats
    in_service: Mask


def _is_infinity(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_INFINITY.fullmatch(cell))


class Ages:
    """They are in `timeunit`, or in a `usage` such as km, if the table or the caller gives one."""

    def __init__(self, table: InputTable, timeunit: str | None) -> None:
        self._table = table
        columns = table.columns
        self._installed = None if "time" in columns else _installations(columns["installed"])
        self._moments = {name: self._dates_among(columns[name]) for name in _AGES if name in columns}
        self._amounts = {name: _lengths(columns[name], moments) for name, moments in self._moments.items()}
        written = dict.fromkeys(amount.unit for found in self._amounts.values() for amount in found if amount)
        first_timeunit = next((unit.time for unit in written if unit.time), None)
        self._unit_of_bare_numbers = first_timeunit or timeunit or ("years" if self._installed else None)
        self.timeunit = timeunit or self._unit_of_bare_numbers
        usages = sorted({unit.usage for unit in written} - {""})
        if len(usages) + bool(self.timeunit) > 1:
            mixed = " and ".join(filter(None, [*usages, self.timeunit]))
            raise fault(table.file, f"ages can't be converted between {mixed}; give them all in one of these")
        self.usage = usages[0] if usages else None
        self.end_column = columns.get("time") or columns.get("removed") or columns["installed"]
        if "time" in columns and (unused := [name for name in ("installed", "removed") if name in columns]):
            table.note(f"the ages are those of time, so {' and '.join(unused)} is ignored")

    def _dates_among(self, column: Column) -> Moments:
        return dates(column, numbers_too=False) if self._installed else [None] * len(column.cells)

    def of(self, name: str) -> Floats:
        """Those of one column. An empty cell is NaN."""
        if name not in self._amounts:
            return np.full(len(self._table.numbers), np.nan)
        column = self._table.columns[name]
        sizes = {unit: float(units.size(unit, self.timeunit)) if self.timeunit else 1.0 for unit in units.HOURS}
        sizes[""] = sizes[self._unit_of_bare_numbers] if self._unit_of_bare_numbers else 1.0
        ages = np.array([each.size * sizes[each.unit.time] if each else math.nan for each in self._amounts[name]])
        for row in np.flatnonzero((ages < 0) | (ages > _LONGEST) | ((ages > 0) & (ages < _SHORTEST))).tolist():
            wanted = "0 or more" if ages[row] < 0 else f"0, or from {_SHORTEST:g} to {_LONGEST:g}"
            raise column.fault(row, f"an age must be {wanted}, not {quote(column.text(row))}")
        if name != "time":
            for row in (row for row, cell in enumerate(column.cells) if _is_infinity(cell)):
                raise column.fault(row, f"only the time can be infinite, not {name}")
        return np.fmax(ages, self._since_installed(column, self._moments[name])) if self._installed else ages

    def _since_installed(self, column: Column, moments: Moments) -> Floats:
        assert self._installed and self.timeunit
        unit = timedelta(hours=float(units.HOURS[self.timeunit]))
        pairs = zip(moments, self._installed, strict=True)
        ages = np.array([(end - start) / unit if end and start else math.nan for end, start in pairs])
        if column is self._table.columns.get("entry"):  # it may have been installed while the log was kept
            return np.maximum(ages, 0.0)
        for row in np.flatnonzero(ages < 0).tolist():
            raise column.fault(row, f"{moments[row]:%Y-%m-%d} is before it was installed")
        return ages

    def ends(self, until: datetime | None) -> Ends:
        if self._installed:
            return self._ends_by_date(self._installed, until)
        if until:
            problem = "until is for records with the dates installed and removed, but these have time"
            raise fault(self._table.file, problem)
        column = self.end_column
        time = self.of("time")
        last_good = self.of("last_good")
        for row, cell in enumerate(column.cells):
            if _is_infinity(cell) and math.isnan(last_good[row]):
                advice = "give the age at which it was last seen working, as last_good or as its time"
                raise column.fault(row, f"{quote(column.text(row))} says that it is still in service; {advice}")
        is_open = np.isnan(time) & ~np.isnan(last_good)
        if is_open.any():
            rows = rows_text(np.array(self._table.numbers)[is_open].tolist())
            self._table.note(f"a unit whose time has no end, as in {rows}, was still in service at its last_good")
        return Ends(np.where(is_open, last_good, time), is_open)

    def _ends_by_date(self, installed: Moments, until: datetime | None) -> Ends:
        table = self._table
        if "removed" not in table.columns:
            raise fault(table.file, 'beside "installed" there must be a column "removed", or else "time"')
        removed = _removals(self.end_column)
        if not until and None in removed:
            until = max(filter(None, [*removed, *installed]))
            assumed = f"until {until:%Y-%m-%d}, the last date in the table; give another with --until"
            table.note(f"units without a date of removal are taken to have worked {assumed}")
        time = self._since_installed(self.end_column, [moment or until for moment in removed])
        return Ends(time, np.array([moment is None for moment in removed]))


def _installations(column: Column) -> Moments:
    found = only_dates(column)
    for row, moment in enumerate(found):
        if moment is None:
            raise column.fault(row, "the date is missing")
        if is_null_date(moment) or is_far(moment):
            advice = "give the day of the installation, or delete the row"
            raise column.fault(row, f"{moment.date()} is a system's stand-in for no date; {advice}")
    return found


def _removals(column: Column) -> Moments:
    """None for a unit in service, however that is written."""
    finite = replace(column, cells=[None if _is_infinity(cell) else cell for cell in column.cells])
    found = only_dates(finite)
    stand_ins = {moment for moment in found if moment and (is_far(moment) or is_null_date(moment))}
    if stand_ins:
        days = " or ".join(str(moment.date()) for moment in sorted(stand_ins)[:3])
        column.table.note(f"a removal on {days} is taken to mean that the unit is still in service")
    return [None if moment in stand_ins else moment for moment in found]


def _lengths(column: Column, moments: Moments) -> list[Amount | None]:
    """Of the cells that are neither dates nor infinite."""
    cells = [None if moment or _is_infinity(cell) else cell for moment, cell in zip(moments, column.cells, strict=True)]
    found = amounts(replace(column, cells=cells))
    for row, amount in enumerate(found):
        if amount is None and cells[row] is not None:
            raise column.fault(row, f"{quote(column.text(row))} is not a number")
        if amount and (amount.unit.power < 0 or amount.unit.currency or amount.unit == PERCENT):
            raise column.fault(row, f"{quote(column.text(row))} is not a length of time")
    return found
