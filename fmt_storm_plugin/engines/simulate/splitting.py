"""Compiled: runs that branch towards a rare failure.

The method is multilevel splitting in the manner of RESTART, with forced steps. A branch has an importance, and weighs
its inverse. Where a step would raise the importance from I to J, copies that take this step are started at (J - I) / I
times its hazard rate, so the step needn't be waited for. Each copy gets a threshold between I and J, and ends when its
importance falls to that. So the weights of all branches with one history add up to its probability, on average.

RESTART: M. Villén-Altamirano and J. Villén-Altamirano, "RESTART: a straightforward method for fast simulation of rare
events", Proceedings of the 1994 Winter Simulation Conference, 282–289.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import uint64

from ...laws.random_streams import GOLDEN, mix, uniform
from ...runtime.compiled import helper, inlined, kernel
from ...runtime.references import by_reference
from .accounts import count_time
from .components import change, step
from .draws import hazard_at
from .kernel import after_step, begin, horizon_time, is_an_event, is_due_by, pass_horizon, write_records
from .maintenance import instant
from .records import EVENT_CLOCK, NONE, Array, Guide, Model
from .workspace import Workspace

_WAITING = np.dtype([("time", "f8"), ("importance", "f8"), ("threshold", "f8"), ("event", "i8")])
_TALLY = np.dtype([("stream", "u8"), ("waiting", "i8"), ("boost", "f8")])
# A budget of memory for each thread.
_BYTES_OF_STATES = 1 << 27
# More would spread the copies over one step hardly better.
_MAX_MOMENTS = 64


class Branches(NamedTuple):
    """Copies that wait to be run, with their `states`. The rest appraises the present state: each variable's chance,
    the top's slope by it, and each node's probability and the chance of reaching it."""

    tally: Array
    waiting: Array
    states: Array
    chances: Array
    slopes: Array
    values: Array
    reach: Array


def no_branches(guide: Guide, work: Workspace) -> Branches:
    room = max(64, min(_BYTES_OF_STATES // work.state.nbytes, 1 << 17))
    nodes = len(guide.branches)
    values = np.zeros(nodes)
    values[1] = 1
    states = np.empty((room, len(work.state)), np.int64)
    chances = guide.chances[guide.rows]
    slopes = np.zeros(len(guide.rows))
    chances[0] = -1  # so that the first state is appraised
    return Branches(np.zeros(1, _TALLY), np.empty(room, _WAITING), states, chances, slopes, values, np.zeros(nodes))


@helper
def _appraise(guide: Guide, work: Workspace, copies: Branches) -> None:
    """One pass up the diagram for the top's probability, and one down for its slopes."""
    has_changed = False
    boost = 1.0
    for event in range(len(work.levels)):
        chance = guide.chances[guide.rows[event] + work.levels[event]]
        has_changed |= chance != copies.chances[event]
        copies.chances[event] = chance
        if work.levels[event]:
            boost = max(boost, guide.boosts[guide.rows[event] + work.levels[event]])
    copies.tally[0].boost = boost
    if not has_changed:
        return
    branches = guide.branches
    values = copies.values
    reach = copies.reach
    for node in range(2, len(branches)):
        variable = branches[node, 0]
        chance = copies.chances[variable] if variable >= 0 else values[-1 - variable]
        values[node] = chance * values[branches[node, 1]] + (1 - chance) * values[branches[node, 2]]
    reach[:] = 0.0
    copies.slopes[:] = 0.0
    reach[guide.root] = 1.0
    for node in range(len(branches) - 1, 1, -1):
        variable = branches[node, 0]
        if_failed = branches[node, 1]
        if_up = branches[node, 2]
        slope = reach[node] * (values[if_failed] - values[if_up])
        if variable >= 0:
            chance = copies.chances[variable]
            copies.slopes[variable] += slope
        else:
            chance = values[-1 - variable]
            reach[-1 - variable] += slope
        reach[if_failed] += reach[node] * chance
        reach[if_up] += reach[node] * (1 - chance)


@inlined
def _importance_after(model: Model, guide: Guide, work: Workspace, copies: Branches, index: int) -> float:
    """If this event went up a level. The end of a warning comes at a set time, and so can't be forced."""
    event = model.events[index]
    level = work.levels[index]
    now = work.now[0]
    if level == event.phases or (level and event.law != NONE):
        return now.importance
    row = guide.rows[index] + level + 1
    gain = (guide.chances[row] - copies.chances[index]) * copies.slopes[index]
    nearness = min(copies.values[guide.root] + gain * guide.boosts[row], 1.0)
    return max(now.importance, guide.scale * now.base * nearness) if gain > 0 else now.importance


@inlined
def _hazard(model: Model, work: Workspace, index: int, time: float) -> float:
    event = model.events[index]
    clock = work.clocks[index]
    if event.law == NONE:
        return clock.pace * (1 - event.renewal)
    age = clock.age + (time - clock.since) * clock.pace + event.warning
    return clock.pace * hazard_at(model, event.law, age) if age > 0 else 0.0


