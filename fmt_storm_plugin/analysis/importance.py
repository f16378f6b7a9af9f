"""Minimal cut sets and importance measures of static trees without maintenance."""

from __future__ import annotations

from typing import Any, Unpack

from ..common.arguments import whole_number
from ..common.errors import NoAnswerError
from ..engines import auto, bdd
from ..engines.options import Options, OptionValues
from ..engines.registry import ENGINES
from ..tree.tree import Tree
from ..tree.values import Value
from .keywords import shared_keywords
from .results import Table
from .solving import ask, time_of

_EFFECTIVE = ("timeout", "memory", "progress")


@shared_keywords(_EFFECTIVE)
def importance(tree: Tree, *, time: Value | None = None, **options: Unpack[OptionValues]) -> Table:
    """Each event's `probability` of having failed, its `birnbaum` importance, and its `fussell_vesely` importance:
    the share of the top event's probability that goes if this event never fails.

    Keywords:
        time: By default the model's horizon, or else 1.
    """
    found, note = _from_diagram(tree, "importance", time, Options.given(options))
    columns = ("event", "probability", "birnbaum", "fussell_vesely")
    rows = [dict(zip(columns, row, strict=True)) for row in sorted(found, key=lambda row: -row[3])]
    return Table(columns=columns, rows=rows, notes=(note,))


@shared_keywords(_EFFECTIVE)
def cut_sets(
    tree: Tree, *, time: Value | None = None, max_order: int | None = None, **options: Unpack[OptionValues]
) -> Table:
    """The minimal sets of `events` that fail the top event, the most probable first.

    Keywords:
        time: By default the model's horizon, or else 1.
        max_order: Leave out the sets of more events than this.
    """
    if max_order is not None:
        max_order = whole_number(max_order, "the largest order", 1)
    found, note = _from_diagram(tree, "cut_sets", time, Options.given(options), max_order)
    found.sort(key=lambda cut: (-cut[1], len(cut[0]), cut[0]))
    rows = [{"events": events, "order": len(events), "probability": chance} for events, chance in found]
    cut_off = [f"cut sets of more than {max_order} events are left out"] if max_order else []
    return Table(columns=("events", "order", "probability"), rows=rows, notes=(note, *cut_off))


def _from_diagram(tree: Tree, analysis: str, time: Value | None, options: Options, *more: Any) -> tuple[list[Any], str]:
    at = time_of(tree, time)
    try:
        question = ask(tree, ("unreliability",), (at,), options)
        auto.require_support(ENGINES[bdd.NAME], question)
    except NoAnswerError as error:
        raise NoAnswerError(f"cut sets and importance come from the bdd engine, which declines: {error}") from None
    with options.start_progress() as progress:
        found = bdd.run(f"analyses:{analysis}", question.relevant, float(at), *more, options=options, progress=progress)
    return list(found), f"exact, by a binary decision diagram, at time {float(at):g} {tree.timeunit or ''}".strip()
