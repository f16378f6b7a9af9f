"""What one per cent more of each input does to each metric."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache
from typing import Any, Unpack

from ...analysis.differences import difference
from ...analysis.keywords import shared_keywords
from ...analysis.results import Result, Results, Table
from ...analysis.solving import Metrics, metrics_of, time_of
from ...common.errors import CallError, ModelError, quote
from ...common.progress import in_turn, until_stopped
from ...engines.options import Options, OptionValues
from ...semantics.compiling import compile_model
from ...semantics.metrics import EXACT_TO, PROBABILITIES, TIMED
from ...semantics.open_model import Point
from ...semantics.system import System
from ...tree.elements import LENGTHS
from ...tree.tree import Tree
from ...tree.values import Value
from .inputs import Input, inputs_of, with_factors
from .scales import central
from .smoothness import has_one_rhythm, instants_within, is_smooth
from .space import Space
from .study import Study, study

COLUMNS = (
    "input",
    "kind",
    "parameter",
    "value",
    "metric",
    "time",
    "change",
    "percent",
    "error",
    "step",
    "resolved",
    "jump",
    "jump_cause",
)
_PERCENT = Fraction(1, 100)
_SMALL = Fraction(1, 400)
_UNDER_NOISE = Fraction(1, 10)
# Slower solves get the form of difference that needs fewer of them.
_SLOW_SECONDS = 0.2
# Far less than any step, and enough to part instants that coincide.
_NUDGE = Fraction(1, 10**9)
# A jump is named only if it is more than this share of the trend, since the trend's own curvature is in it too.
_NOTABLE_JUMP = 0.1


@dataclass(frozen=True, kw_only=True)
class SensitivityTable(Table):
    _timeunit: str | None


@shared_keywords()
def sensitivity(
    tree: Tree, *, metrics: Metrics = None, time: Value | None = None, **options: Unpack[OptionValues]
) -> Table:
    """What 1% more of each lifetime, period, duration, price and other number does to each metric, the largest first.

    `change` is in the metric's own unit, and `percent` is its share of the metric. Both come from a derivative where
    `step` is None. Otherwise they are the change over a step of that many per cent: under simulation, and where the
    metric jumps many times. A change is not `resolved` if it is within its `error`.

    By the calendar a metric may jump within the step, as when a last check leaves the horizon. The `change` is then the
    trend beside the jump, `jump` is what the jump adds to it, and `jump_cause` says why.

    Args:
        metrics: Names of metrics. By default reliability, availability, failures and, if there are prices, cost.
        time: By default the model's horizon, or else 1.
    """
    names = metrics_of(tree, metrics)
    settings = Options.given(options)
    compile_model(tree, timing=settings.timing)
    return sensitivities(tree, inputs_of(tree), names, time_of(tree, time), settings)


def sensitivities(
    tree: Tree, inputs: Sequence[Input], metrics: tuple[str, ...], time: Fraction, options: Options
) -> Table:
    if not inputs:
        raise CallError("the model has no number to vary")
    timed = tuple(metric for metric in metrics if metric in TIMED)
    system = compile_model(tree, timing=options.timing).system
    if timed and timed != metrics and system and not has_one_rhythm(system):
        # A slight change of one period would keep the calendar from repeating, so the long run needs other steps.
        groups = [timed, tuple(metric for metric in metrics if metric not in timed)]
        first, second = (sensitivities(tree, inputs, group, time, options) for group in in_turn(groups))
        both = sorted([*first.rows, *second.rows], key=lambda row: metrics.index(row["metric"]))
        return replace(first, rows=both, notes=tuple(dict.fromkeys((*first.notes, *second.notes))))
    varied, factors = with_factors(tree, inputs)
    as_written: Point = dict.fromkeys(factors, Fraction(1))
    delays = [name for name, each in zip(factors, inputs, strict=True) if each.keyword in LENGTHS]
    spanning = [
        as_written,
        *({**as_written, name: 1 + _PERCENT} for name, each in zip(factors, inputs, strict=True) if each.argument),
    ]
    spanning += [*({**as_written, **dict.fromkeys(delays, 1 + side * _PERCENT)} for side in (-1, 1))]
    with study(
        varied,
        Space((), dict.fromkeys(factors, (Fraction(1),)), frozenset()),
        metrics,
        time,
        options,
        spanning=spanning,
        solves=len(inputs),
    ) as solves:
        designs = [_design(solves, as_written, name, each) for name, each in zip(factors, inputs, strict=True)]
        points = [
            [{**as_written, name: end} for end in each.factors] for name, each in zip(factors, designs, strict=True)
        ]
        solves.expect(len({solves.key(as_written), *(solves.key(point) for some in points for point in some)}))
        (base,) = solves.solve([as_written], "solving the model")
        with until_stopped() as stop:
            solves.solve([point for some in points for point in some], "varying each input")
    done = [
        (each, design, [solves.solved[solves.key(point)] for point in some])
        for each, design, some in zip(inputs, designs, points, strict=True)
        if all(map(solves.has_solved, some))
    ]
    cut = stop.note(len(done), len(inputs), "inputs")
    rows = [_row(each, design, metric, base, results) for metric in metrics for each, design, results in done]
    rows.sort(key=lambda row: (metrics.index(row["metric"]), not row["resolved"], -abs(row["change"])))
    when = [f"at time {float(time):g} {tree.timeunit or ''}".strip()] if set(metrics) & set(TIMED) else []
    notes = ["each change is for 1% more of the input", *when, f"engine {base[0].engine}: {base[0].method}"]
    if any(row["step"] for row in rows):
        notes[0] += ", or for the stated step in per cent, where the metric jumps often or is simulated"
    return SensitivityTable(
        columns=COLUMNS,
        rows=rows,
        notes=(*cut, *notes, *base.notes),
        _timeunit=tree.timeunit,
        _interrupted=stop.is_interrupt,
    )


@dataclass(frozen=True)
class _Design:
    """The change between the factors `ends` is scaled to the `reach`. Unless it `is_derivative`, that is a stated step.

    With a `jump_cause`, the ends lie beside a jump, and the whole reach is solved too.
    """

    ends: tuple[Fraction, Fraction]
    reach: Fraction = _PERCENT
    is_derivative: bool = True
    jump_cause: str | None = None

    @property
    def factors(self) -> tuple[Fraction, ...]:
        return (*self.ends, 1 + self.reach) if self.jump_cause else self.ends


def _design(solves: Study, as_written: Point, name: str, given: Input) -> _Design:
    one = Fraction(1)
    if given.kind == "price":  # the cost is linear in it
        return _Design((one, 2 * one))

    def is_allowed(factor: Fraction) -> bool:
        if given.kind != "parameter":
            return not given.is_probability or given.value * factor <= 1
        try:
            solves.model.at({**as_written, name: factor})
        except ModelError:
            return False
        return True

    def towards(step: Fraction) -> Fraction:
        return 1 + step if is_allowed(1 + step) else 1 - step

    @cache
    def system_at(factor: Fraction) -> System:
        return solves.model.at({**as_written, name: factor}).system or System((), (), 0)

    if solves.is_statistical:
        design = _Design((one, towards(_UNDER_NOISE)), towards(_UNDER_NOISE) - 1, is_derivative=False)
    elif solves.seconds_per_solve > _SLOW_SECONDS or not is_allowed(1 + _SMALL):
        design = _Design((one, towards(_SMALL)))
    else:
        design = _Design((1 - _SMALL, 1 + _SMALL))
    if given.kind not in ("period", "duration", "parameter"):
        return design
    reach = towards(abs(design.reach)) - 1
    systems = [system_at(factor) for factor in (*design.ends, one, 1 + reach)]
    timings = [[delay for delay in system.delays if delay.is_fixed] for system in systems]
    if all(each == timings[0] for each in timings) or is_smooth(systems, solves.metrics, solves.time):
        return design
    beside = _beside_the_jump(solves, system_at, reach)
    if beside is None:
        return _Design((one, 1 + reach), reach, is_derivative=False)
    return replace(beside, is_derivative=design.is_derivative and reach > 0)


def _beside_the_jump(solves: Study, system_at: Callable[[Fraction], System], reach: Fraction) -> _Design | None:
    """The longest part of the reach in which nothing jumps, or at least nothing crosses the horizon.

    None if several rounds of one check cross it, for then the jumps are the trend.
    """
    if not set(solves.metrics) <= set(TIMED) and not has_one_rhythm(system_at(Fraction(1))):
        return None

    @cache
    def counts(factor: Fraction) -> dict[tuple[int, str], int]:
        return instants_within(system_at(factor), solves.time)

    before = counts(Fraction(1))
    after = counts(1 + reach)
    crossing = {name: after.get((index, name), 0) - count for (index, name), count in before.items()}
    if any(abs(change) > 1 for change in crossing.values()):
        return None
    causes = (
        f"the last {quote(name)} {'leaves' if change < 0 else 'enters'} the horizon"
        for name, change in crossing.items()
        if change
    )
    parts = [
        (1 + reach * (Fraction(part, count) + _NUDGE), 1 + reach * Fraction(part + 1, count))
        for count in (1, 2, 4)
        for part in range(count)
    ]
    within = [ends for ends in parts if counts(ends[0]) == counts(ends[1])]
    smooth = (ends for ends in within if is_smooth(map(system_at, ends), solves.metrics, solves.time))
    if not within:
        return None
    return _Design(next(smooth, within[0]), reach, jump_cause=next(causes, "checks and jobs change their order"))


def _row(given: Input, design: _Design, metric: str, base: Results, solved: Sequence[Results]) -> dict[str, Any]:
    rows = [results.get(metric) for results in (base, *solved)]
    (value, _) = central(base.get(metric))
    is_near_one = metric in PROBABILITIES and value > 0.5
    at_written, before, after, *far = (-central(row)[1] if is_near_one else central(row)[0] for row in rows)
    scale = float(design.reach / (design.ends[1] - design.ends[0]))
    change = (after - before) * scale if after != before else 0.0
    error = abs(scale) * math.hypot(*(_error(row, is_near_one) for row in rows[1:3]))
    if rows[1].runs:
        paired = difference(rows[2], rows[1])
        error = abs(scale) * (paired.high - paired.low) / 2
    jump = far[0] - at_written - change if far else 0.0
    is_notable = abs(jump) > 2 * error + _NOTABLE_JUMP * abs(change)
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
        "step": None if design.is_derivative else float(100 * design.reach),
        "resolved": is_unrelated or abs(change) > error,
        "jump": jump if is_notable else None,
        "jump_cause": design.jump_cause if is_notable else None,
    }


def _error(row: Result, is_near_one: bool) -> float:
    low, high = row._complement_interval if is_near_one else row._interval
    return max((high - low) / 2, EXACT_TO * high) if math.isfinite(high) else 0.0
