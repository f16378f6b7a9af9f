"""Many small Markov groups that differ only in their rates and prices, as a register gives them, solved as one."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from ...common.arrays import Floats
from ...common.formula import ZERO, Formula, number
from ...common.progress import Progress
from ...semantics.sizes import count_states
from ...semantics.system import Delay, System
from .groups import nameless

if TYPE_CHECKING:
    from ...statespace.ageing.course import Course

# Fewer groups are as quick one by one. The work grows with the cube of the states, and the memory with their square.
_FEWEST = 16
_MAX_STATES = 100
_ENTRIES_AT_ONCE = 1_000_000
# Rates stand for the arrays from this one on. A rate of 1 stands for itself.
_FIRST_LABEL = 2


@dataclass(frozen=True, eq=False)
class AlikeGroups:
    """The `members` are places among the systems that were sorted. Each rate of the `shape` stands for theirs."""

    shape: System
    rates: dict[float, Floats]
    members: list[int]

    def course(
        self,
        outputs: Sequence[int],
        times: tuple[Fraction, ...] | None,
        level: int,
        progress: Progress,
        *,
        discount: float = 0.0,
        until_failure: bool = False,
        for_curves: bool = False,
    ) -> Course:
        from ...statespace.ageing.group import Group

        kinds = {"until_failure": until_failure, "for_curves": for_curves}
        return Group(self.shape, outputs, times, level, progress, rates=self.rates, **kinds).course(discount)


def _shape(system: System) -> tuple[System, list[float]]:
    rates: list[float] = []

    def label(rate: Formula) -> Formula:
        if not rate:
            return ZERO
        rates.append(float(rate))
        return number(_FIRST_LABEL + len(rates) - 1)

    def timed(delay: Delay | None) -> Delay | None:
        return (
            replace(delay, mean=number(delay.stages) / label(delay.stage_rate)) if delay and delay.is_erlang else delay
        )

    system = nameless(system)
    return replace(
        system,
        events=tuple(replace(event, rate=label(event.rate), repair=label(event.repair)) for event in system.events),
        checks=tuple(replace(c, period=timed(c.period), first=timed(c.first), cost=ZERO) for c in system.checks),
        actions=tuple(
            replace(a, duration=timed(a.duration), delay=timed(a.delay), cost=ZERO, cost_each=ZERO)
            for a in system.actions
        ),
    ), rates


def _is_plain(system: System) -> bool:
    if system.stocks or system.memory or system.is_one_lifetime or any(check.latches for check in system.checks):
        return False
    return not any(e.lifetime or e.has_random_start or e.repair_on_request or e.probability_at for e in system.events)


def batches_of(systems: Sequence[System], keys: Iterable[Hashable] = ()) -> tuple[list[AlikeGroups], list[int]]:
    """The batches, and the places of the systems that are in none. Those in one batch have the same of the `keys`."""
    if len(systems) < _FEWEST:
        return [], list(range(len(systems)))
    likes: dict[tuple[System, Hashable], list[tuple[int, list[float]]]] = defaultdict(list)
    for place, (system, key) in enumerate(zip(systems, keys or [None] * len(systems), strict=True)):
        if _is_plain(system):
            shape, rates = _shape(system)
            likes[shape, key].append((place, rates))
    batches = []
    for (shape, _), alike in likes.items():
        if (
            len(alike) >= _FEWEST
            and (states := count_states(shape)) <= _MAX_STATES
            and not shape.laws
            and not shape.starts_down
        ):
            step = int(_ENTRIES_AT_ONCE / states**2)
            for start in range(0, len(alike), step):
                members, values = zip(*alike[start : start + step], strict=True)
                labelled = {float(label): row for label, row in enumerate(np.array(values).T, _FIRST_LABEL)}
                batches.append(AlikeGroups(shape, labelled, list(members)))
    taken = {place for batch in batches for place in batch.members}
    return batches, [place for place in range(len(systems)) if place not in taken]
