"""What a report leads with."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

from ..analysis.comparison import Comparison
from ..analysis.results import Results
from ..parametric.optimisation.assessment import AS_WRITTEN, PAST_THE_HORIZON, SEARCHED, STOPPED, Assessment, Candidate
from ..parametric.optimisation.goals import Objective, Requirement
from ..parametric.optimisation.plan import Plan
from ..parametric.optimisation.usable import NEAR_BEST
from ..semantics.metrics import PROBABILITIES
from . import commands
from .descriptions import as_sentence, sacrifices, setting_text
from .grids import reading


def span_text(time: float, timeunit: str | None) -> str:
    if time == 1:
        return f"1 {timeunit[:-1] if timeunit else 'unit of time'}"
    return f"{time:g} {timeunit or 'units of time'}"


def about_model(top: str, results: Results, time: float, required: Sequence[Requirement]) -> list[str]:
    value = {row.metric: reading(row, 4) for row in results if row.time == time}
    span = span_text(time, results.timeunit)
    sentences = [
        f"{top} gets through {span} without a failure with probability {value['reliability']}.",
        f"Its availability is {value['availability']}, and the expected number of failures is {value['failures']}."
        + (f" The expected cost is {value['cost']}." if "cost" in value else ""),
    ]
    return sentences + [f"It {'misses' if need.shortfall(results, time) else 'meets'} {need}." for need in required]


def about_strategies(
    results: Comparison, time: float, objective: Objective, required: Sequence[Requirement]
) -> list[str]:
    """The strategy that leads in the objective among those that meet the requirements, and why."""
    span = span_text(time, results.timeunit)
    needs = " and ".join(map(str, required))
    fit = [name for name in results.strategies if not any(need.shortfall(results, time, name) for need in required)]

    def verdict(names: list[str], goal: Objective) -> tuple[str, str]:
        rows = {name: results.get(goal.metric, time, strategy=name) for name in names}
        first = min(names, key=lambda name: goal.loss(rows[name]))
        claim = f"the {'lowest' if goal.sign > 0 else 'highest'} {goal.metric}"
        close = [name for name in names if name != first and not results._differ(rows[first], rows[name])]
        if close:
            return first, f"the results don't separate {first} from {', '.join(close)} for {claim}"
        return first, f"{first} has {claim} ({reading(rows[first], 5)})"

    leader, claim = verdict(fit or results.strategies, objective)
    if not fit:
        sentences = [f"No strategy meets {needs} over {span}.", f"Of them all, {claim}."]
    elif required:
        sentences = [f"Over {span}, among the strategies that meet {needs}, {claim}."]
    else:
        sentences = [f"Over {span}, {claim}."]
    if objective == Objective.natural("cost"):
        sentences += _next_step_up(results, time, leader, fit)
    if objective.metric != "reliability":
        sentences.append(f"For dependability, {verdict(results.strategies, Objective.natural('reliability'))[1]}.")
    beaten = {name: better for name in results.strategies if (better := results.dominated_by(name, time))}
    if beaten:
        listed = "; ".join(f"{name} by {', '.join(better)}" for name, better in beaten.items())
        sentences.append(f"Outdone on all counts, and so not worth choosing: {listed}.")
    return sentences


def _next_step_up(results: Comparison, time: float, leader: str, names: Sequence[str]) -> list[str]:
    """The cheapest strategy may save next to nothing, so say what the least extra money would buy."""
    cost, reliability = (
        {name: results.get(metric, time, strategy=name) for name in (leader, *names)}
        for metric in ("cost", "reliability")
    )
    if any(row.value is None for row in (*cost.values(), *reliability.values())) or not (base := cost[leader].value):
        return []
    safer = [name for name in names if results._beats(reliability[name], reliability[leader])]
    if not safer:
        return []
    extra, name = min((results.value("cost", time, strategy=name) / base - 1, name) for name in safer)
    price = f"{100 * extra:.{2 if extra < 0.01 else 0}f}% more"
    return [
        f"For {price if results._differ(cost[name], cost[leader]) else 'about the same cost'}, {name} raises the "
        f"reliability from {reading(reliability[leader], 5)} to {reading(reliability[name], 5)}."
    ]


def recommendation(assessment: Assessment) -> list[str]:
    """What to do, what that saves and gives up, and why the search didn't find it if it didn't."""
    best = assessment.best
    current = assessment.as_written
    goal = assessment.goal
    end = assessment.end
    metric = goal.objective.metric
    plan = assessment.plan
    leader = assessment.leader
    row = best.results.get(metric, end)
    span = span_text(end, assessment.tree.timeunit)
    if missed := " and ".join(str(need) for need in goal.required if need.shortfall(best.results, end)):
        return [f"No plan that was solved meets {missed} over {span}. The closest is {_choice(assessment, best)}."]
    needs = " and ".join(map(str, goal.required))
    among = f"Of the plans compared{f' that meet {needs}' if needs else ''}"
    if current and best is current and leader.results is not current.results and leader.results.get(metric, end) != row:
        sentences = [f"Recommended: no change. No plan compared is clearly {NEAR_BEST:.0%} better than {AS_WRITTEN}."]
        rival = f"{among}, {_choice(assessment, leader)} has {_claim(assessment, leader)}."
        sentences.append(" ".join(filter(None, [rival, _beside_written(assessment, leader, current)])))
    else:
        choice = f"no change to {AS_WRITTEN}" if best is current else _choice(assessment, best)
        sentences = [f"Recommended: {choice}. {among}, it has {_claim(assessment, best)}."]
        sentences += (
            [_beside_written(assessment, best, current)] if current and current.results is not best.results else []
        )
    if plan and leader.name != SEARCHED and plan.parameters != plan._written_values and not plan.gain_is_from_horizon:
        sentences.append(_why_not_the_search(assessment, plan))
    sentences += _beyond_the_search(assessment)
    if assessment.sensitivity and (
        top := [r for r in assessment.sensitivity.rows if r["resolved"] and r["percent"]][:3]
    ):
        effects = ", ".join(f"{r['parameter'] or r['input']} ({r['percent'] / (r['step'] or 1):+.2f}%)" for r in top)
        sentences.append(f"The recommended plan's {metric} is most sensitive to {effects}, for 1% more of each.")
    return [sentence for sentence in sentences if sentence]


def caveats(assessment: Assessment) -> list[str]:
    """What could change the headline."""
    plan = assessment.plan
    found = [
        as_sentence(note) for note in assessment.notes if note.endswith(PAST_THE_HORIZON) or note.startswith(STOPPED)
    ]
    if plan and not plan.complete and assessment.leader.name != SEARCHED:
        found += map(as_sentence, plan._caveats)
    if assessment.has_random_periods:
        timing = assessment.best.results[0].timing
        text = (
            f"These figures are for periods that vary at random ({timing}), not for checks that keep to the calendar."
        )
        if assessment.by_calendar:
            pairs = ((row, assessment.best.results.get(row.metric, assessment.end)) for row in assessment.by_calendar)
            values = (f"the {row.metric} is {reading(row, 5)} (not {reading(old, 5)})" for row, old in pairs)
            text += f" By the calendar {' and '.join(values)}."
        found.append(f"{text} For that report, run: {commands.report_by_calendar(assessment)}")
    if plan and assessment.leader.name == SEARCHED:
        found += map(as_sentence, plan._caveats)
    return found


def _choice(assessment: Assessment, candidate: Candidate) -> str:
    if assessment.plan and candidate.name == SEARCHED:
        return (f"the strategy {assessment.origin}, but with " if assessment.origin else "") + setting_text(
            assessment.plan
        )
    written = assessment.tree.parameters
    values = ", ".join(f"{name} = {text}" for name, text in candidate.tree.parameters.items() if text != written[name])
    return (
        AS_WRITTEN
        if candidate.name == AS_WRITTEN
        else f"the strategy {candidate.name}" + (f" ({values})" if values else "")
    )


def _claim(assessment: Assessment, candidate: Candidate) -> str:
    objective = assessment.goal.objective
    span = span_text(assessment.end, assessment.tree.timeunit)
    value = reading(candidate.results.get(objective.metric, assessment.end), 5)
    return f"the {'lowest' if objective.sign > 0 else 'highest'} {objective.metric} over {span} ({value})"


def _beside_written(assessment: Assessment, candidate: Candidate, current: Candidate) -> str:
    """What a plan saves, and what it gives up for that."""
    goal = assessment.goal
    end = assessment.end
    sentences = []
    row, before = (each.results.get(goal.objective.metric, end) for each in (candidate, current))
    if not Comparison._differ(row, before):
        sentences.append(f"That can't be told from the {reading(before, 5)} of {AS_WRITTEN}.")
    elif (gain := goal.objective.gain(row, before)) is not None:
        direction = "less" if gain * goal.objective.sign > 0 else "more"
        share = f"{abs(gain):.1%}" if abs(gain) >= 0.01 else f"{100 * abs(gain):.2g}%"
        missed = " and ".join(str(need) for need in goal.required if need.shortfall(current.results, end))
        but = f", which miss {missed}" if missed else ""
        sentences.append(f"That is {share} {direction} than the {reading(before, 5)} of {AS_WRITTEN}{but}.")
    new, old = (
        [each.results.get(metric, end) for metric in assessment.default_metrics] for each in (candidate, current)
    )
    if given_up := sacrifices(new, old, goal.objective.metric):
        sentences.append(f"In return {given_up}.")
    return " ".join(sentences)


def _why_not_the_search(assessment: Assessment, plan: Plan) -> str:
    tree = assessment.tree
    best = assessment.leader
    reached = reading(plan.results.get(assessment.goal.objective.metric), 5)
    found = f"The search reached {reached}, with {setting_text(plan)}"
    if not plan.feasible:
        found = "The search found no plan that meets the requirements"
    values = best.tree.scope_values()
    written = tree.scope_values()
    fixed = [name for name in tree.parameters if name not in plan.parameters and values.get(name) != written.get(name)]
    outside = [name for name, (low, high) in plan._ranges.items() if not low <= values.get(name, math.inf) <= high]
    if fixed:
        kept = ", ".join(f"{name} = {tree.parameters[name]}" for name in fixed)
        return f"{found}. It had to keep {kept}, which {best.name} changes."
    return f"{found}. The better {', '.join(outside)} lies outside its range." if outside else f"{found}."


def _beyond_the_search(assessment: Assessment) -> list[str]:
    """A curve may show better values for a period that no search has moved from this plan."""
    best = assessment.best
    goal = assessment.goal
    plan = assessment.plan
    metric = goal.objective.metric
    sign = goal.objective.sign
    best_row = best.results.get(metric, assessment.end)
    searched = plan._ranges if plan and best.name == SEARCHED else {}
    if best_row.value is None:
        return []
    margin = max(
        NEAR_BEST * (min(best_row.value, 1 - best_row.value) if metric in PROBABILITIES else best_row.value),
        (best_row.high or 0.0) - (best_row.low or 0.0),
    )
    better = [
        name
        for name, curve in assessment.curves.items()
        if name not in searched
        and any(sign * (best_row.value - row[metric]) > margin for row in curve.rows if row[metric])
    ]
    if not better:
        return []
    caveat = ", which may or may not meet the requirements" if goal.required else ""
    values = {name: best.tree.number(name, name) or Fraction(1) for name in better}
    command = commands.wider_search(assessment, {name: (value / 2, value * 2) for name, value in values.items()})
    return [
        f"The curves below show a {'lower' if sign > 0 else 'higher'} {metric} at other values of {', '.join(better)}"
        f"{caveat}. To search from this plan, run: {command}"
    ]
