"""Warnings about what is legal but probably not meant."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from ..errors import Diagnostic, quote
from ..tree.elements import Action, Check, Event, Gate
from ..tree.formula import ONE, Number
from ..tree.source import Faults
from ..tree.tree import Tree
from .maintenance import conditions, noticed, targets
from .meaning import used_parameters


def advice(tree: Tree) -> Iterator[Diagnostic]:
    return (tree.source.diagnose(at, message) for at, message in _doubts(tree))


def _doubts(tree: Tree) -> Iterator[tuple[str, str]]:
    for check in tree.all(Check):
        when = conditions(check)
        if "always" not in when and not any(noticed(event, when) for event in targets(tree, check)):
            reason = "no target has a degraded level before it fails; add phases=, or use when=degraded,failed"
            yield check.name, f"{quote(check.name)} can never start {quote(str(check.do))}: {reason}"
    started = {check.do for check in tree.all(Check)}
    for action in tree.all(Action):
        if action.name not in started:
            yield action.name, f"nothing starts {quote(action.name)}; name it in the do= of a check"
    scope = tree.scope(Faults(tree.source))
    for gate in tree.all(Gate):
        for child in tree.inputs(gate)[1:] if gate.kind in ("csp", "hsp") else ():
            event, meant = tree.by_name[child], int(gate.kind == "hsp")
            dorm = scope.value(event.dorm, ONE) if isinstance(event, Event) else None
            if isinstance(dorm, Number) and dorm.value != meant:
                effect = f"it degrades at {float(dorm):g} times its rate while it waits"
                yield (
                    child,
                    f"{quote(child)} is under the {gate.kind} {quote(gate.name)} without dorm={meant}, so {effect}",
                )
        for child, count in Counter(gate.children).items():
            if count > 1:
                yield child, f"{quote(gate.name)} lists {quote(child)} {count} times"
    used = used_parameters(tree, (text for _, _, text in tree.values()))
    used |= used_parameters(tree, (text for values in tree.strategies.values() for text in values.values()))
    for name in tree.parameters:
        if name not in used:
            yield name, f"the parameter {name} is not used"
