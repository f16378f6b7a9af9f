"""Trees as stormpy's own objects, and back."""

from __future__ import annotations

import json
from collections.abc import Iterable
from typing import Any

from .analysis import Times, require_tree, times_of
from .errors import CallError, NoAnswerError, warn
from .jani.document import jani_document
from .jani.expressions import Json
from .loading import loads
from .semantics.dialect import beyond_storm, has_maintenance
from .semantics.dynamic import dynamic_tree
from .semantics.meaning import interpret, unset_parameters
from .tree.source import Faults
from .tree.tree import Tree


def to_storm(
    tree: Tree, *, free: Iterable[str] = (), times: Times = None, timing: str | None = None
) -> tuple[Any, list[Any]]:
    """The tree as a stormpy `JaniModel`, and a property for each metric at each of the `times`.

    The `free` parameters stay open as constants.
    """
    import stormpy

    document = jani_of(tree, free, times, timing)
    model, properties = stormpy.parse_jani_model_from_string(json.dumps(document, ensure_ascii=False))
    return model, list(properties)


def to_dft(tree: Tree) -> Any:
    """A tree without maintenance as a `stormpy.dft.DFT`. It is parametric if a parameter has no value."""
    import stormpy.dft

    document = dft_json_of(tree)
    value_type = stormpy.RationalFunction if "parameters" in document else float
    try:
        return stormpy.dft.load_dft_json_string[value_type](json.dumps(document, ensure_ascii=False))
    except RuntimeError as error:
        raise NoAnswerError(f"Storm refuses this tree: {error}") from None


def from_dft(dft: Any) -> Tree:
    """The tree of a `stormpy.dft.DFT`."""
    import stormpy.dft

    if not isinstance(dft, stormpy.dft.DFT[float] | stormpy.dft.DFT[stormpy.RationalFunction]):
        raise CallError(f"expected a stormpy.dft.DFT, not a {type(dft).__name__}")
    return loads(stormpy.dft.export_dft_json_string(dft), name="<stormpy.dft>")


def jani_of(tree: Tree, free: Iterable[str], times: Times, timing: str | None) -> Json:
    require_tree(tree)
    names = list(dict.fromkeys([free] if isinstance(free, str) else free))
    meaning = interpret(tree, timing=timing, free=names)
    if meaning.system is None:
        raise NoAnswerError(f"no JANI model: {meaning.why_no_system}; use to_dft(), or export --to json")
    return jani_document(meaning.system, times_of(tree, times), names)


def dft_json_of(tree: Tree) -> Json:
    require_tree(tree)
    if has_maintenance(tree):
        raise NoAnswerError("Storm's dynamic fault trees have no maintenance; use to_storm(), or export --to jani")
    for _, obstacle in beyond_storm(tree):
        raise NoAnswerError(f"{obstacle}, and Storm's dynamic fault trees would give that another meaning")
    interpret(tree, free=unset_parameters(tree))
    if lost := [name for name in ("costs", "strategies", "horizon", "timeunit") if getattr(tree, name)]:
        warn(f"Storm's dynamic fault trees have no place for the model's {', '.join(lost)}")
    faults = Faults(tree.source)
    return dynamic_tree(tree, tree.scope(faults), faults).to_json(keep_names=True)
