"""An account of what was read from a register, for its user to compare with the file."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple


class LeftOut(NamedTuple):
    """A row of a table that is no data. `reason` completes "it is ..."."""

    row: int
    reason: str


@dataclass(frozen=True)
class ColumnAccount:
    """The column with this `title` gives `argument`. Its values are from `low` to `high`, in `unit`; a column of names,
    words or laws has neither. `empty` counts the cells that keep the default."""

    title: str
    argument: str
    unit: str
    low: float | str | None
    high: float | str | None
    empty: int


@dataclass(frozen=True)
class RegisterAccount:
    """`rows` has the first and the last of each run of rows that are taken for assets."""

    file: str
    sheet: str | None
    assets: int
    rows: tuple[tuple[int, int], ...]
    left_out: tuple[LeftOut, ...]
    columns: tuple[ColumnAccount, ...]
    ignored: tuple[str, ...]
