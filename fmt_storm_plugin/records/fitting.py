"""Fits each law to one group of records, and says what can be concluded."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ..common.arrays import Floats
from ..laws.law import Law
from .empirical import survival_curve
from .estimation import LikelihoodEstimate, estimate
from .families import EXPONENTIAL, FAMILIES, PHASES, WEIBULL, WEIBULL3, Family
from .likelihood import Likelihood
from .location import estimate_with_location
from .misfit import MisfitTest
from .reading import RecordGroup
from .records import Records
from .statements import FittedStatement

CONTRADICTED = "contradicted"
UNDETERMINED = "undetermined"
# Rules of thumb: below so many failures the limits are only rough, and within this much AICc two laws are as good.
_FEW_FAILURES = 10
_AS_GOOD = 2
# An error in the log-likelihood that moves a limit by a thousandth of its distance.
_CONDENSING_ERROR = 2e-3
_LARGEST_EXPONENT = 700
_POINTS_IN_A_NOTE = 4


@dataclass(frozen=True, kw_only=True)
class Fit:
    """One `law` for one `group` of records (None without groups).

    `parameters` has the law's arguments by name, and `low` and `high` their 95% limits, which are 0 or infinite where
    the records set none. The lower the `aicc`, the better the law. `statement` is text to paste into a model, and is
    empty where that would mislead. `caution` is "contradicted" if the law misses the records' survival curve,
    "undetermined" if far other laws suit them as well, and otherwise None. For the law "levels", `sojourn` is a list.

    `mode` is its mode of failure, if those are told apart. If a time was given, `unreliability` is the chance of
    failing by that `time`, and `b10` the age by which a tenth have failed, each as a `value` with its `low` and `high`.
    """

    group: str | None
    law: str
    parameters: Mapping[str, Any] = field(hash=False)
    low: Mapping[str, Any] = field(hash=False)
    high: Mapping[str, Any] = field(hash=False)
    loglikelihood: float
    aicc: float
    statement: str
    caution: str | None = None
    mode: str | None = None
    unreliability: Mapping[str, float] | None = field(default=None, hash=False)
    b10: Mapping[str, float] | None = field(default=None, hash=False)
    _law: Law = field(repr=False, compare=False)
    _edge: Callable[[], list[Law] | None] = field(default=lambda: None, repr=False, compare=False)

    def _at(self, time: float) -> Fit:
        """The limits are the extremes over the laws on the edge of the likelihood's region."""

        def with_limits(of: Callable[[Law], float], most: float) -> dict[str, float]:
            values = [of(law) for law in self._edge() or ()] or [0.0, most]
            return {"value": of(self._law), "low": min(values), "high": max(values)}

        failed = with_limits(lambda law: -math.expm1(-float(law.cumulative_hazard(np.array(time)))), 1.0)
        b10 = with_limits(lambda law: float(law.inverse_cumulative_hazard(np.array(-math.log(0.9)))), math.inf)
        return replace(self, unreliability={"time": time, **failed}, b10=b10)

    def __getstate__(self) -> dict[str, Any]:
        """The edge is worked out by a closure, which can't be pickled."""
        return vars(self) | {"_edge": partial(copy, self._edge())}


class Naming(NamedTuple):
    """What the group and its event are called, and the unit of its ages."""

    group: RecordGroup
    event: str
    timeunit: str | None
    usage: str | None = None


class _Candidate(NamedTuple):
    estimate: LikelihoodEstimate
    law: Law
    loglikelihood: float
    is_contradicted: bool


