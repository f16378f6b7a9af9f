"""Edges of automata with one location, over global variables."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product as combinations

from ..common.errors import NoAnswerError
from .expressions import Json, all_of, product

Changes = dict[str, Json]
AT_ONCE = "at once"
"""In place of a rate: a choice of a Markov automaton, which takes no time."""
# Twelve targets that each succeed or not.
_MAX_OUTCOMES = 4_096


@dataclass(frozen=True)
class Edge:
    """Each outcome is a probability with its changes. Each of the `later` changes sees the result of all before it.

    Synchronised edges multiply their rates, so all but the one that sets the pace have rate 1. A choice has a
    `name`, which becomes its action once no edges synchronise any more.
    """

    guard: Json
    rate: Json
    outcomes: Sequence[tuple[Json, Changes]]
    action: str | None = None
    later: Sequence[Changes] = ()
    name: str | None = None

    @property
    def assigned(self) -> set[str]:
        return {
            name for changes in (*(assignments for _, assignments in self.outcomes), *self.later) for name in changes
        }

    def to_json(self) -> Json:
        later = [each for index, step in enumerate(self.later, 1) for each in assignments(step, index)]
        destinations = [
            {
                "location": "l",
                **({} if chance == 1 else {"probability": {"exp": chance}}),
                "assignments": assignments(changes) + later,
            }
            for chance, changes in self.outcomes
        ]
        return {
            "location": "l",
            **({"action": self.action or self.name} if self.action or self.name else {}),
            **({} if self.guard is True else {"guard": {"exp": self.guard}}),
            **({} if self.rate == AT_ONCE else {"rate": {"exp": self.rate}}),
            "destinations": destinations,
        }


def edge(guard: Json, rate: Json, changes: Changes, action: str | None = None) -> Edge:
    return Edge(guard, rate, [(1, changes)], action)


def assignments(values: Mapping[str, Json], index: int = 0) -> list[Json]:
    return [{"ref": name, "value": value, **({"index": index} if index else {})} for name, value in values.items()]


def merged(members: Sequence[Sequence[Edge]], first: Changes, later: Sequence[Changes]) -> Iterator[Edge]:
    """Plain edges that do what a synchronisation of these members' edges would. Their own changes override `first`."""
    for edges in combinations(*members):
        if math.prod(len(each.outcomes) for each in edges) > _MAX_OUTCOMES:
            raise NoAnswerError(f"beside alarms, an action may have at most {_MAX_OUTCOMES:,} outcomes in JANI")
        outcomes = [
            (
                product(chance for chance, _ in ways if chance != 1),
                first | {name: value for _, changes in ways for name, value in changes.items()},
            )
            for ways in combinations(*(each.outcomes for each in edges))
        ]
        rate = product(each.rate for each in edges if each.rate != 1)
        name = next((each.name for each in edges if each.name), None)
        yield Edge(all_of(*(each.guard for each in edges)), rate, outcomes, None, later, name)
