"""Batches of runs, and their moments."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...common.errors import NoAnswerError
from ...common.progress import Progress
from ...runtime.compiled import while_compiling
from .kernel import simulate
from .nominal import SECONDS_PER_BRANCH, SECONDS_PER_STEP
from .records import Array, Guide, Model
from .splitting import no_branches, simulate_split
from .workspace import RECORDS, Workspace, workspace

# About so many are compiled for a kernel. It only scales the display of progress.
_FUNCTIONS = 110


class Experiment(NamedTuple):
    """With `in_windows`, a record holds what was added since the horizon before. With a `guide`, runs are split.

    Of the records that are `kept`, the value of each of the first `kept_runs` runs is returned.
    """

    model: Model
    seed: int
    in_windows: bool = False
    guide: Guide | None = None
    kept: tuple[int, ...] = ()
    kept_runs: float = math.inf

    def seconds(self, moments: Moments) -> float:
        """The nominal time of these runs on two cores. It is counted, so a budget ends alike on every machine."""
        model = self.model
        per_step = SECONDS_PER_STEP * (1 + math.log2(1 + len(model.clocks)) / 4)
        if self.guide:
            per_step += SECONDS_PER_BRANCH * (len(self.guide.branches) + len(model.clocks))
        setting_up = SECONDS_PER_STEP * (len(model.clocks) + len(model.horizons))
        return (moments.steps * per_step + moments.runs * setting_up) / 2


@dataclass(frozen=True)
class Moments:
    """Per horizon and record: the mean, the sum of squared deviations, the largest value, and the runs in which it was
    not 0. `counts` and `steps` are sums. `values` has an array (runs, horizons, kept records) for each batch."""

    runs: int
    mean: Array
    squares: Array
    largest: Array
    hits: Array
    counts: Array
    steps: int
    values: tuple[Array, ...] = ()

    def __add__(self, other: Moments) -> Moments:
        runs = self.runs + other.runs
        gap = other.mean - self.mean
        return Moments(
            runs,
            self.mean + gap * (other.runs / runs),
            self.squares + other.squares + gap**2 * (self.runs * other.runs / runs),
            np.maximum(self.largest, other.largest),
            self.hits + other.hits,
            self.counts + other.counts,
            self.steps + other.steps,
            self.values + other.values,
        )

    @property
    def variance(self) -> Array:
        return self.squares / max(self.runs - 1, 1)


class EndlessRunError(NoAnswerError):
    pass


def _run(experiment: Experiment, work: Workspace, first: int, records: Array) -> None:
    model = experiment.model
    seed = experiment.seed
    guide = experiment.guide
    if guide is None:
        if not simulate(model, work, seed, first, records):
            problem = f"a run took more than the limit of {model.settings[0]['most_steps']:,} steps"
            raise EndlessRunError(
                problem
                + ", or met a state that the rule has no answer for"
                * bool(len(model.rule_parts) + len(model.rule_steps))
            )
        return
    branches = no_branches(guide, work)
    if not simulate_split(model, guide, work, branches, seed, first, records):
        raise EndlessRunError(
            f"a run that was split for rare failures passed the limit of {guide.most_steps:,} steps, "
            f"or that of {len(branches.waiting):,} waiting branches"
        )


def run_batch(experiment: Experiment, runs: range) -> Moments:
    model = experiment.model
    work = workspace(model)
    records = np.empty((len(runs), len(model.horizons), len(RECORDS)))
    _run(experiment, work, runs.start, records)
    if experiment.in_windows:
        records = np.diff(records, axis=1, prepend=0)
    count = int(min(len(runs), experiment.kept_runs - runs.start)) if experiment.kept else 0
    values = (records[:count, :, list(experiment.kept)],) if count > 0 else ()
    first = records[0].copy()
    largest = records.max(axis=0)
    hits = np.count_nonzero(records, axis=0)
    records -= first  # so that a constant has no variance at all
    mean = records.mean(axis=0)
    records -= mean
    squares = np.einsum("ijk,ijk->jk", records, records)
    counts = work.counts if experiment.in_windows else work.counts.cumsum(axis=0)
    return Moments(len(runs), first + mean, squares, largest, hits, counts, int(work.steps[1]), values)


def load_kernel(experiment: Experiment, progress: Progress) -> None:
    """Compile in the calling thread, where Ctrl-C can stop it."""
    model = experiment.model
    if not (simulate_split if experiment.guide else simulate).signatures:  # type: ignore[union-attr]
        with while_compiling(progress, "the simulator", _FUNCTIONS):
            _run(experiment, workspace(model), 0, np.empty((0, len(model.horizons), len(RECORDS))))


def run_batches(job: tuple[Experiment, list[range]], progress: Progress) -> list[Moments]:
    found = []
    for runs in job[1]:
        progress.tick()
        found.append(run_batch(job[0], runs))
    return found
