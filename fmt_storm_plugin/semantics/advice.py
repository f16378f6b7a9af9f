"""Warnings about what is legal but probably not meant."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from itertools import chain

from ..common.errors import Diagnostic, quote, suggest
from ..common.formula import Number
from ..tree.dimensions import has_names
from ..tree.elements import Action, Check, Dependency, DftcalcInspection, Event, Gate, Restriction
from ..tree.source import Diagnostics
from ..tree.tree import Tree
from .common_cause import with_common_causes
from .compiling import used_parameters
from .dialect import default_dorm, left_to_dialect
from .targets import action_of, conditions, noticed, signal_level, targets
from .whole_numbers import with_whole_numbers


def advice(tree: Tree) -> Iterator[Diagnostic]:
    settled = with_whole_numbers(tree, tree.scope(Diagnostics(tree.source)))
    cautions = chain(_cautions(with_common_causes(settled)), _about_parameters(tree), _about_dimensions(tree))
    return (tree.source.diagnose(at, message) for at, message in cautions)


def _cautions(tree: Tree) -> Iterator[tuple[str, str]]:
    yield from _about_checks(tree)
    yield from _about_clocks(tree)
    yield from _about_actions(tree)
    yield from _about_spares(tree)
    for gate in tree.all(Gate):
        for child, count in Counter(gate.children).items():
            if count > 1:
                yield child, f"{quote(gate.name)} lists {quote(child)} {count} times"
    yield from _about_dropped_children(tree)
    yield from _about_dialect(tree)
    yield from _about_unwritten_intervals(tree)
    yield from _about_logistics(tree)


def _about_logistics(tree: Tree) -> Iterator[tuple[str, str]]:
    actions = tree.all(Action)
    for stock in tree.stocks:
        if not any(action.uses == stock.name for action in actions):
            yield stock.name, f"nothing uses the stock {quote(stock.name)}; name it in the uses= of an action"
    for crew in tree.crews:
        crew_actions = [action for action in actions if action.crew == crew.name]
        if crew.rate and crew_actions and not any(action.duration for action in crew_actions):
            yield crew.rate, f"rate= has no effect, as no action of {quote(crew.name)} has a duration="
    for check in tree.all(Check):
        if check.older and (ageless := [event.name for event in targets(tree, check) if not event.ages]):
            yield check.older, f"older= has no effect on {quote(ageless[0])}, which has no lifetime and so no age"


def _about_parameters(tree: Tree) -> Iterator[tuple[str, str]]:
    used = used_parameters(tree, (text for _, _, text in tree.values()))
    used |= used_parameters(tree, (text for values in tree.strategies.values() for text in values.values()))
    for name in tree.parameters:
        if name not in used:
            yield name, f"the parameter {name} is not used"


def _about_checks(tree: Tree) -> Iterator[tuple[str, str]]:
    watched_for_wear: set[str] = set()
    for check in tree.all(Check):
        when = conditions(check)
        action = action_of(tree, check)
        events = targets(tree, check)
        never = f"{quote(check.name)} can never start {quote(action.name)}"
        if (
            "always" not in when
            and not (check.older or check.false_alarm)
            and not any(noticed(event, when) for event in events)
        ):
            reason = "no target has a degraded level before it fails; add phases= or pf=, or use when=degraded,failed"
            yield check.name, f"{never}: {reason}"
        if action.each == "yes":
            treated = {event.name for event in targets(tree, action)}
            if idle := [quote(event.name) for event in events if event.name not in treated]:
                yield (
                    check.name,
                    f"{never} for {', '.join(idle[:5])}: with each=yes it looks only at that action's targets",
                )
        if check.detect and "always" in when:
            yield check.detect, "detect= has no effect with when=always"
        if check.false_alarm and "always" in when:
            yield check.false_alarm, "false_alarm= has no effect with when=always"
        if "degraded" in when:
            watched_for_wear.update(event.name for event in events)
    for action in tree.all(Action):
        if "degraded" in (action.only or ""):
            watched_for_wear.update(event.name for event in targets(tree, action))
    for inspection in tree.all(DftcalcInspection):
        watched_for_wear.update(event.name for event in targets(tree, inspection) if signal_level(event) == 1)
    for event in tree.all(Event):
        if event.pf and event.name not in watched_for_wear:
            yield event.pf, f"pf= has no effect, as nothing looks whether {quote(event.name)} is degraded"


def _about_clocks(tree: Tree) -> Iterator[tuple[str, str]]:
    """Age replacement of an old part looks as if it went by that age."""
    scope = tree.scope(Diagnostics(tree.source))
    for check in tree.all(Check):
        if check.reset != "yes" or check.first or check.since or check.every is None or not scope.evaluate(check.every):
            continue
        if aged := [event.name for event in targets(tree, check) if event.age and scope.value(event.age)]:
            problem = f"the clock of {quote(check.name)} starts at 0, whatever the age of {quote(aged[0])}"
            yield check.name, f"{problem}; give since=, the time since its last job, or first="


def _about_actions(tree: Tree) -> Iterator[tuple[str, str]]:
    actions = tree.all(Action)
    started = {check.do for check in tree.all(Check)}
    scope = tree.scope(Diagnostics(tree.source))
    for action in actions:
        if action.name not in started:
            yield action.name, f"nothing starts {quote(action.name)}; name it in the do= of a check"
        if action.stops == "yes" and not has_names(action.duration or "0") and not scope.value(action.duration):
            yield action.stops, f"stops= has no effect, as {quote(action.name)} takes no time; give it a duration="
        if action.only and "always" not in (only := set(action.only.split(","))):
            found = [noticed(event, only) for event in targets(tree, action)]
            if not any(levels and (levels[1] or action.kind != "repair") for levels in found):
                yield action.only, f"with only={action.only}, {quote(action.name)} applies to none of its targets"
    for crew in tree.crews:
        if not any(action.crew == crew.name for action in actions):
            hint = suggest(crew.name, (action.crew for action in actions if action.crew))
            yield crew.name, f"no action has crew={quote(crew.name)}{hint}"
    if tree.costs and tree.costs.stop and not any(action.stops == "yes" for action in actions):
        yield tree.costs.stop, "stop= has no effect, as no action has stops=yes"


def _about_spares(tree: Tree) -> Iterator[tuple[str, str]]:
    scope = tree.scope(Diagnostics(tree.source))
    meant = {"csp": 0, "hsp": 1}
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


def _about_unwritten_intervals(tree: Tree) -> Iterator[tuple[str, str]]:
    """DFTCalc's source means to renew such an event, but its published results show one that is never restored."""
    listed = (event for each in tree.all(DftcalcInspection) for event in targets(tree, each))
    if names := list(dict.fromkeys(event.name for event in listed if event.threshold is None and not event.covers)):
        more = f" and {len(names) - 1} more" if len(names) > 1 else ""
        yield (
            names[0],
            f"the inspected event {quote(names[0])}{more} has no interval=, so it is noticed only once failed, and "
            "then restored; DFTCalc may differ, and never restore it, unless interval= is written",
        )


def _about_dimensions(tree: Tree) -> Iterator[tuple[str, str]]:
    mismatches = list(tree.wrong_dimensions())
    yield from mismatches
    for name in tree.strategies:
        for at, complaint in tree.with_strategy(name).wrong_dimensions():
            if (at, complaint) not in mismatches:
                yield at, f"in strategy {quote(name)}: {complaint}"
