"""From the tables to dates that keep the limits in the whole model.

The tables miss a part of each year's amounts: what no task moves, and in a tied plant what the assets do to each other.
That *offset* is measured on the whole model and taken off the limits. Then the dates are chosen, their stops are moved
apart, and the whole model is solved again, until it keeps the limits.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ..common.arrays import Floats, Mask
from ..common.errors import NoAnswerError
from .amounts import total_of
from .choosing import Chooser
from .plant import Dates, Figures, WholePlant
from .stops import Separated, separated
from .terms import Limits

# A budget of time.
_ROUNDS = 8
# A simulated year must stay this share below its limit, which is about the error of its mean.
_MARGIN_IF_SIMULATED = 3e-3


@dataclass(frozen=True)
class SearchOutcome:
    """If it doesn't `fit`, the dates are those that come nearest, and `least_budget` or `least_labour` would do: each
    with the other as it is, or else the two together if `need_both`."""

    fits: bool
    separated: Separated
    figures: Figures
    bound: float | None = None
    budget_gains: tuple[float, ...] = ()
    least_budget: tuple[float, ...] = ()
    least_labour: Mapping[str, tuple[float, ...]] | None = None
    need_both: bool = False

    @property
    def dates(self) -> dict[str, Fraction]:
        return self.separated.dates


def _in_a_row(limits: Limits, spending: Floats | None, labour: Mapping[str, Floats], shape: tuple[int, ...]) -> Floats:
    """Along the last axis: each year of the budget, and then of each crew."""
    blocks = [spending] * bool(limits.budget) + [labour.get(crew) for crew in limits.labour]
    return np.concatenate(
        [np.zeros((*shape[:-1], 0)), *(np.zeros(shape) if each is None else each for each in blocks)], axis=-1
    )


class Search:
    def __init__(self, plant: WholePlant, day: Fraction) -> None:
        self._plant = plant
        self._day = day
        self._years = plant.solving.terms.years
        self._known: dict[tuple[Fraction, ...], Figures] = {}

    def figures(self, dates: Dates) -> Figures:
        if (key := tuple(dates.values())) not in self._known:
            self._known[key] = self._plant.figures(dates)
        return self._known[key]

    def best_dates(self) -> dict[str, Fraction]:
        """Of each task alone."""
        plant = self._plant
        return {task.name: task.dates[int(plant.table(task).present_value.argmin())] for task in plant.tasks}

    def _separated(self, places: list[int]) -> Separated:
        plant = self._plant
        dates = {task.name: task.dates[place] for task, place in zip(plant.tasks, places, strict=True)}
        return separated(plant.system, dates, self._day, plant.solving.terms.end)

    def _used(self, limits: Limits, figures: Figures) -> Floats:
        return _in_a_row(limits, figures.yearly["spending"], figures.labour, (self._years,))

    def _offset(self, limits: Limits, dates: Dates) -> Floats:
        plant = self._plant
        sums = total_of([plant.at(name, date) for name, date in dates.items()])
        tabled = _in_a_row(limits, sums.yearly["spending"], sums.labour, (1, self._years))[0]
        return np.asarray(self._used(limits, self.figures(dates)) - tabled)

    def chooser(self, limits: Limits) -> Chooser:
        tables = [self._plant.table(task) for task in self._plant.tasks]
        usage = [
            _in_a_row(limits, each.yearly["spending"], each.labour, each.yearly["spending"].shape) for each in tables
        ]
        return Chooser([each.present_value for each in tables], usage, self._plant.solving.progress)

    def within(self, limits: Limits) -> SearchOutcome:
        plant = self._plant
        chooser = self.chooser(limits)
        allowed = np.array([*limits.budget, *(time for times in limits.labour.values() for time in times)])
        free = chooser.best(np.full(len(allowed), np.inf))
        assert free
        choice = free
        apart = self._separated(choice.places)
        constant = float(plant.sum_of_tables(apart.dates).present_value[0])
        constant -= sum(float(plant.at(name, date).present_value[0]) for name, date in apart.dates.items())
        bound = choice.bound
        caution = np.zeros(len(allowed))
        for attempt in range(_ROUNDS):
            figures = self.figures(apart.dates)
            aim = allowed * (1 - _MARGIN_IF_SIMULATED * bool(figures.source.runs))
            excess = self._used(limits, figures) - aim
            if (excess <= 0).all():
                gains = tuple(choice.prices[: len(limits.budget)].tolist())
                sure = None if plant.is_tied else (bound + constant) * (1 - plant.error)
                return SearchOutcome(True, apart, figures, sure, gains)
            # A limit that a choice has missed although it was made for it gets more room for error.
            caution += np.maximum(excess, 0.0) * (attempt > 0) * attempt / 2
            room = aim * (1 - _MARGIN_IF_SIMULATED * plant.is_tied) - self._offset(limits, apart.dates) - caution
            if not (found := chooser.best(room)):
                return self._nearest(limits, chooser, room, allowed)
            choice = found
            bound = choice.bound if attempt == 0 else bound
            apart = self._separated(choice.places)
        raise NoAnswerError(f"in {_ROUNDS} rounds no programme kept the limits in the whole model; allow a little more")

    def _nearest(self, limits: Limits, chooser: Chooser, room: Floats, allowed: Floats) -> SearchOutcome:
        """A limit grows in proportion, and one that is 0 in every year by the same amount in each."""
        blocks = np.nan_to_num(allowed, posinf=0.0).reshape(-1, self._years)
        blocks = np.where(
            blocks.any(axis=1, keepdims=True), np.maximum(blocks, 1e-3 * blocks.max(axis=1, keepdims=True)), 1.0
        )
        is_budget = np.repeat(np.arange(len(blocks)) < bool(limits.budget), self._years)

        def needs(grows: Mask) -> tuple[Separated, Floats] | None:
            growth = blocks.ravel() * grows
            if not growth.any() or (places := chooser.least_excess(room, growth)) is None:
                return None
            apart = self._separated(places)
            used = self._used(limits, self.figures(apart.dates))
            # So much more that the search finds it again, with its margins.
            used = used * (1 + (3 * _MARGIN_IF_SIMULATED if self._plant.is_tied else 1e-5))
            return apart, allowed + growth * max(float(((used - allowed)[growth > 0] / growth[growth > 0]).max()), 0.0)

        by_budget = needs(is_budget)
        by_labour = needs(~is_budget)
        need_both = not (by_budget or by_labour)
        if need_both:
            by_budget = by_labour = needs(np.ones(len(room), bool))
        if not (nearest := by_budget or by_labour):
            raise NoAnswerError("no programme was found, with any limits")
        times = by_labour[1][~is_budget].reshape(-1, self._years).tolist() if by_labour else None
        return SearchOutcome(
            False,
            nearest[0],
            self.figures(nearest[0].dates),
            least_budget=tuple(by_budget[1][is_budget].tolist()) if by_budget else (),
            least_labour=dict(zip(limits.labour, map(tuple, times), strict=True)) if times else None,
            need_both=need_both,
        )
