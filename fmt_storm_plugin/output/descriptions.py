"""The elements of a tree, a function and a plan in words."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ..analysis.comparison import Comparison
from ..common.errors import counted
from ..formats.galileo.writer import keyword
from ..semantics.metrics import HIGHER_IS_BETTER
from ..semantics.targets import conditions
from ..tree.elements import Action, Check, Crew, DftcalcInspection, Stock, attributes
from ..tree.tree import Tree
from ..tree.units import HOURS, readable
from .grids import Grid, number, provenance, reading, table_grid
from .proofs import bound_number, bound_text

if TYPE_CHECKING:
    from ..analysis.results import Result, Table
    from ..parametric.fitting.rational import Function
    from ..parametric.optimisation.plan import Plan

# A check's sentence has these already, or its table does.
_SAID_OF_A_CHECK = ("every", "do", "when", "older", "cost", "timing")


def value_text(tree: Tree, text: str) -> str:
    """A parameter is shown with its value."""
    return f"{text} = {tree.parameters[text]}" if tree.parameters.get(text) else text


def some(names: Sequence[str], most: int = 3) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def maintenance_text(tree: Tree, element: Action | Check | DftcalcInspection) -> str:
    if isinstance(element, DftcalcInspection):
        return f"{keyword(element)}: renews {some(element.children)}"
    if isinstance(element, Check):
        when = sorted(conditions(element)) + (
            [f"older than {value_text(tree, element.older)}"] if element.older else []
        )
        condition = "always" if "always" in when else f"if {some(element.children) or 'any'} {' or '.join(when)}"
        period = f" every {value_text(tree, element.every)}" if element.every else ""
        period += f" with {some(element.occasions)}" if element.occasions else ""
        more = (
            f"{key} {value_text(tree, text)}" for key, _, text in attributes(element) if key not in _SAID_OF_A_CHECK
        )
        return ", ".join([f"{element.kind}{period}; starts {element.do} {condition}", *more])
    details = ", ".join(f"{key} {value_text(tree, text)}" for key, _, text in attributes(element))
    return f"{element.kind} {some(element.children) or 'all events'}" + (f" ({details})" if details else "")


def crew_text(tree: Tree, crew: Crew) -> str:
    prices = (f"{key} {value_text(tree, text)}" for key, _, text in attributes(crew) if key != "size")
    return ", ".join([f"{value_text(tree, crew.size or '1')} jobs at once", *prices])


def stock_text(tree: Tree, stock: Stock) -> str:
    users = some([action.name for action in tree.all(Action) if action.uses == stock.name]) or "nothing"
    return ", ".join([*(f"{key} {value_text(tree, text)}" for key, _, text in attributes(stock)), f"used by {users}"])


def when_text(time: float | None, timeunit: str | None) -> str:
    return "" if time is None else f" at {time:g} {timeunit}" if timeunit else f" at time {time:g}"


def function_facts(function: Function) -> list[str]:
    ranges = ", ".join(f"{name} from {low:g} to {high:g}" for name, (low, high) in function.ranges.items())
    unit = f" (times in {function.timeunit})" if function.timeunit else ""
    lines = [f"Valid for {ranges}{unit}.", f"{function.kind.capitalize()}: {function.method}."]
    if function.kind == "fitted":
        kind = "absolute" if function._has_absolute_error else "relative"
        included = ", with that of the simulation" if function.accuracy == "statistical" else ""
        if function.proven:
            error = bound_number(function.error, -1, 2)
            lines.append(f"The error is proven to be at most {error} {kind}, everywhere in the ranges.")
        else:
            lines.append(f"Largest error {function.error:.2g} {kind}{included}: measured, not proven.")
    return lines


def function_heading(function: Function) -> str:
    return f"{function.metric}({', '.join(function.ranges)}){when_text(function.time, function.timeunit)} ="


def elasticity_text(function: Function) -> str:
    middle = {name: (low + high) / 2 for name, (low, high) in function.ranges.items()}
    found = sorted(function.elasticities(**middle).items(), key=lambda entry: -abs(entry[1]))
    if not all(math.isfinite(value) for _, value in found):
        return "In the middle of the ranges the value is 0, so no change is a share of it."
    effects = "; ".join(f"{name} at {middle[name]:g}: {value:+.3g}%" for name, value in found)
    return f"Effect of 1% more, in the middle of the ranges: {effects}."


def parameter_text(plan: Plan, name: str, value: float) -> str:
    timeunit = plan.results.timeunit
    if name in plan._stepped and timeunit and name in plan._durations and value < math.inf:
        days = value * float(HOURS[timeunit]) / 24
        if math.isclose(days, round(days)) and not readable(value, timeunit).split()[0].isdigit():
            return counted(round(days), "day").replace(",", "")
    return readable(value, timeunit) if name in plan._durations or value == math.inf else number(value, 6)


def setting_text(plan: Plan) -> str:
    return some([f"{name} = {parameter_text(plan, name, value)}" for name, value in plan.parameters.items()], 12)


def plan_headline(plan: Plan) -> str:
    setting = setting_text(plan)
    needs = " and ".join(map(str, plan._goal.required))
    if not plan.feasible:
        return f"No point was found that meets {needs}. The closest is {setting}."
    goal = f"{'Lowest' if plan._goal.objective.sign > 0 else 'Highest'} {plan._goal.objective.metric}"
    return f"{goal}{f' with {needs}' if needs else ''}{'' if plan.complete else ', of those solved so far'}: {setting}."


def plan_blocks(plan: Plan, digits: int = 7) -> list[Grid | str]:
    columns = {"best" if plan.feasible else "closest": (plan.parameters, plan.results)}
    if plan.rounded:
        columns["rounded"] = plan.rounded.parameters, plan.rounded.results
    if plan.free:
        columns["free"] = plan.free.parameters, plan.free.results
    if plan.baseline:
        columns["as modelled"] = plan._written_values, plan.baseline
    rows = [
        [name, *(parameter_text(plan, name, values[name]) for values, _ in columns.values())]
        for name in plan.parameters
    ]
    for row in plan.results:
        cells = (reading(results.get(row.metric), digits) for _, results in columns.values())
        rows.append([row.metric + when_text(row.time, plan.results.timeunit), *cells])
    flags = " ".join(f"--set {name}={text}" for name, text in plan.settings.items())
    sentences = [
        _multiples_text(plan),
        gain_text(plan),
        bound_text(plan),
        _sacrifice_text(plan),
        _rounding_text(plan),
        _nearly_best_text(plan),
        f"To use it: {flags}",
    ]
    return [
        plan_headline(plan),
        *map(as_sentence, plan._caveats),
        "",
        Grid("", ["", *columns], rows),
        *filter(None, sentences),
        *provenance(plan.results),
    ]


def as_sentence(note: str) -> str:
    """A note may begin with a parameter's name, whose case matters, or end in a flag to copy."""
    text = note if "=" in note.split()[0] else note[0].upper() + note[1:]
    return text if "--" in text.rpartition(":")[2] else f"{text}."


