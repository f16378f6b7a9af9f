"""A tree in other formats."""

from __future__ import annotations

import json
from collections.abc import Iterable

from .analysis import Times, require_tree
from .errors import CallError, quote
from .galileo.writer import write_galileo
from .interop import dft_json_of, jani_of
from .output.dot import to_dot
from .tree.tree import Tree

FORMATS = ("jani", "galileo", "dot", "json")


def export(tree: Tree, to: str, *, free: Iterable[str] = (), times: Times = None, timing: str | None = None) -> str:
    """The tree as "galileo", "jani", "dot" or "json" (Storm's DFT JSON). The keywords are those of `to_storm`."""
    require_tree(tree)
    if to not in FORMATS:
        raise CallError(f"unknown format {quote(to)}; the formats are {', '.join(FORMATS)}")
    if to == "jani":
        return json.dumps(jani_of(tree, free, times, timing), indent=1, ensure_ascii=False) + "\n"
    if free or times is not None or timing is not None:
        raise CallError(f"open parameters, times and a timing apply only to jani, not to {to}")
    if to == "json":
        return json.dumps(dft_json_of(tree), indent=1, ensure_ascii=False) + "\n"
    return write_galileo(tree) if to == "galileo" else to_dot(tree)
