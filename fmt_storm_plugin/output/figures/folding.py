"""A tree in which like instances stand once, for drawing."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ...tree.elements import Dependency, Domain, Gate, Part, Restriction, schema
from ...tree.tree import Tree

VARIES = "(varies)"


@dataclass(frozen=True)
class Folded:
    """A gate of the `tree` lists a folded child once. `copies` says, by gate and child, for how many that stands."""

    tree: Tree
    copies: Mapping[str, Counter[str]]


def folded(tree: Tree) -> Folded:
    names = _foldable(tree)

    def once(parts: Sequence[Any]) -> tuple[Any, ...]:
        likes: dict[str, list[Part]] = defaultdict(list)
        for part in parts:
            likes[names.get(part.name, part.name)].append(part)
        return tuple(_merged(alike, names) for alike in likes.values())

    copies = {names.get(g.name, g.name): Counter(names.get(c, c) for c in tree.inputs(g)) for g in tree.all(Gate)}
    if names:
        top = names.get(tree.top, tree.top)
        tree = replace(tree, top=top, elements=once(tree.elements), crews=once(tree.crews), stocks=once(tree.stocks))
    return Folded(tree, copies)


def _foldable(tree: Tree) -> dict[str, str]:
    """Instances stay apart if the logic treats them unlike each other, as when a gate is over only some of them."""
    names = dict(tree.instances.folded)
    while True:
        sizes = Counter(names.values())
        reached = defaultdict[tuple[str, str], set[str]](set)
        counts = defaultdict[tuple[str, str], set[int]](set)
        for element in tree.elements:
            if isinstance(element, Gate | Dependency | Restriction):
                parent = names.get(element.name, element.name)
                below = [c for c in element.children if c in names]
                for child in below:
                    reached[parent, names[child]].add(child)
                for child, count in Counter(map(names.__getitem__, below)).items():
                    counts[parent, child].add(count)
        unlike = {
            child
            for (parent, child), parents in reached.items()
            if len(parents) < sizes[child] or len(counts[parent, child]) > 1
        }
        unlike |= {names[tree.top]} if tree.top in names else set()
        if not unlike:
            return names
        groups = tuple(name.partition(".*.")[0] + ".*." for name in unlike)
        names = {
            name: folded for name, folded in names.items() if folded not in unlike and not folded.startswith(groups)
        }


def _merged(likes: Sequence[Any], names: Mapping[str, str]) -> Part:
    first = likes[0]
    changes: dict[str, Any] = {"name": names.get(first.name, first.name)}
    for field in ("children", "occasions"):
        if hasattr(first, field):
            changes[field] = tuple(dict.fromkeys(names.get(name, name) for name in getattr(first, field)))
    if isinstance(first, Dependency) and len(changes["children"]) < 2:
        changes["children"] *= 2
    owner: Any = type(first)
    for field, domain in schema(owner, getattr(first, "kind", None)).values():
        if texts := {names.get(text, text) for part in likes if (text := getattr(part, field))}:
            changes[field] = texts.pop() if len(texts) == 1 or domain is Domain.CONDITION else VARIES
    merged: Part = replace(first, **changes)
    return merged
