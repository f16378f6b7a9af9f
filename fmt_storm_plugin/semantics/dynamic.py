"""A tree without maintenance in the terms of Storm's dynamic fault trees."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import networkx as nx

from ..common.errors import quote
from ..common.formula import ONE, ZERO, Formula, Number
from ..common.graphs import reachable
from ..tree.elements import SPARE_GATES, Dependency, Event, Gate, Restriction
from ..tree.scope import Scope
from ..tree.source import Diagnostics
from ..tree.tree import Tree
from .dialect import default_dorm
from .written_laws import lifetime_of

if TYPE_CHECKING:
    from ..laws.law import Law


@dataclass(frozen=True)
class StormElement:
    """An element of Storm's JSON: its type, its children by name, and its further keys.

    An event with a `lifetime` is one that Storm can read and write, but not solve.
    """

    type: str
    children: tuple[str, ...] = ()
    data: Mapping[str, Any] = field(default_factory=dict)
    lifetime: Law | None = None

    @property
    def is_tie(self) -> bool:
        """Whether it couples its children without being anyone's child."""
        return self.type in ("fdep", "pdep", "seq", "mutex")

    @property
    def votes(self) -> int | None:
        """How many children fail a static gate; None for anything else."""
        return {"or": 1, "and": len(self.children), "vot": self.data.get("voting")}.get(self.type)


@dataclass(frozen=True)
class DynamicTree:
    top: str
    elements: Mapping[str, StormElement]

    def restricted(self, top: str, names: Collection[str]) -> DynamicTree:
        return DynamicTree(top, {name: self.elements[name] for name in names})

    def below(self, *types: str) -> set[str]:
        """Everything under an element of one of these types."""
        return self.under(child for node in self.elements.values() if node.type in types for child in node.children)

    def under(self, names: Iterable[str]) -> set[str]:
        """These elements, and everything under them."""
        return set(reachable(names, lambda name: self.elements[name].children))

    def graph(self) -> nx.DiGraph:
        """An edge wherever one element's behaviour can depend on another's."""
        graph = nx.DiGraph()
        graph.add_nodes_from(self.elements)
        graph.add_edges_from((name, child) for name, node in self.elements.items() for child in node.children)
        # Storm activates a spare along with everything that shares a gate with it, even a gate outside the top's tree.
        has_spares = any(node.type == "spare" for node in self.elements.values())
        stray = set(self.elements) - nx.descendants(graph, self.top) - {self.top} if has_spares else set()
        restricted = self.below("seq", "mutex")
        for name, node in self.elements.items():
            if node.is_tie or node.type == "spare" or name in stray or name in restricted:
                graph.add_edges_from((child, name) for child in node.children)
        return graph

    def with_written_names(self, message: str) -> str:
        """A message of Storm's about the tree that `to_json` gave it without names."""
        names = {f"e{index}": quote(name) for index, name in enumerate(self.elements)}
        return re.sub(r"'?\b(e[0-9]+)\b'?", lambda found: names.get(found[1], found[0]), " ".join(message.split()))

    def to_json(self, *, keep_names: bool) -> dict[str, Any]:
        """Without `keep_names` element i is named e<i>, which Storm accepts everywhere."""
        ids = {name: str(index) for index, name in enumerate(self.elements)}
        nodes = []
        parameters = set[str]()
        for name, node in self.elements.items():
            data: dict[str, Any] = {"id": ids[name], "name": name if keep_names else f"e{ids[name]}", "type": node.type}
            if node.children:
                data["children"] = [ids[child] for child in node.children]
            for key, value in node.data.items():
                data[key] = _text(value) if isinstance(value, Formula) else value
                parameters |= value.parameters() if isinstance(value, Formula) else set()
            nodes.append({"data": data, "group": "nodes", "classes": node.type})
        return {"toplevel": ids[self.top], **({"parameters": sorted(parameters)} if parameters else {}), "nodes": nodes}


def _text(formula: Formula) -> str:
    if isinstance(formula, Number):
        return repr(float(formula))

    def leaf(item: Fraction | str) -> str:
        return item if isinstance(item, str) else f"({item})"

    return formula.fold(leaf, lambda symbol, left, right: f"({left}{symbol}{right})")


