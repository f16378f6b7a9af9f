"""Failure records, from a table to groups of ages."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np

from ..common.arrays import Floats, Mask
from ..common.errors import CallError, quote, suggest
from ..formats.tables.cells import fault
from ..formats.tables.headers import Role
from ..formats.tables.numbers import amounts
from ..formats.tables.table import Column, InputTable, read_table, rows_text
from .ages import Ages
from .outcomes import CENSORED, FAILED, who_failed
from .records import Records

_ROLES = (
    Role("time", is_key=True),
    Role("installed", is_key=True),
    Role("removed"),
    FAILED,
    CENSORED,
    Role("entry"),
    Role("last_good"),
    Role("count"),
)
_GROUP = "group"
_MOST_ALIKE = 1e12


@dataclass(frozen=True)
class Log:
    """The records of each group; without groups, of None. Ages are in `timeunit` or `usage`, if the table gives one."""

    groups: dict[str | None, Records]
    timeunit: str | None
    usage: str | None
    notes: list[str]


def read_log(
    content: Any,
    file: str,
    *,
    by: str | None,
    columns: Mapping[str, str | None],
    sheet: str | None,
    timeunit: str | None,
    until: datetime | None,
) -> Log:
    """`content` is a file's bytes, or a DataFrame. `columns` has the header of some roles, or None for no column."""
    table = _table(content, file, by, columns, sheet)
    ages = Ages(table, timeunit)
    time, in_service = ages.ends(until)
    failed = who_failed(table, in_service, has_no_column=columns.get("failed", "") is None)
    entry = np.nan_to_num(ages.of("entry"))
    last_good = ages.of("last_good")
    for name, earlier in (("entry", entry), ("last_good", last_good)):
        for row in np.flatnonzero(earlier > time).tolist():
            raise table.columns[name].fault(row, f"{name} ({earlier[row]:g}) is after the time ({time[row]:g})")
    for row in np.flatnonzero(failed & (time == 0)).tolist():
        advice = "give the age by which it had failed, with a last_good of 0; or leave it out as a faulty installation"
        raise ages.end_column.fault(row, f"no law of life has a failure at age 0; {advice}")
    last_good = np.where(failed & ~np.isnan(last_good), np.fmax(last_good, entry), time)
    records = Records(entry, last_good, time, failed, _counts(table))
    has_time = _with_time(records, ages.end_column)
    groups = _rows_of_groups(table.columns[_GROUP], has_time) if by else {None: np.flatnonzero(has_time).tolist()}
    if ages.usage:
        table.note(f"the ages are in {ages.usage}; for a model, divide them by the {ages.usage} in its unit of time")
    return Log({group: records.only(rows) for group, rows in groups.items()}, ages.timeunit, ages.usage, table.notes)


def _table(content: Any, file: str, by: str | None, columns: Mapping[str, str | None], sheet: str | None) -> InputTable:
    names = [role.name for role in _ROLES]
    for name in (name for name in columns if name not in names):
        hint = suggest(name, names) or f"; the roles are {', '.join(names)}"
        raise CallError(f"a column can't have the role {quote(name)}{hint}")
    # A column that is chosen for one of these leaves none to be found for the other.
    dropped = {"failed", "censored"} - columns.keys() if columns.keys() & {"failed", "censored"} else set()
    dropped |= {name for name, title in columns.items() if title is None}
    roles = [role._replace(title=columns.get(role.name)) for role in _ROLES if role.name not in dropped]
    if by:
        roles.append(Role(_GROUP, is_text=True, title=by))
    table = read_table(content, file, roles, sheet=sheet)
    for role in roles:
        if role.title and role.name not in table.columns:
            purpose = "to group by" if role.name == _GROUP else f"for {role.name}"
            others = table.ignored_titles() or "none"
            raise fault(file, f"there is no column {quote(role.title)} {purpose}; the other columns are: {others}")
    return table


def _with_time(records: Records, column: Column) -> Mask:
    is_missing = np.isnan(records.time)
    if is_missing.all():
        raise column.fault(None, "no row has a time")
    if is_missing.any():
        rows = rows_text(np.array(column.table.numbers)[is_missing].tolist())
        note = f"for want of a time, the fit leaves out {rows}"
        if records.failed[is_missing].any():
            note += "; with failures among what is left out, lives may look too long"
        column.table.note(note)
    return ~is_missing


def _counts(table: InputTable) -> Floats:
    if "count" not in table.columns:
        return np.ones(len(table.numbers))
    column = replace(table.columns["count"], unit="")
    pairs = zip(amounts(column), column.cells, strict=True)
    counts = np.array([amount.size if amount else 1.0 if cell is None else math.nan for amount, cell in pairs])
    for row in np.flatnonzero(~((counts >= 0) & (counts < _MOST_ALIKE) & (counts == np.round(counts)))).tolist():
        raise column.fault(row, f"a count is a whole number from 0, not {quote(column.text(row))}")
    return counts


def _rows_of_groups(column: Column, is_used: Mask) -> dict[str | None, list[int]]:
    rows: dict[str | None, list[int]] = {}
    for row in np.flatnonzero(is_used).tolist():
        if not (group := column.text(row)):
            raise column.fault(row, "the group is missing")
        rows.setdefault(group, []).append(row)
    return rows
