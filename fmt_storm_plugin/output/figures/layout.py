"""Places the elements of a tree for drawing."""

from __future__ import annotations

from dataclasses import dataclass, field

from ...common.errors import NoAnswerError
from ...tree.tree import Tree

MAX_PLACES = 1_500


@dataclass
class Place:
    """`across` counts leaves, and `depth` levels. A shared element is drawn once, and elsewhere `repeats`."""

    name: str
    depth: int
    repeats: bool
    across: float = 0.0
    children: list[Place] = field(default_factory=list)


def lay_out(tree: Tree) -> list[Place]:
    """Parents come before their children. Trees outside the top's, such as a trigger's, stand beside it."""
    placed = {tree.top, *(child for children in tree.graph.values() for child in children)}
    roots = [tree.top, *(name for name in tree.graph if name not in placed)]
    places: list[Place] = []
    seen: set[str] = set()
    stack: list[tuple[str, Place | None]] = [(root, None) for root in reversed(roots)]
    leaves = 0
    while stack:
        name, parent = stack.pop()
        place = Place(name, parent.depth + 1 if parent else 0, name in seen)
        seen.add(name)
        places.append(place)
        if len(places) > MAX_PLACES:
            raise NoAnswerError(f"the tree has more than {MAX_PLACES:,} places, too many to draw; try export --to dot")
        if parent:
            parent.children.append(place)
        if below := [] if place.repeats else list(tree.graph[name]):
            stack += [(child, place) for child in reversed(below)]
        else:
            place.across = leaves
            leaves = leaves + 1
    for place in reversed(places):
        if place.children:
            place.across = (place.children[0].across + place.children[-1].across) / 2
    return places
