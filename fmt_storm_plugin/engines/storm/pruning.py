"""Where Storm's pruning of a dynamic tree would change its result.

Once no parent of an element can fail any more, Storm marks the element "don't care" and stops following it. Such an
element then looks failed, no longer restricts the events below it, and is woken if it is a spare. That is harmless
unless it also acts sideways, through a dependency, a restriction or a spare gate.
"""

from __future__ import annotations

from collections import defaultdict

import networkx as nx

from ...semantics.dynamic import DynamicTree, StormElement


def protected(tree: DynamicTree, *, beyond_failure: bool) -> tuple[DynamicTree, set[str]]:
    """A tree with the same meaning that Storm prunes soundly, if it is told to track the names that come with it.

    Storm explores beyond the top event while anything tracked can still fail, which may take for ever. So an element
    is rather given a parent that can never fail. Near a spare gate that would change the spare modules, and
    `beyond_failure` of the top event no parent would last.
    """
    pruning = _Pruning(tree)
    if pruning.is_erratic():
        return tree, {name for name, node in tree.elements.items() if not node.is_tie}
    if beyond_failure:
        return tree, pruning.at_risk()
    at_risk = pruning.at_risk() - pruning.never_pruned()
    in_spares = tree.below("spare") | {name for name, node in tree.elements.items() if node.type == "spare"}
    tracked = {name for name in at_risk if in_spares & tree.under([name])}
    kept = [name for name in tree.elements if name in at_risk - tracked]
    if not kept:
        return tree, tracked
    # No name of a user's holds a quote. The vote needs all that are kept and one more, and can't be lost either.
    never = {
        f'"never {n}"': StormElement("be", data={"distribution": "const", "failed": False})
        for n in range(len(kept) + 1)
    }
    keeper = StormElement("vot", (*kept, *never), {"voting": len(never)})
    elements = {**tree.elements, **never, '"keeper"': keeper, '"top"': StormElement("or", (tree.top, '"keeper"'))}
    return DynamicTree('"top"', elements), tracked


class _Pruning:
    def __init__(self, tree: DynamicTree) -> None:
        self._tree = tree
        self._parents: dict[str, set[str]] = defaultdict(set)
        gates = nx.DiGraph()
        gates.add_nodes_from(name for name, node in tree.elements.items() if not node.is_tie)
        for name in list(gates):
            for child in tree.elements[name].children:
                gates.add_edge(name, child)
                self._parents[child].add(name)
        self._top_down: list[str] = list(nx.topological_sort(gates))
        self._triggers = {node.children[0] for node in tree.elements.values() if node.type in ("fdep", "pdep")}
        self._restrictions = [node for node in tree.elements.values() if node.type in ("seq", "mutex")]
        self._failsafe = self._can_become_failsafe()

    def at_risk(self) -> set[str]:
        return (self._triggers & self._failsafe) | self._restricting() | self._waking()

    def is_erratic(self) -> bool:
        """In a mutex with a gate that can no longer fail, Storm blocks an event only when it happens to look again."""
        return any(
            node.type == "mutex"
            and self._failsafe.intersection(node.children)
            and any(self._tree.elements[child].type == "be" for child in node.children)
            for node in self._restrictions
        )

    def _can_become_failsafe(self) -> set[str]:
        """The gates that may lose the chance to fail. Pruned, such a trigger would fire."""
        found: set[str] = set()
        for name in reversed(self._top_down):
            node = self._tree.elements[name]
            lost = sum(child in found for child in node.children)
            spared = len(node.children) - node.votes if node.votes else 0
            if node.type in ("pand", "por") or lost > spared:
                found.add(name)
        return found

    def never_pruned(self) -> set[str]:
        """The children of the gates that work for as long as the top event is undecided."""
        lasting = {self._tree.top}
        for name in self._top_down:
            if name in lasting and self._tree.elements[name].votes == 1:
                lasting |= set(self._tree.elements[name].children) - self._failsafe
        return {self._tree.top, *(child for name in lasting for child in self._tree.elements[name].children)}

    def _restricting(self) -> set[str]:
        """Restricted elements whose state matters to more than themselves and their own parents."""
        found = set()
        for restriction in self._restrictions:
            others = {child for node in self._restrictions if node is not restriction for child in node.children}
            for position, child in enumerate(restriction.children):
                inside = self._tree.under([child])
                is_shared = any(not self._parents[name] <= inside for name in inside - {child})
                acts = bool((inside - {child}) & (self._triggers | others | set(restriction.children)))
                # From the third place of a seq on, an element that looks failed would seem to have jumped the queue.
                if is_shared or acts or (restriction.type == "seq" and position > 1):
                    found.add(child)
        return found

    def _waking(self) -> set[str]:
        """Spare gates and their children, where it matters to others whether a spare is awake."""
        acting = self._triggers | self._tree.below("seq", "mutex")
        found = set()
        for name, node in self._tree.elements.items():
            if node.type == "spare":
                inside = self._tree.under(node.children)
                is_shared = any(self._parents[each] - inside - {name} for each in inside)
                if acting & inside or (
                    is_shared and any(self._tree.elements[child].children for child in node.children)
                ):
                    found |= {name, *node.children}
        return found
