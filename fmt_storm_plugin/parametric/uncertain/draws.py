"""Scrambled Sobol points, as values of a tree's uncertain parameters."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ...common import limits
from ...common.arguments import whole_number
from ...common.arrays import Floats
from ...common.errors import CallError, ModelError
from ...semantics.compiling import used_parameters
from ...semantics.open_model import Point
from ...tree.relations import correlation_blocks
from ...tree.source import Diagnostics
from ...tree.tree import Tree

BLOCKS = 8
"""The points fall into so many runs, each of which covers the space evenly."""
STUDENT_SCORE = 2.365
"""The 97.5th percentile of Student's distribution, for the 7 degrees of freedom of 8 blocks."""
_FEWEST = 2 * BLOCKS
# A mean often lies far out in a tail. So up to this many scores are drawn too wide, and weighted back. With more, the
# weights would vary too much.
_MAX_WIDENED = 4
_WIDER = 0.5
_MAX_DIMENSIONS = 21_201  # of SciPy's Sobol sequence


@dataclass(frozen=True)
class Draws:
    """`normal` has independent normal scores, a row for each source of uncertainty. `scores` has them by name and with
    their correlations, and `amounts` the sources' values. `values` are those of the tree's parameters. All have an
    entry for each point, as have the `weights`."""

    normal: Floats
    scores: Mapping[str, Floats]
    amounts: Mapping[str, Floats]
    values: Mapping[str, Floats]
    weights: Floats
    is_correlated: bool

    def __len__(self) -> int:
        return len(self.weights)

    def point(self, index: int) -> Point:
        """A value that is no number is never, which no attribute but a period takes."""
        values = ((name, float(drawn[index])) for name, drawn in self.values.items())
        return {name: Fraction(f"{value:.12g}") if math.isfinite(value) else None for name, value in values}


def uncertain_parameters(tree: Tree) -> list[str]:
    """The uncertain parameters that the model uses."""
    used = used_parameters(tree, (text for _, _, text in tree.values())) if tree.uncertain else set()
    return [name for name in tree.uncertain if name in used]


def count_of(points: object) -> int:
    """Sobol points are even only in powers of 2."""
    if (count := whole_number(points, "the number of points", 1)) > limits.DRAWS:
        raise CallError(f"the number of points may be at most {limits.DRAWS:,}")
    return max(_FEWEST, 1 << (count - 1).bit_length())


def width_of(sources: int) -> float:
    """The deviation with which the scores of so many sources are drawn."""
    return 1 + _WIDER / math.sqrt(sources) if sources <= _MAX_WIDENED else 1.0


def normal_points(sources: int, count: int, seed: int) -> Floats:
    """In the shape (sources, count). Fewer points are the first of more."""
    from scipy.special import ndtri
    from scipy.stats import qmc

    uniform = qmc.Sobol(sources, rng=seed).random(count).T
    return np.asarray(ndtri(uniform + 2.0**-31))  # the points are multiples of 2^-30, 0 among them


def _sources(tree: Tree) -> list[str]:
    """An Open-PSA parameter may be computed from several deviates."""
    computed = tree.deviates.parameters
    lists = (computed[name][0] if name in computed else [name] for name in uncertain_parameters(tree))
    return list(dict.fromkeys(source for sources in lists for source in sources))


def draws_of(tree: Tree, count: int, seed: int) -> Draws:
    """Fewer points are the first of more."""
    if tree.deviates.unsampled:
        raise ModelError(tree.deviates.unsampled)
    if not (names := uncertain_parameters(tree)):
        raise CallError("the model uses no uncertain parameter; declare one, as in: param X ~ gamma(mean=3, sd=1);")
    scope = tree.scope(Diagnostics(tree.source))
    tree.check_values(diagnostics := Diagnostics(tree.source))
    diagnostics.raise_if_any()
    sources = len(_sources(tree))
    if sources > _MAX_DIMENSIONS:
        raise CallError(f"the model has more than the limit of {_MAX_DIMENSIONS:,} uncertain parameters")
    for name in (name for name in names if name in scope.laws and scope.known(name) is None):
        raise CallError(f"the law of {name} depends on a parameter that has no value")
    width = width_of(sources)
    normal = width * normal_points(sources, count, seed)
    return draws_at(tree, normal, np.exp((normal**2).sum(axis=0) * (1 / width**2 - 1) / 2))


def draws_at(tree: Tree, normal: Floats, weights: Floats) -> Draws:
    """From independent scores in the shape (sources, points)."""
    from scipy.special import log_ndtr

    names = uncertain_parameters(tree)
    scope = tree.scope(Diagnostics(tree.source))
    computed = tree.deviates.parameters
    scores = dict(zip(_sources(tree), normal, strict=True))
    rhos = {each: float(scope.value(each.rho)) for each in tree.correlations if {each.first, each.second} <= set(names)}
    for joined, matrix in correlation_blocks(rhos):
        sizes, axes = np.linalg.eigh(matrix)  # Cholesky's method fails at a correlation of 1
        mixed = (axes * np.sqrt(sizes.clip(0)))[:, ::-1] @ np.array([scores[name] for name in joined])
        scores |= zip(joined, mixed, strict=True)
    amounts = {
        name: tree.deviates.quantiles[name](score)
        if computed
        else scope.laws[name].inverse_cumulative_hazard(-log_ndtr(-score))
        for name, score in scores.items()
    }
    values = {
        name: computed[name][1](*(scores[source] for source in computed[name][0])) if computed else amounts[name]
        for name in names
    }
    return Draws(normal, scores, amounts, values, weights, any(rhos.values()))
