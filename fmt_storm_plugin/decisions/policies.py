"""The best rule that there is for some checks, beside the model's own and the best short one."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, Unpack

from ..analysis.keywords import shared_keywords
from ..analysis.results import Results, Table
from ..analysis.solving import answer
from ..common.arguments import listed
from ..common.display import Displayable
from ..common.errors import OutOfTimeError
from ..common.progress import portion
from ..engines.options import Options, OptionValues
from ..parametric.optimisation.goals import Objective, Required, Requirement
from ..runtime.blas import blas_threads
from ..statespace.process import only_degrades
from ..tree.tree import Tree
from ..tree.values import Value
from .by_levels import LevelSearch
from .by_readings import found_by_readings
from .rules import Rule
from .setting import RuleSetting
from .tables import Snapshot
from .under_requirements import ConstrainedSearch

# What is quick: so many states where events only degrade between instants, and so many otherwise.
_QUICK_IF_ONLY_DEGRADING = 50_000
_QUICK_OTHERWISE = 200
# Nominal: a tick of the search is about one pass over the states.
_SECONDS_PER_TICK = 5e-5
_SECONDS_PER_STATE = 1e-8


@dataclass(frozen=True, kw_only=True)
class Policy(Displayable):
    """The best `rule`, with its `results`. `own` has those of the model as written, and `gain` is the share saved. No
    rule has a value below the `bound`, which is None where parts were decided apart that don't add up.

    `table` shows the rule at one typical moment: the jobs that it `starts` at given `levels`. Of a rule that goes by
    readings it shows the likeliest ways to a first job: what was `noticed` at each look, the `time` and the `chance`.

    `short_rule` is the best that was found of those that fit in a sentence for each job, and `short` is the same as a
    `Rule`. `short_results` are its own, and `short_loss` is the share by which they are worse than the best.

    Under requirements, a randomised rule may be better than the `rule`, which draws nothing. `mixture` then has the
    rules of which that one draws one at the start, each with its `share`. Its value is the `bound`.
    """

    results: Results
    own: Results
    gain: float | None
    rule: Rule
    table: Table
    short_rule: tuple[str, ...]
    short_results: Results
    short_loss: float
    notes: tuple[str, ...]
    bound: float | None = None
    mixture: Table | None = None
    short: Rule = field(repr=False)
    _required: Sequence[Requirement] = field(repr=False)
    _shown: Sequence[Snapshot] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """What `--format json` prints."""
        short = {
            "text": list(self.short_rule),
            "results": self.short_results.to_dict()["results"],
            "loss": self.short_loss,
        }
        return self.results.to_dict() | {
            "own": self.own.to_dict()["results"],
            "gain": self.gain,
            "bound": self.bound,
            "randomised": self.mixture is not None,
            "mixture": self.mixture and self.mixture.to_dict()["rows"],
            "short_rule": short,
            "notes": list(self.notes),
            "table": self.table.to_dict()["rows"],
            "rule": self.rule.to_dict(),
        }


@shared_keywords(("timing", "timeout", "progress", "memory", "precision", "runs", "time_budget", "seed"))
def policy(
    tree: Tree,
    *,
    decide: str | Iterable[str],
    minimize: str = "cost",
    time: Value | None = None,
    require: Required = (),
    **options: Unpack[OptionValues],
) -> Policy:
    """The best rule for some checks: a yes or no each time, which may depend on every level, the crews and the time.

    If one of them has `detect` below 1 or a `false_alarm`, the rule sees only what the checks notice, now and before.

    Args:
        decide: The names of the checks whose condition is left open.
        minimize: cost, unavailability, unreliability, failures, or a long-run form.
        time: By default the model's horizon, or else 1.
        require: Conditions such as "long-run-availability>=0.99". The rule is then the best that isn't randomised.
    """
    settings = Options.given(options)
    with settings.start_progress() as progress, blas_threads(1):
        setting = RuleSetting(tree, [str(name) for name in listed(decide)], minimize, time, settings, progress, require)
        with portion(3 / 4):
            if setting.erring:
                found = found_by_readings(setting)
            else:
                found = (ConstrainedSearch if setting.required else LevelSearch)(setting).found()
        as_written = answer(tree, setting.question, progress)
    objective = Objective.natural(setting.metric)
    notes = [*found.notes, *found.results.notes]
    for name, results in (("the model's own rule", as_written), ("the short rule", found.short_results)):
        if missed := [str(need) for need in setting.required if need.shortfall(results)]:
            notes.append(f"{name} misses {' and '.join(missed)}")
    return Policy(
        results=found.results,
        own=as_written,
        gain=objective.gain(found.results[0], as_written[0]),
        rule=found.rule,
        table=found.table,
        short_rule=found.short_sentences,
        short_results=found.short_results,
        short_loss=max(objective.worsening(found.short_results[0], found.results[0]), 0.0),
        notes=tuple(notes),
        bound=found.bound,
        mixture=found.mixture,
        short=found.short,
        _required=setting.required,
        _shown=found.shown,
    )


def room_for_rules(
    tree: Tree, decide: Sequence[str], metric: str, time: Fraction, options: Options, seconds: float
) -> Results | None:
    """For a report: the results under the best rule, if so many nominal seconds give them. It refuses what `policy`
    does."""
    with options.start_progress() as progress, progress.limited() as brief, blas_threads(1), portion(0):
        with suppress(OutOfTimeError):
            search = LevelSearch(RuleSetting(tree, decide, metric, time, options, brief))
            states = sum(part.states for part in search.parts)
            is_simple = all(only_degrades(part.system) for part in search.parts)
            if states <= (_QUICK_IF_ONLY_DEGRADING if is_simple else _QUICK_OTHERWISE):
                brief.ticks_left = seconds / (_SECONDS_PER_TICK + _SECONDS_PER_STATE * states)
                return search.best()
        progress.check()
    return None
