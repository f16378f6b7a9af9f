"""Sizes and thresholds that are parameters. They shape the state space, so they are written out before all else."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ..tree.elements import WHOLE, Part, attributes, is_computed
from ..tree.scope import Scope
from ..tree.source import respell
from ..tree.tree import Tree


def computed_whole_numbers(tree: Tree) -> list[str]:
    return [text for _, domain, text in tree.values() if domain in WHOLE]


def with_whole_numbers(tree: Tree, scope: Scope) -> Tree:
    """One that has no value yet gets its default, so that the rest of the model can be checked."""
    if not computed_whole_numbers(tree):
        return tree

    def written_out(part: Part) -> Part:
        texts = {key: text for key, domain, text in attributes(part) if domain in WHOLE and is_computed(text)}
        values = {key: scope.known(text) for key, text in texts.items()}
        changes: Any = {key: None if v is None else respell(texts[key], str(v)) for key, v in values.items()}
        return replace(part, **changes) if changes else part

    return tree.with_parts(map(written_out, tree.parts))
