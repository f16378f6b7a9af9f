"""Plans whose periods are all multiples of one base period, so that crews go out in rounds."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from ...common.arguments import listed
from ...common.arrays import Floats, Indices
from ...common.errors import CallError, NoAnswerError, counted, quote
from ...semantics.metrics import COSTS, TIMED
from ...semantics.open_model import Point
from ...semantics.targets import action_of
from ...tree import units
from ...tree.elements import Check
from ...tree.tree import Tree
from ...tree.values import Value
from ..solves.space import Axis, Space
from ..solves.study import Key, Study
from .additive import Visit, allocate, best_rows
from .as_a_whole import Synthesis
from .descent import Descent
from .plan import Plan
from .slices import Slice
from .usable import as_text

# Budgets of time: bases that are tried on the tables, those that are searched on true solves, and further plans that
# are solved on the whole model. Bundles are sought at so many multiples of a base, and counted over so many rounds.
_BASES = 150
_SEARCHED = 2
_CONFIRMED = 5
_BUNDLES = 12
_ROUNDS = 2520
_MOST_MULTIPLES = 2_000
# All multiples are chosen together, so many times at most, if the slices have no more than so many values.
_CORRECTIONS = 3
_MAX_ROWS = 1_500


@dataclass(frozen=True)
class Bases:
    """The `values` that the base may take, and the ranges of the `periods` that are its multiples."""

    values: tuple[Fraction, ...]
    periods: tuple[Axis, ...]

    def multiples(self, base: Fraction) -> dict[str, range]:
        return {
            period.name: range(max(math.ceil(period.low / base), 1), period.high // base + 1) for period in self.periods
        }


def bases_of(tree: Tree, space: Space, given: Value | tuple[Value, Value], step: Value | None) -> Bases:
    if step is not None:
        raise CallError("a base period is a step too; give one of them")
    ends = [tree.number(end, "base period") for end in listed(given, ":")]
    if not (1 <= len(ends) <= 2 and (low := ends[0]) and (high := ends[-1]) and 0 < low <= high):
        raise CallError(
            f"the base period must be above 0, as in 3mo, or a range such as 1mo:1y; got {quote(str(given))}"
        )
    written = {check.every for check in tree.all(Check)}
    followed = written | {tree.parameters.get(name or "") for name in written}
    if not (periods := tuple(axis for axis in space.axes if axis.name in followed)):
        raise CallError("no period has a range, so there is nothing to make a multiple of the base")
    values = {Fraction(f"{value:.3g}") for value in np.geomspace(float(low), float(high), _BASES)}
    for unit in ("days", "months") if tree.timeunit else ():  # whole ones, where the range has several
        size = units.size(unit, str(tree.timeunit))
        whole = {round(value / size) * size for value in values}
        values = whole | (values if unit == "months" or high - low < 10 * size else set())
    bases = Bases(tuple(sorted({low, high} | {value for value in values if low < value < high})), periods)
    if not (
        usable := tuple(
            base
            for base in bases.values
            if all(0 < len(allowed) <= _MOST_MULTIPLES for allowed in bases.multiples(base).values())
        )
    ):
        raise CallError(f"each period's range must hold from 1 to {_MOST_MULTIPLES:,} multiples of the base {given}")
    return replace(bases, values=usable)


class _Visits:
    """What the call-outs would add to the objective if every check that is due led to a job."""

    def __init__(self, solves: Study, metric: str, names: list[str]) -> None:
        tree = solves.tree
        crews = defaultdict(set)
        for check in (check for check in tree.all(Check) if check.reset != "yes" and metric in COSTS):
            for name in {check.every, tree.parameters.get(check.every or "")}.intersection(names):
                crews[action_of(tree, check).crew].add(names.index(str(name)))
        self._crews = [
            (float(tree.number(crew.callout, "callout") or 0), sorted(crews[crew.name]))
            for crew in tree.crews
            if crew.callout
        ]
        self._horizon = solves.time if metric in TIMED else None

    def __bool__(self) -> bool:
        return any(members for _, members in self._crews)

    def as_choices(self, base: Fraction, multiples: Sequence[Indices]) -> list[Visit]:
        """Each kind of round, by the multiples that fall due in it. `multiples` are those that each period may take."""
        rounds = _ROUNDS if self._horizon is None else min(self._horizon // base, _ROUNDS)
        unit = 1 / (_ROUNDS * float(base)) if self._horizon is None else 1.0
        found = []
        for price, members in self._crews:
            known = np.unique(np.concatenate([multiples[member] for member in members] or [np.ones(1, int)]))
            kinds = Counter(tuple(known[number % known == 0].tolist()) for number in range(1, rounds + 1))
            for due, count in kinds.items():
                rows = {member: np.flatnonzero(np.isin(multiples[member], due)) for member in members}
                found.append(Visit(price * count * unit, {member: each for member, each in rows.items() if len(each)}))
        return found

    def __call__(self, base: Fraction, multiples: Indices) -> float:
        rounds = _ROUNDS if self._horizon is None else min(self._horizon // base, 100 * _ROUNDS)
        total = 0.0
        for price, members in self._crews:
            is_due = np.zeros(rounds + 1, bool)
            for multiple in set(multiples[members].tolist()):
                is_due[multiple::multiple] = True
            total += price * int(is_due.sum())
        return total / (_ROUNDS * float(base)) if self._horizon is None else total


class _InMultiples(Synthesis):
    def __init__(self, free: Plan, solves: Study, descent: Descent, bases: Bases, *, are_runs_given: bool) -> None:
        super().__init__(solves, descent.goal, {}, is_step_given=True, are_runs_given=are_runs_given)
        self._free = free
        self._descent = descent
        self._bases = bases
        self._slices = [piece for piece in descent.slices if any(piece.name == axis.name for axis in bases.periods)]
        self._visits = _Visits(solves, descent.goal.objective.metric, [piece.name for piece in self._slices])
        self.base_of: dict[Key, Fraction] = {}

    def _solve_as_written(self) -> None:
        self._baseline = self._free.baseline
        if self._baseline:
            self._written_point = {name: self._study.tree.number(name, name) for name in self._study.space.names}

    def _eligible(self) -> list[Key]:
        return [key for key in self.base_of if key in self._study.solved]

    def _search(self) -> None:
        """Tables of the slices rank all bases. The best are searched on true solves, and the whole model decides."""
        descent = self._descent
        free = self._free._point
        for piece in self._slices:
            piece.scan(free)
        guesses = sorted(guess for base in self._bases.values for guess in self._guesses(base))
        distinct: dict[Key, tuple[Fraction, Point]] = {}
        for *_, base, point in guesses:
            distinct.setdefault(self._study.key(point), (base, point))
        for number, (base, point) in enumerate(list(distinct.values())[: _SEARCHED + _CONFIRMED]):
            self.base_of.setdefault(self._study.key(point), base)
            descent.whole(point)
            if number < _SEARCHED:
                choices = {name: [base * n for n in counts] for name, counts in self._bases.multiples(base).items()}
                slices = descent.sliced(choices)
                for other in descent.descend(point, slices):
                    self.base_of.setdefault(self._study.key(other), base)
                if self._visits:
                    self._with_visits(base, other, [piece for piece in slices if piece.name in choices])

    def _with_visits(self, base: Fraction, point: Point, slices: Sequence[Slice]) -> None:
        """The slices know nothing of call-outs, and no single period may gain by leaving a round that others keep. So
        all multiples are chosen together, from true solves of the slices."""
        for _ in range(_CORRECTIONS):
            for piece in slices:
                piece.scan(point)
            tables = [piece.table(point[piece.name]) for piece in slices]
            if sum(map(len, tables)) > _MAX_ROWS:
                return
            multiples = [
                np.array([int((piece.value(row) or 0) / base) for row in range(len(table))])
                for piece, table in zip(slices, tables, strict=True)
            ]
            room = self._descent.terms.room(self._descent.whole(point))
            start = np.array([np.abs(table).sum(axis=1).argmin() for table in tables])
            rows = best_rows(tables, room, start, self._visits.as_choices(base, multiples))
            point = {
                **point,
                **{piece.name: piece.value(row) for piece, row in zip(slices, rows.tolist(), strict=True)},
            }
            is_known = self._study.has_solved(point)
            self._descent.whole(point)
            self.base_of.setdefault(self._study.key(point), base)
            if is_known:
                return

    def _guesses(self, base: Fraction) -> Iterator[tuple[bool, float, float, int, Fraction, Point]]:
        """Each with what ranks it: whether it seems to miss a requirement, and its objective."""
        free = self._free._point
        allowed = self._bases.multiples(base)
        room = self._descent.terms.room(self._free.results)
        multiples = [np.array(allowed[piece.name]) for piece in self._slices]
        axes = {axis.name: axis for axis in self._bases.periods}
        tables = [
            piece.changes(axes[piece.name].place(float(base) * n), free[piece.name])
            for piece, n in zip(self._slices, multiples, strict=True)
        ]
        for bundle in range(1, 1 + (_BUNDLES if self._visits and len(self._bases.values) == 1 else 1)):
            rows = [
                np.flatnonzero(allowed % bundle == 0) if (allowed % bundle == 0).any() else np.arange(len(allowed))
                for allowed in multiples
            ]
            picks, prices = allocate([table[kept_rows] for table, kept_rows in zip(tables, rows, strict=True)], room)
            chosen = np.array([kept_rows[pick] for kept_rows, pick in zip(rows, picks.tolist(), strict=True)])
            for version, found in enumerate(
                [chosen, self._bundled(base, multiples, tables, chosen, prices)] if self._visits else [chosen]
            ):
                sums = np.sum([table[row] for table, row in zip(tables, found, strict=True)], axis=0)
                counts = np.array([options[row] for options, row in zip(multiples, found, strict=True)])
                point = {
                    **free,
                    **{piece.name: base * n for piece, n in zip(self._slices, counts.tolist(), strict=True)},
                }
                loss = float(sums[0]) + self._visits(base, counts)
                yield bool((sums[1:] > room).any()), loss, -float(base), 2 * bundle + version, base, point

    def _bundled(
        self, base: Fraction, multiples: list[Indices], tables: list[Floats], start: Indices, prices: Floats
    ) -> Indices:
        """Each period in turn takes the multiple that is best with the visits that the others need anyway."""
        rows = start.copy()
        counts = np.array([options[row] for options, row in zip(multiples, rows, strict=True)])
        for _ in range(2):
            for place, (options, table) in enumerate(zip(multiples, tables, strict=True)):
                losses = {}
                for row in {int(rows[place]), *np.argsort(table @ prices)[:5].tolist()}:
                    counts[place] = options[row]
                    losses[row] = float(table[row] @ prices) + self._visits(base, counts)
                rows[place] = min(losses, key=losses.__getitem__)
                counts[place] = options[rows[place]]
        return rows

    def _has_met_better(self, plan: Plan) -> bool:
        return False

    def _made_usable(self, plan: Plan) -> Plan:
        return plan

    def _with_edges(self, plan: Plan) -> Plan:
        return plan

    def _how(self, is_exact: bool) -> str:
        bases = counted(len(self._bases.values), "base period")
        plans = counted(len(self.base_of), "plan")
        return f"searched over {bases}, with {plans} solved whole: the best found, not proven{self._confirmation()}"


def in_multiples(free: Plan, solves: Study, descent: Descent, bases: Bases, *, are_runs_given: bool) -> Plan:
    search = _InMultiples(free, solves, descent, bases, are_runs_given=are_runs_given)
    plan = search.plan()
    if (base := search.base_of.get(solves.key(plan._point))) is None:
        raise NoAnswerError("no plan of multiples was solved")
    multiples: Mapping[str, int] = {
        period.name: int((plan._point[period.name] or 0) / base) for period in bases.periods
    }
    objective = descent.goal.objective
    return replace(
        plan,
        base=float(base),
        multiples=multiples,
        free=free,
        multiples_cost=objective.worsening(plan.results.get(objective.metric), free.results.get(objective.metric)),
        _base_text=as_text(base, solves.tree.timeunit),
    )
