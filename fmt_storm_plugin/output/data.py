"""JSON and CSV."""

from __future__ import annotations

import csv
import io
import json
import math
from collections.abc import Mapping
from typing import Any

from ..analysis.results import Table
from ..common.errors import printable


def to_json(document: Any) -> str:
    """Strict JSON, in ASCII so that it survives any console."""
    return json.dumps(_strict(document), indent=2, allow_nan=False) + "\n"


def _strict(item: Any) -> Any:
    if isinstance(item, float) and math.isinf(item):
        return str(item)
    if isinstance(item, Mapping):
        return {key: _strict(value) for key, value in item.items()}
    return [_strict(value) for value in item] if isinstance(item, list | tuple) else item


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
