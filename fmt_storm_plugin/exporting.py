"""A tree in other formats."""

from __future__ import annotations

import json
from collections.abc import Iterable
from dataclasses import replace

from .analysis import Times, require_tree
from .errors import CallError, quote
from .galileo.writer import write_galileo
from .interop import dft_json_of, jani_of
from .output.dot import to_dot
from .semantics.meaning import check_timing
from .tree.elements import Action, Check, Renewal
from .tree.tree import Tree

FORMATS = ("jani", "galileo", "dot", "json")


def export(tree: Tree, to: str, *, free: Iterable[str] = (), times: Times = None, timing: str | None = None) -> str:
    """The tree as "galileo", "jani", "dot" or "json" (Storm's DFT JSON). The keywords are those of `to_storm`."""
    require_tree(tree)
    if to not in FORMATS:
        raise CallError(f"unknown format {quote(to)}; the formats are {', '.join(FORMATS)}")
    if to == "jani":
        return json.dumps(jani_of(tree, free, times, timing), indent=1, ensure_ascii=False) + "\n"
    if free or times is not None:
        raise CallError(f"open parameters and times apply only to jani, not to {to}")
    if timing is not None:
        tree = _with_timing(tree, timing)
    if to == "json":
        return json.dumps(dft_json_of(tree), indent=1, ensure_ascii=False) + "\n"
    return write_galileo(tree) if to == "galileo" else to_dot(tree)


def _with_timing(tree: Tree, timing: str) -> Tree:
    check_timing(timing)
    for renewal in tree.all(Renewal):
        raise CallError(
            f"the inspection {quote(renewal.name)} has its timing in its keyword, so none can be written for it"
        )
    elements = tuple(replace(e, timing=None) if isinstance(e, Action | Check) else e for e in tree.elements)
    return replace(tree, elements=elements, timing=timing.lower())
