"""What one per cent more of each input does to each metric."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Unpack

from ..analysis.keywords import shared_keywords
from ..analysis.results import Result, Results, Table
from ..analysis.solving import Metrics, metrics_of, time_of
from ..common.errors import CallError, ModelError
from ..engines.options import Options, OptionValues
from ..semantics.compiling import compile_model
from ..semantics.metrics import PROBABILITIES, TIMED
from ..tree.tree import Tree
from ..tree.values import Value
from .inputs import Input, inputs_of, with_factors
from .scales import central
from .smoothness import is_smooth
from .space import Point, Space, bind
from .study import Study, study

COLUMNS = ("input", "kind", "parameter", "value", "metric", "time", "change", "percent", "error", "step", "resolved")
_PERCENT, _SMALL, _UNDER_NOISE = Fraction(1, 100), Fraction(1, 400), Fraction(1, 10)
_SLOW_SECONDS = 0.2
_EXACT = 1e-6


@dataclass(frozen=True, kw_only=True)
class SensitivityTable(Table):
    _timeunit: str | None


@shared_keywords()
def sensitivity(
    tree: Tree, *, metrics: Metrics = None, time: Value | None = None, **options: Unpack[OptionValues]
) -> Table:
    """What 1% more of each lifetime, period, duration, price and other number does to each metric, the largest first.

    `change` is in the metric's own unit, and `percent` is its share of the metric. Both come from a derivative where
    `step` is None. Otherwise they are the change over a step of that many per cent: where the metric jumps, and under
    simulation. A change is not `resolved` if it is within its `error`.

    Keywords:
        metrics: Names of metrics. By default reliability, availability, failures and, if there are prices, cost.
        time: By default the model's horizon, or else 1.
    """
    names, settings = metrics_of(tree, metrics), Options.given(options)
    compile_model(tree, timing=settings.timing)
    return sensitivities(tree, inputs_of(tree), names, time_of(tree, time), settings)


def sensitivities(
    tree: Tree, inputs: Sequence[Input], metrics: tuple[str, ...], time: Fraction, options: Options
) -> Table:
    if not inputs:
        raise CallError("the model has no number to vary")
    varied, factors = with_factors(tree, inputs)
    own: Point = dict.fromkeys(factors, Fraction(1))
    delays = [
        name for name, each in zip(factors, inputs, strict=True) if each.keyword in ("every", "first", "duration")
    ]
    spanning = [own, *({**own, **dict.fromkeys(delays, 1 + side * _PERCENT)} for side in (-1, 1))]
    with study(
        varied,
        Space((), dict.fromkeys(factors, (Fraction(1),)), frozenset()),
        metrics,
        time,
        options,
        spanning=spanning,
    ) as solves:
        (base,) = solves.solve([own], "solving the model")
        designs = [_design(solves, own, name, each) for name, each in zip(factors, inputs, strict=True)]
        points = [{**own, name: end} for name, (*ends, _) in zip(factors, designs, strict=True) for end in ends]
        solved = solves.solve(points, "varying each input")
    rows = [
        _row(each, design, metric, base, solved[2 * place : 2 * place + 2])
        for metric in metrics
        for place, (each, design) in enumerate(zip(inputs, designs, strict=True))
    ]
    rows.sort(key=lambda row: (metrics.index(row["metric"]), not row["resolved"], -abs(row["change"])))
    when = [f"at time {float(time):g} {tree.timeunit or ''}".strip()] if set(metrics) & set(TIMED) else []
    notes = ["each change is for 1% more of the input", *when, f"engine {base[0].engine}: {base[0].method}"]
    if any(row["step"] for row in rows):
        notes[0] += ", or for the stated step in per cent, where the metric jumps or is simulated"
    return SensitivityTable(columns=COLUMNS, rows=rows, notes=(*notes, *base.notes), _timeunit=tree.timeunit)


def _design(solves: Study, own: Point, name: str, given: Input) -> tuple[Fraction, Fraction, bool]:
    """The two factors to solve at, and whether their difference stands for a derivative."""
    one = Fraction(1)
    if given.kind == "price":  # the cost is linear in it
        return one, 2 * one, True

    def is_allowed(factor: Fraction) -> bool:
        if given.kind != "parameter":
            return not given.is_probability or given.value * factor <= 1
        try:
            compile_model(bind(solves.tree, {name: factor}), timing=solves.options.timing)
        except ModelError:
            return False
        return True

    def towards(step: Fraction) -> Fraction:
        return 1 + step if is_allowed(1 + step) else 1 - step

    if solves.is_statistical:
        return one, towards(_UNDER_NOISE), False
    ends = (
        (one, towards(_SMALL))
        if solves.seconds_per_solve > _SLOW_SECONDS or not is_allowed(1 + _SMALL)
        else (1 - _SMALL, 1 + _SMALL)
    )
    if given.kind in ("period", "duration", "parameter"):
        trees = (bind(solves.tree, {name: factor}) for factor in (*ends, one, towards(_PERCENT)))
        systems = [compile_model(tree, timing=solves.options.timing).system for tree in trees]
        timings = {tuple(delay for delay in system.delays if not delay.stages) for system in systems if system}
        if len(timings) > 1 and not is_smooth(filter(None, systems), solves.metrics, solves.time):
            return one, towards(_PERCENT), False
    return *ends, True


def _row(
    given: Input, design: tuple[Fraction, Fraction, bool], metric: str, base: Results, ends: Sequence[Results]
) -> dict[str, Any]:
    first, second, is_derivative = design
    rows, (value, _) = [results.get(metric) for results in ends], central(base.get(metric))
    is_near_one = metric in PROBABILITIES and value > 0.5
    before, after = (-central(row)[1] if is_near_one else central(row)[0] for row in rows)
    scale = float(_PERCENT / (second - first)) if is_derivative else 1.0
    change = (after - before) * scale if after != before else 0.0
    error = abs(scale) * math.hypot(*(_error(row, is_near_one) for row in rows))
    is_unrelated = given.kind == "price" and not metric.endswith("cost")
    return {
        "input": given.name,
        "kind": given.kind,
        "parameter": given.parameter,
        "value": float(given.value),
        "metric": metric,
        "time": rows[0].time,
        "change": 0.0 if is_unrelated else change,
        "percent": 0.0 if is_unrelated else 100 * change / value if value and math.isfinite(value) else None,
        "error": 0.0 if is_unrelated else error,
        "step": None if is_derivative else float(100 * (second - first)),
        "resolved": is_unrelated or abs(change) > error,
    }


def _error(row: Result, is_near_one: bool) -> float:
    low, high = row._complement_interval if is_near_one else row._interval
    return max((high - low) / 2, _EXACT * high) if math.isfinite(high) else 0.0
