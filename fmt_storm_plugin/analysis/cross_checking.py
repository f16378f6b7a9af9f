"""Sets the engines against each other."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any, Unpack

from ..common.errors import CallError, NoAnswerError, OutOfTimeError
from ..common.progress import Progress, in_turn
from ..engines import auto
from ..engines.options import Options, OptionValues
from ..engines.question import Question
from ..engines.registry import ENGINES, Engine
from ..semantics.metrics import EXACT_TO
from ..tree.tree import Tree
from .keywords import shared_keywords
from .results import Result, Results
from .solving import Metrics, Times, answer, ask, metrics_of, times_of

# A 95% interval misses once in twenty. Twice as wide, it misses once in ten thousand.
_WIDENING = 2


class CrossCheck(Results):
    """The results of every engine that answered, and whether they agree.

    `declined` gives each other engine's reason. `disagreements` are the pairs of results that lie further apart than
    their accuracies allow. A result that states no accuracy is shown, but not judged.
    """

    def __init__(
        self, rows: Sequence[Result], timeunit: str | None, notes: Sequence[str], declined: Mapping[str, str]
    ) -> None:
        self.declined = dict(declined)
        judged = [row for row in rows if _allowed(row)]
        places: dict[object, list[Result]] = {}
        for row in judged:
            places.setdefault((row.metric, row.time), []).append(row)
        pairs = (pair for alike in places.values() for pair in combinations(alike, 2))
        self.disagreements = [(one, other) for one, other in pairs if _lie_apart(one, other)]
        self._is_checked = any(len(alike) > 1 for alike in places.values())
        alone = "fewer than two engines answered with a stated accuracy, so nothing was checked"
        super().__init__(rows, timeunit, notes if self._is_checked else (*notes, alone))

    @property
    def engines(self) -> list[str]:
        """Those that answered."""
        return list(dict.fromkeys(row.engine for row in self))

    @property
    def agree(self) -> bool | None:
        """None if there was nothing to compare."""
        return not self.disagreements if self._is_checked else None

    def of(self, engine: str) -> Results:
        """The results of one engine."""
        if engine not in self.engines:
            raise CallError(f"{engine} gave no results; those that did are {', '.join(self.engines)}")
        return Results([row for row in self if row.engine == engine], self.timeunit, self.notes)

    def get(self, metric: str, time: float | str | None = None, *, strategy: str | None = None) -> Result:
        """The result of the first engine that answered, an exact one if there is any. `of` gives another's."""
        return self.of(self.engines[0]).get(metric, time, strategy=strategy)

    def to_dict(self) -> dict[str, Any]:
        """What `--format json` prints."""
        apart = [
            {"metric": one.metric, "time": one.time, "engines": [one.engine, other.engine]}
            for one, other in self.disagreements
        ]
        declined = [{"engine": engine, "reason": reason} for engine, reason in self.declined.items()]
        return super().to_dict() | {"agree": self.agree, "disagreements": apart, "declined": declined}


@shared_keywords()
def cross_check(
    tree: Tree, *, times: Times = None, metrics: Metrics = None, **options: Unpack[OptionValues]
) -> CrossCheck:
    """Compute metrics with every engine that can, to see whether they agree.

    Each engine may take `time_budget` seconds, and all together `timeout`. The quickest go first.

    Args:
        times: As for `analyze`.
        metrics: As for `analyze`.
    """
    settings = Options.given(options)
    if settings.engine != "auto":
        raise CallError("a cross-check uses every engine, so it takes no choice of engine")
    question = ask(tree, metrics_of(tree, metrics), times_of(tree, times), settings)
    question.require_meaning()
    declined: dict[str, str] = {}
    found: dict[str, Results] = {}
    with settings.start_progress() as progress:
        engines = _quickest_first(question, declined)
        for done, engine in enumerate(in_turn(engines)):
            seconds = min(settings.time_budget, progress.remaining / (len(engines) - done))
            try:
                found[engine.name] = _by(engine, tree, question, seconds, progress)
            except OutOfTimeError:
                declined[engine.name] = f"it didn't finish within {seconds:.3g} s (see --time-budget and --timeout)"
            except NoAnswerError as error:
                declined[engine.name] = str(error)
    if not found:
        raise auto.nobody(declined)
    exact_first = sorted(
        (name for name in ENGINES if name in found), key=lambda name: ENGINES[name].accuracy != "exact"
    )
    rows = [row for name in exact_first for row in found[name]]
    notes = [note for name in exact_first for note in found[name].notes]
    return CrossCheck(rows, tree.timeunit, notes, {name: declined[name] for name in ENGINES if name in declined})


def _quickest_first(question: Question, declined: dict[str, str]) -> list[Engine]:
    seconds: dict[Engine, float] = {}
    for engine in ENGINES.values():
        try:
            needed = auto.estimate(engine, question).seconds
        except NoAnswerError as error:
            declined[engine.name] = str(error)
            continue
        if needed > question.options.time_budget and engine.accuracy != "statistical":
            declined[engine.name] = f"it would take about {auto.show_duration(needed)} (see --time-budget)"
        else:
            seconds[engine] = needed
    return sorted(seconds, key=seconds.__getitem__)


def _by(engine: Engine, tree: Tree, question: Question, seconds: float, progress: Progress) -> Results:
    """A simulation stops by itself, with what it knows. It gets half the time, since its runs must first be tuned."""
    is_simulation = engine.accuracy == "statistical"
    options = replace(question.options, engine=engine.name, time_budget=seconds / 2 if is_simulation else seconds)
    with progress.limited(progress.remaining if is_simulation else seconds) as engine_progress:
        engine_progress.prefix = f"{engine.name}: "
        results = answer(tree, replace(question, options=options), engine_progress)
    if results._interrupted:
        raise KeyboardInterrupt
    return Results([replace(row, engine=engine.name) for row in results], results.timeunit, results.notes)


def _allowed(row: Result) -> tuple[float, float] | None:
    """Where the truth lies, if the result is as accurate as it says."""
    low, high = row._interval
    if row.accuracy == "statistical" and row.value is not None:
        low = row.value - _WIDENING * (row.value - low)
        high = row.value + _WIDENING * (high - row.value)
    elif row.accuracy == "approximate" and row.low is None:
        return None
    return low * (1 - EXACT_TO), high * (1 + EXACT_TO)


def _lie_apart(one: Result, other: Result) -> bool:
    first = _allowed(one)
    second = _allowed(other)
    return bool(first and second and (first[1] < second[0] or second[1] < first[0]))
