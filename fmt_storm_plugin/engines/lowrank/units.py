"""A unit as a small linear system on its combinations of levels."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array

from ...common.arrays import Floats, Mask
from ...semantics.system import System
from ...statespace.space import Change, LevelSpace


@dataclass(frozen=True, eq=False)
class PlantUnit:
    """Matrices act on columns. `ageing` is the generator, and `climbing` its part that raises levels. `operators` are
    each check's "nothing noticed" and then each action's effect. `treated` has a row for each action, and `failed` one
    for each event and bit of memory."""

    start: int
    ageing: csr_array
    climbing: csr_array
    operators: tuple[csr_array, ...]
    treated: Floats
    failed: Mask

    @property
    def size(self) -> int:
        return int(self.ageing.shape[0])

    def absorbed(self, fatal: Mask) -> PlantUnit:
        """With one last state for all the `fatal` ones, which nothing leaves."""
        kept = np.flatnonzero(~fatal)
        place = np.full(self.size, len(kept))
        place[kept] = np.arange(len(kept))
        lumping = csr_array((np.ones(self.size), (place, np.arange(self.size))), shape=(len(kept) + 1, self.size))
        alive = csr_array((np.ones(len(kept)), (kept, np.arange(len(kept)))), shape=(self.size, len(kept) + 1))
        dead = diags_array((np.arange(len(kept) + 1) == len(kept)).astype(float))
        rows = [*kept, int(np.flatnonzero(fatal)[0])]
        return replace(
            self,
            start=int(place[self.start]),
            ageing=csr_array(lumping @ self.ageing @ alive),
            climbing=csr_array(lumping @ self.climbing @ alive),
            operators=tuple(csr_array(lumping @ each @ alive + dead) for each in self.operators),
            treated=self.treated[:, rows],
            failed=self.failed[:, rows],
        )


def unit_of(system: System) -> PlantUnit:
    """Of a subsystem that holds the unit alone."""
    space = LevelSpace(system, until_failure=False)
    states = np.arange(space.size)
    events = range(len(system.events))

    def generator(changes: list[Change]) -> csr_array:
        rates, targets = (np.array([each[part] for each in changes]).reshape(-1, space.size) for part in (0, 1))
        moving = rates > 0
        sources = np.broadcast_to(states, rates.shape)
        places = np.append(targets[moving], states).astype(np.intp), np.append(sources[moving], states)
        return csr_array((np.append(rates[moving], -rates.sum(axis=0)), places), shape=(space.size, space.size))

    def effect(action: int) -> csr_array:
        matrix = None
        for chance, destinations in space.outcomes(action):
            moved = csr_array((np.full(space.size, chance), (destinations, states)), shape=(space.size, space.size))
            moved = moved if chance == 1 else moved + (1 - chance) * eye_array(space.size)
            matrix = moved if matrix is None else moved @ matrix
        return csr_array(matrix)

    ageing = generator(space.changes)
    recovers = any(event.repair or event.renewal for event in system.events)
    misses = [csr_array((space.detection(c)[1], states, np.arange(space.size + 1))) for c in range(len(system.checks))]
    failed = [space.level(event) == system.events[event].phases for event in events]
    failed += [space.bit(slot) for slot in range(len(system.memory))]
    return PlantUnit(
        start=space.start,
        ageing=ageing,
        climbing=generator(space.climbs()) if recovers else ageing,
        operators=(*misses, *map(effect, range(len(system.actions)))),
        treated=np.array([space.treated(action) for action in range(len(system.actions))]).reshape(-1, space.size),
        failed=np.array([space.flat(table, bool) for table in failed]),
    )