@inlined
def _copy_rate(model: Model, guide: Guide, work: Workspace, copies: Branches, index: int, time: float) -> float:
    excess = _importance_after(model, guide, work, copies, index) / work.now[0].importance - 1
    return excess * _hazard(model, work, index, time) if excess > 0 else 0.0


@helper
def _branch(model: Model, guide: Guide, work: Workspace, copies: Branches, end: float) -> bool:
    """Start the copies that are due before `end`, at stratified moments. False if there is no room for them."""
    now = work.now[0]
    tally = copies.tally[0]
    length = end - work.now[0].time
    if length <= 0:
        return True
    rate = 0.0
    for index in range(len(model.events)):
        rate += _copy_rate(model, guide, work, copies, index, now.time + length / 2)
    moments = int(min(1 + rate * length, _MAX_MOMENTS))
    owed = uniform(tally)
    for moment in range(moments):
        time = now.time + length * (moment + uniform(tally)) / moments
        for index in range(len(model.events)):
            owed += _copy_rate(model, guide, work, copies, index, time) * length / moments
            while owed >= 1:
                if tally.waiting == len(copies.waiting):
                    return False
                copy = copies.waiting[tally.waiting]
                copy.time = time
                copy.event = index
                copy.importance = _importance_after(model, guide, work, copies, index)
                copy.threshold = now.importance + uniform(tally) * (copy.importance - now.importance)
                for word in range(len(work.state)):
                    copies.states[tally.waiting, word] = work.state[word]
                tally.waiting += 1
                owed -= 1
    return True


@inlined
def _weigh(model: Model, work: Workspace, importance: float) -> None:
    now = work.now[0]
    if importance != now.importance:
        count_time(model, work, now.time)
        now.importance = importance
        now.weight = now.base / importance


@helper
def _resume(model: Model, work: Workspace, copies: Branches) -> None:
    """The last of the waiting copies takes its step, and has its own random streams from here on."""
    tally = copies.tally[0]
    now = work.now[0]
    tally.waiting -= 1
    for word in range(len(work.state)):
        work.state[word] = copies.states[tally.waiting, word]
    tally.stream += uint64(GOLDEN)
    for index in range(len(work.clocks)):
        work.clocks[index].stream = mix(work.clocks[index].stream + mix(tally.stream))
    copy = copies.waiting[tally.waiting]
    now.time = now.since = copy.time
    now.threshold = copy.threshold
    _weigh(model, work, copy.importance)
    after_step(model, work, copy.event, change(model, work, copy.event, False))


@helper
def _follow(model: Model, guide: Guide, work: Workspace, copies: Branches) -> bool:
    """One branch, to the last horizon or its threshold. False if the run has grown too large."""
    now = work.now[0]
    while now.horizon < len(model.horizons):
        _appraise(guide, work, copies)
        nearness = min(copies.values[guide.root] * copies.tally[0].boost, 1.0)
        _weigh(model, work, min(now.importance, max(guide.scale * now.base * nearness, 1.0)))
        if now.importance <= now.threshold:
            return True
        end = horizon_time(model, work)
        is_due = is_due_by(model, work, end)
        work.steps[0] += 1
        if work.steps[0] > guide.most_steps or not _branch(
            model, guide, work, copies, work.times[0] if is_due else end
        ):
            return False
        if not is_due:
            pass_horizon(model, work, end)
            now.time = end
            continue
        now.time = work.times[0]
        clock = work.heap[0]
        if model.clocks[clock].kind == EVENT_CLOCK:
            level = work.levels[clock]
            importance = _importance_after(model, guide, work, copies, clock)
            must_observe = step(model, work, clock)
            if work.levels[clock] > level:
                _weigh(model, work, importance)
            after_step(model, work, clock, must_observe)
        elif is_an_event(model, clock):
            after_step(model, work, clock, step(model, work, clock))
        else:
            instant(model, work)
    return True


@kernel
def simulate_split(
    layout: Model, guidance: Guide, space: Workspace, spare: Branches, seed: int, first_run: int, records: Array
) -> bool:
    """As `simulate`. A run's record is the weighted sum over its branches, so that runs are still independent."""
    model = by_reference(layout)
    guide = by_reference(guidance)
    work = by_reference(space)
    copies = by_reference(spare)
    now = work.now[0]
    for run in range(len(records)):
        begin(model, work, seed, first_run + run)
        copies.tally[0].stream = mix(mix(uint64(first_run + run)) + uint64(seed) * uint64(GOLDEN))
        now.base = now.weight
        now.importance = 1.0
        now.threshold = 0.0
        while True:
            if not _follow(model, guide, work, copies):
                return False
            if not copies.tally[0].waiting:
                break
            _resume(model, work, copies)
        write_records(work, records[run])
    return True
