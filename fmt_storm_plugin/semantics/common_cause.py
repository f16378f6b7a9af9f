"""The beta-factor model of common cause, in terms of an event and an fdep."""

from __future__ import annotations

from dataclasses import replace

from ..common.errors import quote
from ..tree.elements import CommonCause, Dependency, Element, Event
from ..tree.scope import Scope
from ..tree.source import Diagnostics, respell
from ..tree.tree import Tree
from .written_laws import lifetime_of


def check_members(tree: Tree, scope: Scope, diagnostics: Diagnostics) -> None:
    def laws(name: str) -> tuple[object, ...]:
        event = _member(tree, name)
        return (
            scope.step_rate(event),
            scope.repair_rate(event),
            lifetime_of(event, scope),
            *map(scope.value, (event.prob, event.res, event.initial, event.age, event.pf)),
        )

    for cause in tree.all(CommonCause):
        first, *others = cause.children
        if (life := lifetime_of(_member(tree, first), scope)) and not life.has_density:
            diagnostics.add(first, f"the ccf {quote(cause.name)} shares out a hazard, and a fixed life has none")
        for other in others:
            if laws(other) != laws(first):
                unlike = f"{quote(other)} doesn't fail or recover as {quote(first)} does, or has another age"
                diagnostics.add(other, f"the members of the ccf {quote(cause.name)} must be alike, but {unlike}")
    diagnostics.raise_if_any()


def with_common_causes(tree: Tree) -> Tree:
    """The same tree with an event in the place of each ccf, which takes its share from the members and fails them."""
    changed: dict[str, list[Element]] = {}
    for cause in tree.all(CommonCause):
        for name in cause.children:
            changed[name] = [_share_of(_member(tree, name), f"(1-({cause.beta}))")]
        common = _share_of(_member(tree, cause.children[0]), f"({cause.beta})")
        link = f"{cause.name} strikes"
        while link in tree.by_name:
            link += "_"
        changed[cause.name] = [
            replace(common, name=cause.name, dorm=None, level=None, initial=None, covers=cause.children),
            Dependency(respell(cause.name, link), "fdep", (cause.name, *cause.children)),
        ]
    if not changed:
        return tree
    return replace(tree, elements=tuple(new for old in tree.elements for new in changed.get(old.name, [old])))


def _member(tree: Tree, name: str) -> Event:
    member = tree.by_name[name]
    assert isinstance(member, Event)
    return member


def _share_of(event: Event, share: str) -> Event:
    if event.ages:
        return replace(event, share=share)
    if event.mttf:
        return replace(event, mttf=None, lambda_=f"{share}/({event.mttf})")
    if event.lambda_:
        return replace(event, lambda_=f"{share}*({event.lambda_})")
    return replace(event, prob=f"{share}*({event.prob})")
