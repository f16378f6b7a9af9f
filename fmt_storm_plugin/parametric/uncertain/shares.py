"""Each uncertain parameter's share of the variance of a result.

The result y is fitted by a sum of one function f_i of each parameter, by weighted least squares. The share of parameter
i is cov(f_i, y) / var(y). Without correlations that is Sobol's first-order index.

Its error has three parts: the jackknife's 95% interval over the blocks of draws, the jackknife's estimate of the bias,
and the part of the variance that rests on the outermost draws, beyond which there may be as much again.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...common.arrays import Floats
from .draws import BLOCKS, STUDENT_SCORE, Draws
from .tails import Cloud

# A regression keeps so many draws for each of its terms. That is a rule of thumb.
_DRAWS_PER_TERM = 8
# Beyond the first four terms of each parameter, the matrix of all stays below so many entries.
_ALWAYS_AFFORDED = 4
_MOST_ENTRIES = 20_000_000
# The scores at which a parameter's function may bend, the most useful first.
_KNOTS = (2.0, 4.0, -2.0, 3.0, 5.0, 1.0, -4.0, 6.0)
_OUTERMOST_DRAWS = 3


class Share(NamedTuple):
    parameter: str
    share: float
    error: float


def variance_shares(draws: Draws, cloud: Cloud, *, are_tails_known: bool) -> list[list[Share]]:
    """For each result, the largest first. It has none if it is constant or infinite. `draws` are the cloud's."""
    varies = np.isfinite(cloud.values).all(axis=1) & (cloud.values.max(axis=1) > cloud.values.min(axis=1))
    found: list[list[Share]] = [[] for _ in cloud.values]
    if not varies.any():
        return found
    regression = _Regression(draws, cloud.values[varies])
    shares = regression.shares(cloud.weights)
    without_a_block = np.array([regression.shares(cloud.weights * (cloud.blocks != block)) for block in range(BLOCKS)])
    spread = STUDENT_SCORE * math.sqrt(BLOCKS - 1) * without_a_block.std(axis=0)
    bias = (BLOCKS - 1) * np.abs(without_a_block.mean(axis=0) - shares)
    parts = _standardised(regression.results, cloud.weights) ** 2
    # A draw that was put in the tails on purpose has more beyond it, so only a heavy one is a risk.
    outermost = np.sort(parts, axis=1)[:, -(1 if are_tails_known else _OUTERMOST_DRAWS) :].sum(axis=1)
    errors = np.minimum(spread + bias + outermost[:, None], np.inf if draws.is_correlated else 1.0)
    for place, of_result, its_errors in zip(np.flatnonzero(varies), shares.tolist(), errors.tolist(), strict=True):
        found[place] = sorted(map(Share, draws.scores, of_result, its_errors), key=lambda each: -abs(each.share))
    return found


class _Regression:
    def __init__(self, draws: Draws, results: Floats) -> None:
        self.results = _scaled(results)
        self._is_correlated = draws.is_correlated
        sources = len(draws.scores)
        afforded = max(_MOST_ENTRIES // (sources * len(draws)), _ALWAYS_AFFORDED)
        count = min(len(draws) // (_DRAWS_PER_TERM * sources), afforded)
        # With too few draws for one regression, each parameter has its own straight line.
        self._is_joint = count > 0
        terms = [
            [term for term, _ in zip(_terms(draws.amounts[name], score), range(max(count, 1)), strict=False)]
            for name, score in draws.scores.items()
        ]
        self._shape = (len(results), sources, -1)
        self._terms = _scaled(np.reshape(terms, (-1, len(draws))))

    def shares(self, weights: Floats) -> Floats:
        """In the shape (results, parameters)."""
        weights = weights / weights.sum()
        terms = _standardised(self._terms, weights)
        covariances = terms @ _standardised(self.results, weights).T
        slopes = np.linalg.lstsq(terms @ terms.T, covariances, rcond=1e-11)[0] if self._is_joint else covariances
        shares = np.asarray((slopes * covariances).T.reshape(self._shape).sum(axis=2))
        return shares if self._is_correlated else shares.clip(0, 1)


def _terms(amounts: Floats, scores: Floats) -> Iterator[Floats]:
    """Results are often powers of the amounts, up to where a probability saturates."""
    amounts = _scaled(amounts[None], from_first=False)[0]
    yield from (amounts, scores, amounts**2, scores**2, amounts**3, scores**3)
    yield 1 / np.maximum(np.abs(amounts), 1e-100)
    order = np.argsort(scores)
    for knot in _KNOTS:
        at_knot = np.interp(knot, scores[order], amounts[order])
        yield np.where((scores - knot) * knot > 0, amounts - at_knot, 0.0)


def _scaled(rows: Floats, *, from_first: bool = True) -> Floats:
    """To at most 1 in size, so that squares neither overflow nor vanish."""
    rows = np.nan_to_num(rows, posinf=1e300, neginf=-1e300)
    rows = rows - rows[:, :1] * from_first
    sizes = np.abs(rows).max(axis=1, keepdims=True)
    return np.asarray(rows / np.where(sizes > 0, sizes, 1.0))


def _standardised(rows: Floats, weights: Floats) -> Floats:
    """Such that the product of two rows is their correlation."""
    rows = (rows - (rows @ weights)[:, None]) * np.sqrt(weights)
    sizes = np.linalg.norm(rows, axis=1, keepdims=True)
    return np.asarray(rows / np.where(sizes > 0, sizes, 1.0))


def chief_of(shares: list[Share]) -> Share | None:
    """The first, if its lead over every other is beyond their errors."""
    if not shares:
        return None
    first, *others = shares
    is_ahead = all(abs(first.share) - first.error > abs(each.share) + each.error for each in others)
    return first if is_ahead else None
