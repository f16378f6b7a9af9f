"""The `simulate` engine: any system of any size, with 95% intervals.

Every event, check and crew has a clock in a binary heap, so a step costs the logarithm of their number. Only the gates
above a change are evaluated again. Instants of the calendar are 124-bit counts of a common tick, so they never tie by
rounding.

Before any run, its steps are estimated from the model's rates. Where a trigger or a repair that keeps age could make
that ten times as many, short pilot runs measure it instead.

Rare failures:

- The method is multilevel splitting, in the manner of RESTART. Where a step would bring the system nearer to failure,
  weighted copies of the run take that step, at its true hazard rate. Copies end when maintenance has undone it.
  Calendars, fixed repair times and ageing run as they always do.
- Nearness is the top event's probability in the decision diagram, with a rough chance for each event at each level. A
  poor guess costs time, but adds no bias. A rare `prob=` is drawn more often, and weighed down.
- A run with all its copies is one sample, so seeds, intervals and clusters work as before. Times more than a factor of
  eight apart get runs of their own.

For a low reliability, events that fail the system alone at a constant rate are left out of the runs, and their exact
factor is applied.

For the long run, each independent run warms up for a window several times as long as the slowest lifetime, repair or
period, and longer where a life has a long tail or lives are nearly equal. It is measured over the next window and the
two after it. The last stretch gives the value. If the two disagree, the window grows fourfold. After three tries the
engine says that there may be no steady state. A discounted `long-run-cost` needs none: runs end when the discount has
fallen to 1e-13, or later where minimal repairs come ever faster.

There are no control variates. A run could be corrected by the same run with unlimited crews and parts, if that
relaxation's true value were known. On `models/station.dft` this changes the variance by a factor of 0.5 to 1.5, which
gains nothing. On `models/building.dft` it would gain a factor of 7 or more, but no engine solves that relaxation
exactly.
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from ...common.estimate import Estimate
from ...common.progress import Progress, in_turn
from ...semantics.metrics import LIVES, PERCENTILES, TIMED
from ..question import Answer, Provenance, Question, Reading, Solver
from .effort import require_feasible
from .nominal import SECONDS_PER_STEP

if TYPE_CHECKING:
    from ...laws.law import Law
    from .designs import Outcome
    from .records import RuleTables


class Simulator(Solver):
    def laws(self) -> Collection[type[Law]]:
        from ...laws.registry import SAMPLED_LAWS

        return SAMPLED_LAWS

    def estimate(self, question: Question) -> Estimate:
        system = question.relevant
        options = question.options
        seconds = question.options.time_budget
        if all(metric in TIMED for metric in question.metrics):
            steps = require_feasible(system, float(question.times[-1]), len(question.times))
            seconds = steps * SECONDS_PER_STEP * (options.runs or 20 / options.precision**2)
        memory = 400 * len(system.nodes) + 32 * options.cores * len(question.times) * len(system.events)
        return Estimate(seconds if options.runs else min(seconds, options.time_budget), memory)

    def solve(self, question: Question, progress: Progress) -> Answer:
        return self.solve_under(question, None, progress)

    def solve_under(self, question: Question, rule: RuleTables | None, progress: Progress) -> Answer:
        if "failure-frequency" not in question.metrics:
            return self._solve(question, rule, progress)
        counted = dict.fromkeys("failures" if metric == "failure-frequency" else metric for metric in question.metrics)
        answer = self._solve(replace(question, metrics=tuple(counted)), rule, progress)
        readings = dict(answer.readings)
        for time in map(float, question.times):
            count = readings["failures", time]
            value, low, high = ((each or 0.0) / time for each in (count.value, count.low, count.high))
            readings["failure-frequency", time] = Reading(
                value, low, high, source=count.source, samples=None if count.samples is None else count.samples / time
            )
        return replace(answer, readings=readings)

    def _solve(self, question: Question, rule: RuleTables | None, progress: Progress) -> Answer:
        from .sampling import INTERRUPTED, as_share

        designs = _designs(question, rule, progress)
        options = question.options
        readings: dict[tuple[str, float], Reading] = {}
        notes = list[str]()
        runs = 0
        is_interrupted = False
        seconds_left = options.time_budget
        for done, design in enumerate(in_turn(designs)):
            if is_interrupted:
                raise KeyboardInterrupt
            share = max(seconds_left / (len(designs) - done), options.time_budget / len(designs))
            settings = replace(options, time_budget=share, keeps_samples=question.complements)
            outcome = design(question.with_options(settings), progress=progress)
            found = outcome.sample
            seconds_left -= found.seconds
            runs = found.moments.runs
            is_interrupted = found.ending == INTERRUPTED
            method = f"{runs:,} runs{outcome.how} with seed {options.seed}, {found.ending}"
            source = Provenance("simulate", "statistical", method, runs)
            readings |= {key: replace(r, source=source) for key, r in outcome.estimator.readings(found.moments).items()}
            if not options.runs and found.relative_width > options.precision:
                widths = f"with half-widths up to {as_share(found.relative_width)}"
                notes.append(f"the simulation ran {found.ending}, {widths}; see --time-budget")
            notes += outcome.notes
        return Answer("simulate", "statistical", method, readings, 0, runs, tuple(notes), is_interrupted)


def _designs(question: Question, rule: RuleTables | None, progress: Progress) -> list[Callable[..., Outcome]]:
    from . import designs, percentiles, rare, survival

    if rule:  # the designs for rare failures look ahead without it
        require_feasible(question.relevant, float(question.times[-1]), len(question.times))
        return [partial(designs.over_horizon, keys=list(question.wanted()), rule=rule)]
    found: list[Callable[..., Outcome]] = []
    steady = [metric for metric in question.metrics if metric.startswith("long-run-")]
    if "long-run-cost" in steady and question.model.prices.discount:
        found.append(designs.present_value)
        steady.remove("long-run-cost")
    if steady:
        found.append(partial(designs.steady_state, metrics=steady))
    if "mttf" in question.metrics:
        found.append(designs.until_failure)
    if lives := [metric for metric in question.metrics if metric in LIVES]:
        found.append(partial(percentiles.of_life, metrics=lives))
    if any(metric in TIMED for metric in question.metrics):
        require_feasible(question.relevant, float(question.times[-1]), len(question.times))
        splittings = rare.splittings(question, progress)
        found += splittings
        split = {key for each in splittings for key in each.windows}
        plain = [key for key in question.wanted() if key[0] in TIMED and key not in split]
        if ordered := [key for key in plain if key[0] in PERCENTILES]:
            found.append(partial(percentiles.of_totals, keys=ordered))
            plain = [key for key in plain if key[0] not in PERCENTILES]
        survivals = [key for key in plain if key[0] in ("reliability", "unreliability")]
        if survivals and survival.pays(question):
            found.append(partial(survival.without_fatal_events, keys=survivals))
            plain = [key for key in plain if key not in survivals]
        if plain:
            found.append(partial(designs.over_horizon, keys=plain))
    return found


SOLVER = Simulator()
