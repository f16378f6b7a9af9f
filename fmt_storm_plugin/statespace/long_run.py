"""The mean time to failure and the long run of a walk.

Let P be the chain from the start of one cycle of the calendar to the next, r what a cycle earns from each state, and T
its length. With the masses x at the start,

    total until failure, or discounted  =  x (I - P)^-1 r,            rate in the long run  =  pi r / T,

where pi is the limit of the means of x P^k. Without a calendar, the generator stands in place of P - I. A small chain
is written out and solved by elimination. A large one is only applied, by GMRES.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from hashlib import blake2b

import networkx as nx
import numpy as np
from scipy.sparse import csr_array

from ..common.arrays import Floats, Mask
from ..common.errors import NoAnswerError
from ..numerics.markov.chain import MarkovChain
from ..semantics.control import Control
from ..semantics.controller import Branches, instants_until
from ..semantics.metrics import DOWNTIME, FAILURE, FAILURES, UPTIME, Quantity
from .joint import GONE, LOSS, JointFlow
from .tasks import Task
from .walk import Flow, Tally, Walk, new_tally

# Budgets of time: each state is carried through a whole cycle of the calendar.
_MAX_CONTROLS = 300
_MAX_IN_A_MATRIX = 800
# The long run of every state takes the square of their number in memory.
_MAX_IN_THE_LIMIT = 2_000
# The share of a present value that may be cut off: a thousandth of what `exact` promises.
_NEGLIGIBLE = 1e-9


def limits(walk: Walk, task: Task) -> tuple[list[float], str]:
    """A value for each limiting quantity, and the method."""
    wanted = [UPTIME] if task.until_failure else list(task.limiting)
    before = new_tally(wanted)
    start = walk.run(walk.begin(before), (0, walk.controller.lead), before)
    so_far = np.array([float(before[quantity]) for quantity in wanted])
    length = walk.controller.cycle / walk.controller.ticks_per_unit if walk.controller.has_calendar else 1.0
    if not start:
        return list(so_far * (task.discount or 1)), walk.flow.method
    found: tuple[MarkovChain, Floats] | None = None
    if isinstance(walk.flow, JointFlow) and not walk.controller.has_calendar:
        chain, rewards = walk.flow.chain.written_out(walk.flow.chain.vector(start))
        found = chain, rewards[:, [walk.flow.chain.columns[quantity] for quantity in wanted]]
    elif isinstance(walk.flow, JointFlow):
        cycles = chain_of_cycles(walk, start, wanted)
        found = (cycles.chain, cycles.rewards) if cycles else None
    if found is None and task.discount:
        values = _until_faded(walk, start, wanted, length, task.discount)
        method = "GMRES"
    elif found is None:
        values = _by_iteration(walk, start, wanted)[0]
        method = "GMRES"
    elif task.until_failure or task.discount:
        values = found[0].totals_until(np.arange(len(found[1])) == GONE, found[1])
        method = "elimination"
    else:
        values = found[0].long_run(found[1]) / length
        method = "elimination"
    if task.until_failure or task.discount:
        values = (so_far + values) * (task.discount or 1)
    return [float(value) for value in values], method


@dataclass(frozen=True)
class Cycles:
    """A chain with one jump per cycle, what each state earns in a cycle, and what its states from 1 on stand for."""

    chain: MarkovChain
    rewards: Floats
    states: list[tuple[Control, int]]


def chain_of_cycles(walk: Walk, start: Branches[Floats], wanted: Sequence[Quantity]) -> Cycles | None:
    """None if it would be too large."""
    states: dict[tuple[Control, int], int] = {}
    matrix = np.zeros((_MAX_IN_A_MATRIX, _MAX_IN_A_MATRIX))
    rewards = np.zeros((_MAX_IN_A_MATRIX, len(wanted)))

    def rows_of(branches: Branches[Floats], count: int) -> Floats | None:
        rows = np.zeros((count, _MAX_IN_A_MATRIX))
        for control, mass in branches.items():
            for levels in np.flatnonzero(mass.reshape(count, -1).any(axis=0)).tolist():
                if (state := states.setdefault((control, levels), 1 + len(states))) >= _MAX_IN_A_MATRIX:
                    return None
                rows[:, state] = mass[..., levels]
        return rows

    first = rows_of(start, 1)
    done = 0
    while first is not None and (new := list(states)[done:]):
        branches: Branches[Floats] = {control: np.zeros((len(new), walk.space.size)) for control, _ in new}
        for row, (control, levels) in enumerate(new):
            branches[control][row, levels] = 1.0
        tally = new_tally([*wanted, LOSS])
        if (rows := rows_of(walk.cycle(branches, tally), len(new))) is None:
            return None
        rows[:, GONE] = tally[LOSS]
        new_rows = slice(1 + done, 1 + done + len(new))
        matrix[new_rows] = rows
        done = done + len(new)
        for column, quantity in enumerate(wanted):
            rewards[new_rows, column] = tally[quantity]
    if first is None:
        return None
    size = 1 + len(states)
    chain = MarkovChain.without_loops(csr_array(matrix[:size, :size]), first[0, :size], lambda: None)
    return Cycles(chain, rewards[:size], list(states))


def in_the_limit(walk: Walk, start: Branches[Floats], *, may_iterate: bool = True) -> Branches[Floats]:
    """The masses at the start of a cycle in the far future. Without a calendar, those at any time then."""
    found = _small_chain(walk, start) if isinstance(walk.flow, JointFlow) else None
    if found is None and may_iterate and walk.controller.has_calendar:
        return _by_iteration(walk, start, [UPTIME, DOWNTIME, FAILURES])[1]
    if found is None:
        raise NoAnswerError(f"a group has more than the limit of {_MAX_IN_THE_LIMIT:,} states for the long run")
    chain, states = found
    for recurring in chain.recurrent_classes() if walk.controller.has_calendar else ():
        jumps = chain.rates[recurring][:, recurring]
        if jumps.sum(axis=1).min() > 1 - 1e-9 and not nx.is_aperiodic(nx.DiGraph(jumps)):
            raise NoAnswerError("a crew's work doesn't repeat with the calendar")
    limit = {control: np.zeros(walk.space.size) for control, _ in states}
    for (control, levels), share in zip(states, chain.long_run(np.eye(len(states) + 1))[1:], strict=True):
        limit[control][levels] = share
    return limit


def _small_chain(walk: Walk, start: Branches[Floats]) -> tuple[MarkovChain, list[tuple[Control, int]]] | None:
    """With what its states from 1 on stand for."""
    assert isinstance(walk.flow, JointFlow)
    if walk.controller.has_calendar:
        cycles = chain_of_cycles(walk, start, [])
        return (cycles.chain, cycles.states) if cycles else None
    joint = walk.flow.chain
    chain, _ = joint.written_out(joint.vector(start))
    states = {
        number: (control, combination)
        for control, levels, numbers in joint.numbers()
        for combination, number in zip(levels, numbers, strict=True)
    }
    return (chain, [states[number] for number in sorted(states)]) if len(states) <= _MAX_IN_THE_LIMIT else None


class _ToWorst(Flow):
    """Stands for the unlucky runs, in which everything has failed by each instant."""

    def __init__(self, worst: Floats) -> None:
        self._worst = worst

    def advance(self, branches: Branches[Floats], span: tuple[int, int], tally: Tally) -> Branches[Floats]:
        return {control: mass.sum() * self._worst for control, mass in branches.items()}


def _by_iteration(walk: Walk, start: Branches[Floats], wanted: Sequence[Quantity]) -> tuple[Floats, Branches[Floats]]:
    """The limits, and the distribution that one cycle of the calendar leaves unchanged."""
    from ..numerics.linear import stationary
    from ..runtime.threads import ThreadPool

    length = walk.controller.length((0, walk.controller.cycle))
    space = walk.space
    worst = walk.space.worst()
    if space.until_failure and worst is not None:
        return np.array([math.inf]), {}
    if worst is not None:
        start = _recurring(walk, start, walk.unit(worst))
    controls = _controls_between_cycles(walk, start)

    def pack(branches: Branches[Floats]) -> Floats:
        return np.concatenate([branches.get(control, np.zeros(space.size)) for control in controls])

    def unpack(vector: Floats) -> Branches[Floats]:
        return {
            control: row for control, row in zip(controls, vector.reshape(-1, space.size), strict=True) if row.any()
        }

    first = pack(start)
    latest = first.copy()

    def step(vector: Floats) -> Floats:
        after = pack(walk.cycle(unpack(vector), {}))
        if space.until_failure:  # restart what failed: the mean time is then the uptime per failure
            after += (vector.sum() - after.sum()) * first / first.sum()
        return after

    def measure(vector: Floats) -> Floats:
        tally = new_tally([UPTIME, FAILURE] if space.until_failure else wanted)
        latest[:] = vector / vector.sum()
        walk.cycle(unpack(latest), tally)
        totals = np.array(list(tally.values()))
        return first.sum() * totals[:1] / totals[1] if space.until_failure else totals / length

    with ThreadPool(1) as pool:
        return stationary(step, first, measure, pool, passes=instants_until(space.system, length)), unpack(latest)


def _until_faded(walk: Walk, start: Branches[Floats], wanted: list[Quantity], length: float, discount: float) -> Floats:
    """The present values, cycle by cycle, until the mass that is left can't add to the smallest of them."""
    system = walk.space.system
    tally = new_tally(wanted)
    rates = sum(event.fastest_rate + float(event.repair) for event in system.events)
    rates += sum(float(delay.stage_rate) for delay in system.delays)
    # In a cycle, each change and each instant can set off every check, and each of those treat every event.
    most = length + (rates * length + 2 * instants_until(system, length)) * len(system.checks) * len(system.events)
    most += length * (len(system.actions) + sum(stock.size for stock in system.stocks))
    most /= -math.expm1(-discount * length)
    supports = set()
    repeats = False  # once the mass is where it was before, what has earned nothing never will
    while (left := sum(mass.sum() for mass in start.values())) > 1e-300:
        earned = [float(total) for total in tally.values() if total or not repeats]
        if left * most <= _NEGLIGIBLE * min(earned, default=math.inf):
            break
        if not all(earned):
            support = frozenset((control, blake2b(walk.support(mass)).digest()) for control, mass in start.items())
            repeats = support in supports
            supports.add(support)
        start = walk.cycle(start, tally)
    return np.array(list(tally.values()))


def _recurring(walk: Walk, start: Branches[Floats], worst: Floats) -> Branches[Floats]:
    """A start where the system keeps coming back: at its worst, with the states of the crews that recur there."""
    seen: list[set[Control]] = []
    while set(start) not in seen:
        seen.append(set(start))
        start = walk.cycle(start, {}, _ToWorst(worst))
        _require_few(len(seen))
    return start


def _controls_between_cycles(walk: Walk, start: Branches[Floats]) -> list[Control]:
    found: dict[Control, Mask] = {}
    while new := {c: (m > 0) & ~found.get(c, np.False_) for c, m in start.items() if np.any((m > 0) > found.get(c, 0))}:
        found |= {control: levels | found.get(control, False) for control, levels in new.items()}
        _require_few(len(found))
        start = walk.cycle({control: levels.astype(float) for control, levels in new.items()}, {})
    return list(found)


def _require_few(controls: int) -> None:
    if controls > _MAX_CONTROLS:
        raise NoAnswerError(
            f"the crews' work doesn't repeat with the calendar within the limit of {_MAX_CONTROLS} states, "
            "so the long run can't be computed"
        )
