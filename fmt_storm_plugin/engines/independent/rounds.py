"""Crews that go out on rounds: their visits are known beforehand, so a call-out ties none of their jobs together."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ...common.errors import NoAnswerError, quote
from ...common.formula import ZERO
from ...semantics.metrics import LONG_RUN
from ...semantics.prices import called_out, callouts, charges
from ...semantics.system import Check, Prices, System

# Budgets of time: the instants that are listed, and the terms of a sum.
_MAX_INSTANTS = 2_000_000
_MAX_TERMS = 200_000
# Of the visits in the long run: the share that one term, and that all terms together, may be left out with.
_NEGLIGIBLE = 1e-13
_TOLERANCE = 1e-7


class Series(NamedTuple):
    """The ticks `first`, `first + period`, and so on."""

    first: int
    period: int

    def meets(self, other: Series) -> Series | None:
        """By the Chinese remainder theorem."""
        common = math.gcd(self.period, other.period)
        start = max(self.first, other.first)
        if (other.first - self.first) % common:
            return None
        rest = other.period // common
        period = math.lcm(self.period, other.period)
        steps = (other.first - self.first) // common * pow(self.period // common, -1, rest) % rest
        return Series(start + (self.first + steps * self.period - start) % period, period)


class Rounds:
    """`rest` is the system without the call-outs of the crews whose jobs all take no time, and start whenever a
    calendar says so."""

    def __init__(self, system: System, prices: Prices) -> None:
        starters: dict[int, list[Check]] = defaultdict(list)
        for check in system.checks:
            starters[system.actions[check.action].crew].append(check)
        busy = {action.crew for action in system.actions if action.duration or action.queues}
        crews = [n for n in sorted(called_out(system) - busy) if starters[n] and all(map(_is_certain, starters[n]))]
        if prices.workload:  # which counts the visits of every crew, whatever its price
            crews = []
        self._discount = float(prices.discount)
        self._visits = []
        for index in crews:
            (charge,) = (
                charge for charge in charges(prices, system) if charge.quantity == callouts(system.crews[index])
            )
            timers = ((check.first or check.period, check.period) for check in starters[index] if check.period)
            pairs = {(first.mean.exact, period.mean.exact) for first, period in timers}
            self._visits.append((charge.part, float(charge.price), pairs))
        free = (replace(crew, callout=ZERO) if index in crews else crew for index, crew in enumerate(system.crews))
        self.rest = replace(system, crews=tuple(free)) if crews else system

    def costs(self, time: Fraction | float) -> dict[str, float]:
        """The parts of the cost up to this time, or per unit of time in the long run."""
        found = {}
        for part, price, pairs in self._visits:
            ticks = math.lcm(*(each.denominator for pair in pairs for each in pair))
            series = sorted(
                (Series(int(a * ticks), int(b * ticks)) for a, b in pairs), key=lambda progression: progression.period
            )
            fading = self._discount / ticks
            count = _per_tick(series, fading) if time == LONG_RUN else _until(series, int(time * ticks), fading)
            if count is None:
                raise NoAnswerError(f"the rounds of {quote(part)} meet in too many ways")
            found[part] = price * count * (ticks if time == LONG_RUN else 1)
        return found


def _is_certain(check: Check) -> bool:
    timers = filter(None, (check.period, check.first))
    return bool(check.period) and check.always and not check.reset_by and all(delay.is_fixed for delay in timers)


def _until(series: list[Series], end: int, fading: float) -> float | None:
    if sum(end // progression.period for progression in series) > _MAX_INSTANTS:
        return None
    instants = {tick for progression in series for tick in range(progression.first, end + 1, progression.period)}
    return float(np.exp(-fading * np.array(list(instants), float)).sum())


def _per_tick(series: list[Series], fading: float) -> float | None:
    """By inclusion and exclusion. A term that is left out changes the sum by no more than its own size."""

    def size(progression: Series) -> float:
        return (
            fading * math.exp(-fading * progression.first) / -math.expm1(-fading * progression.period)
            if fading
            else 1 / progression.period
        )

    def meetings(new: Series) -> Iterable[tuple[Series, int]]:
        return [(new, 1), *((both, -sign) for old, sign in terms.items() if sign and (both := old.meets(new)))]

    terms = Counter[Series]()
    left_out = 0.0
    least = max(map(size, series))
    for new in series:
        for meeting, sign in meetings(new):
            if meeting.period > 1e200:
                return None
            if size(meeting) < _NEGLIGIBLE * least:
                left_out += abs(sign) * size(meeting)
            else:
                terms[meeting] += sign
        if len(terms) > _MAX_TERMS or left_out > _TOLERANCE * least:
            return None
    return math.fsum(sign * size(meeting) for meeting, sign in terms.items())
