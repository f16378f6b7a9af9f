"""Reads a model into a checked `Tree`. Time is in hours, and the horizon is a year."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

from ...common.errors import CallError, ModelError, quote, suggest, warn
from ...common.graphs import reachable
from ...tree.elements import Element, Gate
from ...tree.source import Source, word
from ...tree.tree import Tree
from ..builder import Statements
from .definitions import Definition, Definitions
from .document import BadXmlError, parse
from .events import Events
from .expressions import truth
from .gates import GateLowering, Operand, references

# A year, which is SCRAM's default too.
_MISSION_HOURS = 8760
_TOO_DEEP = "parameters and expressions are nested deeper than Python's recursion limit allows, about 150 levels"
_UNITS_AS_THEY_ARE = ("bool", "int", "float", "hours", "hours-1", "demands")


def read_openpsa(source: Source, top: str | None) -> Tree:
    """Only what lies under the gate `top` is read. It may be left out if one gate is under no other."""
    try:
        definitions = Definitions(parse(source))
        chosen, gates, constant = _gates(definitions, top)
        statements, events = _statements(definitions, source, gates, ())
        if fixed := events.expressions.computed_with & events.parameters.keys():
            statements, events = _statements(definitions, source, gates, events.expressions.computed_with | fixed)
    except BadXmlError as error:
        raise ModelError(source.diagnose(error.offset, str(error))) from None
    except RecursionError:
        raise ModelError(source.diagnose(0, _TOO_DEEP)) from None
    for parameter in events.expressions.computed_with | events.parameters.keys():
        if (unit := parameter.xml.attributes.get("unit", "float")) not in _UNITS_AS_THEY_ARE:
            message = f"the unit {quote(unit)} converts nothing: the value is used as it stands, and time is in hours"
            warn(source.diagnose(parameter.xml.offset, message))
    if constant is not None:
        statements.event(word(chosen.name, chosen.xml.offset), prob=int(constant))
    settings = {"timeunit": "hours", "timing": "fixed", "horizon": str(_MISSION_HOURS)}
    lowered: list[Element] = [*gates[::-1], *events.formulas]
    tree = statements._assemble(
        chosen.name, replace(source, is_openpsa=True), dialect="storm", lowered=lowered, **settings
    )
    return replace(tree, deviates=events.deviates)


def _gates(definitions: Definitions, top: str | None) -> tuple[Definition, list[Gate], bool | None]:
    """The top gate, all gates with children first, and the top's value if house events decide it."""
    inputs = {
        each: [definitions.find(reference, each.scope) for reference in references(each.xml.expect(1)[0])]
        for each in definitions.all
        if each.kind == "gate"
    }
    try:
        order = list(TopologicalSorter(inputs).static_order())
    except CycleError as error:
        cycle = error.args[1][::-1]
        raise BadXmlError(
            cycle[0].xml, f"the gates form a cycle: {' -> '.join(quote(g.name) for g in cycle[:10])}"
        ) from None
    chosen = _top(definitions, inputs, top)
    needed = set(reachable([chosen], lambda each: inputs.get(each, ())))
    known = dict[Definition, Operand]()
    gates = dict[str, Gate]()
    for each in filter(needed.__contains__, order):
        if each.kind == "gate":
            lowered = GateLowering(each, definitions, known)
            known[each] = lowered.value
            gates |= {gate.name: gate for gate in lowered.gates}
        elif each.kind == "house-event":
            constants = each.xml.expect(0, 1)
            if constants and constants[0].tag not in ("constant", "bool"):
                raise constants[0].refused(["constant"])
            known[each] = any(map(truth, constants))
        else:
            known[each] = word(each.name, each.xml.offset)
    if isinstance(constant := known[chosen], bool):
        return chosen, [], constant
    used = set(reachable([chosen.name], lambda name: gates[name].children if name in gates else ()))
    return chosen, [gate for name, gate in gates.items() if name in used], None


def _top(definitions: Definitions, inputs: dict[Definition, list[Definition]], name: str | None) -> Definition:
    by_name = {gate.name: gate for gate in inputs}
    if name is not None:
        if name not in by_name:
            raise CallError(f"the model has no gate {quote(name)}{suggest(name, by_name)}")
        return by_name[name]
    used = {child for children in inputs.values() for child in children}
    tops = [gate for gate in inputs if gate not in used]
    if not tops:
        raise BadXmlError(definitions.root, "the model has no gate")
    if len(tops) > 1:
        names = ", ".join(quote(gate.name) for gate in tops[:10])
        raise BadXmlError(tops[1].xml, f"the model has {len(tops)} top gates ({names}); choose one with --top")
    return tops[0]


def _statements(
    definitions: Definitions, source: Source, gates: list[Gate], fixed: Collection[Definition]
) -> tuple[Statements, Events]:
    statements = Statements()
    events = Events(definitions, source, statements, fixed)
    used = {child for gate in gates for child in gate.children}
    for each in definitions.all:
        if each.kind == "basic-event" and each.name in used:
            events.add(each)
    return statements, events
