"""Functions whose error is proven."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction

import numpy as np

from ...common.errors import NoAnswerError
from ...numerics import chebyshev
from ...semantics.metrics import PROBABILITIES
from ..proofs.boxes import halved, whole_box
from ..proofs.interpolation import ProvenPolynomial, proven_polynomials
from ..proofs.rates import open_system
from ..solves.study import Study
from .fits import finite_value
from .rational import Function

# The share of the allowed error for writing the coefficients as short decimals.
_FOR_DECIMALS = 0.02
# So many boxes bound the least value.
_BOXES = 1_024


def proven_functions(study: Study, tolerance: float) -> dict[str, Function]:
    """The tolerance is absolute for probabilities, and otherwise relative. The corners show what it is relative to,
    and where the proof then finds a lower value, it is made again."""
    space = study.space
    system = open_system(study.tree, space, {}, study.options.timing)
    sizes = dict.fromkeys(study.metrics, 1.0)
    if relative := [metric for metric in study.metrics if metric not in PROBABILITIES]:
        corners = [space.point(corner, {}) for corner in space.corners()]
        solved = list(zip(study.solve(corners, "solving the corners"), corners, strict=True))
        sizes |= {metric: min(finite_value(results, metric, at) for results, at in solved) for metric in relative}
    while True:
        _require_above_zero(sizes)
        allowed = {metric: tolerance * size for metric, size in sizes.items()}
        polynomials = proven_polynomials(study, system, {}, allowed)
        lowest = sizes | {metric: _least_value(polynomials[metric]) for metric in relative}
        _require_above_zero(lowest)
        functions = {m: _function(study, m, polynomials[m], allowed[m], lowest[m]) for m in study.metrics}
        missed = [metric for metric, function in functions.items() if function.error > tolerance]
        if not missed:
            return functions
        for metric in missed:
            if lowest[metric] > 0.9 * sizes[metric] or polynomials[metric].error_of_solves > tolerance * lowest[metric]:
                raise NoAnswerError(
                    f"the error of {metric} can be proven only to {functions[metric].error:.2g}, above the tolerance "
                    f"of {tolerance:g}, as the solves have one of their own; narrow the ranges, or allow more"
                )
        sizes = lowest


def _require_above_zero(sizes: Mapping[str, float]) -> None:
    for metric, size in sizes.items():
        if size <= 0:
            raise NoAnswerError(
                f"{metric} comes too near 0 in the ranges for a relative error to be proven; narrow the ranges"
            )


def _least_value(polynomial: ProvenPolynomial) -> float:
    """A lower bound on the metric."""
    boxes = whole_box(polynomial.series.ndim)
    while len(boxes) < _BOXES:
        boxes = halved(boxes, np.ones(polynomial.series.ndim))
    return float(polynomial.excess(boxes, Fraction(0)).low.min())


def _function(study: Study, metric: str, polynomial: ProvenPolynomial, allowed: float, size: float) -> Function:
    series = polynomial.series
    count = max(int(np.count_nonzero(series)), 1)
    unit = Fraction(10) ** math.floor(math.log10(2 * _FOR_DECIMALS * allowed / count))
    terms = chebyshev.in_powers(series, unit)
    if polynomial.is_complement:
        constant = (0,) * series.ndim
        terms = {powers: -value for powers, value in terms.items()} | {constant: 1 - terms.get(constant, Fraction(0))}
    # Its users evaluate it in floats, where large coefficients cancel.
    steps = len(terms) + 8 * sum(series.shape)
    in_floats = np.finfo(float).eps * steps * float(sum(map(abs, terms.values())))
    return Function(
        metric=metric,
        time=study.time_of(metric),
        timeunit=study.tree.timeunit,
        kind="fitted",
        error=float(polynomial.error + count * float(unit) / 2 + in_floats) / size,
        proven=True,
        accuracy=min(results.get(metric).accuracy for results in study.solved.values()),
        method=f"interpolated from {polynomial.method}",
        _axes=study.space.axes,
        _durations=study.space.durations,
        _numerator={powers: value for powers, value in sorted(terms.items()) if value},
    )
