"""Minimal cut sets and importance measures."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Unpack

from ..common.arguments import whole_number
from ..common.errors import NoAnswerError, OutOfTimeError, warn
from ..engines.options import Options, OptionValues
from ..semantics.dialect import has_maintenance
from ..tree.tree import Tree
from ..tree.values import Value
from .assets import asset_importance
from .instants import warn_of_test_instants
from .keywords import shared_keywords
from .results import Table
from .solving import ask, time_of

if TYPE_CHECKING:
    from .structure import Structure

_EFFECTIVE = ("timing", "timeout", "memory", "progress")
_COLUMNS = ("event", "probability", "birnbaum", "fussell_vesely", "criticality", "raw", "rrw")
_DEFINITIONS = (
    "Q is the probability that the top event is down, Q1 and Q0 the same if the gates see the event as failed or as "
    "working, and p the event's own: birnbaum = Q1 - Q0, fussell_vesely = (Q - Q0) / Q, criticality = birnbaum p / Q, "
    "raw (risk achievement worth) = Q1 / Q, rrw (risk reduction worth) = Q / Q0"
)


@shared_keywords()
def importance(
    tree: Tree,
    *,
    time: Value | None = None,
    average: bool = False,
    assets: bool = False,
    **options: Unpack[OptionValues],
) -> Table:
    """Each event's `probability` of being failed, and how much it matters to the top event's being down.

    With Q for the probability of that, and Q1 and Q0 for the same if the gates see the event as failed or as working:
    `birnbaum` is Q1 - Q0, `fussell_vesely` (Q - Q0) / Q, `criticality` birnbaum * probability / Q, `raw` (risk
    achievement worth) Q1 / Q, and `rrw` (risk reduction worth) Q / Q0.

    Where no exact method gives those for a maintained plant, it ranks the assets instead. Each row then has an `asset`,
    and the `cost` and `downtime` that would go if that never failed and needed no work. Each comes with its interval,
    as `cost:low` and `cost:high`, and with the ranks that it may have, as `cost:best_rank` and `cost:worst_rank`.

    Args:
        time: By default the model's horizon, or else 1.
        average: Take every probability as its mean from 0 to that time.
        assets: Rank the assets in any case. The engine and the keywords of a simulation apply only to that.
    """
    settings = Options.given(options)
    if assets:
        return asset_importance(tree, time_of(tree, time), settings)
    try:
        table = _of_events(tree, time, settings, average=average)
    except OutOfTimeError:
        raise
    except NoAnswerError as error:
        if not has_maintenance(tree):
            raise
        table = asset_importance(tree, time_of(tree, time), settings)
        return replace(table, notes=(*table.notes, f"the assets are ranked, as {error}"))
    for name in sorted(options.keys() - set(_EFFECTIVE)):
        if options.get(name) is not None:
            warn(f"{name} has no effect on importance, unless it ranks the assets")
    return table


def _of_events(tree: Tree, time: Value | None, options: Options, *, average: bool) -> Table:
    with _structure(tree, time, options, average=average) as (structure, when):
        events, top, figures = structure.figures()
    rows = []
    for event, (probability, rise, fall, without) in zip(events, figures.T.tolist(), strict=True):
        shares = (fall / top, (rise + fall) * probability / top) if top else (0.0, 0.0)
        values = (
            structure.system.events[event].name,
            probability,
            rise + fall,
            *shares,
            _ratio(top + rise, top),
            _ratio(top, without),
        )
        rows.append((-shares[0], event, dict(zip(_COLUMNS, values, strict=True))))
    notes = f"exact, by {structure.method}, {when}", _DEFINITIONS
    return Table(columns=_COLUMNS, rows=[row for *_, row in sorted(rows, key=lambda row: row[:2])], notes=notes)


def _ratio(above: float, below: float) -> float:
    if below:
        return above / below
    return math.inf if above else 1.0


@shared_keywords(_EFFECTIVE)
def cut_sets(
    tree: Tree, *, time: Value | None = None, max_order: int | None = None, **options: Unpack[OptionValues]
) -> Table:
    """The minimal sets of `events` that fail the top event, each with the `probability` that all of them are failed.

    The most probable comes first. An event that is certain is in no set.

    Args:
        time: By default the model's horizon, or else 1.
        max_order: Leave out the sets of more events than this.
    """
    if max_order is not None:
        max_order = whole_number(max_order, "the largest order", 1)
    with _structure(tree, time, Options.given(options), average=False) as (structure, when):
        events = structure.system.events
        found = [
            ([events[event].name for event in sorted(cut)], chance) for cut, chance in structure.cut_sets(max_order)
        ]
    found.sort(key=lambda cut: (-cut[1], len(cut[0]), cut[0]))
    rows = [{"events": events, "order": len(events), "probability": chance} for events, chance in found]
    cut_off = [f"cut sets of more than {max_order} events are left out"] if max_order else []
    return Table(
        columns=("events", "order", "probability"), rows=rows, notes=(f"exact, by {structure.method}, {when}", *cut_off)
    )


@contextmanager
def _structure(tree: Tree, time: Value | None, options: Options, *, average: bool) -> Iterator[tuple[Structure, str]]:
    from .structure import Structure

    at = time_of(tree, time)
    question = ask(tree, ("unavailability" if average and at else "point-unavailability",), (at,), options)
    when = f"{'on average up to' if average else 'at'} time {float(at):g} {tree.timeunit or ''}".strip()
    with options.start_progress() as progress:
        try:
            yield Structure(question, progress), when
            warn_of_test_instants(tree, question, progress)
        except OutOfTimeError:
            raise
        except NoAnswerError as error:
            raise NoAnswerError(f"there are no cut sets or importance for this tree: {error}") from None
