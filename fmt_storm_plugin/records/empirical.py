"""The distribution of life that the records give without a law: Kaplan and Meier's, or with intervals Turnbull's."""

from __future__ import annotations

import numpy as np

from ..common.arrays import Floats
from .records import Records

# A plot can't show changes below this.
_SETTLED = 1e-6
_MAX_ROUNDS = 500


def cumulative_hazards(records: Records) -> tuple[Floats, Floats]:
    """As `survival_curve`, with minus the logarithm of each probability that isn't 0."""
    ages, survival = survival_curve(records)
    is_shown = survival > _SETTLED
    return ages[is_shown], -np.log(survival[is_shown])


def survival_curve(records: Records) -> tuple[Floats, Floats]:
    """The ages at which failures were found, and the probability of surviving each.

    Each round spreads the failure of an interval over the ages in it, by their probabilities so far, and divides the
    failures at each age by the units at risk. Without intervals the first round gives the answer.
    """
    failed = records.only(records.failed)
    ages = np.unique(failed.time)

    def from_each(times: Floats, weights: Floats) -> Floats:
        """For each age, the sum of the weights of the times before it."""
        return np.cumsum(np.bincount(np.searchsorted(ages, times, "right"), weights, len(ages) + 1), dtype=float)[:-1]

    working = records.only(~records.failed)
    exact = failed.only(~failed.is_interval)
    spread = failed.only(failed.is_interval)
    present = from_each(records.entry, records.count) - from_each(working.time, working.count)
    known = np.bincount(np.searchsorted(ages, exact.time), exact.count, len(ages))
    first, last = (np.searchsorted(ages, ends, "right") for ends in (spread.last_good, spread.time))
    survival = np.linspace(1, 0.1, len(ages) + 1)
    for _ in range(_MAX_ROUNDS):
        weights = spread.count / np.maximum(survival[first] - survival[last], 1e-12)
        shares = from_each(spread.last_good, weights) - from_each(spread.time, weights)
        failures = known - np.diff(survival) * np.maximum(shares, 0)
        at_risk = np.maximum(present - (np.cumsum(failures) - failures), np.maximum(failures, 1e-300))
        before = survival
        survival = np.cumprod(np.append(1, 1 - failures / at_risk))
        if np.abs(survival - before).max() < _SETTLED:
            break
    return ages, survival[1:]