class Fitting:
    """`notes` are filled by `fits`."""

    def __init__(self, records: Records, families: Sequence[Family], naming: Naming) -> None:
        self._records = records
        self._families = [each for each in families if len(each.unknowns) <= records.failures]
        self._given_shape = families[0].given_shape
        self._has_known_shape = list(families) == [EXPONENTIAL] or bool(self._given_shape)
        self._naming = naming
        self._likelihood = Likelihood(records)
        self._condensed = Likelihood(records, condensed=True)
        self._candidates: dict[Family, _Candidate | None] = {}
        self.notes: list[str] = []

    def fits(self, *, uncertain: bool) -> list[Fit]:
        """The best first."""
        if not self._records.failures:
            self.notes += self._notes_without_failure()
            return []
        candidates = filter(None, map(self._candidate, self._families))
        fits = sorted((self._fit(each, uncertain=uncertain) for each in candidates), key=lambda each: each.aicc)
        self.notes += self._notes_on(fits, uncertain=uncertain)
        return fits

    def _candidate(self, family: Family) -> _Candidate | None:
        """None if the likelihood has no maximum."""
        if family not in self._candidates:
            self._candidates[family] = self._estimate(family)
        return self._candidates[family]

    def _estimate(self, family: Family) -> _Candidate | None:
        """The log-likelihood of all records checks that of the condensed ones."""
        start = self._rough_weibull(family)
        if family is WEIBULL3:  # its kink would spoil the condensing
            first_failure = float(self._records.time[self._records.failed].min())
            if not (found := estimate_with_location(self._likelihood, first_failure, start)):
                return None
            law = family.law(found.best.tolist())
            return _Candidate(found, law, self._likelihood(law), self._misfit.contradicts(law))
        for likelihood in (self._condensed, self._likelihood):
            if not (found := estimate(family, likelihood, start)):
                break
            law = family.law(found.best.tolist())
            whole = self._likelihood(law)
            if abs(whole - likelihood(law)) <= _CONDENSING_ERROR:
                return _Candidate(found, law, whole, self._misfit.contradicts(law))
        return None

    def _rough_weibull(self, family: Family) -> tuple[float, float]:
        """The scale and shape from which the search for this law starts."""
        if shape := family.given_shape:
            return self._scale_for(shape, self._records.failures), shape
        if family not in (EXPONENTIAL, WEIBULL) and (weibull := self._candidate(WEIBULL)):
            scale, shape = np.exp(weibull.estimate.best).tolist()
            return scale, shape
        records = self._records
        return (records.exposure or float(records.time.max())) / records.failures, 1.0

    def _scale_for(self, shape: float, failures: float) -> float:
        """At which so many failures are expected."""
        records = self._records
        longest = float(records.time.max())
        hazards = (records.time / longest) ** shape - (records.entry / longest) ** shape
        return longest * float(records.count @ hazards / failures or 1.0) ** (1 / shape)

    @cached_property
    def _misfit(self) -> MisfitTest:
        return MisfitTest(self._records)

    @cached_property
    def _shows_no_shape(self) -> bool:
        """If the records can't settle a Weibull shape, the shape of any other law is that law's assumption."""
        if self._records.failures < 2 or self._has_known_shape:
            return False
        weibull = self._candidate(WEIBULL)
        return weibull is None or weibull.estimate.is_flat

    @cached_property
    def _uncontradicted(self) -> Family | None:
        """A law that the records allow, if any does, whether it was asked for or not."""
        possible = (each for each in FAMILIES.values() if len(each.unknowns) <= self._records.failures)
        for family in dict.fromkeys([*self._families, *possible]):
            if (candidate := self._candidate(family)) and not candidate.is_contradicted:
                return family
        return None

    def _fit(self, candidate: _Candidate, *, uncertain: bool) -> Fit:
        found = candidate.estimate
        is_undetermined = self._shows_no_shape or found.is_flat
        caution = CONTRADICTED if candidate.is_contradicted else UNDETERMINED if is_undetermined else None
        statement = ""
        if self._uncontradicted and not is_undetermined:
            written = FittedStatement(found, self._naming.event, self._naming.timeunit)
            statement = (written.uncertain(self._condensed) or "") if uncertain else written.certain()
        return Fit(
            group=self._naming.group.name,
            mode=self._naming.group.mode,
            law=found.family.keyword,
            parameters=_arguments(found.family, found.best),
            low=_arguments(found.family, found.low),
            high=_arguments(found.family, found.high),
            loglikelihood=candidate.loglikelihood,
            aicc=aicc(candidate.loglikelihood, len(found.best), float(self._records.count.sum())),
            statement=statement,
            caution=caution,
            _law=candidate.law,
            _edge=found.edge,
        )

    def _age(self, age: float) -> str:
        return f"{age:.4g} {self._naming.timeunit or self._naming.usage or ''}".strip()

    def _notes_without_failure(self) -> Iterator[str]:
        yield "there is no failure, so no law can be fitted, and nothing says whether the units wear out"
        # To see none where log(20) are expected has a probability of 5%.
        if (exposure := self._records.exposure) and (shape := self._given_shape):
            least = self._age(self._scale_for(shape, math.log(20)))
            yield f"with a shape of {shape:g}, the scale is above {least} with 95% confidence"
        elif exposure:
            least = self._age(exposure / math.log(20))
            yield f"if the rate of failure is constant, the mean life is above {least} with 95% confidence"

    def _notes_on(self, fits: Sequence[Fit], *, uncertain: bool) -> Iterator[str]:
        failures = self._records.failures
        if failures == 1 and not self._given_shape:
            yield "one failure can give a constant rate, but can't show whether the units wear out"
        elif failures < _FEW_FAILURES:
            yield f"with {failures} failures the limits are rough, and the order of the laws says little"
        if laws := [family.keyword for family in self._families if not self._candidate(family)]:
            yield f"no {' or '.join(laws)} law is listed, as its likelihood has no maximum for these records"
        if self._shows_no_shape:
            yield "the records can't tell one law from another, so there is no statement"
            yield self._what_is_shown()
        elif fits and not self._uncontradicted:
            causes = (
                "they may mix a weak batch with sound units, or several modes of failure, which --modes tells apart"
            )
            yield f"the records contradict every law, so there is no statement; {causes}"
            yield self._what_is_shown()
        else:
            yield from self._notes_on_choice(fits, uncertain=uncertain)

    def _notes_on_choice(self, fits: Sequence[Fit], *, uncertain: bool) -> Iterator[str]:
        if fits and fits[0].caution == CONTRADICTED and self._uncontradicted:
            yield f"the records contradict the {fits[0].law} law, but not the {self._uncontradicted.keyword} one"
        if alike := [each.law for each in fits[1:] if each.aicc - fits[0].aicc < _AS_GOOD]:
            yield f"the records don't tell {fits[0].law} from {' or '.join(alike)}"
        for each in fits:
            if each.law == WEIBULL.keyword and each.low["shape"] <= 1 and not (each.caution or self._given_shape):
                caveat = "wear is not shown, and planned replacement may not pay"
                yield f"the Weibull shape may be as low as {each.low['shape']:.2g}: {caveat}"
        if laws := [each.law for each in fits if not each.statement and each.caution != UNDETERMINED]:
            yield f"there is no statement for {' or '.join(laws)}: no laws of its parameters follow the likelihood"
        if uncertain and fits and fits[0].law == PHASES.keyword:
            yield "the statement takes the number of phases as known, and so understates the doubt"

    def _what_is_shown(self) -> str:
        records = self._records
        ages, survival = survival_curve(records)
        places = np.unique(np.linspace(0, len(ages) - 1, _POINTS_IN_A_NOTE).round().astype(int))
        shown = [f"{100 * (1 - survival[place]):.3g}% by {self._age(ages[place])}" for place in places.tolist()]
        earliest = records.last_good[records.failed].min()
        if 0 < earliest < ages[0]:
            shown.insert(0, f"none by {self._age(earliest)}")
        if records.time.max() > ages[-1]:
            shown.append(f"and no more by {self._age(records.time.max())}")
        return f"what they do show is the share of units that fail: {', '.join(shown)}"


def _arguments(family: Family, coordinates: Floats) -> dict[str, float]:
    arguments = {
        unknown.name: unknown.value(min(coordinate, _LARGEST_EXPONENT)) if coordinate < math.inf else math.inf
        for unknown, coordinate in zip(family.unknowns, coordinates.tolist(), strict=True)
    }
    if family.given_shape:
        arguments["shape"] = family.given_shape
    if family is PHASES and arguments["phases"] < math.inf:
        arguments["phases"] = round(arguments["phases"])
    return arguments


def aicc(loglikelihood: float, unknowns: int, units: float) -> float:
    """Akaike's criterion, with the correction for small samples."""
    spare = units - unknowns - 1
    return 2 * (unknowns - loglikelihood + unknowns * (unknowns + 1) / spare) if spare > 0 else math.inf