def sacrifices(new: Iterable[Result], old: Iterable[Result], objective: str) -> str:
    """The other metrics that are clearly worse in the first results than in the second."""
    found = []
    for row, before in zip(new, old, strict=True):
        if row.metric != objective and Comparison._beats(before, row):
            digits = next((n for n in range(3, 8) if reading(row, n) != reading(before, n)), 8)
            verb = "falls" if row.metric in HIGHER_IS_BETTER else "rises"
            name = "number of failures" if row.metric == "failures" else row.metric
            found.append(f"the {name} {verb} from {reading(before, digits)} to {reading(row, digits)}")
    return " and ".join(filter(None, [", ".join(found[:-1]), *found[-1:]]))


def _sacrifice_text(plan: Plan) -> str:
    if not (plan.baseline and plan.feasible):
        return ""
    new, old = plan._side_effects or ((), ())
    given_up = sacrifices([*plan.results, *new], [*plan.baseline, *old], plan._goal.objective.metric)
    return given_up and f"In return {given_up}."


def _multiples_text(plan: Plan) -> str:
    if not plan.free or plan.multiples_cost is None:
        return ""
    rounds: dict[int, list[str]] = {}
    for name, multiple in sorted(plan.multiples.items(), key=lambda pair: pair[1]):
        rounds.setdefault(multiple, []).append(name)
    listed = "; ".join(
        f"every {counted(multiple, 'round').removeprefix('1 ')}, {some(names, 6)}" for multiple, names in rounds.items()
    )
    effect = f"{abs(plan.multiples_cost):.2%} {'worse' if plan.multiples_cost >= 0 else 'better'}"
    beside = f"The {plan._goal.objective.metric} is {effect} than in the free plan."
    return f"With a round every {plan._base_text}: {listed}. {beside}"


def _rounding_text(plan: Plan) -> str:
    if not plan.rounded or plan.rounding_cost is None:
        return ""
    effect = f"{abs(plan.rounding_cost):.2%} {'worse' if plan.rounding_cost >= 0 else 'better'}"
    missed = "" if plan.rounded.feasible else ", but it misses a requirement"
    return f"In whole weeks or months the {plan._goal.objective.metric} is {effect}{missed}."


def _nearly_best_text(plan: Plan) -> str:
    spans = [
        f"{name} {' to '.join(parameter_text(plan, name, end) for end in ends)}" for name, ends in plan.leeway.items()
    ]
    return f"Within 1% of the best, one at a time: {'; '.join(spans)}." if spans else ""


