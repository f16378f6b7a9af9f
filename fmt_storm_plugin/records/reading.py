"""Failure records, from a table to ages."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from ..common import limits
from ..common.arrays import Floats, Mask
from ..common.errors import quote
from ..formats.tables.dates import dates
from ..formats.tables.numbers import Amount, amounts
from ..formats.tables.sheets import fault
from ..formats.tables.table import Column, InputTable, read_table
from ..tree import units

_AGES = ("time", "entry", "last_good")
_FAILED = dict.fromkeys(("yes", "y", "1", "1.0", "true", "f", "failed", "failure", "ja", "wahr"), True)
_FAILED |= dict.fromkeys(("no", "n", "0", "0.0", "false", "s", "suspended", "censored", "nein", "falsch"), False)
_SHORTEST, _LONGEST = 10.0 ** (20 - limits.DECIMAL_EXPONENT), 10.0 ** (limits.DECIMAL_EXPONENT - 20)


@dataclass(frozen=True)
class Records:
    """For each row: `count` units were watched from the age `entry`, and worked until `last_good`. Those that `failed`
    did so by `time`, and for the others the two are the same."""

    entry: Floats
    last_good: Floats
    time: Floats
    failed: Mask
    count: Floats

    def only(self, rows: Any) -> Records:
        return Records(self.entry[rows], self.last_good[rows], self.time[rows], self.failed[rows], self.count[rows])

    @property
    def is_interval(self) -> Mask:
        return self.last_good < self.time

    @property
    def failures(self) -> int:
        return round(self.count[self.failed].sum())

    @property
    def exposure(self) -> float:
        """The time under observation, with a failure taken in the middle of its interval."""
        return float(self.count @ ((self.last_good + self.time) / 2 - self.entry))


@dataclass(frozen=True)
class Log:
    """The records of each group; without groups, of None. Ages are in `timeunit`, if the table gives one."""

    groups: dict[str | None, Records]
    timeunit: str | None
    notes: list[str]


def read_log(
    content: Any, file: str, *, by: str | None, sheet: str | None, timeunit: str | None, until: datetime | None
) -> Log:
    """`content` is a file's bytes, or a DataFrame."""
    optional = ["failed", "entry", "last_good", "count", "removed", *filter(None, [by])]
    table = read_table(content, file, ["time", "installed"], optional, sheet)
    if by and by not in table.columns:
        others = ", ".join(table.ignored[:12]) or "none"
        raise fault(file, f"there is no column {quote(by)} to group by; the other columns are: {others}")
    ages = _Ages(table, timeunit)
    time, is_running = ages.ends(until)
    failed = _failed(table, is_running)
    entry, last_good = np.nan_to_num(ages.of("entry")), ages.of("last_good")
    for name, own in (("entry", entry), ("last_good", last_good)):
        for row in np.flatnonzero(own > time).tolist():
            raise table.columns[name].fault(row, f"{name} ({own[row]:g}) is after the time ({time[row]:g})")
    for row in np.flatnonzero(failed & (time == 0)).tolist():
        advice = "give the age by which it had failed, with a last_good of 0; or leave it out as a faulty installation"
        raise ages.end_column.fault(row, f"no law of life has a failure at age 0; {advice}")
    last_good = np.where(failed & ~np.isnan(last_good), np.fmax(last_good, entry), time)
    records = Records(entry, last_good, time, failed, _counts(table))
    return Log(_grouped(records, table.columns[by]) if by else {None: records}, ages.timeunit, table.notes)


