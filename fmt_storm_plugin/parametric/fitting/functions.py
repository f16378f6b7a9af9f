"""Metrics as functions of parameters: exact where they are rational, fitted otherwise."""

from __future__ import annotations

import keyword
import math
from dataclasses import replace
from fractions import Fraction
from itertools import product
from typing import Unpack

from ...analysis.keywords import shared_keywords
from ...analysis.solving import Metrics, metrics_of, time_of
from ...common.arguments import positive_number
from ...common.errors import CallError, NoAnswerError, OutOfTimeError
from ...engines.options import Options, OptionValues
from ...runtime.isolation import run_isolated
from ...semantics.compiling import compile_model, require_real
from ...semantics.metrics import LIMITS, TIMED
from ...tree.tree import Tree
from ...tree.values import Value
from ..proofs.enclosures import study_for_proof
from ..solves.space import Axis, Ranges, Space, as_floats, space_of
from ..solves.study import study
from .fits import FunctionFit
from .polynomials import Terms
from .proven import proven_functions
from .rational import Function

# Finer than any decision needs, and a hundred times the error of the solves.
DEFAULT_TOLERANCE = 1e-4
# An exact function that takes longer is too large to be of use.
_EXACT_SECONDS = 30
_ALTERNATIVE = "leave out --exact for a function that is fitted to exact solves"


@shared_keywords()
def function(
    tree: Tree,
    metric: str,
    *,
    time: Value | None = None,
    ranges: Ranges = None,
    tolerance: float = DEFAULT_TOLERANCE,
    exact: bool = False,
    prove: bool = False,
    **options: Unpack[OptionValues],
) -> Function:
    """A `metric` as a function of one to four parameters.

    Args:
        time: By default the model's horizon, or else 1.
        ranges: The two ends of each parameter that varies, as in {"T_insp": ("3mo", "2y")}.
        tolerance: The error of a fit: absolute for probabilities, and otherwise relative.
        exact: Let Storm derive the function, which it can for `mttf` and the long run of small models.
        prove: Bound the error everywhere in the ranges, under Erlang timing. For `mttf` that is the exact function.
    """
    (found,) = functions(
        tree, [metric], time=time, ranges=ranges, tolerance=tolerance, exact=exact, prove=prove, **options
    ).values()
    return found


@shared_keywords()
def functions(
    tree: Tree,
    metrics: Metrics,
    *,
    time: Value | None = None,
    ranges: Ranges = None,
    tolerance: float = DEFAULT_TOLERANCE,
    exact: bool = False,
    prove: bool = False,
    **options: Unpack[OptionValues],
) -> dict[str, Function]:
    """A function for each of several `metrics`, from shared solves.

    Args:
        time: By default the model's horizon, or else 1.
        ranges: The two ends of each parameter that varies, as in {"T_insp": ("3mo", "2y")}.
        tolerance: The error of a fit: absolute for probabilities, and otherwise relative.
        exact: Let Storm derive the function, which it can for `mttf` and the long run of small models.
        prove: Bound the error everywhere in the ranges, under Erlang timing. For `mttf` that is the exact function.
    """
    names = metrics_of(tree, metrics)
    settings = Options.given(options)
    if exact and (timed := [metric for metric in names if metric not in LIMITS]):
        raise CallError(
            f"{timed[0]}{' at a given time' * (timed[0] in TIMED)} is not a rational function of the parameters "
            f"(only {', '.join(LIMITS)} "
            f"are); {_ALTERNATIVE}"
        )
    space = space_of(tree, ranges)
    at = time_of(tree, time)
    require_real(tree, space.names)
    for name in filter(keyword.iskeyword, space.names):
        raise CallError(f"the parameter {name} is a keyword of Python, so no expression can name it; rename it")
    if exact:
        return {metric: _exact(tree, metric, space, settings, _ALTERNATIVE) for metric in names}
    tolerance = checked_tolerance(tolerance)
    if prove:
        return _proven(tree, names, space, at, tolerance, settings)
    with study(tree, space, names, at, settings) as solves:
        return FunctionFit(solves, {}, tolerance).functions


def _proven(
    tree: Tree, metrics: tuple[str, ...], space: Space, time: Fraction, tolerance: float, options: Options
) -> dict[str, Function]:
    found = {}
    if others := tuple(metric for metric in metrics if metric != "mttf"):
        with study_for_proof(tree, space, others, time, options) as solves:
            found = proven_functions(solves, tolerance)
    if "mttf" in metrics:
        found["mttf"] = _exact(tree, "mttf", space, options, "region and synthesize prove mttf on larger models")
    return {metric: found[metric] for metric in metrics}


def checked_tolerance(tolerance: float) -> float:
    if not 1e-8 <= (number := positive_number(tolerance, "the tolerance")) < 1:
        raise CallError(f"the tolerance must be below 1, and no finer than the solves can be, 1e-8; got {tolerance!r}")
    return number


def _exact(tree: Tree, metric: str, space: Space, options: Options, alternative: str) -> Function:
    if options.engine not in ("auto", "storm"):
        raise CallError(f"exact functions come from Storm, not from {options.engine}")
    compiled = compile_model(tree, timing=options.timing, free=space.names)
    try:
        with replace(options, timeout=options.timeout or _EXACT_SECONDS).start_progress() as progress:
            arguments = "engines.storm.parametric:solve", compiled, metric, space.names
            above, below, states = run_isolated(*arguments, progress=progress, memory=options.memory_limit)
    except OutOfTimeError as error:
        raise OutOfTimeError(f"{error} (see --timeout): symbolic work stalls on larger models; {alternative}") from None
    except NoAnswerError as error:
        raise NoAnswerError(f"no exact function: {error}; {alternative}") from None
    above, below = _whole_numbers(above, below)
    found = Function(
        metric=metric,
        time=None,
        timeunit=tree.timeunit,
        kind="exact",
        error=0.0,
        proven=True,
        accuracy="exact",
        method=f"derived by Storm's parametric engine from {states:,} states",
        _axes=tuple(Axis(axis.name, axis.low, axis.high) for axis in space.axes),
        _durations=space.durations,
        _numerator=above,
        _denominator=below,
    )
    _confirm_at_corners(found, tree, space, replace(options, engine="storm"))
    return found


def _whole_numbers(above: Terms, below: Terms) -> tuple[Terms, Terms]:
    """The same ratio in the smallest integers; if floats could not hold those, in fractions of the largest."""
    values = [*above.values(), *below.values()]
    scale = Fraction(math.lcm(*(v.denominator for v in values)), math.gcd(*(v.numerator for v in values)))
    if (largest := max(map(abs, values))) * scale > 10**200:
        scale = 1 / largest
    return {k: v * scale for k, v in above.items()}, {k: v * scale for k, v in below.items()}


def _confirm_at_corners(found: Function, tree: Tree, space: Space, options: Options) -> None:
    """Storm assumes that no rate is 0. A range that ends where one is can have another value there."""
    corners = [space.point(corner, {}) for corner in product((-1, 1), repeat=len(space.axes))]
    with study(tree, space, (found.metric,), Fraction(1), options) as solves:
        for corner, results in zip(corners, solves.solve(corners, "confirming"), strict=True):
            try:
                holds = math.isclose(
                    found(**as_floats(corner)), results.value(found.metric), rel_tol=1e-6, abs_tol=1e-15
                )
            except ZeroDivisionError:
                holds = False
            if not holds:
                where = ", ".join(f"{name}={value:g}" for name, value in as_floats(corner).items())
                raise NoAnswerError(
                    f"the exact function doesn't hold at {where}; end the range before a rate becomes 0"
                )
