"""What a written check looks at and for, and what an action treats."""

from __future__ import annotations

from ..tree import elements as written
from ..tree.tree import Tree

_DEFAULT_CONDITIONS = {"inspection": "degraded", "periodic": "worn", "alarm": "failed", "opportunity": "degraded"}


def targets(tree: Tree, element: written.Action | written.Check | written.DftcalcInspection) -> list[written.Event]:
    """A common cause is a target wherever one of its members is."""
    if isinstance(element, written.DftcalcInspection):  # a gate among its children only signals
        children = (tree.by_name[name] for name in dict.fromkeys(element.children))
        events = [child for child in children if isinstance(child, written.Event)]
    elif element.children:
        events = tree.events_under(element.children)
    elif isinstance(element, written.Check):
        return targets(tree, action_of(tree, element))
    else:
        return tree.all(written.Event)
    causes = (tree.causes[event.name] for event in events if event.name in tree.causes)
    return list({event.name: event for event in (*events, *causes)}.values())


def action_of(tree: Tree, check: written.Check) -> written.Action:
    action = tree.by_name[str(check.do)]
    assert isinstance(action, written.Action)
    return action


def conditions(check: written.Check) -> set[str]:
    """An opportunity with only `older=` has none of these."""
    if check.older and not check.when:
        return set()
    return set((check.when or _DEFAULT_CONDITIONS[check.kind]).split(","))


def noticed(event: written.Event, when: set[str]) -> tuple[int, bool] | None:
    """The lowest working level that is noticed, and whether failure is; None if nothing is."""
    threshold = min(int(event.threshold or 1), event.failed_level)
    lowest = 1 if "worn" in when else threshold if "degraded" in when else event.failed_level
    failed = bool(when & {"worn", "failed"})
    return (lowest, failed) if failed or lowest < event.failed_level else None


def signal_level(event: written.Event) -> int:
    """The level at which an event signals to one of DFTCalc's inspections."""
    is_given = event.threshold is not None and int(event.threshold) <= (1 if event.ages else event.failed_level)
    return int(event.threshold or 0) if is_given else event.failed_level
