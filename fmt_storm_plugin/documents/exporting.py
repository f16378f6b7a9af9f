"""A tree in other formats."""

from __future__ import annotations

import json
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ..analysis.interop import RuleAsGuards, dft_json_of, network_of
from ..analysis.solving import Times, notes_on_means, require_tree, times_of
from ..common.arguments import listed
from ..common.errors import CallError, NoAnswerError, quote, warn
from ..engines.options import Options
from ..formats.galileo.writer import write_galileo
from ..formats.openpsa.writer import write_openpsa
from ..jani.document import jani_document
from ..jani.expressions import Json
from ..output.dot import to_dot
from ..runtime.isolation import run_isolated
from ..semantics.common_cause import with_common_causes
from ..semantics.compiling import check_timing, compile_model
from ..semantics.dialect import (
    beyond_storm,
    default_dorm,
    guessed_dialect,
    has_maintenance,
    left_to_dialect,
    negates,
    without_history,
)
from ..semantics.features import STARTS, require_features
from ..semantics.features import Feature as F
from ..semantics.storm_galileo import unread_by_storm
from ..tree.elements import Action, Check, DftcalcInspection, Event
from ..tree.tree import Tree

FORMATS = ("jani", "galileo", "dot", "json", "openpsa", "drn", "umb")
_OF_THE_CHAIN = ("jani", "drn", "umb")
_IN_OPENPSA = STARTS | {F.NEGATION, F.MISSION_TIME, F.LIFETIME, F.REPAIR, F.CHECKS, F.FIRST, F.DURATION}
_IN_OPENPSA |= {F.FIXED_TIMING, F.ERLANG_TIMING, F.CREW_SIZE, F.CREW_PRICES, F.STOCK, F.ELEMENT_PRICES, F.DISCOUNT}


def export(
    tree: Tree,
    to: str,
    *,
    free: Iterable[str] = (),
    times: Times = None,
    timing: str | None = None,
    decide: Iterable[str] = (),
    policy: RuleAsGuards | None = None,
    progress: bool = False,
) -> Any:
    """The tree as text; as UMB it is bytes.

    Args:
        to: "galileo", "jani", "dot", "json" (Storm's DFT JSON), "openpsa", or Storm's explicit "drn" or "umb".
        free: For JANI, the parameters to leave open as constants.
        times: For JANI, the times of its properties.
        timing: "fixed" or "erlangK", in place of every timing in the model.
        decide: For JANI, DRN and UMB, the checks whose conditions are left open as the choices of a Markov automaton.
        policy: For those, a `Rule` for the long run, which takes the place of the conditions of its checks.
        progress: Whether to show progress on standard error.
    """
    require_tree(tree)
    if to not in FORMATS:
        raise CallError(f"unknown format {quote(to)}; the formats are {', '.join(FORMATS)}")
    if (
        to != "dot"
        and notes_on_means(tree)
        and (to != "galileo" or tree.deviates.parameters or tree.deviates.unsampled)
    ):
        warn("each uncertain parameter is written as its mean")
    for what, is_given, formats in (
        ("open parameters apply", listed(free), ("jani",)),
        ("open checks and rules apply", listed(decide) or policy, _OF_THE_CHAIN),
        ("times apply", times is not None, ("jani",)),
    ):
        if is_given and to not in formats:
            raise CallError(f"{what} only to {' and '.join(formats)}, not to {to}")
    if to in _OF_THE_CHAIN:
        network = network_of(tree, free, timing, decide, policy)
        if to == "jani":
            return json.dumps(jani_document(network, times_of(tree, times)), indent=1, ensure_ascii=False) + "\n"
        return _explicit(network.model, to, Options(progress=progress))
    if timing is not None:
        tree = _with_timing(tree, timing)
    if to == "json":
        return json.dumps(dft_json_of(tree), indent=1, ensure_ascii=False) + "\n"
    if to == "dot":
        return to_dot(tree)
    if to == "openpsa":
        system = compile_model(tree).system
        text = write_openpsa(with_common_causes(tree))  # whose refusals name the very attribute
        require_features(system.features if system else {}, _IN_OPENPSA, "Open-PSA")
        return text
    if negates(tree):
        raise NoAnswerError("Galileo has no negation; export --to openpsa keeps it")
    for event in without_history(tree):
        raise NoAnswerError(f"Galileo has no formulas of the mission time, which {quote(event.name)} needs")
    if not has_maintenance(tree):
        _warn_where_storm_differs(tree)
    return write_galileo(_without_dialect(tree))


def _explicit(document: Json, form: str, options: Options) -> str | bytes:
    with TemporaryDirectory() as folder, options.start_progress() as progress:
        path = Path(folder) / f"model.{form}"
        run_isolated(
            "engines.storm.explicit:write", document, form, path, progress=progress, memory=options.memory_limit
        )
        return path.read_bytes() if form == "umb" else path.read_text("utf-8")


def _without_dialect(tree: Tree) -> Tree:
    """Text doesn't say whose dialect it is in, so where a reader would guess wrongly, dormancy is written out."""
    if tree.dialect in (None, guessed_dialect(tree)):
        return tree
    unwritten = {event.name for event in left_to_dialect(tree)}
    dorm = str(default_dorm(tree).exact)
    elements = (replace(e, dorm=dorm) if isinstance(e, Event) and e.name in unwritten else e for e in tree.elements)
    return replace(tree, elements=tuple(elements))


def _warn_where_storm_differs(tree: Tree) -> None:
    if forms := list(dict.fromkeys(unread_by_storm(tree))):
        advice = "export --to json writes the tree for Storm"
        if obstacle := next(beyond_storm(tree), None):
            advice = f"export --to json refuses too, as {obstacle[1]}; --to jani keeps the meaning"
        warn(f"Storm would not read this Galileo as fmt-storm does, because of {', '.join(forms[:6])}; {advice}")


def _with_timing(tree: Tree, timing: str) -> Tree:
    check_timing(timing)
    for renewal in tree.all(DftcalcInspection):
        raise CallError(
            f"the inspection {quote(renewal.name)} has its timing in its keyword, so none can be written for it"
        )
    elements = tuple(replace(e, timing=None) if isinstance(e, Action | Check) else e for e in tree.elements)
    return replace(tree, elements=elements, timing=timing.lower())