def dynamic_tree(tree: Tree, scope: Scope, diagnostics: Diagnostics) -> DynamicTree:
    """Where Storm lacks a form or means something else by it, the tree is rewritten to keep our meaning."""
    elements: dict[str, StormElement] = {}
    forced: dict[str, list[str]] = defaultdict(list)
    taken = set(tree.by_name)
    unwritten_dorm = default_dorm(tree)

    def fresh(name: str) -> str:
        while name in taken:
            name += "_"
        taken.add(name)
        return name

    for element in tree.elements:
        name = str(element.name)
        if isinstance(element, Event):
            elements[name] = StormElement("be", (), _law(element, scope, unwritten_dorm), lifetime_of(element, scope))
            if element.prob is not None and (element.mttf or element.lambda_):
                able = fresh(f"{name}_can_fail")
                fails = fresh(f"{name}_fails")
                elements |= {able: StormElement("be", data=_chance(scope.value(element.prob))), fails: elements[name]}
                elements[name] = StormElement("and", (able, fails))
        elif isinstance(element, Gate):
            elements[name] = _gate(element, tuple(map(str, tree.inputs(element))))
        elif isinstance(element, Restriction):
            elements[name] = StormElement(element.kind, tuple(map(str, element.children)))
    for dependency in tree.all(Dependency):
        plain = []
        for dependent in dict.fromkeys(dependency.dependents):
            if elements[dependent].type == "be" and "phases" not in elements[dependent].data:
                plain.append(str(dependent))
            elif dependency.kind == "fdep":
                forced[str(dependent)].append(str(dependency.trigger))
            else:
                diagnostics.add(
                    dependent, f"a pdep on {quote(dependent)} has no meaning: it must be an event of one phase"
                )
        if plain:
            data = {"probability": scope.value(dependency.pdep)} if dependency.kind == "pdep" else {}
            elements[str(dependency.name)] = StormElement(dependency.kind, (str(dependency.trigger), *plain), data)
    dormant = set(tree.under(child for node in elements.values() if node.type == "spare" for child in node.children))
    restricted = set(tree.under(child for restriction in tree.all(Restriction) for child in restriction.children))
    for name, triggers in forced.items():
        itself = fresh(f"{name}_itself")
        elements |= {itself: elements[name], name: StormElement("or", (itself, *dict.fromkeys(triggers)))}
        # As a child, the trigger would join the dependent's spare module, or fall under its restriction.
        if name in dormant or name in restricted or any(elements[n].type == "spare" for n in tree.under(triggers)):
            message = f"an fdep on {quote(name)}, which is not an event of one phase, has no meaning"
            diagnostics.add(
                tree.by_name[name].name, f"{message} together with the spare gate, seq or mutex that it touches"
            )
    gates = nx.DiGraph((name, child) for name, node in elements.items() if not node.is_tie for child in node.children)
    if forced and not nx.is_directed_acyclic_graph(gates):
        message = "a cycle of fdeps through a gate, or an event of several phases, has no meaning beside dynamic gates"
        diagnostics.add(tree.by_name[next(iter(forced))].name, message)
    for gate in tree.all(Gate):
        if gate.kind.endswith("-excl"):
            below = Counter(n for child in elements[gate.name].children for n in (child, *nx.descendants(gates, child)))
            if max(below.values()) > 1:
                message = f"the children of the {gate.kind} {quote(gate.name)} share an event, so they can fail at once"
                diagnostics.add(gate.name, f"{message}, and Storm would then treat the gate as inclusive")
    diagnostics.raise_if_any()
    return DynamicTree(str(tree.top), elements)


def _gate(gate: Gate, children: tuple[str, ...]) -> StormElement:
    kind = "spare" if gate.kind in SPARE_GATES else gate.kind.removesuffix("-excl")
    if kind in ("pand", "por"):
        return StormElement(kind, children, {"inclusive": kind == gate.kind})
    return StormElement(kind, tuple(dict.fromkeys(children)), {"voting": gate.votes} if kind == "vot" else {})


def _chance(probability: Formula) -> dict[str, Any]:
    if probability in (ZERO, ONE):
        return {"distribution": "const", "failed": probability == ONE}
    return {"distribution": "probability", "prob": probability, "dorm": ONE}


def _law(event: Event, scope: Scope, unwritten_dorm: Formula) -> dict[str, Any]:
    if event.life is not None or event.share:  # Storm has no word for it
        return {"distribution": "life"}
    if event.shape is not None:
        return {
            "distribution": "weibull",
            "rate": scope.value(event.scale or event.rate),
            "shape": scope.value(event.shape),
        }
    if event.stddev is not None:
        return {"distribution": "lognormal", "mean": scope.value(event.mean), "stddev": scope.value(event.stddev)}
    dorm = scope.value(event.dorm, unwritten_dorm)
    if isinstance(dorm, Number) and dorm.value > 1:  # Storm refuses it, and such an event is never dormant
        dorm = ONE
    if not (rate := scope.step_rate(event)):
        chance = _chance(ZERO if event.mttf or event.lambda_ else scope.value(event.prob))
        return chance | ({"dorm": dorm} if "dorm" in chance else {})
    law = {"distribution": "exponential", "rate": rate, "dorm": dorm, "transient": event.transient == "yes"}
    return law | ({"distribution": "erlang", "phases": event.failed_level} if event.failed_level > 1 else {})
