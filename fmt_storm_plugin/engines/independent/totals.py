"""The quantities that follow from the state at each moment: being down, the time spent so, and failures."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Iterator
from fractions import Fraction

import numpy as np

from ...common import limits
from ...common.arrays import Floats
from ...common.errors import NoAnswerError
from ...common.progress import Progress, in_turn
from ...numerics.quadrature import integrals
from ...semantics.controller import instants_until
from ...semantics.logic import AtLeast, Not
from ...semantics.metrics import (
    DOWN,
    DOWNTIME,
    FAILURE,
    FAILURES,
    LONG_RUN,
    SURVIVAL,
    TIME_FAILED,
    TIME_STOPPED,
    UPTIME,
    Quantity,
    Totals,
)
from ...semantics.prices import of_element
from ...statespace.ageing.course import by_scale
from .ageing import Fineness, is_never_down, needs_grid
from .combination import Combination
from .groups import Groups
from .outputs import Outputs, outputs_of
from .transients import UnrestoredEvent

# Shares of a total that may go to rounding, and that a quadrature may miss.
_LOST = 1e-7
_MISSED = 5e-7


class WantedTotals:
    """The `wanted` quantities, sorted by the node that they are about and by whether they are of the long run."""

    def __init__(self, groups: Groups, wanted: Collection[tuple[Quantity, float]], times: tuple[Fraction, ...]) -> None:
        system = groups.system
        self._times = times
        horizon = max(times, default=Fraction(0))
        nodes = [*system.nodes, Not((system.top,)), AtLeast(2, (system.down, len(system.nodes)))]
        about = {each.kind: system.top for each in (FAILURES, TIME_FAILED, SURVIVAL, FAILURE)}
        about[TIME_STOPPED.kind] = len(nodes) - 1
        # Of a named element, the same is asked as of the top event, but about its own nodes.
        self._as_of_top = dict[Quantity, Quantity]()
        roots = dict[Quantity, int]()
        for element in groups.priced:
            self._as_of_top |= zip(of_element(element), (UPTIME, DOWNTIME, FAILURES), strict=True)
            roots |= zip(of_element(element), (element.down, element.down, element.failed), strict=True)
        by_root: dict[tuple[int, bool], list[tuple[Quantity, float]]] = defaultdict(list)
        for quantity, time in sorted(wanted):
            if time == LONG_RUN and quantity.discount:
                raise NoAnswerError("it doesn't discount in the long run")
            root = roots.get(quantity._replace(discount=0.0), about.get(quantity.kind, system.down))
            by_root[root, time == LONG_RUN].append((quantity, time))
        outputs = {root: outputs_of(groups, nodes, root) for root, _ in by_root}
        self.jobs = [
            (outputs[root], _common_cycle(outputs[root]) if long_run else horizon, long_run, asked)
            for (root, long_run), asked in by_root.items()
        ]
        for job_outputs, end, _, _ in self.jobs:
            if (
                count := sum(instants_until(part, float(end)) for part in job_outputs.samples)
            ) > limits.CALENDAR_INSTANTS:
                raise NoAnswerError(f"the calendars have {count:.3g} instants, more than {limits.CALENDAR_INSTANTS:,}")

    @property
    def has_grids(self) -> bool:
        return any(outputs.has_grids for outputs, _, _, _ in self.jobs)

    def solve(self, memory: int, level: int, progress: Progress) -> tuple[Totals, float]:
        """With the residual of the groups."""
        totals: Totals = {}
        residual = 0.0
        for outputs, end, times, wanted in in_turn(self._by_scale()):
            long_run = times is None
            fineness = Fineness(level, times)
            combination = Combination(outputs, end, memory, progress, long_run=long_run, fineness=fineness)
            progress.tick("independent: combining the groups")
            asked = {(priced, time): (self._plain(priced), float(end) if long_run else time) for priced, time in wanted}
            found = _totals(combination, list(dict.fromkeys(asked.values())), from_start=not long_run)
            totals |= {key: found[plain] / (float(end) if long_run else 1) for key, plain in asked.items()}
            residual = max([residual, *(transient.residual for transient in combination.transients)])
        return totals, residual

    def _by_scale(
        self,
    ) -> Iterator[tuple[Outputs, Fraction, tuple[Fraction, ...] | None, list[tuple[Quantity, float]]]]:
        """The jobs, each with the times of its grids."""
        for outputs, end, long_run, wanted in self.jobs:
            if long_run or not outputs.has_grids:
                yield outputs, end, None if long_run else self._times, wanted
                continue
            for times in by_scale(self._times):
                if asked := [
                    (quantity, time) for quantity, time in wanted if float(times[0]) <= time <= float(times[-1])
                ]:
                    yield outputs, times[-1], times, asked

    def _plain(self, quantity: Quantity) -> Quantity:
        return self._as_of_top.get(quantity._replace(discount=0.0), quantity)._replace(discount=quantity.discount)


def _common_cycle(outputs: Outputs) -> Fraction:
    """Where no group is ever down, none affects another, and the average of each will do."""
    if all(map(is_never_down, outputs.samples)):
        return Fraction(1)
    checks = (check for part in outputs.samples for check in part.checks if not (check.reset_by and needs_grid(part)))
    periods = {check.period.mean.exact for check in checks if check.period and check.period.is_fixed} or {Fraction(1)}
    cycle = Fraction(math.lcm(*(each.numerator for each in periods)), math.gcd(*(each.denominator for each in periods)))
    if cycle > min(periods) * limits.CALENDAR_INSTANTS:
        raise NoAnswerError(
            f"the calendars repeat only after more than the limit of {limits.CALENDAR_INSTANTS:,} instants"
        )
    return cycle


class _KnownTotal:
    """The densities of the events that are never restored, each as a share of its probability of failing by `end`.

    So they integrate to their number, if the panels have found them all. The `total` is 1 more, from a constant.
    """

    def __init__(self, combination: Combination, end: float) -> None:
        lives = (transient.life for transient in combination.transients if isinstance(transient, UnrestoredEvent))
        failing = ((life, -life.by_law * math.expm1(-life.cumulative_hazard(np.array(end)))) for life in lives)
        self._end = end
        self._lives = [(life, chance) for life, chance in failing if chance > 1e-280]
        self.total = 1 + len(self._lives)

    def density(self, times: Floats) -> Floats:
        return sum((life.density(times) / chance for life, chance in self._lives), np.full_like(times, 1 / self._end))


def _totals(combination: Combination, wanted: list[tuple[Quantity, float]], *, from_start: bool) -> Totals:
    totals: Totals = {}
    if moments := [time for quantity, time in wanted if quantity == DOWN]:
        down = combination.failed_after(np.array(moments))
        totals |= {(DOWN, time): float(value) for time, value in zip(moments, down, strict=True)}
    if len(totals) == len(wanted):
        return totals
    up_at_start, failed_at_start = combination.at_start() if from_start else (1.0, 0.0)
    for quantity, time in wanted:
        if quantity != DOWN and not time:
            at_start = {SURVIVAL.kind: up_at_start, FAILURE.kind: failed_at_start, FAILURES.kind: failed_at_start}
            totals[quantity, time] = at_start.get(quantity.kind, 0.0)
    if not (open_ := [key for key in wanted if key not in totals]):
        return totals
    quantities = sorted({quantity for quantity, _ in open_})
    ends = sorted({time for _, time in open_})
    counts = any(quantity.kind == FAILURES.kind for quantity in quantities)

    known = _KnownTotal(combination, ends[-1]) if counts and from_start else None

    def integrand(anchors: Floats, offsets: Floats) -> tuple[Floats, Floats]:
        none = np.zeros(len(anchors))
        up, failed, rate, noise = (
            combination.with_failure_rate(anchors, offsets)
            if counts
            else (*combination.at(anchors, offsets), none, none)
        )
        curves = {UPTIME.kind: (up, none), FAILURES.kind: (rate, noise)}
        rows = [
            np.exp(-each.discount * (anchors + offsets)) * curves.get(each.kind, (failed, none)) for each in quantities
        ]
        if known:
            rows.append(np.array([known.density(anchors + offsets), none]))
        return np.array(rows)[:, 0], np.array(rows)[:, 1]

    values, noise = integrals(integrand, combination.edges, np.array(ends), width=4 * len(combination.kind_of))
    if known and abs(values[-1, -1] - known.total) > _MISSED * known.total:
        raise NoAnswerError("the integral over time misses some of an event's probability of failure")
    for row, quantity in enumerate(quantities):
        total = values[row] + (failed_at_start if quantity.kind == FAILURES.kind else 0.0)
        if (noise[row] > _LOST * np.abs(total)).any():
            raise NoAnswerError("the rate of failures is lost to rounding")
        totals |= {(quantity, time): float(value) for time, value in zip(ends, total, strict=True)}
    return totals
