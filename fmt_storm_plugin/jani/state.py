"""The names that the parts of a state have in a JANI model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from .supply import SupplyVariables


class DecisionNames(NamedTuple):
    """The `flag` holds while an open check waits for its answer, and the choices are `yes` and `no`."""

    flag: str
    yes: str
    no: str


@dataclass(frozen=True)
class StateNames:
    """By the index of an event, a bit of memory, an action or a check. After `expired`, no cost counts."""

    levels: Sequence[str]
    bits: Sequence[str]
    jobs: Mapping[int, str]
    signals: Mapping[int, str]
    timers: Mapping[int, str]
    due: Mapping[int, str]
    supply: SupplyVariables
    expired: str | None
    requests: dict[int, str] = field(default_factory=dict)
    decisions: dict[int, DecisionNames] = field(default_factory=dict)
