"""Which components cause most failures."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ..common.errors import NoAnswerError, OutOfTimeError
from ..common.progress import in_turn
from ..engines.options import Options, OptionValues
from ..semantics.dialect import has_maintenance, is_dynamic
from ..tree.elements import Event
from ..tree.tree import Tree
from .importance import importance
from .results import Result
from .solving import analyze, answer, ask, time_of

# A reader takes in about so many causes. Where each needs a solve of its own, so many are worth the wait.
_MAX_SHOWN = 15
_MAX_SOLVED_AGAIN = 40
_LAST_STRAW = "The share of the system's failures in which this component was the last to fail."
_IF_PERFECT = "The share of the probability of failure that would go if this component never failed (Fussell–Vesely)."


@dataclass(frozen=True)
class Causes:
    explanation: str
    shares: list[tuple[str, float]]


def causes(tree: Tree, failures: Result, options: OptionValues) -> Causes:
    """By an engine that traces failures, and without maintenance by making each component perfect."""
    if not failures.value:
        return Causes("No failure was found, or the tree gives only bounds on failure, so there is no ranking.", [])
    try:
        if has_maintenance(tree):
            return _ranked(_LAST_STRAW, tree.instances.summed(_last_straws(tree, failures, Options.given(options))))
        return _ranked(_IF_PERFECT, _largest_of_likes(tree, _if_perfect(tree, failures, options)))
    except OutOfTimeError:
        raise
    except NoAnswerError as error:
        return Causes(f"There is no ranking: {error}.", [])


def _last_straws(tree: Tree, failures: Result, options: Options) -> dict[str, float]:
    """Shares need few digits, so a simulation may be brief."""
    brief = replace(options, precision=max(options.precision, 0.02), time_budget=options.time_budget / 6)
    with brief.start_progress() as progress:
        (row,) = answer(tree, ask(tree, ("failures",), (time_of(tree, failures.time),), brief, causes=True), progress)
    if len(tree.all(Event)) == 1:
        return {tree.all(Event)[0].name: 1.0}
    if not row.parts:
        raise NoAnswerError(f"the {row.engine} engine doesn't trace failures to their causes")
    return {name: count / (row.value or 1) for name, count in row.parts.items()}


def _if_perfect(tree: Tree, failures: Result, options: OptionValues) -> dict[str, float]:
    if not is_dynamic(tree):
        table = importance(tree, time=failures.time, timeout=options.get("timeout"), memory=options.get("memory"))
        return {row["event"]: row["fussell_vesely"] for row in table.rows}
    if len(tree.all(Event)) > _MAX_SOLVED_AGAIN:
        raise NoAnswerError(f"the {failures.engine} engine doesn't trace failures to their causes")
    shares = {}
    for event in in_turn(tree.all(Event)):
        elements = tuple(Event(event.name, lambda_="0") if e is event else e for e in tree.elements)
        without = analyze(replace(tree, elements=elements), times=failures.time, metrics="failures", **options)
        shares[event.name] = 1 - without.value("failures") / (failures.value or 1)
    return shares


def _largest_of_likes(tree: Tree, shares: dict[str, float]) -> dict[str, float]:
    """These shares overlap, so those of like instances can't be summed."""
    likes: dict[str, list[float]] = {}
    for name, share in shares.items():
        likes.setdefault(tree.instances.fold(name), []).append(share)
    return {
        name + f" (the largest of {len(counts)})" * (len(counts) > 1): max(counts) for name, counts in likes.items()
    }


def _ranked(explanation: str, shares: dict[str, float]) -> Causes:
    ranked = sorted(((name, share) for name, share in shares.items() if share > 1e-9), key=lambda entry: -entry[1])
    cut = f" These are the first {_MAX_SHOWN} of {len(ranked)}." if len(ranked) > _MAX_SHOWN else ""
    return Causes(explanation + cut, ranked[:_MAX_SHOWN])
