"""Checks that a tree hangs together: names, cycles, and each event's attributes."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

from ..common.errors import quote, suggest
from ..common.graphs import parents_first
from .elements import (
    Action,
    Check,
    CommonCause,
    Dependency,
    Element,
    Event,
    Gate,
    Restriction,
    attributes,
)
from .source import Diagnostics
from .tree import Tree

_LIFETIMES = ({"scale", "shape"}, {"rate", "shape"}, {"mean", "stddev"}, {"life"})
_LAWS = ({"mttf"}, {"lambda"}, {"sojourn"}, {"prob"}, {"prob", "lambda"}, {"prob", "mttf"}, *_LIFETIMES)
_LAW_KEYWORDS = set().union(*_LAWS)
_RATES = {"mttf", "lambda", "sojourn"}


def validate(tree: Tree, diagnostics: Diagnostics, unread: Collection[str]) -> None:
    """`unread` names the statements that had errors of their own: nobody is blamed for using those."""
    _check_names(tree, diagnostics, unread)
    for element in tree.elements:
        if isinstance(element, Event):
            _check_event(element, diagnostics)
        else:
            _check_children(tree, element, diagnostics, unread)
    _check_common_causes(tree, diagnostics)
    _check_cycles(tree, diagnostics)
    _check_logistics(tree, diagnostics, unread)
    _check_correlated(tree, diagnostics)
    tree.check_values(diagnostics)
    _check_strategies(tree, diagnostics)


def _check_names(tree: Tree, diagnostics: Diagnostics, unread: Collection[str]) -> None:
    seen: dict[str, str] = {}
    for name in (element.name for element in tree.elements):
        if name in seen:
            line = tree.source.diagnose(seen[name], "").line
            diagnostics.add(
                name, f"{quote(name)} is defined twice" + (f"; the first is on line {line}" if line else "")
            )
        seen.setdefault(name, name)
    if tree.top and tree.top not in unread:
        _expect_event_or_gate(tree, tree.top, "the top event", diagnostics)
    for check in tree.all(Check):
        for keyword, action in (("do", check.do), *(("with", name) for name in check.occasions)):
            if action is None or action in unread or isinstance(tree.by_name.get(action), Action):
                continue
            hint = suggest(action, (each.name for each in tree.all(Action)))
            what = "is not an action" if action in tree.by_name else "is not defined"
            diagnostics.add(action, f"{keyword}= needs a clean, repair or replace, and {quote(action)} {what}{hint}")
    for name in (name for costs in tree.element_costs for name in costs.children if name not in unread):
        _expect_event_or_gate(tree, name, "what costs names", diagnostics)


def _check_logistics(tree: Tree, diagnostics: Diagnostics, unread: Collection[str]) -> None:
    stocks = {stock.name for stock in tree.stocks}
    for action in tree.all(Action):
        if action.uses is not None and action.uses not in stocks and action.uses not in unread:
            hint = suggest(action.uses, stocks) or f"; declare it with: stock {quote(action.uses)} size=1 lead=1;"
            diagnostics.add(action.uses, f"the stock {quote(action.uses)} is not defined{hint}")
        if action.preempt == "yes" and (action.uses or action.delay):
            waits = "uses=" if action.uses else "delay="
            diagnostics.add(action.preempt, f"preempt=yes can't go with {waits}: such a job waits for its crew")
        if action.keep and action.keep_new:
            diagnostics.add(action.keep_new, "keep= and keep_new= are two models of repair; give one of them")
    follows: dict[str, list[str]] = defaultdict(list)
    for check in tree.all(Check):
        follows[check.do or ""] += check.occasions
    try:
        TopologicalSorter(follows).prepare()
    except CycleError as error:
        cycle = error.args[1]
        diagnostics.add(cycle[0], f"the opportunities form a cycle: {' -> '.join(map(quote, cycle[:12]))}")


def _check_correlated(tree: Tree, diagnostics: Diagnostics) -> None:
    pairs = set[frozenset[str]]()
    uncertain = set(tree.uncertain)
    for first, second, _ in tree.correlations:
        for name in {first, second} - uncertain:
            hint = "" if name in tree.parameters else suggest(name, uncertain)
            hint = hint or f"; declare it like: param {name} ~ lognormal(median=1, factor=2);"
            diagnostics.add(name, f"correlate needs uncertain parameters, and {quote(name)} is none{hint}")
        if first == second:
            diagnostics.add(second, "correlate needs two different parameters")
        elif (pair := frozenset((first, second))) in pairs:
            diagnostics.add(first, f"the correlation of {first} and {second} is given twice")
        else:
            pairs.add(pair)


def _expect_event_or_gate(tree: Tree, name: str, role: str, diagnostics: Diagnostics) -> None:
    element = tree.by_name.get(name)
    if element is None:
        diagnostics.add(name, f"{quote(name)} is not defined{suggest(name, tree.by_name)}")
    elif not isinstance(element, Event | CommonCause | Gate):
        kind = getattr(element, "kind", "inspection")
        diagnostics.add(name, f"{role} must be an event or a gate, but {quote(name)} is defined as {kind}")


def _check_children(tree: Tree, element: Element, diagnostics: Diagnostics, unread: Collection[str]) -> None:
    assert not isinstance(element, Event)
    for child in element.children:
        dropped = isinstance(element, Gate) and isinstance(tree.by_name.get(child), Dependency | Restriction)
        if not dropped and child not in unread:
            _expect_event_or_gate(tree, child, f"a child of {quote(element.name)}", diagnostics)
    if isinstance(element, Gate | Restriction | CommonCause) and element.kind not in ("or", "and"):
        for child, count in Counter(element.children).items():
            if count > 1:
                diagnostics.add(child, f"{quote(element.name)} lists {quote(child)} {count} times")
    if isinstance(element, Gate) and all(child in tree.by_name for child in element.children):
        needed = max(element.votes, 1)
        inputs = len(tree.inputs(element))
        if element.inhibits and (inputs != 2 or len(set(element.children)) != 2):
            diagnostics.add(element.name, f"the inhibit {quote(element.name)} needs an event and a condition")
        elif inputs < needed:
            diagnostics.add(
                element.name, f"{quote(element.name)} needs {needed} or more events or gates, but has {inputs}"
            )


def _check_event(event: Event, diagnostics: Diagnostics) -> None:
    given = {keyword for keyword, _, _ in attributes(event)}
    law = given & _LAW_KEYWORDS
    if law not in _LAWS and not event.probability_at:
        has = f"has {' with '.join(f'{keyword}=' for keyword in sorted(law))}" if law else "has no failure law"
        choices = (
            "mttf=, lambda=, sojourn=, prob=, life=, scale= with shape= (Weibull), or mean= with stddev= (log-normal)"
        )
        diagnostics.add(event.name, f"{quote(event.name)} {has}; give one of {choices}")
    elif event.sojourn and event.phases:
        diagnostics.add(event.phases, "sojourn= has a time for each phase, so leave out phases=")
    elif not law & _RATES and ((event.phases and event.phases != "1") or event.res):
        diagnostics.add(event.res or event.phases, f"{'res' if event.res else 'phases'}= needs mttf= or lambda=")
    elif event.level and not law & _RATES:
        diagnostics.add(
            event.level, "level= needs mttf= or lambda=; an event with a lifetime, such as Weibull, takes age="
        )
    elif event.initial and (event.level or law - _RATES):
        diagnostics.add(event.initial, "initial= needs mttf= or lambda=, and neither prob= nor level=")
    elif event.location and not event.shape:
        diagnostics.add(event.location, "location= is for Weibull events")
    elif event.level and event.prob:
        diagnostics.add(event.level, "level= and prob= both say how the event starts; give one of them")
    elif (event.age or event.pf) and not event.ages:
        keyword, other = ("age", "level") if event.age else ("pf", "threshold")
        message = f"{keyword}= is for events with a lifetime, such as Weibull; one with phases takes {other}="
        diagnostics.add(event.age or event.pf, message)
    if event.repair and event.mttr:
        diagnostics.add(event.mttr, "mttr= and repair= say the same; give one of them")
    if event.transient == "yes" and (law - {"mttf", "lambda"} or event.failed_level > 1):
        diagnostics.add(
            event.name, f"the transient event {quote(event.name)} must have one phase, and mttf= or lambda="
        )


def _check_common_causes(tree: Tree, diagnostics: Diagnostics) -> None:
    """That the members are alike shows only once the parameters have values."""
    groups: dict[str, str] = {}
    for cause in tree.all(CommonCause):
        for name in filter(tree.by_name.__contains__, cause.children):
            member = tree.by_name[name]
            if not isinstance(member, Event) or member.sojourn or (member.failed_level > 1 and not member.ages):
                wanted = "an event with a lifetime, or of one phase with mttf=, lambda= or prob="
                diagnostics.add(name, f"a member of the ccf {quote(cause.name)} must be {wanted}; {quote(name)} isn't")
            elif groups.setdefault(name, cause.name) != cause.name:
                diagnostics.add(name, f"{quote(name)} is a member of the ccf {quote(groups[name])} already")


def _check_cycles(tree: Tree, diagnostics: Diagnostics) -> None:
    try:
        parents_first(tree.graph)
    except CycleError:
        _name_cycles(tree, diagnostics)


def _name_cycles(tree: Tree, diagnostics: Diagnostics) -> None:
    import networkx as nx

    graph = nx.DiGraph(tree.graph)
    for knot in nx.strongly_connected_components(graph):
        start = min(knot)
        if len(knot) > 1 or graph.has_edge(start, start):
            names = [quote(parent) for parent, _ in nx.find_cycle(graph.subgraph(knot), start)]
            shown = names if len(names) <= 10 else [*names[:9], "..."]
            diagnostics.add(tree.by_name[start].name, f"the gates form a cycle: {' -> '.join([*shown, names[0]])}")


def _check_strategies(tree: Tree, diagnostics: Diagnostics) -> None:
    for name, values in tree.strategies.items():
        unknown = [key for key in values if key not in tree.parameters]
        for key in unknown:
            diagnostics.add(key, f"unknown parameter {quote(key)}{suggest(key, tree.parameters)}")
        if unknown or diagnostics.found:
            continue
        of_strategy = Diagnostics(tree.source)
        tree.with_strategy(name).check_values(of_strategy)
        diagnostics.found += [
            replace(fault, message=f"in strategy {quote(name)}: {fault.message}") for fault in of_strategy.found
        ]
