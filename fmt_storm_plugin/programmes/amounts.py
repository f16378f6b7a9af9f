"""What a group, or the whole plant, costs under given dates."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from ..analysis.yearly import A_MOMENT, Labour, question_of_years, solve_years
from ..common.arrays import Floats
from ..common.formula import number
from ..common.progress import Progress
from ..engines import auto
from ..engines.options import Options
from ..engines.question import Provenance, Question, Reading
from ..engines.registry import SIMULATOR
from ..semantics.compiling import CompiledModel
from ..semantics.metrics import LONG_RUN
from ..semantics.prices import charges
from ..semantics.system import Action, Check, System
from .groups import in_series
from .renewals import RenewedAsset, counts_of
from .terms import Terms, with_dates

MONEY = ("spending", "corrective", "losses")

# In units of one over the discount: what is left after this is 5e-5 of the whole, far below a simulation's error.
_FADED = 10
_FEWEST_RUNS = 60


@dataclass(frozen=True)
class Amounts:
    """Each has a row for each date. `yearly` has the `MONEY` and the events' "failures", and `labour` each crew's time,
    with a column for each year."""

    present_value: Floats
    yearly: Mapping[str, Floats]
    labour: Mapping[str, Floats]

    def __add__(self, other: Amounts) -> Amounts:
        return total_of([self, other])

    def rows(self, places: Sequence[int]) -> Amounts:
        chosen = list(places)
        yearly, labour = ({key: values[chosen] for key, values in each.items()} for each in (self.yearly, self.labour))
        return Amounts(self.present_value[chosen], yearly, labour)


def total_of(some: Sequence[Amounts]) -> Amounts:
    def summed(tables: Sequence[Mapping[str, Floats]]) -> dict[str, Floats]:
        sums: dict[str, Floats] = {}
        for table in tables:
            for key, values in table.items():
                sums[key] = sums.get(key, 0.0) + values
        return sums

    present_value = np.asarray(sum(each.present_value for each in some))
    return Amounts(present_value, summed([each.yearly for each in some]), summed([each.labour for each in some]))


@dataclass(frozen=True)
class Solving:
    """What every solve of a programme shares."""

    terms: Terms
    labour: Mapping[str, Labour]
    options: Options
    progress: Progress

    def years_question(self, system: System, options: Options, *, of_top: bool = False) -> Question:
        return question_of_years(CompiledModel(system, None, system.prices), self.terms.ends, options, of_top=of_top)

    def value_question(self, system: System, options: Options) -> Question:
        """A simulation ends once the rest has faded."""
        prices = replace(system.prices, discount=number(self.terms.discount))
        model = CompiledModel(replace(system, prices=prices), None, prices)
        if options.engine == SIMULATOR.name:
            return Question(
                model, ("cost",), (Fraction(round(_FADED / self.terms.discount) or 1),), options, complements=True
            )
        return Question(model, ("long-run-cost",), (self.terms.end,), options)

    def options_for(self, question: Question, seconds: float, share: float) -> Options:
        """Exact if that takes no more than so many nominal seconds, and otherwise on this share of the time budget."""
        options = self.options
        if options.engine != SIMULATOR.name:
            engine, needs = auto.choose(question)
            if engine is not SIMULATOR and (options.engine != "auto" or needs.seconds <= seconds):
                return options
        simulated = replace(
            options,
            engine=SIMULATOR.name,
            why_so_many_runs=options.why_so_many_runs if options.runs else "the same for every programme",
        )
        if "long-run-cost" in question.metrics:
            question = self.value_question(question.system, simulated)
        return replace(
            simulated, runs=options.runs or auto.affordable_runs(question.with_options(simulated), share, _FEWEST_RUNS)
        )

    def present_value(self, system: System, options: Options) -> tuple[Reading, Provenance]:
        question = self.value_question(system, options)
        if not charges(question.model.prices, question.system):
            return Reading(0.0), Provenance("", "exact", "")
        answer = auto.solve(question, self.progress)
        if answer.interrupted:
            raise KeyboardInterrupt
        (reading,) = answer.readings.values()
        source = answer.source_of(reading)
        if ("long-run-cost", LONG_RUN) not in answer.readings:
            return reading, source
        value, low, high = (
            each and each / float(self.terms.discount) for each in (reading.value, reading.low, reading.high)
        )
        return Reading(value, low, high), source


class GroupAmounts:
    """Those of one `group` as the date of its `task` moves, by the renewal equation or else by an engine for each date.

    `stops` has further losses for each job of an action. `error` is the largest relative one so far, and `engines`
    names what has solved it.
    """

    def __init__(
        self, group: System, task: str, asset: RenewedAsset | None, stops: Mapping[str, float], solving: Solving
    ) -> None:
        self.group = group
        self.task = task
        self.asset = asset
        self._stops = stops
        self._solving = solving
        self._options: tuple[Options, Options] | None = None
        self._years: dict[Fraction, tuple[dict[str, Floats], dict[str, Floats]]] = {}
        self._allowance = (0.0, 0.0)
        self.error = 0.0
        self.engines: set[str] = set()

    def allow(self, seconds: float, share: float) -> None:
        """What each of its solves may take, as in `Solving.options_for`."""
        self._allowance = seconds, share

    def at(self, dates: Sequence[Fraction]) -> Amounts:
        terms = self._solving.terms
        self._solving.progress.tick()
        if self.asset:
            ends = np.array(terms.ends, float) - float(terms.year * A_MOMENT)
            times = np.array([date.numerator / date.denominator for date in dates])
            if found := counts_of(self.asset, times, ends, float(terms.discount)):
                self.error = max(self.error, found[1])
                self.engines.add("the renewal equation")
                return self._priced(self.asset, found[0].planned, found[0].failures)
            self.asset = None
        solved = [self._by_engines(date) for date in dates]
        values, *tables = zip(*solved, strict=True)
        yearly, labour = ({key: np.array([row[key] for row in rows]) for key in rows[0]} for rows in tables)
        return Amounts(np.array(values), yearly, labour)

    def _priced(self, asset: RenewedAsset, planned: Floats, failures: Sequence[Floats]) -> Amounts:
        group = self.group
        totals = {name: np.zeros(planned.shape) for name in (*MONEY, "failures")}
        labour: dict[str, Floats] = {}

        def book(check: Check, action: Action, count: Floats, targets: int) -> None:
            price = float(action.cost) + targets * float(action.cost_each)
            totals["spending"] += count * (price + float(check.cost))
            totals["corrective"] += count * price * any(action is each.action for each in asset.events)
            totals["losses"] += count * self._stops.get(action.name, 0.0)
            for part in (f"check:{check.name}", f"action:{action.name}"):
                if work := self._solving.labour.get(part):
                    labour[work.crew] = labour.get(work.crew, 0.0) + count * work.time

        book(asset.task, asset.action, planned, len(asset.action.effects))
        for mended, count in zip(asset.events, failures, strict=True):
            book(mended.alarm, mended.action, count, 1)
            index = group.events.index(mended.event)
            prices = (each.failure for each in group.priced if index in (in_series(group, each.failed) or ()))
            totals["losses"] += count * sum(map(float, prices))
            totals["failures"] += count

        def each_year(table: Mapping[str, Floats]) -> dict[str, Floats]:
            return {key: np.maximum(np.diff(values[:, 1:], prepend=0.0), 0.0) for key, values in table.items()}

        return Amounts((totals["spending"] + totals["losses"])[:, 0], each_year(totals), each_year(labour))

    def _by_engines(self, date: Fraction) -> tuple[float, dict[str, Floats], dict[str, Floats]]:
        solving = self._solving
        system = with_dates(self.group, {self.task: date})
        actions = tuple(
            replace(each, cost=each.cost + number(self._stops.get(each.name, 0.0))) for each in system.actions
        )
        with_stops = replace(system, actions=actions)
        if self._options is None:
            questions = solving.years_question(system, solving.options), solving.value_question(system, solving.options)
            first, second = (solving.options_for(each, *self._allowance) for each in questions)
            self._options = first, second
        # All dates beyond the years give the same years.
        if (key := min(date, solving.terms.end)) not in self._years:
            model = CompiledModel(system, None, system.prices)
            years = solve_years(
                model, solving.labour, solving.terms.ends, self._options[0], solving.progress, of_top=False
            )
            self._years[key] = {kind: years.total(kind) for kind in MONEY}, years.by_crew(solving.labour)
            self._note(years.source, None)
        reading, source = solving.present_value(with_stops, self._options[1])
        self._note(source, reading)
        return reading.value or 0.0, *self._years[key]

    def _note(self, source: Provenance, reading: Reading | None) -> None:
        self.engines.update(filter(None, [source.engine]))
        if reading and reading.value and reading.low is not None and reading.high is not None:
            self.error = max(self.error, (reading.high - reading.low) / 2 / reading.value)
