"""Where a few uncertain parameters enter a slow model, most draws are read from a polynomial.

    score(result) = sum_a c_a T_a1(x_1) ... T_ad(x_d),    over all exponents a with a1 + ... + ad <= n,

where T_k is Chebyshev's polynomial, x_i the logarithm of parameter i scaled to [-1, 1], and the score that of the
metric's `Scale`. Least squares on solved draws gives the c_a. It stops when further solved draws, which the fit hasn't
seen, agree with it. Otherwise more draws are solved, and the degree n rises.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from ...analysis.results import Results
from ...common.arrays import Floats
from ...semantics.metrics import PROBABILITIES
from ..solves.scales import Scale
from .draws import Draws

# More parameters need too many terms.
_MAX_PARAMETERS = 4
# With fewer draws, or fewer nominal seconds for all of them, solving each is as quick.
_FEWEST_DRAWS = 512
_SLOW_SECONDS = 60
# The draws that the first polynomial is fitted to, and those that test each.
_FIRST = 56
_TESTS = 24
# Beyond it, least squares on scattered points starts to swing.
_MAX_DEGREE = 10
# In a metric's `Scale`: at a typical test, and at the worst.
_TYPICAL = 1e-3
_WORST = 1e-2
_POINTS_PER_TERM = 1.5


class Regressed(NamedTuple):
    """`values` has a row for each result and a column for each draw. `errors` are the mean ones at the tests."""

    first: Results
    values: Floats
    errors: Floats
    solves: int


def pays(draws: Draws, seconds_per_solve: float) -> bool:
    return (
        len(draws.scores) <= _MAX_PARAMETERS
        and len(draws) >= _FEWEST_DRAWS
        and all(np.isfinite(amounts).all() for amounts in draws.amounts.values())
        and len(draws) * seconds_per_solve > _SLOW_SECONDS
    )


def _axis(amounts: Floats) -> Floats:
    """From -1 to 1. Results go with the logarithm of a time or a rate, whatever the law that it is drawn from."""
    scaled = np.log(amounts) if amounts.min() > 0 else amounts
    return np.asarray(2 * (scaled - scaled.min()) / (np.ptp(scaled) or 1) - 1)


def _terms(draws: Draws, points: int) -> Floats:
    count = len(draws.scores)
    degree = max(n for n in range(_MAX_DEGREE + 1) if math.comb(n + count, n) * _POINTS_PER_TERM <= points)
    axes = [chebvander(_axis(amounts), degree) for amounts in draws.amounts.values()]
    powers = (exponents for exponents in product(range(degree + 1), repeat=count) if sum(exponents) <= degree)
    return np.array(
        [np.prod([axis[:, n] for axis, n in zip(axes, exponents, strict=True)], axis=0) for exponents in powers]
    ).T


def regressed(draws: Draws, solve: Callable[[Sequence[int]], list[Results]]) -> Regressed | None:
    """None if no polynomial passes before a third of the draws are solved. The outermost draws are among the first."""
    scores = np.array(list(draws.scores.values()))
    outermost = [*scores.argmin(axis=1), *scores.argmax(axis=1), *np.argsort(-(scores**2).sum(axis=0))[: _FIRST // 5]]
    order = np.array(list(dict.fromkeys([*outermost, *range(len(draws))])))
    count = _FIRST
    while count + _TESTS <= len(draws) / 3:
        known = order[: count + _TESTS]
        solved = solve(known.tolist())
        values = np.array(
            [[row.value if row.low is None else math.nan for row in results] for results in solved], float
        )
        scales = [Scale(row.metric) for row in solved[0]]
        is_level = (values == values[0]).all(axis=0)
        highest = [1 if scale.metric in PROBABILITIES else math.inf for scale in scales]
        if not (is_level | ((values > 0) & (values < highest))).all():
            return None
        targets = np.where(is_level, 0.0, [[*map(Scale.of, scales, values)] for values in solved])
        terms = _terms(draws, count)
        fitted = terms @ np.linalg.lstsq(terms[known[:count]], targets[:count])[0]
        misses = np.abs(fitted[known] - targets)[count:]
        if misses.mean(axis=0).max() <= _TYPICAL and misses.max() <= _WORST:
            found = np.where(is_level, values[0], np.column_stack([*map(Scale.value, scales, fitted.T)]))
            errors = np.abs(np.nan_to_num(found[known] - values))[count:].mean(axis=0)
            found[known] = values
            return Regressed(solved[0], found.T, errors, len(known))
        count = int(1.6 * count)
    return None
