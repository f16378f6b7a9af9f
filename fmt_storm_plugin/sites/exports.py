"""Reads an export by the headers of its map."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterable
from datetime import datetime, timedelta

import numpy as np

from ..common import limits
from ..common.arrays import Floats, Mask
from ..common.files import read_bytes
from ..formats.tables.dates import is_far, is_null_date, only_dates
from ..formats.tables.headers import Role
from ..formats.tables.table import Column, InputTable, RowLimit, read_table
from .mapping import Export, Rows

YEAR = timedelta(days=365)


def read_export(export: Export, key: str, numbers: Collection[str], also_used: Iterable[str]) -> InputTable:
    """The role `key` names each row's asset. Those of `numbers` hold numbers."""
    titles = {title: role for role, title in reversed(list(export.headers.items()))}
    roles = [Role(role, (), role == key, role not in numbers, title) for title, role in titles.items()]
    table = read_table(
        read_bytes(export.path, limits.EXPORT_BYTES),
        os.path.normpath(export.path),
        roles,
        sheet=export.sheet,
        limit=RowLimit(bytes=limits.EXPORT_BYTES),
        also_used=list(also_used),
    )
    for role, title in export.headers.items():
        if role not in table.columns:  # one column may have two roles
            table.columns[role] = table.columns.get(titles[title]) or table.titled(title, f"for {role}")
    return table


def years_from(start: datetime, column: Column | None, rows: int) -> Floats:
    """NaN for no date, or a system's stand-in for none."""
    if column is None:
        return np.full(rows, np.nan)
    moments = (None if not each or is_far(each) or is_null_date(each) else each for each in only_dates(column))
    return np.fromiter(((each - start) / YEAR if each else np.nan for each in moments), float, rows)


def chosen(table: InputTable, rows: Rows, purpose: str) -> Mask:
    found = np.ones(len(table.numbers), bool)
    for title, values in rows.items():
        found &= table.titled(title, purpose).is_among(values)
    return found