def gain_text(plan: Plan) -> str:
    if plan.gain is None or not plan.baseline or not plan.feasible:
        return ""
    missed = " and ".join(str(need) for need in plan._goal.required if need.shortfall(plan.baseline))
    direction = "lower" if plan.gain * plan._goal.objective.sign >= 0 else "higher"
    if plan.parameters == plan._written_values:
        outcome = "nothing better was found" if plan.complete else "the search was stopped before it had looked further"
        return f"These are the model's own values: {outcome}."
    low, high = plan.gain_interval or (plan.gain, plan.gain)
    if low < 0 < high:
        between = f"{low:+.2%} to {high:+.2%} better"
        return f"Its {plan._goal.objective.metric} can't be told apart from that of the model's own values ({between})."
    text = f"The {plan._goal.objective.metric} is {abs(plan.gain):.2%} {direction} than with the model's own values"
    text += f" (95% interval {min(abs(low), abs(high)):.2%} to {max(abs(low), abs(high)):.2%})" * bool(
        plan.gain_interval
    )
    text += f", which miss {missed}." if missed else "."
    return text + " That comes only from pushing a job past the horizon." * plan.gain_is_from_horizon


def difference_text(value: float, low: float, high: float) -> str:
    if low == high:
        return f"{value:+.6g}"
    half = max(high - value, value - low)
    if not math.isfinite(half):
        return f"{low:.3g} to {high:.3g}"
    places = 1 - math.floor(math.log10(half))
    return f"{round(value, places) + 0.0:+.12g} ± {round(half, places):.12g}"


def difference_blocks(comparison: Comparison) -> list[Grid | str]:
    """At the last time."""
    time = max((row.time for row in comparison if row.time is not None), default=None)
    rows = [row for row in comparison.differences.rows if row["time"] in (time, None)]
    cells: dict[str, list[str]] = {}
    close: dict[str, list[str]] = {}
    for row in rows:
        cells.setdefault(row["strategy"], []).append(difference_text(row["value"], row["low"], row["high"]))
        if row["low"] <= 0 <= row["high"] and row["low"] < row["high"]:
            close.setdefault(row["strategy"], []).append(row["metric"])
    if not rows:
        return []
    against = rows[0]["against"]
    header = ["strategy", *dict.fromkeys(row["metric"] for row in rows)]
    title = f"difference from {against}{when_text(time, comparison.timeunit)}"
    grid = Grid(title, header, [[name, *values] for name, values in cells.items()])
    sentences = [
        f"{name} and {against} can't be told apart in {', '.join(metrics)}." for name, metrics in close.items()
    ]
    return [grid, *sentences, *[""] * bool(sentences)]


def importance_grid(table: Table) -> Grid:
    if "asset" not in table.columns:
        return table_grid(table)
    measures = [name for name in ("cost", "downtime") if name in table.columns]

    def cells(row: Mapping[str, Any], name: str) -> list[str]:
        amount = difference_text(row[name], row[f"{name}:low"], row[f"{name}:high"]).removeprefix("+")
        ranks = dict.fromkeys(str(row[f"{name}:{end}"]) for end in ("best_rank", "worst_rank"))
        return [amount, " to ".join(ranks)]

    rows = [[row["asset"], *(cell for name in measures for cell in cells(row, name))] for row in table.rows]
    return Grid("", ["asset", *(word for name in measures for word in (name, "rank"))], rows)


def verdict_grid(comparison: Comparison) -> Grid:
    """At the last time."""
    time = max((row.time for row in comparison if row.time is not None), default=None)
    best = {metric: comparison.best(metric, time) for metric in dict.fromkeys(row.metric for row in comparison)}
    rows = [
        [
            name,
            ", ".join(m for m, winner in best.items() if winner == name),
            ", ".join(comparison.dominated_by(name, time)),
        ]
        for name in comparison.strategies
    ]
    if undecided := [metric for metric, winner in best.items() if winner is None]:
        rows.append(["(no clear winner)", ", ".join(undecided), ""])
    return Grid(f"verdict{when_text(time, comparison.timeunit)}", ["strategy", "best in", "dominated by"], rows, 3)


def sensitivity_grids(table: Table) -> list[Grid]:
    """One for each metric, without the prices that it can't depend on."""

    def cells(row: Mapping[str, Any]) -> list[str]:
        owner, dot, keyword = row["input"].rpartition(".")
        # One statement may price dozens of elements.
        name = (
            (textwrap.shorten(owner, 50, placeholder=" ...") if owner.startswith("costs ") else owner) + dot + keyword
        )
        name += f" ({row['parameter']})" if row["parameter"] not in (None, row["input"]) else ""
        remarks = [f"over a step of {row['step']:+g}%"] if row["step"] else []
        remarks += [f"not counting a jump of {row['jump']:+.4g} where {row['jump_cause']}"] if row["jump"] else []
        remarks += [] if row["resolved"] else [f"lost in the error of {row['error']:.1g}"]
        percent = "" if row["percent"] is None else f"{row['percent']:+.4g}%"
        return [name, row["kind"], number(row["value"], 6), f"{row['change']:+.4g}", percent, ", ".join(remarks)]

    grids = []
    for metric in dict.fromkeys(row["metric"] for row in table.rows):
        rows = [r for r in table.rows if r["metric"] == metric and (r["kind"] != "price" or metric.endswith("cost"))]
        header = ["input", "kind", "value", "change", "share", ""]
        grids.append(Grid(f"{metric}, for 1% more", header, [cells(row) for row in rows], 2))
    return grids
