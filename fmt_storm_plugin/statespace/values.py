"""The process backwards, between two instants.

A value is the expected cost from a state on. Values have a row for each state of the controller, and a column for each
combination of levels. With the generator Q under given answers, the rates of cost r and the discount d, they obey

    -dv/dt = r + (Q - d) v.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array

from ..common.arrays import Floats, Mask
from ..common.progress import Progress
from ..numerics.markov.chain import MarkovChain
from ..numerics.markov.propagation import Propagator, SparseJumps
from ..semantics.control import Control
from ..semantics.metrics import FAILURE
from .degradation import Degradation
from .joint import JointChain
from .process import Decision
from .stretches import Controls, Stretches
from .tapes import Forced, Prices

Choices = Mapping[Decision, Mask]
# Budgets of memory, for what is kept of the latest answers and lengths of time.
_KEPT_PROPAGATORS = 8
_KEPT_COSTS = 24


class Values:
    """For these `prices` of the quantities. Answers may be `forced`, by the tick of their instant; those at random
    moments count as at 0."""

    def __init__(
        self,
        stretches: Stretches,
        prices: Prices,
        discount: float,
        progress: Progress,
        forced: Mapping[int, Forced] | None = None,
    ) -> None:
        self.forced = forced or {}
        self.stretches = stretches
        self.process = stretches.process
        self.prices = prices
        self.discount = discount
        self.progress = progress
        self._propagator = lru_cache(_KEPT_PROPAGATORS)(self._new_propagator)
        self._costs_while_degrading = lru_cache(_KEPT_COSTS)(self._new_costs_while_degrading)
        self._rates_of_cost = lru_cache(_KEPT_COSTS)(self._new_rates_of_cost)

    def _new_rates_of_cost(self, controls: Controls) -> Floats:
        rates = np.zeros((len(controls), self.process.space.size))
        for row, control in zip(rates, controls, strict=True):
            for quantity, price in self.prices.items():
                row += price * self.process.rate_of(quantity, control)
        return rates

    def earlier(self, controls: Controls, values: Floats, time: float, choices: Choices) -> Floats:
        """So much earlier, under these answers to the decisions between instants."""
        if self.stretches.only_degrades:
            return np.array([self._degraded(*each, time) for each in zip(controls, values, strict=True)])
        packed = b"".join(choices[decision].tobytes() for decision in self.stretches.decisions_between(controls))
        return self._propagator(controls, packed).backwards(np.append(0.0, values), time)[1:].reshape(values.shape)

    def best_choices(self, controls: Controls, values: Floats) -> tuple[Choices, Floats]:
        """The best answers between instants, given these values; and -dv/dt under them."""
        after = dict(zip(controls, values, strict=True))
        chosen: dict[Decision, Mask] = {}
        slopes = self._rates_of_cost(controls) - self.discount * values
        for row, control in enumerate(controls):
            entries = cache(lambda tape: tape.backwards(after, self.prices, chosen, self.forced.get(0)))
            for rates, targets, tape in self.stretches.moves(control):
                slopes[row] += rates * (np.where(targets < 0, 0.0, entries(tape)[targets]) - values[row])
        return chosen, slopes

    def equations(self, controls: Controls, choices: Choices) -> tuple[Any, Floats]:
        """Q - d and r."""
        chain, costs = self._chain(controls, choices)
        return csr_array(chain.rates - diags_array(chain.rates.sum(axis=1)))[1:, 1:], costs[1:]

    def _chain(self, controls: Controls, choices: Choices) -> tuple[MarkovChain, Floats]:
        """Its first state is where runs end, and the others are in the order of the values."""
        joint = JointChain(self.process, list(self.prices), self.discount, self.progress, choices.__getitem__)
        everywhere = joint.vector(dict.fromkeys(controls, np.ones(self.process.space.size)))
        chain, rewards = joint.written_out(everywhere)
        return chain, rewards @ [self.prices.get(quantity, 0.0) for quantity in joint.columns]

    def _new_propagator(self, controls: Controls, packed: bytes) -> Propagator:
        decisions = self.stretches.decisions_between(controls)
        masks = np.frombuffer(packed, bool).reshape(len(decisions), self.process.space.size)
        chain, costs = self._chain(controls, dict(zip(decisions, masks, strict=True)))
        return Propagator(SparseJumps.of(chain), self.process.system.depth, chain.tick, costs[:, None])

    @cached_property
    def _degradation(self) -> Degradation:
        return Degradation(self.process.space, self.discount, self.progress)

    def _degraded(self, control: Control, values: Floats, time: float) -> Floats:
        self.progress.tick()
        space = self.process.space
        if (
            space.until_failure
        ):  # nothing is restored meanwhile, so a run has failed by the end just if it is failed then
            return self._degradation.moved(np.where(space.down, self.prices[FAILURE], values), time, backwards=True)
        system = self.process.system
        matters = system.has_stops or system.stocks or any(crew.rate for crew in system.crews)
        costs = self._costs_while_degrading(control if matters else Control(()), time)
        return self._degradation.moved(values, time, backwards=True) + costs

    def _new_costs_while_degrading(self, control: Control, time: float) -> Floats:
        """Over a time of about one jump, which is then doubled."""
        degradation = self._degradation
        doublings = max(math.ceil(math.log2(degradation.fastest * time)), 0)
        step = time / 2**doublings
        total = degradation.whole.integral({step: self._rates_of_cost((control,))[0]}, self.discount, backwards=True)
        for doubling in range(doublings):
            total = total + degradation.moved(total, step * 2**doubling, backwards=True)
        return total
