"""The whole plant as a product of units."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import cache, cached_property

import numpy as np
from scipy.sparse import block_diag, csr_array

from ...common.arrays import Floats
from ...common.errors import NoAnswerError
from ...numerics.diagrams.building import in_order
from ...numerics.diagrams.diagram import Diagram
from ...semantics.logic import Down, Running, on_events
from ...semantics.reduction import Subsystems
from ...semantics.system import System
from .layers import Layers, fatal_states, layered
from .partition import partition
from .units import PlantUnit, unit_of

# Budgets of memory and time. A larger diagram would be too wide anyway.
_MAX_NODES = 500_000
_PATTERNS_PER_SHARED_UNIT = 16
_MAX_PATTERNS = 600


class Plant:
    """Identical units are of one kind, and are computed once. A *product* is a column that holds one vector for each
    kind, in the `spans` of its rows. It stands for the Kronecker product of those vectors over all units.

    `views` has a diagram of being down for each set of running jobs that stop their targets; the first is for none.
    Until the first failure, a unit that fails the top event by itself stays failed. If several units can fail it
    together, the plant `needs_mask`: what is down must be taken out before each action.
    """

    def __init__(self, system: System, *, until_failure: bool) -> None:
        self.system = system
        self.until_failure = until_failure
        self._groups = partition(system, until_failure=until_failure)
        subsystems = Subsystems(system)
        build = cache(unit_of)
        units = [build(subsystems.of(group.events, group.slots)) for group in self._groups]
        self._variables = [(*g.events, *(len(system.events) + slot for slot in g.slots)) for g in self._groups]
        self.stoppers = frozenset(node.action for node in system.nodes if isinstance(node, Running))
        diagrams = {running: self._diagram(running) for running in _subsets(sorted(self.stoppers))}
        self.views = {running: self._layered(diagram, units) for running, diagram in diagrams.items()}
        self.needs_mask = False
        roles = [()] * len(units)
        if until_failure:
            absorb = cache(lambda unit, fatal: unit.absorbed(np.array(fatal)) if any(fatal) else unit)
            units = [absorb(u, tuple(f)) for u, f in zip(units, fatal_states(self.views[frozenset()]), strict=True)]
            self.views = {frozenset(): self._layered(diagrams[frozenset()], units)}
            self.needs_mask = self._fails_jointly()
        if self.needs_mask:
            if any(event.repair or event.renewal for event in system.events):
                raise NoAnswerError("it can't follow the first failure of a wide gate over events that mend themselves")
            self._effects = self._effects_on_top(units)
            roles = [(g.gate, each.tobytes()) for g, each in zip(self._groups, self._effects, strict=True)]  # type: ignore[misc]
        keys: list[Hashable] = list(zip(units, roles, strict=True))
        numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
        self.kind_of = [numbers[key] for key in keys]
        self._examples = list({kind: index for index, kind in enumerate(self.kind_of)}.values())
        self.kinds: list[PlantUnit] = [units[index] for index in self._examples]
        self.counts = np.bincount(self.kind_of)
        self.edges = np.cumsum([0, *(kind.size for kind in self.kinds)])
        self.spans = [slice(*ends) for ends in zip(self.edges[:-1], self.edges[1:], strict=True)]
        self.size = int(self.edges[-1])

    def _diagram(self, running: frozenset[int]) -> Diagram:
        system = self.system
        nodes = on_events(system.nodes, lambda slot: Down(len(system.events) + slot), running)
        order = [variable for group_variables in self._variables for variable in group_variables]
        return in_order(nodes, system.down if running else system.top, order, _MAX_NODES)

    def _layered(self, diagram: Diagram, units: Sequence[PlantUnit]) -> Layers:
        return layered(diagram, self._variables, [unit.failed for unit in units])

    def _fails_jointly(self) -> bool:
        structure = self.views[frozenset()]
        is_down = np.array([False])
        for layer, fatal in zip(structure.layers, fatal_states(structure), strict=True):
            nodes = np.unique(layer.onward[is_down == 0][:, ~(layer.classes & fatal).any(axis=1)])
            is_down = ~np.isin(np.arange(layer.onward.max() + 1), nodes)
        return bool(structure.is_down[~is_down].any())

    def _effects_on_top(self, units: Sequence[PlantUnit]) -> list[Floats]:
        """For some patterns of the shared units, whether each state of each unit is harmless (0), brings the top event
        nearer (1), or fails it or departs from the pattern (2)."""
        structure = self.views[frozenset()]
        rng = np.random.default_rng(0)
        shared = sum(group.is_shared for group in self._groups)
        patterns = min(1 + _PATTERNS_PER_SHARED_UNIT * shared, _MAX_PATTERNS)
        chances = []
        for group, layer in zip(self._groups, structure.layers, strict=True):
            class_chances = np.where(
                np.arange(len(layer.classes)) == 0, 1.0, 0.0 if group.is_shared else 0.5 / len(units)
            )
            if group.is_shared:
                failing = np.linspace(0, min(2.5 / shared, 0.8), patterns)
                chosen = rng.integers(min(1, len(class_chances) - 1), len(class_chances), size=patterns) * (
                    rng.random(patterns) < failing
                )
                chances.append(np.eye(len(class_chances))[:, chosen])
            else:
                chances.append(np.tile(class_chances[:, None] / class_chances.sum(), patterns))
        ends = [np.full(patterns, float(not each)) for each in structure.is_down]
        ups = structure.fold(ends, lambda index: list(chances[index]))
        reach = np.ones((1, patterns))
        found = []
        for index, (group, layer) in enumerate(zip(self._groups, structure.layers, strict=True)):
            up = np.einsum("np,ncp->cp", reach, np.array(ups[index + 1])[layer.onward])
            effects = 2.0 * (chances[index] == 0) if group.is_shared else 1.0 * (up < up[0] * (1 - 1e-12)) + (up == 0)
            found.append(layer.classes.T @ np.minimum(effects, 2))
            after = np.zeros((len(ups[index + 1]), patterns))
            np.add.at(after, layer.onward, reach[:, None] * chances[index])
            reach = after
        return found

    def mask_term(self, rng: np.random.Generator) -> Floats:
        """One of the products in whose span the mask of being up lies.

        "Fewer than k have failed" is a polynomial's first k coefficients, so it is a combination of z^(failed) for
        several z. Shared units are fixed to one of their patterns.
        """
        pattern = rng.integers(self._effects[0].shape[1])
        gates = dict[int, float]()
        weights = []
        for index in self._examples:
            z = gates.setdefault(self._groups[index].gate, rng.choice([0.0, 1.0, rng.random(), rng.random()]))
            weights.append(np.array([1.0, z, 0.0])[self._effects[index][:, pattern].astype(int)])
        return np.concatenate(weights)

    @cached_property
    def start(self) -> Floats:
        return np.concatenate([np.eye(1, kind.size, kind.start)[0] for kind in self.kinds])

    @cached_property
    def ageing(self) -> csr_array:
        return block_diag([kind.ageing for kind in self.kinds], format="csr")

    @cached_property
    def climbing(self) -> csr_array:
        return block_diag([kind.climbing for kind in self.kinds], format="csr")

    @cached_property
    def operators(self) -> list[csr_array]:
        return [block_diag(each, format="csr") for each in zip(*(kind.operators for kind in self.kinds), strict=True)]

    @cached_property
    def treated(self) -> Floats:
        return np.concatenate([kind.treated for kind in self.kinds], axis=1)

    def totals(self, products: Floats) -> Floats:
        """The mass of each kind in each column."""
        return np.add.reduceat(products, self.edges[:-1], axis=0)


def _subsets(items: Sequence[int]) -> list[frozenset[int]]:
    return [frozenset(item for place, item in enumerate(items) if bits >> place & 1) for bits in range(2 ** len(items))]
