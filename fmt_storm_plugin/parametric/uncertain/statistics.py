"""What a sample says: means with their errors, and percentiles."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...analysis.results import Result, Results
from ...common.arrays import Floats
from ...semantics.metrics import PROBABILITIES
from .draws import BLOCKS, STUDENT_SCORE
from .samples import SolvedDraws


def mean_and_error(sample: SolvedDraws, place: int) -> tuple[float, float]:
    """The error is the half-width of a 95% interval, from the spread of the blocks' means. That is on the safe side,
    since the blocks fill each other's gaps."""
    values = sample.values[place]
    weights = sample.weights
    if not math.isfinite(mean := float(weights @ values)) or not np.ptp(values):
        return mean if np.ptp(np.nan_to_num(values)) else float(values[0]), sample.noise(place) if math.isfinite(
            mean
        ) else 0.0
    excesses = BLOCKS * np.bincount(sample.blocks, weights * (values - mean), BLOCKS)
    return mean, float(STUDENT_SCORE * excesses.std(ddof=1) / math.sqrt(BLOCKS)) + sample.noise(place)


def percentiles(values: Floats, weights: Floats, shares: tuple[float, ...]) -> list[float]:
    """Each is a mean over the few values nearest to it, which is steadier than the one in the middle."""
    order = np.argsort(values)
    values = np.minimum(values[order], 1e300)
    middles = np.cumsum(weights[order]) - weights[order] / 2
    around = np.linspace(-1, 1, 41) / math.sqrt(len(values))
    found = (float(np.interp(p + around * math.sqrt(p * (1 - p)), middles, values).mean()) for p in shares)
    return [min(max(each, float(values[0])), float(values[-1])) if each < 1e290 else math.inf for each in found]


def method_of(sample: SolvedDraws, row: Result) -> str:
    points = f"{len(sample.draws):,} scrambled Sobol points"
    if sample.regressed:
        return f"{points}, from a tested polynomial through {sample.regressed.solves} of them, each by {row.method}"
    return f"{points}, each by {row.method}"


def means_of(sample: SolvedDraws, *, with_errors: bool) -> Results:
    """As the results of one solve. Without errors they are smooth, for a search."""
    rows = []
    weights = sample.weights
    for place, row in enumerate(sample.first):
        mean, error = mean_and_error(sample, place)
        error *= with_errors
        across_draws = [results[place] for results in sample.every]
        ends = max(mean - error, 0.0), min(mean + error, 1.0 if row.metric in PROBABILITIES else math.inf)
        rest = (
            float(weights @ [sum(each._complement_interval) / 2 for each in across_draws]) if row._complement else None
        )
        rows.append(
            replace(
                row,
                value=mean,
                low=ends[0] if with_errors else None,
                high=ends[1] if with_errors else None,
                accuracy="statistical",
                method=f"the mean over {method_of(sample, row)}",
                parts={
                    name: float(weights @ [each.parts.get(name, 0.0) for each in across_draws]) for name in row.parts
                },
                _complement=None if rest is None else (max(rest - error, 0.0), min(rest + error, 1.0)),
                _summed_parts=None,
            )
        )
    return Results(rows, sample.first.timeunit, sample.notes)
