"""Whether the records contradict a law.

The ages are cut into bins with about as many failures each, and the law's hazard is multiplied by a free factor m_j in
bin j. So the wider model can follow the records' own survival curve from cut to cut. Its log-likelihood exceeds the
law's by

    sum_j (O_j log m_j - (m_j - 1) E_j) + sum_i n_i log((1 - exp(-sum_j m_j D_ij)) / (1 - exp(-sum_j D_ij))),

where O_j counts the failures at known ages in the bin, E_j is the law's cumulative hazard there over all time in
service, and D_ij its cumulative hazard over the part of the bin in which the n_i failures of interval i may lie.
Expectation-maximisation finds the factors. If the law is right, twice the excess is at most chi-squared with a degree
of freedom for each bin.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.special import chdtrc, xlogy

from ..common.arrays import Floats
from ..laws.law import Law, with_limits
from .records import Records

_FAILURES_PER_BIN = 4
_MOST_BINS = 8
# A right law is called contradicted at most this often.
_SIGNIFICANCE = 1e-3
# Enough records contradict any law. That counts only if its cumulative hazard is off by this factor somewhere.
_MATERIAL = 1.25
_MOST_ROUNDS = 300
_SETTLED = 1e-3
_LARGEST_HAZARD = 1e200


class MisfitTest:
    def __init__(self, records: Records) -> None:
        self._records = records
        self._edges = np.concatenate([[0.0], _cuts(records), [records.time.max()]])
        exact = records.only(records.failed & ~records.is_interval)
        bins = np.searchsorted(self._edges[1:-1], exact.time)
        self._observed = np.bincount(bins, exact.count, len(self._edges) - 1)
        spread = records.only(records.is_interval)
        self._intervals, places = np.unique([spread.last_good, spread.time], axis=1, return_inverse=True)
        self._in_intervals = np.bincount(places.ravel(), spread.count)

    @with_limits
    def contradicts(self, law: Law) -> bool:
        def hazards(ages: Floats) -> Floats:
            return np.minimum(law.cumulative_hazard(ages), _LARGEST_HAZARD)

        at_edges = hazards(self._edges)

        def by_bin(starts: Floats, ends: Floats) -> Floats:
            first, last = (np.clip(hazards(ages)[:, None], at_edges[:-1], at_edges[1:]) for ages in (starts, ends))
            return np.asarray(last - first)

        records = self._records
        expected = records.count @ by_bin(records.entry, records.last_good)
        factors, excess = self._best_factors(expected, by_bin(*self._intervals))
        # The last cut depends on the records as no other does, which is worth a further degree of freedom.
        if chdtrc(len(factors) + 1, 2 * max(excess, 0.0)) >= _SIGNIFICANCE:
            return False
        ratios = np.cumsum(factors * np.diff(at_edges)) / at_edges[1:]
        return bool(np.nanmax(np.abs(np.log(ratios))) > math.log(_MATERIAL))

    def _best_factors(self, expected: Floats, within: Floats) -> tuple[Floats, float]:
        """With the excess of their log-likelihood."""
        observed = self._observed
        counts = self._in_intervals

        def loglikelihood(factors: Floats) -> float:
            of_intervals = counts @ np.log(-np.expm1(-within @ factors))
            return float(xlogy(observed, factors).sum() - factors @ expected + of_intervals)

        exposure = expected + counts @ within
        factors = np.ones(len(expected))
        first = latest = loglikelihood(factors)
        for _ in range(_MOST_ROUNDS):
            # The failures of an interval are the events of a Poisson process there, given that it had one.
            in_intervals = factors * (counts / -np.expm1(-within @ factors) @ within)
            factors = np.where(exposure > 0, (observed + in_intervals) / exposure, 1.0)
            before = latest
            latest = loglikelihood(factors)
            if not latest - before > _SETTLED:
                break
        return factors, latest - first


def _cuts(records: Records) -> Floats:
    """They lie between the ages of failures, since those are often rounded, or at the ends of intervals."""
    failed = records.only(records.failed)
    spread = failed.only(failed.is_interval)
    ages = np.unique(failed.time[~failed.is_interval])
    gaps = np.diff(ages, prepend=0.0)
    beyond_last = ages[-1:] + gaps[-1:] / 2
    possible = np.unique(np.concatenate([ages[1:] - gaps[1:] / 2, beyond_last, spread.last_good, spread.time]))
    order = np.argsort(failed.time)
    failed_by = np.cumsum(failed.count[order])
    bins = min(max(failed.failures // _FAILURES_PER_BIN, 1), _MOST_BINS)
    quantiles = failed.time[order][np.searchsorted(failed_by, failed_by[-1] * np.arange(1, bins + 1) / bins)]
    cuts = np.append(possible[np.searchsorted(possible, quantiles)], spread.last_good.min(initial=math.inf))
    return np.unique(cuts[(cuts > 0) & (cuts < records.time.max())])
