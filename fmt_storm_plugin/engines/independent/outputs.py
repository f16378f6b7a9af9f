"""Cuts a circuit in two: what each group decides alone, which are its outputs, and the gates above those."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import cached_property

from ...semantics.logic import AtLeast, Down, Node, Not, cone
from ...semantics.system import System
from .ageing import needs_grid
from .batches import AlikeGroups, batches_of
from .groups import Alike, Groups
from .transients import GroupTransient

_MIXED = -1

Part = tuple[System, tuple[int, ...]]
"""A group alone, with the nodes that are its outputs."""


@dataclass(frozen=True)
class Outputs:
    """In the `upper` circuit, `Down(k)` stands for output k. `numbers[i]` are the outputs of `parts[i]`, and
    `sources[k]` is the node of the whole system that output k is, if there is one."""

    upper: list[Node]
    root: int
    parts: list[Part]
    numbers: list[list[int]]
    sources: list[Node]
    solved: dict[object, GroupTransient] = field(default_factory=dict)  # those that stay the same on finer grids

    @cached_property
    def kind_of(self) -> list[int]:
        """The place of each part among the `kinds`. Like systems are one object."""
        places: dict[tuple[int, tuple[int, ...]], int] = {}
        return [places.setdefault((id(system), outputs), len(places)) for system, outputs in self.parts]

    @cached_property
    def kinds(self) -> list[Part]:
        return list(dict(zip(self.kind_of, self.parts, strict=True)).values())

    @cached_property
    def batches(self) -> tuple[list[AlikeGroups], list[int]]:
        return batches_of([system for system, _ in self.kinds], [outputs for _, outputs in self.kinds])

    @cached_property
    def has_grids(self) -> bool:
        return bool(self.batches[0]) or any(needs_grid(system) for system, _ in self.kinds)

    @property
    def samples(self) -> list[System]:
        """The systems that are solved alone, and one of each batch."""
        batches, singles = self.batches
        return [self.kinds[place][0] for place in (*singles, *(batch.members[0] for batch in batches))]


def outputs_of(groups: Groups, nodes: list[Node], root: int, *, per_event: bool = False) -> Outputs:
    """`nodes` are the system's, with any more after them. With `per_event`, only leaves are outputs."""
    nodes = list(nodes)
    owners = dict[int, int | None]()
    upper: list[Node] = []
    placed = dict[int, int]()
    sources = list[Node]()
    places_in_group: dict[int, dict[int, int]] = defaultdict(dict)

    def add(node: Node) -> int:
        upper.append(node)
        return len(upper) - 1

    def place(index: int) -> int:
        if index not in placed and (group := owners[index]) is not None:
            places_in_group[group][index] = len(sources)
            placed[index] = add(Down(len(sources)))
            sources.append(nodes[index])
        return placed[index]

    def joined(gate: AtLeast) -> AtLeast:
        """The children of an and-gate or an or-gate that belong to one group are one output."""
        if per_event or gate.count not in (1, len(gate.children)):
            return gate
        by_owner = defaultdict(list)
        children = []
        for child in gate.children:
            by_owner[owners[child]].append(child)
        for owner, alike in by_owner.items():
            if owner in (None, _MIXED) or len(alike) == 1:
                children += alike
            else:
                owners[len(nodes)] = owner
                children.append(len(nodes))
                nodes.append(AtLeast(1 if gate.count == 1 else len(alike), tuple(alike)))
        return AtLeast(1 if gate.count == 1 else len(children), tuple(children))

    for index in cone(nodes, [root]):
        node = nodes[index]
        below = {owners[child] for child in node.children} - {None}
        if not isinstance(node, AtLeast | Not):
            owners[index] = groups.of_leaf(node)
        elif len(below) == 1 and _MIXED not in below and not per_event:
            owners[index] = below.pop()
        else:
            owners[index] = _MIXED if below else None
            gate = joined(node) if isinstance(node, AtLeast) else node
            placed[index] = add(replace(gate, children=tuple(map(place, gate.children))))  # type: ignore[arg-type]
    top = place(root)
    cut = [groups.cut([group], nodes, list(outputs)) for group, outputs in places_in_group.items()]
    first_like = Alike()
    parts = [(first_like(system), outputs) for system, outputs in cut]
    return Outputs(upper, top, parts, [list(outputs.values()) for outputs in places_in_group.values()], sources)
