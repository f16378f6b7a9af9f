"""The plant's amounts as its tasks' dates move: tables for the choice, and the whole model for the figures.

Where the groups are independent and have one task each, the tables add up to the whole. Otherwise, or if that would
take too long, the plant is *tied*. Its tables are then those of the assets as if they stood alone, with prices from a
simulation under given dates.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from ..analysis.yearly import solve_years
from ..common.arrays import Floats
from ..common.formula import ONE, ZERO
from ..common.progress import in_turn, portion
from ..engines import auto
from ..engines.options import Options
from ..engines.question import AFFORDABLE_SECONDS, Provenance, Question, Reading
from ..engines.registry import BY_GROUPS, SIMULATOR
from ..semantics.compiling import CompiledModel
from ..semantics.logic import Down
from ..semantics.system import PricedElement, Prices, System
from .amounts import MONEY, Amounts, GroupAmounts, Solving, total_of
from .groups import Outages, as_elements, groups_of, in_series, is_never_down, linearised, node_prices
from .renewals import asset_in
from .terms import DatedTask, with_dates, written_date

Dates = Mapping[str, Fraction]

# Shares of the time budget for a simulation: of the outages, of the whole model, and of all tables together.
_FOR_OUTAGES = 1 / 150
_FOR_THE_WHOLE = 1 / 70
_FOR_TABLES = 1 / 6
# Nominal seconds up to which a tied plant is solved exactly: once as a whole, and in all tables together.
_EXACT_WHOLE = 1.5
_EXACT_TABLES = 30
# A budget of time: the dates that engines solve one by one, before the plant is treated as tied.
_MOST_SOLVES = 400
# A figure of the whole model needs no more digits.
_TOLERANCE = 1e-4


@dataclass(frozen=True)
class Figures:
    """Those of the whole plant, for each year. `yearly` has the `MONEY`, and the top event's failures and
    availability."""

    yearly: Mapping[str, Floats | None]
    labour: Mapping[str, Floats]
    source: Provenance


def _has_plain_prices(group: System) -> bool:
    """Whether only jobs and failures are paid for."""
    has_time = any(each.uptime or each.downtime or in_series(group, each.failed) is None for each in group.priced)
    has_top = replace(group.prices, discount=ZERO) != Prices()
    return not (has_time or has_top or any(crew.callout for crew in group.crews))


class WholePlant:
    """`effort` scales the runs of the whole model."""

    def __init__(self, system: System, tasks: Sequence[DatedTask], solving: Solving, effort: float = 1.0) -> None:
        self.system = system
        self.tasks = tasks
        self.solving = solving
        self._effort = effort
        self._whole: dict[str, Options] = {}
        self._rows: dict[str, dict[Fraction, int]] = {}
        self._amounts: dict[str, Amounts] = {}
        self._by_task: dict[str, list[GroupAmounts]] = {}
        self._others: list[GroupAmounts] = []
        self._constant: list[Amounts] = []
        names = {task.name for task in tasks}
        groups = groups_of(as_elements(system))
        self.is_linearised = any(len(names.intersection(check.name for check in group.checks)) > 1 for group in groups)
        self.is_linearised = self.is_linearised or self._are_too_many_solves(groups)
        if self.is_linearised:
            self.linearise({task.name: task.written for task in tasks})
        else:
            self._tabulate(groups, {}, AFFORDABLE_SECONDS, roughly=False)
        self.is_tied = self.is_linearised or SIMULATOR.name in self.engines

    def _are_too_many_solves(self, groups: Sequence[System]) -> bool:
        """Whether an engine would have to solve too many dates."""
        if self.solving.options.engine != "auto":
            return False
        dates = {task.name: len(task.dates) for task in self.tasks}
        slow = [group for group in groups if not (_has_plain_prices(group) and asset_in(group, roughly=False))]
        solves = sum(dates.get(name, 0) for group in slow for name in {check.name for check in group.checks})
        return solves > _MOST_SOLVES

    @property
    def _groups(self) -> list[GroupAmounts]:
        return [*self._others, *(group for groups in self._by_task.values() for group in groups)]

    @property
    def engines(self) -> list[str]:
        return sorted({engine for group in self._groups for engine in group.engines})

    @property
    def error(self) -> float:
        return max(group.error for group in self._groups)

    def linearise(self, dates: Dates) -> None:
        system = with_dates(self.system, dates)
        apart, stops = linearised(system, self._outages(system))
        self._tabulate(groups_of(apart), stops, _EXACT_TABLES, roughly=True)

    def _tabulate(self, groups: Sequence[System], stops: Mapping[str, float], seconds: float, *, roughly: bool) -> None:
        """So many nominal seconds may go to exact engines."""
        tasks = {task.name: task for task in self.tasks}
        self._by_task = defaultdict(list)
        self._others = []
        fixed_dates = []
        for group in groups:
            is_free = self.solving.options.engine == "auto"
            asset = asset_in(group, roughly=roughly) if (roughly or _has_plain_prices(group)) and is_free else None
            names = tasks.keys() & {check.name for check in group.checks}
            for name in names:
                self._by_task[name].append(GroupAmounts(group, name, asset, stops, self.solving))
            if not (names or roughly):  # in a tied plant, the whole model has what no task moves
                self._others.append(GroupAmounts(group, "", asset, stops, self.solving))
                fixed_dates.append(written_date(asset.task) if asset else Fraction(0))
        solves = sum(len(tasks[name].dates) for name, some in self._by_task.items() for each in some if not each.asset)
        solves = 2 * (solves + sum(not each.asset for each in self._others)) or 1
        for each in self._groups:
            each.allow(seconds / solves, _FOR_TABLES / solves)
        self._constant = [each.at([date]) for each, date in zip(self._others, fixed_dates, strict=True)]
        self._rows = {}
        with portion(1 / 2):
            for number, task in enumerate(in_turn(self.tasks), 1):
                self.solving.progress.tick(f"solving each date of task {number:,} of {len(self.tasks):,}")
                # A further date costs the renewal equation next to nothing now, and as much again later.
                is_cheap = all(each.asset for each in self._by_task[task.name])
                step = self.solving.terms.step
                year = self.solving.terms.year
                later = [date + year for date in (task.dates if year % step else task.dates[-int(year / step) :])]
                self._add(task.name, [*task.dates, task.written, *later * is_cheap])

    def _add(self, name: str, dates: Sequence[Fraction]) -> None:
        rows = self._rows.setdefault(name, {})
        if not (new := [date for date in dict.fromkeys(dates) if date not in rows]):
            return
        found = total_of([group.at(new) for group in self._by_task[name]])
        if rows:
            old = self._amounts[name]
            yearly, labour = (
                {key: np.concatenate([values, more[key]]) for key, values in table.items() if key in more}
                for table, more in ((old.yearly, found.yearly), (old.labour, found.labour))
            )
            found = Amounts(np.append(old.present_value, found.present_value), yearly, labour)
        self._amounts[name] = found
        rows.update(zip(new, range(len(rows), len(rows) + len(new)), strict=True))

    def table(self, task: DatedTask) -> Amounts:
        """A row for each of its dates."""
        return self._amounts[task.name].rows(range(len(task.dates)))

    def at(self, name: str, date: Fraction) -> Amounts:
        self._add(name, [date])
        return self._amounts[name].rows([self._rows[name][date]])

    def sum_of_tables(self, dates: Dates) -> Amounts:
        return total_of([*self._constant, *(self.at(name, date) for name, date in dates.items())])

    def _options(self, kind: str, question: Question) -> Options:
        """The same for all programmes, so that they are compared in pairs."""
        if kind not in self._whole:
            options = self.solving.options_for(question, _EXACT_WHOLE, _FOR_THE_WHOLE * self._effort)
            self._whole[kind] = replace(options, tolerance=_TOLERANCE)
        return self._whole[kind]

    def figures(self, dates: Dates, *, of_top: bool = False) -> Figures:
        """Unless they are `of_top`, the top event's failures and availability may be missing."""
        solving = self.solving
        nothing = np.zeros(solving.terms.years)
        crews = {work.crew: nothing for work in solving.labour.values()}
        if self.is_tied:
            return self._whole_figures(dates, crews)
        sums = self.sum_of_tables(dates)
        yearly: dict[str, Floats | None] = {name: sums.yearly[name][0] for name in MONEY}
        method = f"the sum over {len(self._groups):,} independent groups, by {' and '.join(self.engines)}"
        method += f", to {self.error:.0e}" * bool(self.error)
        source = Provenance(BY_GROUPS.name, "approximate" if self.error else "exact", method)
        events = in_series(self.system, self.system.top) or ()
        if (
            is_never_down(self.system)
            and len(events) == len(self.system.events)
            and all(each.asset for each in self._groups)
        ):
            yearly |= {"failures": sums.yearly["failures"][0], "availability": nothing + 1}
        elif of_top:
            whole = self._whole_figures(dates, crews)
            yearly |= {name: whole.yearly[name] for name in ("failures", "availability")}
            source = replace(
                source, method=f"{method}; failures and availability by {whole.source.engine}: {whole.source.method}"
            )
        return Figures(yearly, crews | {crew: times[0] for crew, times in sums.labour.items()}, source)

    def _whole_figures(self, dates: Dates, crews: dict[str, Floats]) -> Figures:
        solving = self.solving
        system = with_dates(self.system, dates)
        options = self._options("years", solving.years_question(system, solving.options, of_top=True))
        model = CompiledModel(system, None, system.prices)
        with portion(1 / 8):
            years = solve_years(model, solving.labour, solving.terms.ends, options, solving.progress)
        yearly = {
            **{name: years.total(name) for name in MONEY},
            "failures": years.failures,
            "availability": years.availability,
        }
        return Figures(yearly, crews | years.by_crew(solving.labour), years.source)

    def present_value(self, dates: Dates) -> tuple[Reading, Provenance | None]:
        """Without a source, it is the sum of the tables."""
        if not self.is_tied:
            return Reading(float(self.sum_of_tables(dates).present_value[0])), None
        system = with_dates(self.system, dates)
        options = self._options("value", self.solving.value_question(system, self.solving.options))
        with portion(1 / 4):
            return self.solving.present_value(system, options)

    def _outages(self, system: System) -> Outages:
        """Each has a price of 1, so the parts of the cost are the amounts. Twice the years show the usual state too."""
        solving = self.solving
        leaves = {node.event: index for index, node in enumerate(system.nodes) if isinstance(node, Down)}
        gates = {node for node, price_of_time, _ in node_prices(system) if price_of_time}
        priced = [PricedElement(f"down {node}", node, node, downtime=ONE) for node in gates.union(leaves.values())]
        priced += [PricedElement(f"failed {node}", node, node, failure=ONE) for node in leaves.values()]
        actions = tuple(
            replace(action, name=str(index), cost=ONE, cost_each=ZERO) for index, action in enumerate(system.actions)
        )
        counting = replace(system, priced=tuple(priced), actions=actions, prices=Prices())
        span = 2 * solving.terms.end
        simulated = replace(solving.options, engine=SIMULATOR.name)
        question = Question(CompiledModel(counting, None, counting.prices), ("cost",), (span,), simulated)
        runs = auto.affordable_runs(question, _FOR_OUTAGES, 50)
        with portion(1 / 20):
            answer = auto.solve(question.with_options(replace(simulated, runs=runs)), solving.progress)
        if answer.interrupted:
            raise KeyboardInterrupt
        (reading,) = answer.readings.values()
        rates = defaultdict(float, {part: amount / float(span) for part, amount in reading.parts.items()})
        events = [leaves.get(index) for index in range(len(system.events))]
        return Outages(
            failed=np.array([rates[f"element:down {node}"] for node in events]),
            failures=np.array([rates[f"element:failed {node}"] for node in events]),
            jobs=np.array([rates[f"action:{index}"] for index in range(len(actions))]),
            down={node: rates[f"element:down {node}"] for node in gates},
            rare=1 / (runs * float(span)),
        )
