"""The jobs on one asset, for every date of its task at once, where no job takes time.

The task renews all its events at the date d, and then after every period T. An alarm mends each failure at once. S is
the survival function of a new life, F = 1 - S, and S1 and F1 are those of the life that has begun. r is the discount.

*By age*, a failure renews the one event and starts the period again. The time from one failure to the next then has

    G(t) = 1 - S(T)^k S(t - kT),    k = floor(t / T),

and the renewal function M solves M = G + G * M. Up to the time y there are

    N(y) = integral_0^min(d, y) (1 + M(y - s)) dF1(s) + S1(d) M(y - d)          failures, and
    S1(d) sum_(k >= 0, d + kT < y) S(T)^k + sum_(k >= 1) S(T)^k N(y - kT)       planned jobs.

With f = integral_0^T exp(-rt) dF and p = S(T) exp(-rT), a new life is followed by f / (1 - f - p) discounted failures
and p / (1 - f - p) planned jobs, and the same integrals over the first life lead to it.

*By the calendar*, each event fails on its own between two jobs: M is the renewal function of F, or under minimal repair
the cumulative hazard.

The integrals take the exact mass of each cell of a grid, which is finer than the narrowest life. It is halved until
two grids agree.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..common.arrays import Floats
from ..common.formula import ONE, ZERO
from ..semantics.lifetimes import Life, life_of
from ..semantics.system import Action, Check, Event, System
from ..statespace.ageing.resolution import shape_of

# The relative change at which the grids agree, and the most that may be left on the finest.
_AGREEMENT = 2e-6
_ROUGHEST = 1e-3
_FEWEST_CELLS = 512
_MOST_CELLS = 2**16
_CELLS_PER_WIDTH = 20
# A budget of time.
_MOST_PERIODS = 60
# What wraps around in a Fourier transform of four times the length is damped by this.
_DAMPING = 1e-11


class Mended(NamedTuple):
    """An event, with the `alarm` and the `action` that mend it. Unless that `renews` it, it is as bad as before."""

    event: Event
    alarm: Check
    action: Action
    renews: bool


class Counts(NamedTuple):
    """Arrays of the shape (dates, 1 + years): the discounted total of all time, and then the total by the end of each
    year. `failures` has one for each event."""

    planned: Floats
    failures: list[Floats]


@dataclass(frozen=True)
class RenewedAsset:
    task: Check
    action: Action
    events: tuple[Mended, ...]
    is_by_age: bool

    @property
    def period(self) -> float:
        assert self.task.period
        return float(self.task.period.mean)


def asset_in(system: System, *, roughly: bool) -> RenewedAsset | None:
    """If the system is such an asset. `roughly`, jobs count as taking no time, and failures that mend themselves at
    a constant rate are left out."""
    timed = [check for check in system.checks if not check.is_alarm]
    if len(timed) != 1 or system.memory or system.stocks:
        return None
    (task,) = timed
    action = system.actions[task.action]
    is_calendar = bool(task.period and task.period.is_fixed and task.always and (not task.first or task.first.is_fixed))
    takes_time = any(each.duration or each.delay for each in system.actions)
    if not is_calendar or (takes_time and not roughly) or any(each.success != ONE for each in system.actions):
        return None
    effects = {effect.event: effect for effect in action.effects}
    events = []
    for index, event in enumerate(system.events):
        if roughly and event == Event(event.name, 1, event.rate, repair=event.repair) and event.repair:
            continue
        is_renewed = index in effects and not effects[index].only and effects[index].renews(event.phases)
        if not (is_renewed and _is_plain(event) and (mended := _mended(system, index))):
            return None
        events.append(mended)
    is_by_age = any(index != task.action for index in task.reset_by)
    if not events or (is_by_age and not (len(events) == 1 and events[0].renews)):
        return None
    if any(check.action == task.action for check in system.checks if check is not task) and len(system.events) > 1:
        return None
    return RenewedAsset(task, action, tuple(events), is_by_age or (bool(task.reset_by) and events[0].action is action))


def _is_plain(event: Event) -> bool:
    plain = Event(event.name, event.phases, event.rate, lifetime=event.lifetime, start_age=event.start_age)
    has_life = bool(event.lifetime.has_density if event.lifetime else event.rate)
    return has_life and replace(event, start_level=0, stays=()) == plain and event.start_level < event.phases


def _mended(system: System, index: int) -> Mended | None:
    event = system.events[index]
    alarms = [
        check for check in system.checks if check.is_alarm and any(each.event == index for each in check.conditions)
    ]
    if len(alarms) != 1 or alarms[0].always:
        return None
    (alarm,) = alarms
    action = system.actions[alarm.action]
    condition = next(each for each in alarm.conditions if each.event == index)
    effect = next((each for each in action.effects if each.event == index), None)
    if condition.lowest < event.phases or condition.aged or condition.older or not effect or effect.keeps_old_age:
        return None
    if any(each.back for each in action.effects if each is not effect) or effect.after(event.phases)[-1]:
        return None
    if len(action.effects) > 1 and action.cost_each and not effect.only:
        return None
    return Mended(event, alarm, action, effect.keep == ZERO) if effect.keep in (ZERO, ONE) else None


def counts_of(asset: RenewedAsset, dates: Floats, ends: Floats, discount: float) -> tuple[Counts, float] | None:
    """With their relative error. None if no grid is fine enough."""
    lives = [
        (life_of(each.event), life_of(replace(each.event, start_level=0, start_age=ZERO))) for each in asset.events
    ]
    span = max(float(ends[-1]), float(dates.max()), asset.period)
    width = min(shape_of(new, span).width for _, new in lives)
    cells = max(_FEWEST_CELLS, math.ceil(_CELLS_PER_WIDTH * span / min(width, 1 / discount)))
    if cells > _MOST_CELLS / 2 or (asset.is_by_age and ends[-1] > _MOST_PERIODS * asset.period):
        return None

    def on(cells: int) -> Counts:
        if asset.is_by_age:
            return _by_age(*lives[0], asset.period, dates, ends, discount, cells)
        return _by_calendar(lives, asset, dates, ends, discount, cells)

    coarse = on(cells)
    while True:
        cells *= 2
        fine = on(cells)
        error = _change(coarse, fine)
        if error <= _AGREEMENT or 2 * cells > _MOST_CELLS:
            return (fine, error) if error <= _ROUGHEST else None
        coarse = fine


def _change(coarse: Counts, fine: Counts) -> float:
    """Against all the jobs of the asset: in all time, or in all its years."""
    old, new = (np.array([each.planned, *each.failures]) for each in (coarse, fine))
    sizes = new.sum(axis=0).max(axis=0)
    sizes[1:] = sizes[-1]
    change = float((np.abs(new - old).sum(axis=0) / np.maximum(sizes, 1e-300)).max())
    return math.inf if math.isnan(change) else change


def _failed(life: Life, times: Floats) -> Floats:
    return -np.expm1(-life.cumulative_hazard(times))


def _after_renewals(first: Floats, later: Floats) -> Floats:
    """The solution of N = first + later * N on a grid, for these two distribution functions, by the trapezoidal
    rule."""
    masses = np.diff(later, append=later[-1])
    weights = (masses + np.append(0.0, masses[:-1])) / 2
    size = 4 * 2 ** math.ceil(math.log2(len(first)))
    damping = _DAMPING ** (np.arange(len(first)) / size)
    transform = np.fft.rfft(first * damping, size) / (1 - np.fft.rfft(weights * damping, size))
    return np.asarray(np.fft.irfft(transform, size)[: len(first)] / damping)


def _discounted(times: Floats, totals: Floats, discount: float) -> Floats:
    """The integral of exp(-r t) against these totals, up to each of the times."""
    return np.append(0.0, np.cumsum(np.diff(totals) * np.exp(-discount * (times[1:] + times[:-1]) / 2)))


def _by_age(first: Life, new: Life, period: float, dates: Floats, ends: Floats, discount: float, cells: int) -> Counts:
    within = np.linspace(0, period, cells + 1)
    failed = _failed(new, within)
    lasts = math.exp(-float(new.cumulative_hazard(np.array(period))))
    failing = _discounted(within, failed, discount)[-1]
    renewing = lasts * math.exp(-discount * period)
    # 1 - f - p, without the cancellation.
    fading = (failed[-1] - failing) - lasts * math.expm1(-discount * period)
    nodes = np.union1d(np.linspace(0, max(dates.max(), ends[-1]), cells + 1), dates)
    first_failed = _failed(first, nodes)
    at_dates = np.searchsorted(nodes, dates)
    reaches = np.exp(-first.cumulative_hazard(dates))
    fails_first = _discounted(nodes, first_failed, discount)[at_dates]
    renewed_first = reaches * np.exp(-discount * dates)
    begins = (fails_first + renewed_first) / fading

    grid = np.linspace(0, ends[-1], cells + 1)
    periods, rest = np.divmod(grid, period)
    between = 1 - lasts**periods * (1 - _failed(new, rest))
    renewals = _after_renewals(between, between)

    def failures_by(end: float) -> Floats:
        count = int(np.searchsorted(nodes, end))
        edges = np.append(nodes[:count], end)
        masses = np.diff(np.append(first_failed[:count], _failed(first, np.array([end]))))
        later = 1 + np.interp(end - (edges[1:] + edges[:-1]) / 2, grid, renewals)
        before = np.append(0.0, np.cumsum(masses * later))[np.minimum(at_dates, count)]
        return np.asarray(before + reaches * np.interp(end - dates, grid, renewals, left=0.0))

    failures = [fails_first + begins * failing]
    planned = [renewed_first + begins * renewing]
    for end in ends.tolist():
        failures.append(failures_by(end))
        jobs = np.zeros(len(dates))
        for count in range(math.ceil(end / period)):
            jobs += lasts**count * reaches * (dates + count * period < end)
            if count:
                jobs += lasts**count * failures_by(end - count * period)
        planned.append(jobs)
    return Counts(np.column_stack(planned), [np.column_stack(failures)])


def _by_calendar(
    lives: Sequence[tuple[Life, Life]], asset: RenewedAsset, dates: Floats, ends: Floats, discount: float, cells: int
) -> Counts:
    period = asset.period
    grid = np.linspace(0, max(dates.max(), ends[-1], period), cells + 1)
    cycles = np.exp(-discount * dates) / -math.expm1(-discount * period)
    whole, rest = np.divmod(np.maximum(ends - dates[:, None], 0.0), period)
    has_begun = ends > dates[:, None]
    failures = []
    for (first, new), mended in zip(lives, asset.events, strict=True):
        if mended.renews:
            later = _failed(new, grid)
            before, between = (_after_renewals(each, later) for each in (_failed(first, grid), later))
        else:
            before, between = (each.cumulative_hazard(grid) for each in (first, new))
        in_all = np.interp(dates, grid, _discounted(grid, before, discount))
        in_all += cycles * np.interp(period, grid, _discounted(grid, between, discount))
        by_year = np.interp(np.minimum(ends, dates[:, None]), grid, before)
        by_year += whole * np.interp(period, grid, between) + np.interp(rest, grid, between)
        failures.append(np.column_stack([in_all, by_year]))
    return Counts(np.column_stack([cycles, has_begun * (whole + 1)]), failures)
