"""Finds the parts of a dynamic tree that can be solved apart, exactly."""

from __future__ import annotations

from ...semantics.dynamic import DynamicTree
from ...tree.modules import Modules


def split(tree: DynamicTree) -> dict[str, DynamicTree]:
    """Independent subtrees, by their tops, that hold everything dynamic. Only static gates lie above them."""
    modules = Modules(tree.graph(), tree.top)
    # As the top of a tree of its own, an element would no longer be dormant or restricted in the same way.
    separable = modules.roots - tree.below("spare", "seq", "mutex") | {tree.top}
    if any(node.data.get("transient") for node in tree.elements.values()):  # it counts only if it fails the real top
        return {tree.top: tree.restricted(tree.top, modules.top_down)}
    enclosing: dict[str, str] = {}
    for name in modules.top_down:
        enclosing[name] = name if name in separable else enclosing[modules.dominator[name]]
    is_static = {name: node.type == "be" or node.votes is not None for name, node in tree.elements.items()}
    roots = {enclosing[name] for name in modules.top_down if not is_static[name]}
    found: dict[str, DynamicTree] = {}
    covered: set[str] = set()
    for name in modules.top_down:
        if name in roots and name not in covered:
            members = modules.members(name)
            covered.update(members)
            found[name] = tree.restricted(name, members)
    return found
