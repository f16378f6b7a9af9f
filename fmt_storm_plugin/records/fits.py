"""Fits every law to each group of records, and says what can be concluded."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any, overload

from ..analysis.results import Table
from ..common.arguments import listed
from ..common.display import Displayable
from ..common.errors import CallError, counted, quote, suggest
from ..common.files import PathLike, read_bytes
from ..formats.tables.dates import date_of
from ..laws.law import Law
from ..tree import units
from .estimation import Estimate, estimate
from .families import EXPONENTIAL, FAMILIES, PHASES, WEIBULL, Family
from .likelihood import Likelihood
from .reading import Records, read_log
from .statements import statement

KEYS = ("group", "law", "parameters", "low", "high", "loglikelihood", "aicc", "statement")
METHOD = "maximum likelihood, with 95% limits by profile likelihood"
# Rules of thumb: below so many failures the limits are only rough, and within this much AICc two laws are as good.
_FEW_FAILURES, _AS_GOOD = 10, 2
# An error in the log-likelihood that moves a limit by a thousandth of its distance.
_CONDENSING_ERROR = 2e-3


@dataclass(frozen=True, kw_only=True)
class Fit:
    """One `law` for one `group` of records (None without groups).

    `parameters` has the law's arguments by name, and `low` and `high` their 95% limits, which are 0 or infinite where
    the records set none. The lower the `aicc`, the better the law. `statement` is text to paste into a model.
    """

    group: str | None
    law: str
    parameters: Mapping[str, float] = field(hash=False)
    low: Mapping[str, float] = field(hash=False)
    high: Mapping[str, float] = field(hash=False)
    loglikelihood: float
    aicc: float
    statement: str
    _law: Law = field(repr=False, compare=False)


class Fits(Displayable, Sequence[Fit]):
    """A sequence of `Fit`: group by group, the best first. `notes` say what can and can't be concluded, and `timeunit`
    is that of the parameters, if the records have one."""

    def __init__(
        self, fits: Iterable[Fit], groups: Mapping[str | None, Records], timeunit: str | None, notes: Iterable[str]
    ) -> None:
        self._fits, self._groups = tuple(fits), groups
        self.timeunit, self.notes = timeunit, tuple(notes)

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
) -> Fits:
    """Fit laws of life to failure records: a CSV file, an .xlsx workbook or a DataFrame.

    Args:
        records: With the column `time`, or `installed` and `removed`; and perhaps `failed`, `entry`, `last_good` and
            `count`.
        by: The column whose values are groups, each with laws of its own.
        laws: Of exponential, weibull, lognormal, gamma, normal, gompertz and phases. By default all.
        uncertain: Write each statement with uncertain, correlated parameters.
        name: That of the event in a statement. By default the file's; with groups, it goes before the group's.
        timeunit: That of the results, and of ages without a unit. By default the table's, and years for dates.
        until: The date until which units without a date of removal have worked. By default the last in the table.
        sheet: The sheet of a workbook.
    """
    is_path = isinstance(records, str | os.PathLike)
    content, file = (read_bytes(records), os.fspath(records)) if is_path else (records, "<records>")
    families = _families(laws)
    if timeunit is not None and str(timeunit).lower() not in units.SPELLINGS:
        raise CallError(f"unknown time unit {quote(str(timeunit))}; the units are {', '.join(units.HOURS)}")
    if until is not None and date_of(until) is None:
        raise CallError(f"until must be a date such as 2026-12-31, not {quote(str(until))}")
    unit = timeunit and units.SPELLINGS[timeunit.lower()]
    log = read_log(content, file, by=by, sheet=sheet, timeunit=unit, until=date_of(until) if until else None)
    fits, notes = list[Fit](), list(log.notes)
    for group, own in log.groups.items():
        event = "_".join(filter(None, [name, group])) or (Path(file).stem if is_path else "Component")
        fitting = _Fitting(own.only(own.count > 0), group, event, log.timeunit)
        fits += (found := fitting.fits(families, uncertain=uncertain))
        notes += (f"{quote(group)}: {note}" if group else note for note in fitting.remarks(found))
    return Fits(fits, log.groups, log.timeunit, notes)


def _families(laws: str | Iterable[str] | None) -> list[Family]:
    names = [str(each).strip().lower().replace("-", "") for each in listed(() if laws is None else laws, ",")]
    for name in (name for name in names if name not in FAMILIES):
        hint = suggest(name, FAMILIES) or f"; the laws are {', '.join(FAMILIES)}"
        raise CallError(f"can't fit the law {quote(name)}{hint}")
    return [FAMILIES[name] for name in dict.fromkeys(names or FAMILIES)]


class _Fitting:
    def __init__(self, records: Records, group: str | None, event: str, timeunit: str | None) -> None:
        self._records, self._group, self._event, self._timeunit = records, group, event, timeunit
        self._likelihood, self._condensed = Likelihood(records), Likelihood(records, condensed=True)
        self._without_maximum: list[str] = []

    def fits(self, families: Sequence[Family], *, uncertain: bool) -> list[Fit]:
        records, fits = self._records, []
        if not records.failures:
            return []
        start = (records.exposure or float(records.time.max())) / records.failures, 1.0
        weibull = self._estimate(WEIBULL, start) if records.failures > 1 and families != [EXPONENTIAL] else None
        near = (math.exp(weibull[0].best[0]), math.exp(weibull[0].best[1])) if weibull else start
        for family in (each for each in families if len(each.unknowns) <= records.failures):
            if (
                found := weibull
                if family is WEIBULL
                else self._estimate(family, start if family is EXPONENTIAL else near)
            ):
                fits.append(self._fit(*found, uncertain=uncertain))
            else:
                self._without_maximum.append(family.keyword)
        return sorted(fits, key=lambda each: each.aicc)

    def _estimate(self, family: Family, start: tuple[float, float]) -> tuple[Estimate, float] | None:
        """With the log-likelihood of all records, which checks that of the condensed ones."""
        for likelihood in (self._condensed, self._likelihood):
            if not (found := estimate(family, likelihood, start)):
                break
            law = family.law(found.best.tolist())
            if abs((whole := self._likelihood(law)) - likelihood(law)) <= _CONDENSING_ERROR:
                return found, whole
        return None

    def _fit(self, found: Estimate, loglikelihood: float, *, uncertain: bool) -> Fit:
        family, count = found.family, len(found.best)
        best, low, high = (
            {
                each.name: each.value(min(own, 700)) if own < math.inf else own
                for each, own in zip(family.unknowns, ends.tolist(), strict=True)
            }
            for ends in (found.best, found.low, found.high)
        )
        if family is PHASES:
            best["phases"] = whole = round(best["phases"])
            low["phases"] = min(max(math.ceil(low["phases"]), 1), whole)
            high["phases"] = max(math.floor(high["phases"]), whole) if high["phases"] < math.inf else math.inf
        spare = float(self._records.count.sum()) - count - 1
        return Fit(
            group=self._group,
            law=family.keyword,
            parameters=best,
            low=low,
            high=high,
            loglikelihood=loglikelihood,
            aicc=2 * (count - loglikelihood + count * (count + 1) / spare) if spare > 0 else math.inf,
            statement=statement(found, self._event, self._timeunit, uncertain=uncertain),
            _law=family.law(found.best.tolist()),
        )

    def remarks(self, fits: Sequence[Fit]) -> Iterator[str]:
        records, unit = self._records, f" {self._timeunit}" if self._timeunit else ""
        if not records.failures:
            yield "there is no failure, so no law can be fitted, and nothing says whether the units wear out"
            if records.exposure:  # none in this time has a probability of 5%
                least = f"{records.exposure / math.log(20):.4g}{unit}"
                yield f"if the rate of failure is constant, the mean life is above {least} with 95% confidence"
            return
        if records.failures == 1:
            yield "one failure can give a constant rate, but can't show whether the units wear out"
        elif records.failures < _FEW_FAILURES:
            yield f"with {records.failures} failures the limits are rough, and the order of the laws says little"
        if self._without_maximum:
            laws = " or ".join(self._without_maximum)
            yield f"no {laws} law is listed, as its likelihood has no maximum for these records"
        if alike := [each.law for each in fits[1:] if each.aicc - fits[0].aicc < _AS_GOOD]:
            yield f"the records don't tell {fits[0].law} from {' or '.join(alike)}"
        for each in (each for each in fits if each.law == WEIBULL.keyword and each.low["shape"] <= 1):
            doubt = "wear is not shown, and planned replacement may not pay"
            yield f"the Weibull shape may be as low as {each.low['shape']:.2g}: {doubt}"
