"""What is left of templates once they are written out: which names belong to like instances."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from .registers import RegisterAccount


def as_identifier(name: str) -> str:
    """With _ for each sign that a parameter's name can't hold."""
    return re.sub(r"^(?=\d)|\W", "_", name)


@dataclass(frozen=True)
class Instances:
    """`folded` takes a name such as Floors.3.Fan to that of all its likes, Floors.*.Fan. `tops` takes the name of an
    instance to that of its top event. `parameters` takes a name such as A/1.T to the one that its parameter has, A_1_T.
    `registers` are those that instances were made from, and `templates` has the template of each instance."""

    folded: Mapping[str, str] = field(default_factory=dict)
    tops: Mapping[str, str] = field(default_factory=dict)
    parameters: Mapping[str, str] = field(default_factory=dict)
    registers: tuple[RegisterAccount, ...] = ()
    templates: Mapping[str, str] = field(default_factory=dict)

    def fold(self, name: str) -> str:
        return self.folded.get(name, name)

    def asset_of(self, name: str) -> str:
        """The innermost instance that an element belongs to, or else the element itself."""
        owner = name
        while owner := owner.rpartition(".")[0]:
            if owner in self.templates:
                return owner
        return name

    def summed(self, amounts: Mapping[str, float]) -> dict[str, float]:
        """Those of like instances, added up. A key is a name, or a kind, a colon and a name."""
        totals: dict[str, float] = {}
        for key, amount in amounts.items():
            kind, colon, name = key.partition(":")
            folded_key = self.fold(key) if key in self.folded else kind + colon + self.fold(name)
            totals[folded_key] = totals.get(folded_key, 0.0) + amount
        return totals
