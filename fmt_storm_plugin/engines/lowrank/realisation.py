"""The small linear system that a plant's sampled pasts and futures share.

This is the realisation of Ho and Kalman, also known as spectral learning of weighted automata. Nothing bounds its
error on other histories than those sampled, so `checking` measures it.

B. L. Ho and R. E. Kalman, "Effective construction of linear state-variable models from input/output functions",
Regelungstechnik 14(12), 1966, 545–548.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np
from scipy.linalg import qr, svd

from ...common.arrays import Floats, Indices
from ...common.progress import Progress
from ...semantics.system import System
from .hankel import Futures, Hankel
from .plant import Plant
from .samples import Sampler

# More samples than directions keep the least-squares problems well posed. A rule of thumb.
_OVERSAMPLING = 1.3


@dataclass(frozen=True)
class Realisation:
    """Matrices act on columns, and the others are rows that read a value from one.

    `up` and `down` are given for each set of running jobs that stop their targets. `failing` is the rate of failures.
    With a `mask`, each effect includes it, and what is down must be booked before each action. It `is_shared` if it
    serves many points.
    """

    start: Floats
    ageing: Floats
    misses: Sequence[Floats]
    effects: Sequence[Floats]
    total: Floats
    up: Mapping[frozenset[int], Floats]
    down: Mapping[frozenset[int], Floats]
    failing: Floats
    treated: Sequence[Floats]
    stoppers: frozenset[int]
    is_masked: bool
    samples: int
    is_shared: bool
    memo: dict[object, object] = field(default_factory=dict)

    @property
    def rank(self) -> int:
        return len(self.start)

    def truncated(self, rank: int) -> Realisation:
        """The directions are sorted by strength, so the first ones are a realisation too."""
        return replace(
            self,
            start=self.start[:rank],
            ageing=self.ageing[:rank, :rank],
            misses=[each[:rank, :rank] for each in self.misses],
            effects=[each[:rank, :rank] for each in self.effects],
            total=self.total[:rank],
            up={view: row[:rank] for view, row in self.up.items()},
            down={view: row[:rank] for view, row in self.down.items()},
            failing=self.failing[:rank],
            treated=[row[:rank] for row in self.treated],
            memo={},
        )


def realise(
    plant: Plant, timings: Sequence[System], horizon: Fraction, samples: int, tolerance: float, progress: Progress
) -> Realisation:
    """The seed is the number of `samples`. Directions weaker than `tolerance` are dropped."""
    sampler = Sampler(plant, timings, horizon, samples, progress)
    hankel = Hankel(plant, progress)
    pasts = sampler.pasts(samples)
    futures = sampler.futures(samples)
    whole = np.concatenate([hankel.plain(each, pasts) for each in futures])
    # Each future counts by its own size, so that a rare failure keeps its digits.
    sizes = np.sqrt(np.mean(whole**2, axis=1))
    scale = 1 / np.where(sizes > 1e-250, sizes, np.inf)
    whole *= scale[:, None]
    columns, rows = _skeleton(whole, tolerance)
    left, strengths, right = svd(whole[np.ix_(rows, columns)], full_matrices=False, check_finite=False)
    rank = min(int(np.sum(strengths > tolerance * strengths[0])), int(len(columns) / _OVERSAMPLING) + 1)
    left = (left[:, :rank] / np.sqrt(strengths[:rank])).T * scale[rows]
    right = right[:rank].T / np.sqrt(strengths[:rank])
    firsts = np.cumsum([0, *map(len, futures)])
    pasts = np.ascontiguousarray(pasts[:, columns])
    futures = [f.chosen(rows[(rows >= a) & (rows < a + len(f))] - a) for f, a in zip(futures, firsts, strict=False)]

    def projected(products: Callable[[Futures], Floats]) -> Floats:
        return left @ np.concatenate([products(each) for each in futures if len(each)])

    def operator(after: Floats) -> Floats:
        return projected(lambda each: hankel.plain(each, after)) @ right

    checks = len(plant.system.checks)
    changes = plant.ageing @ pasts
    operators = [operator(each @ pasts) for each in plant.operators]
    if plant.needs_mask:
        mask = projected(lambda each: hankel.masked(each, pasts)) @ right
        operators[checks:] = [each @ mask for each in operators[checks:]]
    ends = {view: Futures.at_the_end(plant, view) for view in plant.views}
    outputs = {view: hankel.plain(each, pasts) @ right for view, each in ends.items()}
    plain = ends[frozenset()]
    return Realisation(
        start=projected(lambda each: hankel.plain(each, plant.start[:, None]))[:, 0],
        ageing=projected(lambda each: hankel.slope(each, pasts, changes)) @ right,
        misses=operators[:checks],
        effects=operators[checks:],
        total=outputs[frozenset()][2],
        up={view: each[0] for view, each in outputs.items()},
        down={view: each[1] for view, each in outputs.items()},
        failing=hankel.slope(plain, pasts, plant.climbing @ pasts)[1] @ right,
        treated=[
            hankel.slope(plain, pasts, row[:, None] * pasts)[2] @ right if action.cost_each else np.zeros(rank)
            for row, action in zip(plant.treated, plant.system.actions, strict=True)
        ],
        stoppers=plant.stoppers,
        is_masked=plant.needs_mask,
        samples=samples,
        is_shared=len(timings) > 1,
    )


def _skeleton(matrix: Floats, tolerance: float) -> tuple[Indices, Indices]:
    """Columns and rows that span the others, by QR with pivoting. Only these are needed for the operators."""
    triangle, columns = qr(matrix, mode="r", pivoting=True, check_finite=False)
    weights = np.abs(triangle.diagonal())
    count = min(int(_OVERSAMPLING * np.sum(weights > tolerance * weights[0])) + 10, int(0.7 * len(weights)))
    basis = qr(matrix[:, columns[:count]], mode="economic", check_finite=False)[0]
    rows = qr(basis.T, mode="r", pivoting=True, check_finite=False)[1]
    return np.sort(columns[:count]), np.sort(rows[:count])
