"""CSV."""

from __future__ import annotations

import csv
import io
from typing import Any

from ..analysis.results import Table
from ..common.errors import printable


def to_csv(table: Table) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, table.columns))
    writer.writerows([_cell(row[column]) for column in table.columns] for row in table.rows)
    return text.getvalue()


def _cell(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list | tuple):
        value = " & ".join(value)
    if isinstance(value, str):  # a spreadsheet would run text that starts like a formula
        return f"'{printable(value)}" if value.lstrip().startswith(("=", "+", "-", "@")) else printable(value)
    return value
