"""Which checks a user may leave open, to be decided anew each time."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from ..common.errors import CallError, quote, suggest
from ..tree.elements import Check
from ..tree.tree import Tree
from .targets import conditions


def open_names(tree: Tree, decide: Sequence[str]) -> list[str]:
    """The checks that these names stand for. One such as Pumps.*.Look stands for those of all like instances."""
    checks = {str(check.name): check for check in tree.all(Check)}
    names = list[str]()
    if not decide:
        raise CallError(f"name a check to decide; the model has {', '.join(map(quote, list(checks)[:12])) or 'none'}")
    for name in decide:
        if not (found := [check for check in checks if name in (check, tree.instances.fold(check))]):
            raise CallError(
                f"the model has no check {quote(name)}{suggest(name, [*checks, *map(tree.instances.fold, checks)])}"
            )
        names += found
    for check in map(checks.__getitem__, names):
        if check.every is None:
            raise CallError(f"{quote(check.name)} has no period; only an inspection or a periodic check can be decided")
        if tree.number(check.every, "period") is None:
            raise CallError(f"{quote(check.name)} is switched off, so there is nothing to decide")
    return list(dict.fromkeys(names))


def erring_check(tree: Tree, names: Collection[str]) -> str | None:
    """The first of these checks that may miss what is there, or notice what isn't."""
    for check in tree.all(Check):
        if check.name in names and "always" not in conditions(check):
            misses = check.detect and tree.number(check.detect, "detect") != 1
            if misses or (check.false_alarm and tree.number(check.false_alarm, "false_alarm")):
                return str(check.name)
    return None


def require_known_levels(tree: Tree, names: Collection[str], advice: str) -> None:
    if erring := erring_check(tree, names):
        raise CallError(
            f"{quote(erring)} has detect= below 1 or false_alarm=, so the levels aren't known when it happens; {advice}"
        )
