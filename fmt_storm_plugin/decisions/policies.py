"""The best rule that there is for some checks, beside the model's own and the best short one."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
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
from ..parametric.optimisation.goals import Objective
from ..runtime.blas import blas_threads
from ..statespace.process import only_degrades
from ..tree.tree import Tree
from ..tree.values import Value
from .rules import Rule
from .search import Search
from .tables import Snapshot, rows_of

# The rows of a table.
_MAX_ROWS = 4_000
# What is quick: so many states where events only degrade between instants, and so many otherwise.
_QUICK_IF_ONLY_DEGRADING = 50_000
_QUICK_OTHERWISE = 200
# Nominal: a tick of the search is about one pass over the states.
_SECONDS_PER_TICK = 5e-5
_SECONDS_PER_STATE = 1e-8


@dataclass(frozen=True, kw_only=True)
class Policy(Displayable):
    """The best `rule`, with its `results`. `own` has those of the model as written, and `gain` is the share saved.

    `table` shows the rule at one typical moment: the jobs that it `starts` at given `levels`. `short_rule` is the best
    that was found of those that fit in a sentence for each job. `short_results` are its own, and `short_loss` is the
    share by which they are worse than the best.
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
    **options: Unpack[OptionValues],
) -> Policy:
    """The best rule for some checks: a yes or no each time, which may depend on every level, the crews and the time.

    Args:
        decide: The names of the checks whose condition is left open.
        minimize: cost, unavailability, unreliability, failures, or a long-run form.
        time: By default the model's horizon, or else 1.
    """
    settings = replace(Options.given(options), engine="auto")
    with settings.start_progress() as progress, blas_threads(1):
        search = Search(tree, [str(name) for name in listed(decide)], minimize, time, settings, progress)
        with portion(1 / 2):
            results = search.best()
        with portion(1 / 2):
            as_written = answer(tree, search.question, progress)
        shown = search.snapshots()
        short, short_results = search.short(shown)
    objective = Objective.natural(results[0].metric)
    tables = [rows_of(each, _MAX_ROWS // len(shown)) for each in shown]
    notes = [*search.notes, *results.notes]
    notes += ["the table has only the lowest levels from which a job starts"] * (
        not all(table.is_whole for table in tables)
    )
    return Policy(
        results=results,
        own=as_written,
        gain=objective.gain(results[0], as_written[0]),
        rule=search.rule(),
        table=Table(columns=("levels", "starts"), rows=[row for table in tables for row in table.rows]),
        short_rule=tuple(sentence for rule in short for sentence in rule.sentences()),
        short_results=short_results,
        short_loss=max(objective.worsening(short_results[0], results[0]), 0.0),
        notes=tuple(notes),
        _shown=shown,
    )


def room_for_rules(
    tree: Tree, decide: Sequence[str], metric: str, time: Fraction, options: Options, seconds: float
) -> Results | None:
    """For a report: the results under the best rule, if so many nominal seconds give them. It refuses what `policy`
    does."""
    with options.start_progress() as progress, progress.limited() as brief, blas_threads(1), portion(0):
        with suppress(OutOfTimeError):
            search = Search(tree, decide, metric, time, replace(options, engine="auto"), brief)
            states = sum(part.states for part in search.parts)
            is_simple = all(only_degrades(part.system) for part in search.parts)
            if states <= (_QUICK_IF_ONLY_DEGRADING if is_simple else _QUICK_OTHERWISE):
                brief.ticks_left = seconds / (_SECONDS_PER_TICK + _SECONDS_PER_STATE * states)
                return search.best()
        progress.check()
    return None
