"""Makes runs until they are enough."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import count, islice, takewhile

from ...common.errors import OutOfTimeError
from ...common.progress import Progress
from ...runtime.executors import executor
from ..options import Options
from .batches import Experiment, Moments, load_kernel, run_batches
from .workspace import RECORDS

# About 40 ms of work, which hides a thread's overhead. Six hide that of a cluster.
_STEPS_PER_BATCH = 500_000
_BATCHES_PER_REMOTE_TASK = 6
# A budget of memory. So many runs show the spread of a difference well enough.
_KEPT_RUNS = 16_384
INTERRUPTED = "until interrupted"


@dataclass(frozen=True)
class Sample:
    """`ending` says why there are no more runs. `seconds` is their nominal work."""

    moments: Moments
    ending: str
    relative_width: float
    seconds: float


def batches(steps_per_run: float, runs: int | None) -> Iterator[range]:
    """Their size depends on the model alone, so that a seed gives one result on any machine."""
    size = int(max(1, min(_STEPS_PER_BATCH / steps_per_run, 8192)))
    end = runs or 2**62
    return (range(start, min(start + size, end)) for start in takewhile(lambda start: start < end, count(0, size)))


def sample(
    experiment: Experiment,
    steps_per_run: float,
    relative_width: Callable[[Moments], float],
    fewest: int,
    options: Options,
    progress: Progress,
    most: float = math.inf,
) -> Sample:
    """Runs until the `relative_width`, the largest half-width as a share of its value, is within the precision."""
    if options.keeps_samples and not experiment.kept:
        experiment = experiment._replace(
            kept=tuple(RECORDS), kept_runs=_KEPT_RUNS // len(experiment.model.horizons) ** 0.5
        )
    ranges = batches(steps_per_run, options.runs)
    total = None
    ending = options.why_so_many_runs
    if options.scheduler is None:
        load_kernel(experiment, progress)
    progress.tick("simulating")
    try:
        with executor(options, progress) as pool:
            size = _BATCHES_PER_REMOTE_TASK if pool.is_remote else 1
            jobs = ((experiment, group) for group in iter(lambda: list(islice(ranges, size)), []))
            with closing(pool.map(run_batches, jobs)) as finished:
                for moments in (moments for group in finished for moments in group):
                    total = moments if total is None else total + moments
                    if options.runs:
                        progress.tick(f"simulating: {total.runs:,} runs", total.runs / options.runs)
                        continue
                    if (width := relative_width(total)) <= options.precision and total.runs >= fewest:
                        ending = f"until each half-width was within {options.precision * 100:g}% of its value"
                        break
                    if total.runs >= most:
                        ending = "until they filled the memory that is set aside for them"
                        break
                    if (spent := experiment.seconds(total) / options.time_budget) > 1:
                        ending = f"until the time budget of {options.time_budget:.3g} s ended"
                        break
                    done = max((options.precision / (width or 1)) ** 2, spent)
                    progress.tick(f"simulating: {total.runs:,} runs, within {as_share(width)}", done)
    except (KeyboardInterrupt, OutOfTimeError) as stop:
        if total is None or (options.runs and isinstance(stop, OutOfTimeError)):
            raise
        ending = INTERRUPTED if isinstance(stop, KeyboardInterrupt) else "until the time limit"
    assert total
    return Sample(total, ending, relative_width(total), experiment.seconds(total))


def as_share(relative_width: float) -> str:
    return f"{relative_width:.1%} of the value" if relative_width < math.inf else "the whole value"
