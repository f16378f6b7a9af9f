"""Simplifies a circuit, and splits it into modules: parts that share nothing with the rest.

Y. Dutuit and A. Rauzy, "A linear-time algorithm to find modules of fault trees", IEEE Transactions on Reliability
45(3), 1996, 422–425.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from ...semantics.logic import FALSE, TRUE, AtLeast, Circuit, Node, Not, cone


def _kind(node: Node) -> str | None:
    if isinstance(node, AtLeast) and len(node.children) > 1:
        return {1: "or", len(node.children): "and"}.get(node.count)
    return None


def parent_counts(nodes: Sequence[Node], top: int) -> Counter[int]:
    return Counter(child for index in cone(nodes, [top]) for child in nodes[index].children)


def simplified(nodes: Sequence[Node], top: int) -> tuple[list[Node], int]:
    """The same function without constants, in which no and-gate or or-gate is the only parent of its like."""
    circuit = Circuit()
    new = dict[int, int]()
    false = circuit.add(FALSE)
    true = circuit.add(TRUE)
    parents = parent_counts(nodes, top)
    merged = {
        child
        for index in (top, *parents)
        if (kind := _kind(nodes[index]))
        for child in nodes[index].children
        if parents[child] == 1 and _kind(nodes[child]) == kind
    }
    for index in cone(nodes, [top]):
        node = nodes[index]
        if isinstance(node, Not):
            child = new[node.children[0]]
            new[index] = {false: true, true: false}[child] if child in (false, true) else circuit.negation(child)
        elif not isinstance(node, AtLeast):
            new[index] = circuit.add(node)
        elif index not in merged:
            children = []
            stack = list(node.children[::-1])
            while stack:
                child = stack.pop()
                if child in merged:
                    stack += nodes[child].children[::-1]
                else:
                    children.append(new[child])
            if _kind(node):
                children = list(dict.fromkeys(children))
            count = (len(children) if _kind(node) == "and" else node.count) - children.count(true)
            children = [child for child in children if child not in (false, true)]
            new[index] = (
                circuit.at_least(count, children) if 0 < count <= len(children) else true if count <= 0 else false
            )
    return list(circuit.nodes), new[top]


def _modules(nodes: Sequence[Node], top: int) -> set[int]:
    """The modules: the nodes below which every visit falls within their own first."""
    entered = dict[int, int]()
    left = dict[int, int]()
    last = dict[int, int]()
    stack = [top]
    date = 0
    while stack:
        index = stack.pop()
        date = date + 1
        if index < 0:
            left[~index] = last[~index] = date
        elif index in entered:
            last[index] = date
        else:
            entered[index] = date
            stack += [~index, *nodes[index].children[::-1]]
    modules = set()
    spans = dict[int, tuple[int, int]]()
    for index in sorted(entered):
        below = [spans[child] for child in nodes[index].children]
        first = min((span[0] for span in below), default=entered[index])
        final = max((span[1] for span in below), default=left[index])
        if entered[index] <= first and final <= left[index]:
            modules.add(index)
        spans[index] = min(first, entered[index]), max(final, last[index])
    return modules


def modularised(nodes: Sequence[Node], top: int) -> tuple[list[Node], int, set[int]]:
    """The circuit, its top, and the nodes that are modules, leaves included.

    Modules are found by the dates of a depth-first walk (the linear-time algorithm of Dutuit and Rauzy). Modules that
    always stand together, under the same and-gates or the same or-gates, are then joined into one.
    """
    nodes, top = simplified(nodes, top)
    while True:
        modules = _modules(nodes, top)
        parents = dict[int, list[int]]()
        for index in cone(nodes, [top]):
            for child in nodes[index].children:
                parents.setdefault(child, []).append(index)
        together: dict[tuple[int, ...], list[int]] = {}
        for index, above in parents.items():
            if index in modules and {_kind(nodes[parent]) for parent in above} in ({"or"}, {"and"}):
                together.setdefault(tuple(above), []).append(index)
        joined = {
            members[-1]: (members, _kind(nodes[above[0]]))
            for above, members in together.items()
            if len(members) > 1 and (len(above) > 1 or len(members) < len(nodes[above[0]].children))
        }
        if not joined:
            return list(nodes), top, modules
        nodes, top = _with_groups(nodes, top, list(joined.values()))


def _with_groups(nodes: Sequence[Node], top: int, groups: list[tuple[list[int], str | None]]) -> tuple[list[Node], int]:
    circuit = Circuit()
    new = dict[int, int]()
    group_of = {member: group for group in groups for member in group[0]}
    gates: dict[int, int] = {}

    def operand(child: int) -> int:
        if child not in group_of:
            return new[child]
        members, kind = group_of[child]
        if members[0] not in gates:
            gates[members[0]] = (circuit.any if kind == "or" else circuit.all)(new[member] for member in members)
        return gates[members[0]]

    for index in cone(nodes, [top]):
        node = nodes[index]
        if kind := _kind(node):
            new[index] = (circuit.any if kind == "or" else circuit.all)([operand(child) for child in node.children])
        elif isinstance(node, AtLeast):
            new[index] = circuit.at_least(node.count, [new[child] for child in node.children])
        else:
            new[index] = circuit.negation(new[node.children[0]]) if isinstance(node, Not) else circuit.add(node)
    return list(circuit.nodes), new[top]
