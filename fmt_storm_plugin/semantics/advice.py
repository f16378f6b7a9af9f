"""Warnings about what is legal but probably not meant."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from ..common.errors import Diagnostic, quote
from ..tree.elements import Action, Check, Dependency, DftcalcInspection, Event, Gate, Restriction
from ..tree.formula import Number
from ..tree.source import Diagnostics
from ..tree.tree import Tree
from .compiling import used_parameters
from .dialect import default_dorm, left_to_dialect
from .maintenance import conditions, noticed, targets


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
    yield from _about_spares(tree)
    for gate in tree.all(Gate):
        for child, count in Counter(gate.children).items():
            if count > 1:
                yield child, f"{quote(gate.name)} lists {quote(child)} {count} times"
    yield from _about_dropped_children(tree)
    yield from _about_dialect(tree)
    yield from _about_dimensions(tree)
    used = used_parameters(tree, (text for _, _, text in tree.values()))
    used |= used_parameters(tree, (text for values in tree.strategies.values() for text in values.values()))
    for name in tree.parameters:
        if name not in used:
            yield name, f"the parameter {name} is not used"


def _about_spares(tree: Tree) -> Iterator[tuple[str, str]]:
    scope, meant = tree.scope(Diagnostics(tree.source)), {"csp": 0, "hsp": 1}
    for gate in tree.all(Gate):
        if gate.kind not in meant:
            continue
        for child in tree.inputs(gate)[1:]:
            event = tree.by_name[child]
            dorm = scope.value(event.dorm, default_dorm(tree)) if isinstance(event, Event) else None
            if isinstance(dorm, Number) and dorm.value != meant[gate.kind]:
                place = f"{quote(child)} is under the {gate.kind} {quote(gate.name)} without dorm={meant[gate.kind]}"
                yield child, f"{place}, so it degrades at {float(dorm):g} times its rate while it waits"


def _about_dropped_children(tree: Tree) -> Iterator[tuple[str, str]]:
    """Some tools read a seq among a gate's children as a gate of its own."""
    restrictions = {restriction.name: restriction for restriction in tree.all(Restriction)}
    in_tree = set(tree.under([tree.top])) if restrictions else set()
    triggers = set(tree.under(dependency.trigger for dependency in tree.all(Dependency)))
    for gate in tree.all(Gate):
        for child in filter(restrictions.__contains__, gate.children):
            restriction = restrictions[child]
            cut_off = [quote(name) for name in restriction.children if name not in in_tree and name not in triggers]
            if gate.name in in_tree and cut_off:
                what = f"the {restriction.kind} {quote(child)} never fails, so it is dropped from {quote(gate.name)}"
                lost = f"that cuts {', '.join(cut_off[:5])} off from the top event"
                yield child, f"{what}, and {lost}; to count them, list them under a gate too, such as an and"


def _about_dialect(tree: Tree) -> Iterator[tuple[str, str]]:
    if tree.dialect is None and (events := left_to_dialect(tree)):
        more = f" and {len(events) - 1} more" if len(events) > 1 else ""
        guess = "DFTCalc's dialect, for its inspections" if tree.all(DftcalcInspection) else "Storm's dialect"
        yield (
            events[0].name,
            f"the spare {quote(events[0].name)}{more} has no dorm=, and gets dorm={float(default_dorm(tree)):g} "
            f"because the model is taken to be in {guess}; write dorm=, or choose with --dialect storm|dftcalc",
        )


def _about_dimensions(tree: Tree) -> Iterator[tuple[str, str]]:
    own = list(tree.wrong_dimensions())
    yield from own
    for name in tree.strategies:
        for at, complaint in tree.with_strategy(name).wrong_dimensions():
            if (at, complaint) not in own:
                yield at, f"in strategy {quote(name)}: {complaint}"