class _Ages:
    """Columns of numbers or of dates, as ages in one unit. An empty cell is NaN."""

    def __init__(self, table: InputTable, timeunit: str | None) -> None:
        self._table, columns = table, table.columns
        self._installed = self._dates(columns["installed"], required=True) if "time" not in columns else None
        self._moments = {name: self._dates_among(columns[name]) for name in _AGES if name in columns}
        self._amounts = {name: self._numbers(columns[name], own) for name, own in self._moments.items()}
        written = (amount.unit.time for own in self._amounts.values() for amount in own if amount)
        self._usual = next(filter(None, written), None) or timeunit or ("years" if self._installed else None)
        self.timeunit = timeunit or self._usual
        self.end_column = columns.get("time") or columns.get("removed") or columns["installed"]
        if "time" in columns and (unused := [name for name in ("installed", "removed") if name in columns]):
            table.notes.append(f"the ages are those of time, so {' and '.join(unused)} is ignored")

    def _dates_among(self, column: Column) -> list[datetime | None]:
        return dates(column, numbers_too=False) if self._installed else [None] * len(column.cells)

    @staticmethod
    def _dates(column: Column, *, required: bool) -> list[datetime | None]:
        found = dates(column, numbers_too=True)
        for row, moment in enumerate(found):
            if moment is None and (text := column.text(row)):
                raise column.fault(row, f"{quote(text)} is not a date")
            if moment is None and required:
                raise column.fault(row, "the date is missing")
        return found

    @staticmethod
    def _numbers(column: Column, moments: list[datetime | None]) -> list[Amount | None]:
        cells = [None if moment else cell for moment, cell in zip(moments, column.cells, strict=True)]
        found = amounts(replace(column, cells=cells))
        for row, amount in enumerate(found):
            if amount is None and cells[row] is not None:
                raise column.fault(row, f"{quote(column.text(row))} is not a number")
            if amount and (amount.unit.power < 0 or (not amount.unit.power and amount.unit.factor != 1)):
                raise column.fault(row, f"{quote(column.text(row))} is not a length of time")
        return found

    def of(self, name: str) -> Floats:
        if name not in self._amounts:
            return np.full(len(self._table.numbers), np.nan)
        column, unit = self._table.columns[name], self.timeunit
        sizes = {each: float(units.size(each, unit)) if unit else 1.0 for each in units.HOURS}
        sizes[""] = sizes[self._usual] if self._usual else 1.0
        ages = np.array([float(own.number) * sizes[own.unit.time] if own else math.nan for own in self._amounts[name]])
        for row in np.flatnonzero((ages < 0) | (ages > _LONGEST) | ((ages > 0) & (ages < _SHORTEST))).tolist():
            wanted = "0 or more" if ages[row] < 0 else f"0, or from {_SHORTEST:g} to {_LONGEST:g}"
            raise column.fault(row, f"an age must be {wanted}, not {quote(column.text(row))}")
        return np.fmax(ages, self._since_installed(column, self._moments[name])) if self._installed else ages

    def _since_installed(self, column: Column, moments: list[datetime | None]) -> Floats:
        assert self._installed and self.timeunit
        unit = timedelta(hours=float(units.HOURS[self.timeunit]))
        pairs = zip(moments, self._installed, strict=True)
        ages = np.array([(end - start) / unit if end and start else math.nan for end, start in pairs])
        if column is self._table.columns.get("entry"):  # it may have been installed while the log was kept
            return np.maximum(ages, 0.0)
        for row in np.flatnonzero(ages < 0).tolist():
            raise column.fault(row, f"{moments[row]:%Y-%m-%d} is before it was installed")
        return ages

    def ends(self, until: datetime | None) -> tuple[Floats, Mask]:
        """The ages at the end, and which units have no date of removal."""
        table, column = self._table, self.end_column
        if not self._installed:
            if until:
                raise fault(
                    table.file, "until is for records with the dates installed and removed, but these have time"
                )
            for row in np.flatnonzero(np.isnan(time := self.of("time"))).tolist():
                raise column.fault(row, "the time is missing")
            return time, np.zeros(len(time), bool)
        if "removed" not in table.columns:
            raise fault(table.file, 'beside "installed" there must be a column "removed", or else "time"')
        removed = self._dates(column, required=False)
        if not until and None in removed:
            until = max(filter(None, [*removed, *self._installed]))
            assumed = f"until {until:%Y-%m-%d}, the last date in the table; give another with --until"
            table.notes.append(f"units without a date of removal are taken to have worked {assumed}")
        ends = [moment or until for moment in removed]
        return self._since_installed(column, ends), np.array([moment is None for moment in removed])


def _failed(table: InputTable, is_running: Mask) -> Mask:
    if "failed" not in table.columns:
        table.notes.append('there is no column "failed", so every life that ended counts as a failure')
        return ~is_running
    column = table.columns["failed"]
    meanings = {cell: _FAILED.get(str(cell).lower()) for cell in set(column.cells)}
    for row, cell in enumerate(column.cells):
        if meanings[cell] is None and not (cell is None and is_running[row]):
            found = "the cell is empty" if cell is None else f"{quote(column.text(row))} is unknown"
            raise column.fault(row, f"{found}; write yes or no, 1 or 0, true or false, or F or S")
        if meanings[cell] and is_running[row]:
            raise column.fault(row, "it failed, but has no date of removal")
    return np.array([bool(meanings[cell]) for cell in column.cells])


def _counts(table: InputTable) -> Floats:
    if "count" not in table.columns:
        return np.ones(len(table.numbers))
    column = replace(table.columns["count"], unit="")
    pairs = zip(amounts(column), column.cells, strict=True)
    counts = np.array([float(own.number) if own else 1.0 if cell is None else math.nan for own, cell in pairs])
    for row in np.flatnonzero(~((counts >= 0) & (counts < 1e12) & (counts == np.round(counts)))).tolist():
        raise column.fault(row, f"a count is a whole number from 0, not {quote(column.text(row))}")
    return counts


def _grouped(records: Records, column: Column) -> dict[str | None, Records]:
    rows: dict[str | None, list[int]] = {}
    for row in range(len(column.cells)):
        if not (group := column.text(row)):
            raise column.fault(row, "the group is missing")
        rows.setdefault(group, []).append(row)
    return {group: records.only(own) for group, own in rows.items()}
