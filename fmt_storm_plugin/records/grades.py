"""The mean time at each condition grade, from surveys.

An asset goes through the grades in order, with an exponential stay at each, and the worst is failed. A look that finds
grade j, a time t after one that found i, has the probability exp(Qt)[i, j]. With the fastest rate R that is

    sum_k exp(-Rt) (Rt)^k / k! (I + Q/R)^k [i, j].

The product over all pairs of looks is maximised, and each limit is by the profile of that likelihood.
"""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize
from scipy.special import gammaln

from ..common import limits
from ..common.arrays import Floats
from ..common.errors import counted, quote
from ..common.formula import number
from ..formats.tables.cells import code_of
from ..formats.tables.dates import dates, is_far, is_null_date, only_dates
from ..formats.tables.headers import Role
from ..formats.tables.table import Column, InputTable, rows_text
from ..laws.hypoexponential import Hypoexponential
from ..tree import units
from .ages import Ages
from .estimation import DROP, SCORE_OF_LIMITS
from .fitting import UNDETERMINED, Fit, Naming, aicc
from .reading import ASSET, RecordGroup, Request, asset_column, rows_of_assets, rows_of_groups, table_of
from .statements import amount_text, as_identifier, as_name

LEVELS = "levels"
_ROLES = (
    ASSET,
    Role("time", ("age", "year", "years")),
    Role("date", ("survey date", "inspection date", "inspected", "surveyed")),
    Role("grade", ("condition", "condition grade", "rating", "condition rating", "state", "score"), is_key=True),
)
# Beside the longest time between two looks: surveys can't tell a stay beyond these from none, or from for ever.
_SHORTEST = 1 / 300
_LONGEST = 1e6


class GradeStep(NamedTuple):
    """From one look to the next: the levels that they found, and the time between."""

    before: int
    after: int
    time: float


@dataclass(frozen=True)
class Surveys:
    """`grades` are the names of the levels."""

    groups: dict[RecordGroup, Counter[GradeStep]]
    grades: list[str]
    timeunit: str | None
    notes: list[str]


def read_surveys(request: Request) -> Surveys:
    table = table_of(request, _ROLES)
    assets = asset_column(table)
    times, timeunit = _times(table, request.timeunit)
    column = table.columns["grade"]
    levels, grades = _levels(column)
    is_known = ~np.isnan(times) & (levels >= 0)
    if not is_known.all():
        rows = rows_text(np.array(table.numbers)[~is_known].tolist())
        table.note(f"for want of a time or a grade, the fit leaves out {rows}")
    groups = {}
    mended = 0
    for name, places in rows_of_groups(table, request.by, is_known).items():
        steps = groups[RecordGroup(name)] = Counter[GradeStep]()
        for old, new in (pair for rows in rows_of_assets(assets, places, times) for pair in pairwise(rows)):
            step = GradeStep(int(levels[old]), int(levels[new]), float(f"{times[new] - times[old]:.12g}"))
            if not step.time and step.after != step.before:
                raise column.fault(new, f"row {table.numbers[old]} gives this asset another grade at the same time")
            mended += step.after < step.before
            if step.time and step.before <= step.after and step.before < len(grades) - 1:
                steps[step] += 1
    if mended:
        table.note(f"{counted(mended, 'step')} to a better grade are taken for maintenance, and left out")
    if mended > sum(count for steps in groups.values() for step, count in steps.items() if step.after > step.before):
        table.note("most changes are to a lower grade; if a higher one is better, turn the scale round")
    level = f"; in a register, write level=grade-{grades[0]}" * grades[0].isdigit()
    table.note(f"grade {grades[0]} is level 0, and the worst, {grades[-1]}, is failed{level}")
    return Surveys(groups, grades, timeunit, table.notes)


def _times(table: InputTable, timeunit: str | None) -> tuple[Floats, str | None]:
    column = table.columns.get("time") or table.columns.get("date") or table.titled("time", "or date of each look")
    if "time" in table.columns and not any(dates(column, numbers_too=False)):
        ages = Ages(table, timeunit)
        return ages.of("time"), ages.timeunit
    moments = [None if not each or is_far(each) or is_null_date(each) else each for each in only_dates(column)]
    first = min(filter(None, moments), default=None)
    seconds = [(moment - first).total_seconds() if moment and first else math.nan for moment in moments]
    return np.array(seconds) * float(units.size("seconds", timeunit or "years")), timeunit or "years"


def _levels(column: Column) -> tuple[Floats, list[str]]:
    """That of each row, or -1; and the grade of each level."""
    codes = [code_of(column.text(row)) for row in range(len(column.cells))]
    is_letters = all(re.fullmatch("[a-z]?", code) for code in codes)
    for row in (row for row, code in enumerate(codes) if not (is_letters or re.fullmatch("[0-9]{0,9}", code))):
        raise column.fault(row, f"a grade is a whole number or a letter, not {quote(column.text(row))}")
    ranks = {code: ord(code) if is_letters else int(code) for code in set(codes) - {""}}
    best = min(ranks.values(), default=0)
    worst = max(ranks.values(), default=0)
    if not 0 < worst - best <= limits.SOJOURNS:
        raise column.fault(None, f"there must be from 2 to {limits.SOJOURNS + 1} grades, not {worst - best + 1:,}")
    names = [chr(rank).upper() if is_letters else str(rank) for rank in range(best, worst + 1)]
    return np.array([ranks[code] - best if code else -1 for code in codes]), names


