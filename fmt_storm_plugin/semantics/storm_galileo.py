"""What Storm's own reader of Galileo refuses, or takes to mean something else."""

from __future__ import annotations

import re
from collections.abc import Iterator

from ..common.errors import quote
from ..tree.elements import Action, CommonCause, Dependency, Event, Gate, attributes
from ..tree.tree import Tree
from .dialect import beyond_storm

_NUMBER = re.compile(r"-?[0-9.]+([eE][-+]?[0-9]+)?|[0-9]+/[0-9]+")


def unread_by_storm(tree: Tree) -> Iterator[str]:
    """Each such form in a tree without maintenance, in words."""
    yield from (f"{name};" for name in ("timeunit", "timing", "horizon", "start", "costs") if getattr(tree, name))
    if tree.crews:
        yield "crew;"
    if tree.stocks:
        yield "stock;"
    if tree.element_costs:
        yield "costs;"
    if tree.strategies:
        yield "strategy;"
    if any(text is not None for text in tree.parameters.values()):
        yield "a parameter with a value"
    for _, _, text in tree.values():
        if not (_NUMBER.fullmatch(text) or (tree.parameters and not re.search(r"\s", text))):
            yield "units or arithmetic"
    for element in tree.elements:
        if re.search(r"\s|//|/\*", element.name):
            yield f"the name {quote(element.name)}"
        if isinstance(element, Action):
            yield f"the action {quote(element.name)}"
        elif isinstance(element, CommonCause):
            yield f"the ccf {quote(element.name)}"
        elif isinstance(element, Gate) and element.inhibits:
            yield f"the inhibit {quote(element.name)}"
        elif isinstance(element, Event):
            yield from _in_event(tree, element)
        elif isinstance(element, Dependency):
            for name in element.dependents:
                dependent = tree.by_name[name]
                if isinstance(dependent, Gate) or (isinstance(dependent, Event) and dependent.failed_level > 1):
                    yield f"the dependent {quote(name)}, which is not an event of one phase"
    yield from (f"what Storm lacks ({reason})" for _, reason in beyond_storm(tree))


def _in_event(tree: Tree, event: Event) -> Iterator[str]:
    given = {keyword for keyword, _, _ in attributes(event)}
    yield from (f"{keyword}=" for keyword in ("mttf", "threshold", "transient", "scale", "life") if keyword in given)
    if "prob" in given and given & {"lambda", "phases"}:
        yield "prob= beside lambda= or phases="
    if event.dorm and _NUMBER.fullmatch(event.dorm) and (tree.number(event.dorm, "dorm") or 0) > 1:
        yield "dorm= above 1"
