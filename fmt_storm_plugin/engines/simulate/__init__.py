"""The `simulate` engine: any system of any size, with 95% intervals."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import closing
from itertools import count, islice, takewhile
from typing import TYPE_CHECKING

from ...common import limits
from ...common.errors import NoAnswerError, OutOfTimeError
from ...common.progress import Progress
from ...semantics.calendar import instants_until
from ...semantics.metrics import TIMELESS as TIMELESS
from ..executors import executor
from ..question import Answer, Estimate, Question, Solver

if TYPE_CHECKING:
    from .batches import Moments

_SECONDS_PER_STEP = 8e-8
_STEPS_PER_BATCH = 500_000
_MOST_STEPS = 3e7
_FEWEST_RUNS = 1_000
_BATCHES_PER_REMOTE_TASK = 6


def _steps_per_run(question: Question) -> float:
    """About the most that a run does. Without restoration, an event steps through its levels only once."""
    system, horizon = question.relevant, float(question.times[-1])
    checks = instants_until(system, horizon)
    steps = len(system.nodes) + len(question.times) + 2 * checks
    for event in system.events:
        climbs = event.fastest_rate * horizon
        steps += 2 * climbs if event.repair or event.renewal else min(climbs, event.phases * (1 + checks))
    for check in system.checks:
        looked_at = len(check.conditions) + len(system.actions[check.action].effects)
        steps += horizon / float(check.period.mean) * looked_at / 20
    return steps


class Simulator(Solver):
    def estimate(self, question: Question) -> Estimate:
        from .layout import LIMB, longest_ticks

        system = question.relevant
        if (instants := instants_until(system, float(question.times[-1]))) > limits.CALENDAR_INSTANTS:
            raise NoAnswerError(f"checks fall due {instants:.3g} times, more than {limits.CALENDAR_INSTANTS:,}")
        if (steps := _steps_per_run(question)) > _MOST_STEPS:
            raise NoAnswerError(f"one run would take about {steps:.3g} steps, more than {_MOST_STEPS:,.0f}")
        if longest_ticks(system, question.times) >= LIMB**2 // 2:
            raise NoAnswerError("the periods, durations and times have too many digits to be compared exactly")
        options = question.options
        seconds = steps * _SECONDS_PER_STEP * (options.runs or 20 / options.precision**2)
        memory = 400 * len(system.nodes) + 32 * options.cores * len(question.times) * len(system.events)
        return Estimate(seconds if options.runs else min(seconds, options.time_budget), memory)

    def solve(self, question: Question, progress: Progress) -> Answer:
        from .batches import load_kernel, run_batches
        from .intervals import Estimator
        from .layout import lay_out

        options, estimator = question.options, Estimator(question)
        model, batches = lay_out(question.relevant, question.times), _batches(question)
        total: Moments | None = None
        ending, deadline = "as many as asked for", None
        if options.scheduler is None:
            load_kernel(model)
        progress.tick("simulating")
        try:
            with executor(options, progress) as pool:
                size = _BATCHES_PER_REMOTE_TASK if pool.is_remote else 1
                jobs = ((model, options.seed, group) for group in iter(lambda: list(islice(batches, size)), []))
                with closing(pool.map(run_batches, jobs)) as finished:
                    for moments in (moments for group in finished for moments in group):
                        total = moments if total is None else total + moments
                        deadline = deadline or progress.elapsed + options.time_budget  # compiling doesn't count
                        if options.runs:
                            progress.tick(f"simulating: {total.runs:,} runs", total.runs / options.runs)
                            continue
                        roughness = estimator.roughness(total)
                        if roughness <= options.precision and total.runs >= _FEWEST_RUNS:
                            ending = f"until each half-width was within {options.precision * 100:g}% of its value"
                            break
                        if progress.elapsed > deadline:
                            ending = f"until the time budget of {options.time_budget:g} s ended"
                            break
                        done = max(
                            (options.precision / (roughness or 1)) ** 2,
                            1 - (deadline - progress.elapsed) / options.time_budget,
                        )
                        progress.tick(f"simulating: {total.runs:,} runs, within {_share(roughness)}", done)
        except (KeyboardInterrupt, OutOfTimeError) as stop:
            if total is None or (options.runs and isinstance(stop, OutOfTimeError)):
                raise
            ending = "until interrupted" if isinstance(stop, KeyboardInterrupt) else "until the time limit"
        assert total
        readings = estimator.readings(total)
        notes = []
        if not options.runs and (roughness := estimator.roughness(total)) > options.precision:
            notes.append(f"the simulation ran {ending}, with half-widths up to {_share(roughness)}; see --time-budget")
        if unseen := [float(time) for index, time in enumerate(question.times) if time and not total.mean[index, 0]]:
            notes.append(
                f"no run failed by time {unseen[-1]:g}, so there is only a bound on failure; "
                "make more runs, take a later time, or use an exact engine on a part of the tree"
            )
        method = f"{total.runs:,} runs with seed {options.seed}, {ending}"
        interrupted = ending == "until interrupted"
        return Answer(
            "simulate", "statistical", method, readings, runs=total.runs, notes=tuple(notes), interrupted=interrupted
        )


def _batches(question: Question) -> Iterator[range]:
    """Their size depends on the model alone, so that a seed gives one result on any machine."""
    size = int(max(1, min(_STEPS_PER_BATCH / _steps_per_run(question), 8192)))
    end = question.options.runs or 2**62
    return (range(start, min(start + size, end)) for start in takewhile(lambda start: start < end, count(0, size)))


def _share(roughness: float) -> str:
    return f"{roughness:.1%} of the value" if roughness < math.inf else "the whole value"


SOLVER = Simulator()
