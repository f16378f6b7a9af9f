"""The convolution of a measure on `Cells` with a kernel, as a matrix of a block for each pair of cells."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..common.arrays import Floats, Indices, Mask
from .cells import Cells, TooFineError, basis, gauss

Curve = Callable[[Floats], Floats]
# A budget of memory: 200 MB for a matrix, and about as much while a part of it is computed.
_MAX_ENTRIES = 25_000_000
_PIECES_AT_ONCE = 10_000
# Two instants that differ by less than this share of the time are one.
_SAME = 1e-14


@dataclass(frozen=True)
class Kernel:
    """A `density` from the first of its `marks` to the last, after an `offset`; without one, a unit mass at the offset.

    It is smooth between two marks at the scale of their distance, and across a mark unless that is among the `kinks`.
    `mass` gives its exact integral between two lags, and `weight` multiplies it after that.
    """

    density: Curve | None
    marks: Floats
    kinks: Floats
    offset: float = 0.0
    mass: Callable[[Floats, Floats], Floats] | None = None
    weight: Curve | None = None

    @staticmethod
    def shift(lag: float) -> Kernel:
        return Kernel(None, np.zeros(1), np.zeros(0), lag)

    def at(self, lags: Floats) -> Floats:
        assert self.density
        return self.density(lags) * self.weight(lags) if self.weight else self.density(lags)

    def within(self, low: float, high: float, *others: Kernel) -> Kernel:
        """Cut to these lags, with the marks of the `others` too."""
        low = max(low, self.marks[0])
        high = min(high, self.marks[-1])
        marks = np.unique(np.concatenate([self.marks, *(each.marks for each in others)]).clip(low, max(high, low)))
        return replace(
            self, marks=marks, kinks=np.concatenate([self.kinks, *(each.kinks for each in others), marks[[0, -1]]])
        )


@dataclass(frozen=True)
class Transfer:
    """`blocks[i]` takes the masses of the cell `sources[i]` to those of `targets[i]`. Both ascend."""

    sources: Indices
    targets: Indices
    blocks: Floats

    def scaled(self, factors: float | Floats | Mask) -> Transfer:
        return replace(self, blocks=self.blocks * np.reshape(factors, (-1, 1, 1)))

    def __call__(self, masses: Floats) -> Floats:
        """Of the shape (cells, order, cases)."""
        found = np.zeros_like(masses)
        bounds = np.searchsorted(self.sources, np.arange(len(masses) + 1)).tolist()
        for source in np.flatnonzero(masses.any(axis=(1, 2))).tolist():
            if (low := bounds[source]) < (high := bounds[source + 1]):
                found[self.targets[low] : self.targets[high - 1] + 1] += applied(self.blocks[low:high], masses[source])
        return found


def applied(blocks: Floats, masses: Floats) -> Floats:
    """As one product, which is much quicker than one for each block."""
    return (blocks.reshape(-1, len(masses)) @ masses).reshape(len(blocks), *masses.shape)


def transfer(cells: Cells, kernel: Kernel, sources: Indices) -> Transfer:
    """From these cells only. The targets of each are consecutive."""
    slack = _SAME * cells.ends[-1]
    earliest = cells.starts[sources] + kernel.offset + kernel.marks[0] - slack
    first = np.maximum(np.searchsorted(cells.ends, earliest), sources)
    last = np.searchsorted(cells.starts, cells.ends[sources] + kernel.offset + kernel.marks[-1] + slack, "right")
    counts = np.maximum(last - first, 0)
    if counts.sum() * cells.order**2 > _MAX_ENTRIES:
        raise TooFineError(f"its grid would have more than the limit of {_MAX_ENTRIES:,} pairs of nodes")
    sources = np.repeat(sources, counts)
    targets = _ranges(first, counts)
    pairs = _Pairs(cells, cells.starts[targets] - cells.starts[sources] - kernel.offset, sources, targets)
    blocks = np.zeros((len(sources), cells.order, cells.order))
    if kernel.density is None:
        is_hit = (pairs.source_lengths == 0) & (pairs.target_lengths == 0) & (np.abs(pairs.gaps) <= slack)
        spread = np.flatnonzero((pairs.target_lengths > 0) & ~np.isin(sources, sources[is_hit]))
        blocks[is_hit] = np.eye(cells.order)
        blocks[spread] = pairs.overlaps(spread, *np.outer([0, 1], np.ones(len(spread)))[..., None])
        return Transfer(sources, targets, blocks * (kernel.weight(np.zeros(1)) if kernel.weight else 1))
    low = pairs.gaps - pairs.source_lengths
    high = pairs.gaps + pairs.target_lengths
    is_met = (pairs.target_lengths > 0) & (high > kernel.marks[0]) & (low < kernel.marks[-1])
    is_smooth = _is_smooth(kernel, low, high) & is_met
    nodes, weights = gauss(cells.order)
    source_widths = pairs.source_lengths[is_smooth, None, None]
    across = pairs.target_lengths[is_smooth, None, None]
    lags = pairs.gaps[is_smooth, None, None] + across * nodes[:, None] - source_widths * nodes
    blocks[is_smooth] = kernel.at(lags) * across * weights[:, None]
    pairs.integrate(kernel, np.flatnonzero(is_met & ~is_smooth), blocks)
    return Transfer(sources, targets, blocks)


def density_after(cells: Cells, kernel: Kernel, masses: Floats, time: float) -> float:
    """The density of the convolution just after this edge of the cells. `masses` has the shape (cells, order)."""
    slack = _SAME * time
    latest = time - kernel.offset - cells.starts  # the lag of the start of each cell
    is_instant = cells.lengths == 0
    is_running = is_instant & (latest >= kernel.marks[0] - slack) & (latest < kernel.marks[-1] - slack)
    found = masses[is_running].sum(axis=1) @ kernel.at(latest[is_running].clip(kernel.marks[0]))
    spread = np.flatnonzero(~is_instant & (latest > 0))[::-1]
    if not len(spread):
        return float(found)
    lags = np.unique(np.append(latest[spread], kernel.marks).clip(kernel.marks[0], kernel.marks[-1]))
    lags = lags[lags <= latest[spread[-1]]]
    sources = spread[np.searchsorted(latest[spread], lags[1:])]
    nodes, weights = gauss(cells.order + 2)
    lengths = np.diff(lags)[:, None]
    inside = lags[:-1, None] + lengths * nodes
    places = ((latest[sources, None] - inside) / cells.lengths[sources, None]).clip(0, 1)
    densities = np.einsum("pnk,pk->pn", basis(cells.order, places), masses[sources] / cells.weights[sources])
    return float(found + (densities * kernel.at(inside) * lengths * weights).sum())


def _ranges(firsts: Indices, counts: Indices) -> Indices:
    return np.asarray(np.arange(counts.sum()) + np.repeat(firsts - np.cumsum(counts) + counts, counts))


def _is_smooth(kernel: Kernel, low: Floats, high: Floats) -> Mask:
    """Whether the lags of a pair are few beside the scale on which the kernel changes there."""
    marks = kernel.marks
    kinks = np.unique(np.append(kernel.kinks, kernel.marks[[0, -1]]))
    spacing = np.diff(marks, prepend=marks[0], append=marks[-1])
    (before, after) = np.searchsorted(marks, [low, high])
    is_short = high - low <= np.minimum(spacing[before], spacing[after])
    return np.asarray(is_short & (after - before <= 1) & np.equal(*np.searchsorted(kinks, [low, high])))


class _Pairs:
    """`gaps` are the lags from the start of each source to that of its target."""

    def __init__(self, cells: Cells, gaps: Floats, sources: Indices, targets: Indices) -> None:
        self._order = cells.order
        self.gaps = gaps
        self.source_lengths = cells.lengths[sources]
        self.target_lengths = cells.lengths[targets]

    def overlaps(self, pairs: Indices, lags: Floats, masses: Floats) -> Floats:
        """The blocks for these masses at these lags, which have a row for each pair."""
        (nodes, weights) = gauss(self._order)
        order = self._order
        lengths = self.source_lengths[pairs, None]
        across = self.target_lengths[pairs, None]
        ahead = self.gaps[pairs, None] - lags
        with np.errstate(all="ignore"):
            first, last = (
                np.where(lengths > 0, (end / lengths).clip(0, 1), end > 0) for end in (ahead, ahead + across)
            )
        places = first[..., None] + (last - first)[..., None] * nodes
        arrivals = ((places * lengths[..., None] - ahead[..., None]) / across[..., None]).clip(0, 1)
        shares = ((last - first) * masses)[..., None] * weights
        shape = (len(pairs), lags.shape[1] * order, order)
        to_target = (basis(order, arrivals) * shares[..., None]).reshape(shape)
        return np.asarray(to_target.transpose(0, 2, 1) @ basis(order, places).reshape(shape) / weights)

    def integrate(self, kernel: Kernel, pairs: Indices, blocks: Floats) -> None:
        """Over the lag, in pieces between the kernel's marks and the corners of each pair."""
        assert kernel.density
        gaps = self.gaps[pairs]
        lengths = self.source_lengths[pairs]
        across = self.target_lengths[pairs]
        marks = kernel.marks
        corners = np.sort([gaps - lengths, gaps, gaps + across - lengths, gaps + across], axis=0).clip(
            marks[0], marks[-1]
        )
        is_some = corners[:-1] < corners[1:]
        lows = corners[:-1][is_some]
        highs = corners[1:][is_some]
        owners = np.tile(pairs, (3, 1))[is_some]
        first = np.searchsorted(marks, lows, "right") - 1
        counts = np.searchsorted(marks, highs) - first
        spans = _ranges(first, counts)
        owners = np.repeat(owners, counts)
        lows = np.maximum(np.repeat(lows, counts), marks[spans])
        highs = np.minimum(np.repeat(highs, counts), marks[spans + 1])
        nodes, weights = gauss(self._order + 2)
        for start in range(0, len(owners), _PIECES_AT_ONCE):
            part = slice(start, start + _PIECES_AT_ONCE)
            low = lows[part]
            high = highs[part]
            pairs_of_part = owners[part]
            lags = low[:, None] + (high - low)[:, None] * nodes
            masses = kernel.density(lags) * (high - low)[:, None] * weights
            if kernel.mass:  # a difference over a sliver would have lost its digits
                sums = masses.sum(axis=1)
                is_wide = high - low > 1e-3 * (high - marks[0])
                masses *= np.where(is_wide & (sums > 0), kernel.mass(low, high) / np.maximum(sums, 1e-300), 1)[:, None]
            np.add.at(
                blocks,
                pairs_of_part,
                self.overlaps(pairs_of_part, lags, masses * (kernel.weight(lags) if kernel.weight else 1)),
            )
