"""The renewal equation, solved on finer and finer grids until two agree.

The Riemann–Stieltjes method: M. Xie, "On the solution of renewal-type integral equations", Communications in
Statistics – Simulation and Computation 18(1), 1989, 281–293.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ...common.arrays import Floats
from ...common.errors import NoAnswerError
from ...semantics.lifetimes import Life
from ...semantics.metrics import UPTIME
from ...statespace.unrestored import Unrestored

# A fiftieth of the error that `exact` allows, since the gap between two grids only estimates it.
_TOLERANCE = 2e-8
# The largest grid takes a few seconds.
_MIN_CELLS, _MAX_CELLS = 2**8, 2**21
# What the coarsest of the four grids must meet. A cell with 0.4 of a bell's probability is one standard deviation wide.
_LARGEST_CELL, _ROUGH_MEAN = 0.4, 0.01


def expected_renewals(
    life: Life, discount: float, cutoff: float, end: float, read: Callable[[Floats, float], Floats]
) -> Floats:
    """What `read` makes of the discounted number of failures up to each time of a grid, and of the grid's step.

    A life that reaches `cutoff` is renewed without a failure. The count N solves N(t) = G(t) + (N * dK)(t), where G is
    the discounted distribution of a failure and K that of any renewal. This is the Riemann–Stieltjes method: N is
    taken as linear within each cell, so the error falls with the square of the step, or more slowly where the density
    is infinite at 0. The step is halved until the extrapolated error is below 2e-8.

    Grids that are too coarse for the law could agree with each other, so only those count that resolve it.
    """
    values, cells, span = list[Floats](), _MIN_CELLS, min(cutoff, end)
    mean = Unrestored(life.probabilities, [life]).totals([(UPTIME, span)])[UPTIME, span]
    while cells <= _MAX_CELLS and not _resolves(life, span, cells, mean):
        cells *= 2
    while cells <= _MAX_CELLS:
        step = span / cells
        if (count := math.ceil(end / step) + 2) > 2 * _MAX_CELLS:
            break
        values.append(read(_on_grid(life, discount, cutoff, step, count), step))
        if len(values) >= 4:
            earlier, later = _extrapolated(*values[-4:-1]), _extrapolated(*values[-3:])
            is_close = np.abs(later - earlier) <= _TOLERANCE * np.abs(later)
            if np.all(is_close & (np.abs(later - values[-1]) <= 1e-4 * np.abs(later))):
                return later
        cells *= 2
    raise NoAnswerError(f"the renewal equation doesn't reach 1e-6 on the finest grid, of {_MAX_CELLS:,} cells")


def _resolves(life: Life, span: float, cells: int, mean: float) -> bool:
    """Whether no cell holds much of the law, and a life on the grid has the known `mean` within the span."""
    up = life.probabilities(np.linspace(0, span, cells + 1))[0]
    return (
        -np.diff(up).min() <= _LARGEST_CELL and abs(float(np.trapezoid(up)) * span / cells - mean) <= _ROUGH_MEAN * mean
    )


def _extrapolated(coarse: Floats, middle: Floats, fine: Floats) -> Floats:
    """Aitken's extrapolation, where the differences do shrink."""
    before, last = middle - coarse, fine - middle
    with np.errstate(all="ignore"):
        return np.where(np.abs(last) < 0.7 * np.abs(before), fine + last**2 / (before - last), fine)


def _on_grid(life: Life, discount: float, cutoff: float, step: float, count: int) -> Floats:
    cells = min(count, round(cutoff / step)) if cutoff < math.inf else count
    edges = step * np.arange(cells + 1, dtype=float)
    up, failed = life.probabilities(edges)
    mass = np.where(failed[1:] < 0.5, np.diff(failed), -np.diff(up)) * np.exp(-discount * (edges[:-1] + step / 2))
    kernel = np.zeros(count + 1)
    kernel[:cells] += mass / 2
    kernel[1 : cells + 1] += mass / 2
    if cells < count:
        kernel[cells] += up[-1] * math.exp(-discount * cutoff)
    failures = np.cumsum(np.concatenate([[0.0], mass, np.zeros(count - cells)]))
    return _convolved(failures, _reciprocal(np.eye(1, count + 1)[0] - kernel), count + 1)


def _convolved(first: Floats, second: Floats, length: int) -> Floats:
    """SciPy's `fftconvolve` is no quicker, and importing it takes 0.7 s, which is more than most solves."""
    size = 1 << (len(first) + len(second) - 2).bit_length()
    return np.fft.irfft(np.fft.rfft(first, size) * np.fft.rfft(second, size), size)[:length]


def _reciprocal(series: Floats) -> Floats:
    """Of a power series, by Newton's iteration, which doubles the correct terms each time."""
    inverse = 1 / series[:1]
    while (known := len(inverse)) < len(series):
        length = min(2 * known, len(series))
        residue = _convolved(series[:length], inverse, length)[known:]
        inverse = np.concatenate([inverse, -_convolved(inverse, residue, length - known)])
    return inverse
