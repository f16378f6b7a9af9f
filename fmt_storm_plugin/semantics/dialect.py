"""Which meaning a tree has: ours, Storm's for dynamic trees without maintenance, or both where they agree."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from ..common.errors import quote
from ..common.formula import ONE, ZERO, Formula
from ..tree.elements import ORDER_GATES, SPARE_GATES, Check, Dependency, DftcalcInspection, Event, Gate, Restriction
from ..tree.tree import Tree
from .spares import SpareModules, spare_gates

DIALECTS = ("storm", "dftcalc")

Objection = tuple[str, str]
"""The word to point at, and the message."""


def has_maintenance(tree: Tree) -> bool:
    return any(
        isinstance(element, Check | DftcalcInspection)
        or (isinstance(element, Dependency) and element.kind == "rdep")
        or (isinstance(element, Event) and bool(element.repair or element.mttr or element.res))
        for element in tree.elements
    )


def negates(tree: Tree) -> bool:
    return any(gate.kind == "not" for gate in tree.all(Gate))


def without_history(tree: Tree) -> list[Event]:
    """The events that are only a probability at each time."""
    return [event for event in tree.all(Event) if event.probability_at]


def guessed_dialect(tree: Tree) -> str:
    return "dftcalc" if tree.all(DftcalcInspection) else "storm"


def default_dorm(tree: Tree) -> Formula:
    """The one thing that the dialects disagree on."""
    return ZERO if (tree.dialect or guessed_dialect(tree)) == "dftcalc" else ONE


def left_to_dialect(tree: Tree) -> list[Event]:
    """The events whose dormancy matters and is not written."""
    return [event for event in possibly_dormant(tree) if event.dorm is None]


def is_dynamic(tree: Tree) -> bool:
    """Whether the order of failures matters. An fdep among static gates is plain logic."""
    return any(
        isinstance(element, Restriction)
        or getattr(element, "kind", "") in (*SPARE_GATES, *ORDER_GATES, "pdep")
        or (isinstance(element, Event) and element.transient == "yes")
        for element in tree.elements
    )


def possibly_dormant(tree: Tree) -> list[Event]:
    """The events that may wait as spares. Storm also leaves a spare gate outside the top's tree inactive."""
    gates = spare_gates(tree)
    active = set(tree.graph if has_maintenance(tree) or not gates else tree.under([tree.top]))
    waiting = (tree.inputs(gate)[1:] if gate.name in active else tree.inputs(gate) for gate in gates)
    return tree.events_under(child for children in waiting for child in children)


def beyond_storm(tree: Tree) -> Iterator[Objection]:
    """What Storm's dynamic fault trees would get wrong."""
    if negates(tree):
        yield tree.top, "the tree has a negation"
    for event in tree.all(Event):
        for keyword in ("level", "initial", "age", "location", "pf", "sojourn"):
            if getattr(event, keyword):
                yield event.name, f"{quote(event.name)} has {keyword}="
        if event.probability_at:
            yield event.name, f"the probability of {quote(event.name)} is a formula of the mission time"
    for event in tree.events_under(child for gate in spare_gates(tree) for child in tree.inputs(gate)):
        if event.failed_level > 1:
            yield event.name, f"{quote(event.name)} has several phases under a spare gate"


def beyond_system(tree: Tree) -> Iterator[Objection]:
    """What has no meaning in a `System`."""
    for element in tree.elements:
        kind = getattr(element, "kind", "")
        if kind in ("por", "por-excl", "pand-excl", "seq", "mutex", "pdep"):
            yield element.name, f"the {kind} {quote(element.name)} has no meaning"
        elif isinstance(element, Event) and element.transient == "yes":
            yield element.name, f"the transient event {quote(element.name)} has no meaning"
    for name, modules in SpareModules(tree).overlaps.items():
        both = " and ".join(map(quote, modules))
        yield name, f"{quote(name)} is a part of both the spare modules {both}, which has no meaning"


def unlike_storm(tree: Tree) -> Iterator[Objection]:
    """Where a `System` would not give Storm's meaning to a tree without maintenance."""

    def is_plain(name: str) -> bool:
        return isinstance(event := tree.by_name[name], Event) and event.failed_level == 1

    ordered = set(tree.under(gate.name for gate in tree.all(Gate) if gate.kind == "pand"))
    for name in (name for dependency in tree.all(Dependency) for name in dependency.dependents):
        if name in ordered and is_plain(name):
            yield name, f"the order in which the dependent {quote(name)} fails under a pand is left open"
    for event in tree.all(Event):
        if event.name in ordered and event.prob is not None and not (event.lambda_ or event.mttf):
            yield event.name, f"the order in which {quote(event.name)} fails at time 0 under a pand is left open"
    parents = Counter(child for gate in tree.all(Gate) for child in tree.inputs(gate))
    in_tree = set(tree.under([tree.top]))
    modules = SpareModules(tree)
    for gate in spare_gates(tree):
        for position, child in enumerate(tree.inputs(gate)):
            if isinstance(tree.by_name[child], Gate):
                yield child, f"the spare gate {quote(gate.name)} over the gate {quote(child)} has no meaning"
            elif len(gates := modules.gates_over[child]) > 1:
                names = f"{quote(gates[0].name)} and {quote(gates[1].name)}"
                yield child, f"{quote(child)} is shared by the spare gates {names}, which has no meaning"
            if is_plain(child) and (
                gate.name not in in_tree or (position and (parents[child] > 1 or child == tree.top))
            ):
                yield child, f"whether the spare {quote(child)} is dormant is defined only by Storm"
