"""Fits laws to each group of a table of records."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any, overload

from ..analysis.results import Table
from ..common.arguments import listed
from ..common.display import Displayable
from ..common.errors import CallError, counted, quote, suggest
from ..common.files import PathLike, read_bytes
from ..formats.tables.dates import date_of
from ..tree import units
from .families import FAMILIES, Family
from .fitting import Fit, Fitting, Naming
from .reading import read_log
from .records import Records

KEYS = ("group", "law", "parameters", "low", "high", "loglikelihood", "aicc", "statement", "caution")
METHOD = "maximum likelihood, with 95% limits by profile likelihood"

Columns = Mapping[str, str | None] | str | Iterable[str] | None


class Fits(Displayable, Sequence[Fit]):
    """A sequence of `Fit`: group by group, the best first. `notes` say what can and can't be concluded, and `timeunit`
    is that of the parameters, if the records have one."""

    def __init__(
        self, fits: Iterable[Fit], groups: Mapping[str | None, Records], timeunit: str | None, notes: Iterable[str]
    ) -> None:
        self._fits = tuple(fits)
        self._groups = groups
        self.timeunit = timeunit
        self.notes = tuple(notes)

    def to_dict(self) -> dict[str, Any]:
        """What `--format json` prints."""
        fits = [{key: getattr(each, key) for key in KEYS} for each in self]
        return {"fits": fits, "timeunit": self.timeunit, "method": METHOD, "notes": list(self.notes)}

    def to_pandas(self) -> Any:
        """A `pandas.DataFrame` with a row for each parameter of each fit; needs the extra `pandas`."""
        return self._table().to_pandas()

    def _table(self) -> Table:
        columns = ("group", "law", "parameter", "value", "low", "high", "loglikelihood", "aicc", "statement")
        rows = [
            {key: getattr(each, key) for key in KEYS}
            | {"parameter": name, "value": value, "low": each.low[name], "high": each.high[name]}
            | {"statement": each.statement.replace("\n", " ")}
            for each in self
            for name, value in each.parameters.items()
        ]
        return Table(columns=columns, rows=rows, notes=self.notes)

    @overload
    def __getitem__(self, index: int) -> Fit: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Fit]: ...
    def __getitem__(self, index: int | slice) -> Fit | Sequence[Fit]:
        return self._fits[index]

    def __len__(self) -> int:
        return len(self._fits)

    def __repr__(self) -> str:
        return f"<Fits: {counted(len(self), 'fit')} for {counted(len(self._groups), 'group')}>"


def fit(
    records: PathLike | Any,
    *,
    by: str | None = None,
    laws: str | Iterable[str] | None = None,
    uncertain: bool = False,
    name: str | None = None,
    timeunit: str | None = None,
    until: date | str | None = None,
    sheet: str | None = None,
    columns: Columns = None,
) -> Fits:
    """Fit laws of life to failure records: a CSV file, an .xlsx workbook or a DataFrame.

    Args:
        records: With the column `time`, or `installed` and `removed`; and perhaps `failed`, `entry`, `last_good` and
            `count`.
        by: The column whose values are groups, each with laws of its own.
        laws: Of exponential, weibull, lognormal, gamma, normal, gompertz and phases. By default all.
        uncertain: Write each statement with uncertain parameters.
        name: That of the event in a statement. By default the file's; with groups, it goes before the group's.
        timeunit: That of the results, and of ages without a unit. By default the table's, and years for dates.
        until: The date until which units without a date of removal have worked. By default the last in the table.
        sheet: The sheet of a workbook.
        columns: The header for any role, as in {"failed": "Broken"}. With {"failed": None} all units have failed,
            whatever the other columns hold.
    """
    is_path = isinstance(records, str | os.PathLike)
    content, file = (read_bytes(records), os.fspath(records)) if is_path else (records, "<records>")
    families = _families(laws)
    if timeunit is not None and str(timeunit).lower() not in units.SPELLINGS:
        raise CallError(f"unknown time unit {quote(str(timeunit))}; the units are {', '.join(units.HOURS)}")
    if until is not None and date_of(until) is None:
        raise CallError(f"until must be a date such as 2026-12-31, not {quote(str(until))}")
    unit = timeunit and units.SPELLINGS[timeunit.lower()]
    last_day = date_of(until) if until else None
    log = read_log(content, file, by=by, columns=_headers(columns), sheet=sheet, timeunit=unit, until=last_day)
    fits = list[Fit]()
    notes = list(log.notes)
    for group, rows in log.groups.items():
        event = "_".join(filter(None, [name, group])) or (Path(file).stem if is_path else "Component")
        fitting = Fitting(rows.only(rows.count > 0), families, Naming(group, event, log.timeunit, log.usage))
        fits += fitting.fits(uncertain=uncertain)
        notes += (f"{quote(group)}: {note}" if group else note for note in fitting.notes)
    return Fits(fits, log.groups, log.timeunit, notes)


def _headers(columns: Columns) -> dict[str, str | None]:
    if isinstance(columns, Mapping):
        return {str(role).strip().lower(): header for role, header in columns.items()}
    headers: dict[str, str | None] = {}
    for text in [columns] if isinstance(columns, str) else columns or ():
        role, _, header = (part.strip() for part in str(text).partition("="))
        if not header:
            raise CallError(f"a column is given as ROLE=HEADER, such as failed=Broken, not {quote(str(text))}")
        if role.lower() in headers:
            raise CallError(f"two columns are given for {role}")
        headers[role.lower()] = None if header == "none" else header
    return headers


def _families(laws: str | Iterable[str] | None) -> list[Family]:
    names = [str(each).strip().lower().replace("-", "") for each in listed(() if laws is None else laws, ",")]
    for name in (name for name in names if name not in FAMILIES):
        hint = suggest(name, FAMILIES) or f"; the laws are {', '.join(FAMILIES)}"
        raise CallError(f"can't fit the law {quote(name)}{hint}")
    return [FAMILIES[name] for name in dict.fromkeys(names or FAMILIES)]
