"""Fits laws to each group of a table of records."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import date
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple, overload

from ..analysis.results import Table
from ..common.arguments import listed
from ..common.display import Displayable
from ..common.errors import CallError, counted, quote, suggest
from ..common.files import PathLike, read_bytes
from ..formats.tables.cells import cell_of, text_of
from ..formats.tables.dates import date_of
from ..tree import units
from ..tree.amounts import BadValueError
from ..tree.values import Value, evaluate, to_text
from .families import FAMILIES, WEIBULL, WEIBULL3, Family, weibull_of_shape
from .fitting import Fit, Fitting, Naming
from .grades import LEVELS, GradeStep, fit_levels, read_surveys
from .reading import Log, RecordGroup, Request, read_log
from .records import Records

KEYS = ("group", "mode", "law", "parameters", "low", "high", "loglikelihood", "aicc", "statement", "caution")
METHOD = "maximum likelihood, with 95% limits by profile likelihood"
_AT_A_TIME = ("unreliability", "b10")
_LARGEST_SHAPE = 1000

Columns = Mapping[str, str | None] | str | Iterable[str] | None
Where = Mapping[str, object] | str | Iterable[str] | None


class Fits(Displayable, Sequence[Fit]):
    """A sequence of `Fit`: group by group, the best first. `notes` say what can and can't be concluded, and `timeunit`
    is that of the parameters, if the records have one."""

    def __init__(
        self,
        fits: Iterable[Fit],
        groups: Mapping[RecordGroup, Records | Counter[GradeStep]],
        timeunit: str | None,
        notes: Iterable[str],
    ) -> None:
        self._fits = tuple(fits)
        self._groups = groups
        self.timeunit = timeunit
        self.notes = tuple(notes)

    def to_dict(self) -> dict[str, Any]:
        """What `--format json` prints."""
        fits = [{key: getattr(each, key) for key in (*KEYS, *_AT_A_TIME * bool(each.b10))} for each in self]
        return {"fits": fits, "timeunit": self.timeunit, "method": METHOD, "notes": list(self.notes)}

    def _of(self, group: RecordGroup) -> list[Fit]:
        return [each for each in self if (each.group, each.mode) == group]

    def to_pandas(self) -> Any:
        """A `pandas.DataFrame` with a row for each parameter of each fit; needs the extra `pandas`."""
        return self._table().to_pandas()

    def _table(self) -> Table:
        columns: tuple[str, ...] = (
            "group",
            "law",
            "parameter",
            "value",
            "low",
            "high",
            "loglikelihood",
            "aicc",
            "statement",
        )
        columns += ("mode",) * any(each.mode for each in self)
        rows = [
            {key: getattr(each, key) for key in KEYS}
            | limited._asdict()
            | {"statement": each.statement.replace("\n", " ")}
            for each in self
            for limited in (*arguments_of(each), *figures_of(each))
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


class Limited(NamedTuple):
    parameter: str
    value: float
    low: float
    high: float


def arguments_of(fit: Fit) -> Iterator[Limited]:
    for name, value in fit.parameters.items():
        if isinstance(value, list):
            figures = enumerate(zip(value, fit.low[name], fit.high[name], strict=True))
            yield from (Limited(f"{name}.{level}", *each) for level, each in figures)
        else:
            yield Limited(name, value, fit.low[name], fit.high[name])


def figures_of(fit: Fit) -> Iterator[Limited]:
    for name in _AT_A_TIME:
        if figure := getattr(fit, name):
            yield Limited(name, figure["value"], figure["low"], figure["high"])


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
    where: Where = None,
    modes: str | None = None,
    repair: str | None = None,
    shape: float | None = None,
    time: Value | None = None,
) -> Fits:
    """Fit laws of life to failure records: a CSV file, an .xlsx workbook or a DataFrame.

    Args:
        records: With the column `time`, or `installed` and `removed`; and perhaps `failed`, `entry`, `last_good` and
            `count`.
        by: The column whose values are groups, each with laws of its own.
        laws: Of exponential, weibull, lognormal, gamma, normal, gompertz and phases, which are the default; or
            weibull3, with a location. "levels" fits surveys with the columns `asset`, `time` or `date`, and `grade`.
        uncertain: Write each statement with uncertain parameters.
        name: That of the event in a statement. By default the file's; with groups, it goes before the group's.
        timeunit: That of the results, and of ages without a unit. By default the table's, and years for dates.
        until: The date until which units without a date of removal have worked. By default the last in the table.
        sheet: The sheet of a workbook.
        columns: The header for any role, as in {"failed": "Broken"}. With {"failed": None} all units have failed,
            whatever the other columns hold.
        where: Only the rows with these values, as in {"Site": "North"}. A list of values takes any of them.
        modes: The column whose values are modes of failure. Each gets a fit, with the others' failures as survivals.
        repair: "minimal" if the rows of one `asset` are its failures at rising ages, each mended as bad as old.
        shape: Fit a Weibull law that has this shape.
        time: Also give the chance of failing by this age, and the B10 life.
    """
    is_path = isinstance(records, str | os.PathLike)
    content, file = (read_bytes(records), os.fspath(records)) if is_path else (records, "<records>")
    if timeunit is not None and str(timeunit).lower() not in units.SPELLINGS:
        raise CallError(f"unknown time unit {quote(str(timeunit))}; the units are {', '.join(units.HOURS)}")
    if until is not None and date_of(until) is None:
        raise CallError(f"until must be a date such as 2026-12-31, not {quote(str(until))}")
    if repair not in (None, "minimal"):
        raise CallError(f'repair can only be "minimal", not {quote(str(repair))}; by default each row is a new unit')
    unit = timeunit and units.SPELLINGS[timeunit.lower()]
    request = Request(content, file, sheet, _headers(columns), _conditions(where), by, modes, unit)

    def event_of(group: RecordGroup) -> str:
        return "_".join(filter(None, [name, str(group)])) or (Path(file).stem if is_path else "Component")

    names = law_names(laws)
    if LEVELS in names:
        others = {"another law": names[1:], "modes": modes, "repair": repair, "shape": shape, "time": time}
        for other in (other for other, value in (others | {"until": until}).items() if value):
            raise CallError(f"the law levels is fitted to surveys, and can't go with {other}")
        return _fits_to_surveys(request, event_of, uncertain=uncertain)
    families = families_of(names, shape)
    log = read_log(request, until=date_of(until) if until else None, is_minimal=bool(repair))
    found = fits_to(log, families, event_of, uncertain=uncertain)
    if time is None:
        return found
    age = _age(time, log.timeunit)
    return Fits((each._at(age) for each in found), log.groups, log.timeunit, found.notes)


def fits_to(log: Log, families: Sequence[Family], event_of: Callable[[RecordGroup], str], *, uncertain: bool) -> Fits:
    fits = list[Fit]()
    notes = list(log.notes)
    for group, rows in log.groups.items():
        fitting = Fitting(rows.only(rows.count > 0), families, Naming(group, event_of(group), log.timeunit, log.usage))
        fits += fitting.fits(uncertain=uncertain)
        notes += (_about(group, note) for note in fitting.notes)
    return Fits(fits, log.groups, log.timeunit, notes)


def _fits_to_surveys(request: Request, event_of: Callable[[RecordGroup], str], *, uncertain: bool) -> Fits:
    surveys = read_surveys(request)
    fits = list[Fit]()
    notes = list(surveys.notes)
    for group, steps in surveys.groups.items():
        naming = Naming(group, event_of(group), surveys.timeunit)
        found = list(fit_levels(steps, surveys.grades, naming, uncertain=uncertain))
        fits += (each for each in found if isinstance(each, Fit))
        notes += (_about(group, each) for each in found if isinstance(each, str))
    return Fits(fits, surveys.groups, surveys.timeunit, notes)


def _about(group: RecordGroup, note: str) -> str:
    return f"{quote(str(group))}: {note}" if any(group) else note


def _age(time: Value, timeunit: str | None) -> float:
    try:
        age = evaluate(to_text(time), {}, timeunit)
    except BadValueError as error:
        advice = "" if timeunit else "; --timeunit gives the records a unit"
        raise CallError(f"bad time {quote(to_text(time))}: {error}{advice}") from None
    if age is None or float(age) <= 0:
        raise CallError(f"the time must be above 0, not {quote(to_text(time))}")
    return float(age)


def _conditions(where: Where) -> dict[str, list[str]]:
    if isinstance(where, Mapping):
        return {str(title): [text_of(cell_of(each)) for each in listed(values)] for title, values in where.items()}
    conditions: dict[str, list[str]] = {}
    for text in listed(where or ()):
        title, sign, value = (part.strip() for part in str(text).partition("="))
        if not (title and sign):
            raise CallError(f"rows are chosen by HEADER=VALUE, such as Site=North, not {quote(str(text))}")
        conditions.setdefault(title, []).append(value)
    return conditions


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


def law_names(laws: str | Iterable[str] | None) -> list[str]:
    return list(dict.fromkeys(str(each).strip().lower().replace("-", "") for each in listed(laws or (), ",")))


def families_of(names: Sequence[str], shape: float | None = None) -> list[Family]:
    known = FAMILIES | {WEIBULL3.keyword: WEIBULL3}
    for name in (name for name in names if name not in known):
        hint = suggest(name, [*known, LEVELS]) or f"; the laws are {', '.join(known)}"
        raise CallError(f"can't fit the law {quote(name)}{hint}")
    if shape is None:
        return [known[name] for name in names or FAMILIES]
    if set(names) - {WEIBULL.keyword}:
        raise CallError("a shape can be given only to the law weibull")
    if not (isinstance(shape, Real) and 1 / _LARGEST_SHAPE <= float(shape) <= _LARGEST_SHAPE):
        raise CallError(f"the shape must be a number from {1 / _LARGEST_SHAPE:g} to {_LARGEST_SHAPE}, not {shape!r}")
    return [weibull_of_shape(float(shape))]