class _Likelihood:
    def __init__(self, steps: Counter[GradeStep], levels: int) -> None:
        self._before, self._after, self._times = map(np.array, zip(*steps, strict=True))
        self._counts = np.array(list(steps.values()))
        longest = self._times.max()
        self.bounds = math.log(_SHORTEST * longest), math.log(_LONGEST * longest)
        self.start = np.full(levels, math.log(longest))

    def loss(self, logarithms: Floats) -> float:
        rates = np.exp(-logarithms)
        shares = rates / rates.max()
        means = rates.max() * self._times
        jumps = np.arange(len(rates) + math.ceil(means.max() + 8 * math.sqrt(means.max())) + 16)
        jump = np.diag(np.append(1 - shares, 1.0)) + np.diag(shares, 1)
        powers = np.eye(len(jump))[None]
        while len(powers) < len(jumps):
            powers = np.concatenate([powers, powers @ (powers[-1] @ jump)])
        weights = np.exp(jumps[:, None] * np.log(means) - means - gammaln(jumps + 1)[:, None])
        chances = (weights * powers[: len(jumps), self._before, self._after]).sum(axis=0)
        return -float(self._counts @ np.log(np.maximum(chances, 1e-300)))

    def best(self, start: Floats, held: int | None = None) -> Floats:
        bounds = [(each, each) if level == held else self.bounds for level, each in enumerate(start.tolist())]
        settings = {"ftol": 1e-14 if held is None else 1e-10, "gtol": 1e-7}
        differences = "3-point" if held is None else "2-point"
        return np.asarray(minimize(self.loss, start, jac=differences, bounds=bounds, options=settings).x)

    def limit(self, best: Floats, level: int, side: int) -> float:
        """Its logarithm."""
        highest = self.loss(best) + DROP
        end = self.bounds[side > 0]

        def excess(value: float) -> float:
            return self.loss(self.best(np.where(np.arange(len(best)) == level, value, best), level)) - highest

        inner = best[level]
        for distance in (0.3, 1, 3, 30):
            outer = float(np.clip(best[level] + side * distance, *self.bounds))
            if excess(outer) > 0:
                return float(brentq(excess, inner, outer, xtol=1e-4))
            if outer == end:
                break
            inner = outer
        return side * math.inf


def fit_levels(steps: Counter[GradeStep], grades: list[str], naming: Naming, *, uncertain: bool) -> Iterator[Fit | str]:
    """The fit, if there is one, and notes."""
    if not any(step.after > step.before for step in steps):
        yield "no asset was seen to get worse, so no time at a grade can be fitted"
        return
    likelihood = _Likelihood(steps, len(grades) - 1)
    best = likelihood.best(likelihood.start)
    low, high = (np.array([likelihood.limit(best, level, side) for level in range(len(best))]) for side in (-1, 1))
    stays = np.exp(best).tolist()
    is_open = ~np.isfinite(high - low)
    if unsettled := [grade for grade, is_unsettled in zip(grades, is_open, strict=False) if is_unsettled]:
        yield f"the surveys don't settle the time at grade {' or '.join(unsettled)}, so there is no statement"
    loglikelihood = -likelihood.loss(best)
    deviations = (high - low) / (2 * SCORE_OF_LIMITS) if uncertain else None
    yield Fit(
        group=naming.group.name,
        law=LEVELS,
        parameters={"sojourn": stays},
        low={"sojourn": np.exp(low).tolist()},
        high={"sojourn": np.exp(high).tolist()},
        loglikelihood=loglikelihood,
        aicc=aicc(loglikelihood, len(best), steps.total()),
        statement="" if unsettled else _statement(stays, deviations, grades, naming),
        caution=UNDETERMINED if unsettled else None,
        _law=Hypoexponential(tuple(map(number, stays))),
    )


def _statement(stays: list[float], deviations: Floats | None, grades: list[str], naming: Naming) -> str:
    """`deviations` are those of the logarithms, for uncertain parameters."""
    times = [amount_text(stay, 1, naming.timeunit) for stay in stays]
    lines = []
    if deviations is not None:
        names = [f"{as_identifier(naming.event, 'Life')}_at_{grade}" for grade in grades[:-1]]
        spreads = (amount_text(each, 1, naming.timeunit) for each in (stays * deviations).tolist())
        laws = (f"lognormal(mean={mean}, sd={spread})" for mean, spread in zip(times, spreads, strict=True))
        lines = [f"param {name} ~ {law};" for name, law in zip(names, laws, strict=True)]
        times = names
    return "\n".join([*lines, f'"{as_name(naming.event)}" sojourn={",".join(times)};'])
