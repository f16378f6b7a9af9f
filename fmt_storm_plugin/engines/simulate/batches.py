"""Batches of runs, and their moments."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...common.progress import Progress
from .kernel import simulate
from .layout import Array, Model, workspace


@dataclass(frozen=True)
class Moments:
    """Per horizon and record: the mean, the sum of squared deviations and the largest value. `counts` are sums."""

    runs: int
    mean: Array
    squares: Array
    largest: Array
    counts: Array

    def __add__(self, other: Moments) -> Moments:
        runs, gap = self.runs + other.runs, other.mean - self.mean
        return Moments(
            runs,
            self.mean + gap * (other.runs / runs),
            self.squares + other.squares + gap**2 * (self.runs * other.runs / runs),
            np.maximum(self.largest, other.largest),
            self.counts + other.counts,
        )


def load_kernel(model: Model) -> None:
    """Compile in the calling thread, where Ctrl-C can stop it."""
    simulate(model, workspace(model), 0, 0, np.empty((0, len(model.horizons), 5)))


def run_batches(job: tuple[Model, int, list[range]], progress: Progress) -> list[Moments]:
    model, seed, batches = job
    found = []
    for runs in batches:
        progress.tick()
        work, records = workspace(model), np.empty((len(runs), len(model.horizons), 5))
        simulate(model, work, seed, runs.start, records)
        first, largest = records[0].copy(), records.max(axis=0)
        records -= first  # so that a constant has no variance at all
        mean = records.mean(axis=0)
        records -= mean
        squares = np.einsum("ijk,ijk->jk", records, records)
        found.append(Moments(len(runs), first + mean, squares, largest, work.counts.cumsum(axis=0)))
    return found
