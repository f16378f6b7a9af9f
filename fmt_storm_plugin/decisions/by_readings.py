"""The search for the best rule that sees only what the checks notice, part by part, and for the best short one."""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from itertools import count, islice
from typing import Any, NamedTuple

import numpy as np

from ..analysis.results import Table
from ..common.arrays import Floats
from ..common.errors import NoAnswerError, counted, quote
from ..common.progress import in_turn, portion
from ..numerics.pomdp.plans import Plans
from ..numerics.pomdp.search import solve
from ..semantics.metrics import EXACT_TO
from ..statespace.readings import ReadingRule
from .counting_rules import CountingRule, best_counting_rule
from .evaluation import RuledPart
from .observing import Observed
from .parts import Part, parts_by_readings
from .remembering import rule_of
from .setting import Found, RuleSetting

# The rows of a table, and a budget of time for finding them.
_MAX_ROWS = 12
_MAX_HISTORIES = 5_000


class _Solved(NamedTuple):
    """For one part. The `value` is that of its `best` rule."""

    best: ReadingRule
    value: float
    bound: float
    beliefs: int
    short: ReadingRule
    counting: CountingRule
    rows: list[dict[str, Any]]


def found_by_readings(setting: RuleSetting) -> Found:
    what = f"{quote(setting.erring or '')} may notice wrongly"
    if setting.required:
        raise NoAnswerError(f"a rule under a requirement must see the levels, but {what}")
    if not (setting.horizon or setting.discount):
        raise NoAnswerError(
            f"{what}, so its best rule is found only up to a time, or for long-run-cost with costs discount="
        )
    parts = parts_by_readings(setting.tree, setting.names, setting.question.options.timing, apart=setting.splits)
    with portion(2 / 3):
        solved = [_solved(setting, part, 1 / len(parts)) for part in in_turn(parts)]
    method = f"point-based value iteration on {counted(sum(each.beliefs for each in solved), 'belief')}"
    results = setting.results_under(
        [RuledPart(part, each.best) for part, each in zip(parts, solved, strict=True)], method
    )
    value = results[0].value or 0.0
    values = np.array([each.value for each in solved])
    # The long run is the discount times the present value.
    scale = 1.0 if setting.horizon else setting.discount
    expected = -np.expm1(np.log1p(-values.clip(max=1 - 1e-16)).sum()) if setting.until_failure else scale * values.sum()
    if abs(value - expected) > EXACT_TO * value:
        raise NoAnswerError(
            f"the rule was found with the value {expected:.9g}, but has {value:.9g}; rounding is to blame"
        )
    # A chance of failing grows no faster than those of the parts, so their gaps bound its gap too.
    gap = scale * sum(each.value - each.bound for each in solved)
    return Found(
        results=results,
        bound=max(value * (1 - EXACT_TO) - gap, 0.0),
        rule=setting.rule(parts, [each.best for each in solved]),
        table=Table(
            columns=("time", "noticed", "starts", "chance"), rows=[row for each in solved for row in each.rows]
        ),
        short_sentences=tuple(sentence for each in solved for sentence in each.counting.sentences()),
        short_results=setting.results_under([RuledPart(p, each.short) for p, each in zip(parts, solved, strict=True)]),
        short=setting.rule(parts, [each.short for each in solved]),
        notes=[f"the plant was decided in {len(parts):,} independent parts"] * (len(parts) > 1),
    )


def _solved(setting: RuleSetting, part: Part, share_of_work: float) -> _Solved:
    observed = Observed(setting.values_of(part), setting.horizon)
    progress = setting.progress
    counting = best_counting_rule(part, observed, share_of_work, progress)
    plans = counting.plans
    value = bound = counting.value
    beliefs = 0
    if part.open_checks:
        solution = solve(observed.problem, lambda: progress.tick("finding the best rule"), share_of_work)
        bound = min(solution.bound, value)
        beliefs = solution.beliefs
        if solution.value < value:
            plans = solution.plans
            value = solution.value
    rows = list(islice(_first_jobs(part, observed, plans), max(round(_MAX_ROWS * share_of_work), 1)))
    short = rule_of(observed, counting.plans)
    return _Solved(rule_of(observed, plans), value, bound, beliefs, short, counting.rule, rows)


class _History(NamedTuple):
    """What has been `noticed` at each look. `laps` counts the cycles of the calendar."""

    plan: int
    belief: Floats
    noticed: tuple[str, ...]
    laps: int


def _first_jobs(part: Part, observed: Observed, plans: Plans) -> Iterator[dict[str, Any]]:
    """The likeliest readings from the start that lead to a first job, with their chances."""
    system = part.system
    order = count()
    waiting = [(-1.0, next(order), _History(0, observed.problem.start, (), 0))]
    for _ in range(_MAX_HISTORIES if part.open_checks else 0):
        if not waiting:
            return
        minus_chance, _, history = heapq.heappop(waiting)
        node = plans.nodes[history.plan]
        option = observed.problem.nodes[node][plans.options[history.plan]]
        meaning = observed.meanings[node][plans.options[history.plan]]
        if jobs := [part.system.job_of(check) for check, is_yes in meaning.answers if is_yes]:
            time = float(observed.times[node] + history.laps * observed.length)
            yield {"time": time, "noticed": list(history.noticed), "starts": jobs, "chance": -minus_chance}
            continue
        after = option.forwards(history.belief[None]) * option.likelihoods
        # Each observation has the bits of the last check lowest.
        bits = [system.events[each.event].name for c in reversed(meaning.read) for each in system.checks[c].conditions]
        for observation in np.flatnonzero(after.any(axis=1)).tolist():
            names = sorted(str(name) for bit, name in enumerate(bits) if observation >> bit & 1)
            mass = after[observation].sum()
            later = _History(
                plans.following[history.plan, observation],
                after[observation] / mass,
                history.noticed + ("+".join(names) or "-",) * bool(meaning.read),
                history.laps + int(option.successors[observation] <= node),
            )
            heapq.heappush(waiting, (float(minus_chance * mass / after.sum()), next(order), later))
