"""One dynamic module: its model from `stormpy.dft`, and the distribution of its failure. Runs in the child."""

from __future__ import annotations

import json
from collections.abc import Sequence
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import stormpy.dft

from ...common.arrays import Floats
from ...common.errors import NoAnswerError
from ...numerics.landmarks import of_markov_chain
from ...runtime.isolation import Report
from ...semantics.dynamic import DynamicTree
from ...semantics.metrics import LONG_RUN
from .pruning import protected
from .solver import Model, number, satisfying, time_bound

if TYPE_CHECKING:
    from ...numerics.markov.chain import MarkovChain
    from ...numerics.markov.propagation import Transient

# The rounding of so many steps of uniformisation stays far below 1e-6.
_STIFF_STEPS = 1e5
# 1 minus a probability up to this loses at most two digits.
_LARGEST_COMPLEMENTED = 0.99


def build(tree: DynamicTree, properties: Sequence[Any] = (), value_type: type = float) -> Model:
    """Storm's model, in which element i has the label e<i>_failed if one of the properties names that."""
    settings = stormpy.dft.DftEnvironment()
    settings.model_builder_environment.use_symmetry_reduction = False  # it is wrong on some trees with shared spares
    # A property may look beyond the top event, where anything can matter.
    safe, tracked = protected(tree, beyond_failure=bool(properties))
    names = [f"e{index}" for index, name in enumerate(safe.elements) if name in tracked]
    relevant = stormpy.dft.compute_relevant_events(properties, additional_relevant_names=names)
    return stormpy.dft.build_model(_load(safe, value_type), relevant_events=relevant, environment=settings)


def _load(tree: DynamicTree, value_type: type) -> Any:
    try:
        dft = stormpy.dft.load_dft_json_string[value_type](json.dumps(tree.to_json(keep_names=False)))
        dft = stormpy.dft.prepare_for_analysis(dft)
        valid, reason = stormpy.dft.developer.is_well_formed(dft, check_valid_for_analysis=True)
    except RuntimeError as error:
        valid = False
        reason = str(error)
    if not valid:
        raise NoAnswerError(f"Storm refuses this dynamic tree: {tree.with_written_names(reason)}")
    return dft


class DynamicModule:
    """If the model has choices, `worst` asks for the resolution that fails most, and otherwise for the best."""

    def __init__(self, tree: DynamicTree, report: Report) -> None:
        report(f"Storm is building the module {tree.top}", None)
        self.model = model = build(tree)
        self.has_choices = model.is_nondeterministic_model and model.nr_choices > model.nr_states
        self._progress = lambda: report(f"Storm, {model.nr_states:,} states: the module {tree.top}", None)
        self._depth = sum(node.data.get("phases", 1) for node in tree.elements.values())
        self._ask = cache(lambda formula: number(model, formula))
        if self.has_choices:  # Storm can't bound a Markov automaton by time 0, and 1 - p would lose digits
            model.labeling.add_label("instant")
            model.labeling.set_states("instant", ~model.markovian_states)
            model.labeling.add_label("safe")
            model.labeling.set_states("safe", satisfying(model, 'Pmax<=0 [F "failed"]'))

    def mean_time(self, worst: bool) -> float:
        """The model has no cycle, so Storm's equations are sums of positive terms."""
        return self._ask(f'T{"min" if worst and self.has_choices else "max"}=? [F "failed"]')

    def curve(self, times: Floats, worst: bool) -> tuple[Floats, Floats]:
        """The probabilities of being up and of being failed at each time."""
        self._progress()
        if self.has_choices:
            pairs = [self._extreme(float(time), worst) for time in times]
        elif len(times) == 1 and self._suits_storm(float(times[0])):
            pairs = [self._by_storm(float(times[0]))]
        else:
            pairs = [self._from_matrix(float(time)) for time in times]
        up, failed = np.array(pairs).T
        return up, failed

    def landmarks(self) -> Floats:
        """They end where even `depth` of the slowest steps are over, but for a probability below 1e-300."""
        rates = [rate for rate in self.model.exit_rates if rate] or [1.0]
        return of_markov_chain(max(rates), self._depth, (2 * self._depth + 1_500) / min(rates))

    def _suits_storm(self, time: float) -> bool:
        """Storm starts afresh for each time, and on a Markov automaton it may fail, or not end."""
        return not self.model.is_nondeterministic_model and max(self.model.exit_rates) * time < _STIFF_STEPS

    def _by_storm(self, time: float) -> tuple[float, float]:
        bound = time_bound(time)
        failed = self._ask(f'P=? [F<={bound} "failed"]')
        if failed < _LARGEST_COMPLEMENTED:
            return 1 - failed, failed
        return self._ask(f'P=? [F[{bound},{bound}] !"failed"]'), failed

    def _from_matrix(self, time: float) -> tuple[float, float]:
        from .matrices import labelled

        if time == LONG_RUN:
            failed = labelled(self.model, "failed")
            safe = ~self._chain.can_reach(failed)
            return self._chain.probability_of_reaching(safe), self._chain.probability_of_reaching(failed)
        up, down = self._transient.at(time)[0]
        return float(up), float(down)

    def _extreme(self, time: float, worst: bool) -> tuple[float, float]:
        from .matrices import survival_bounds

        most, least = ("max", "min") if worst else ("min", "max")
        if time == LONG_RUN:
            return self._ask(f'P{least}=? [F "safe"]'), self._ask(f'P{most}=? [F "failed"]')
        path = f"F<={time_bound(time)}" if time else '"instant" U'
        failed = self._ask(f'P{most}=? [{path} "failed"]')
        if failed < _LARGEST_COMPLEMENTED:
            return 1 - failed, failed
        lowest, highest = survival_bounds(self.model, time, self._depth)
        return lowest if worst else highest, failed

    @cached_property
    def _chain(self) -> MarkovChain:
        from .matrices import chain_of, labelled

        failed = labelled(self.model, "failed")
        return chain_of(self.model, failed).stopped_in(failed)

    @cached_property
    def _transient(self) -> Transient:
        from ...numerics.markov.propagation import Transient
        from .matrices import labelled

        failed = labelled(self.model, "failed")
        return Transient(self._chain, np.column_stack([~failed, failed]).astype(float), self._depth)
