"""Solves one task on its JANI model. Runs in the child process."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from itertools import product

import stormpy

from ...jani.network import Network
from ...semantics.metrics import DOWNTIME, FAILURE, LONG_RUN, MTTF, SURVIVAL, UPTIME, Quantity
from ..isolation import Report
from ..question import Totals
from ..tasks import Task
from .effort import is_small_and_stiff
from .solver import Model, number, parse_jani, time_bound

_COMPLEMENTS = {SURVIVAL: FAILURE, UPTIME: DOWNTIME}


def solve(task: Task, report: Report) -> tuple[Totals, int]:
    network = Network(task.system, causes=any(quantity.kind == "cause" for quantity in task.timed))
    jani = parse_jani(network.model)
    report("Storm is building the model", None)
    # Given this one property, Storm stops exploring at the top event.
    kept = ['P=? [F "failed"]'] if task.until_failure else []
    for quantity in () if task.until_failure else {*task.timed, *task.limiting, UPTIME, DOWNTIME}:
        kept.append(formula(network, quantity, 1.0))
    model = stormpy.build_model(jani, stormpy.parse_properties(";".join(kept)))

    @cache
    def ask(time: float, quantity: Quantity) -> float:
        if quantity in network.rewards and not model.has_reward_model(network.rewards[quantity]):
            return 0.0  # Storm drops a reward that nothing earns
        return number(model, formula(network, quantity, time))

    totals: Totals = {}
    if is_small_and_stiff(task):
        totals = _by_squaring(model, network, task)
    else:
        for time, quantity in product(map(float, task.times), task.timed):
            done = len(totals) / len(task.times) / len(task.timed)
            report(f"Storm, {model.nr_states:,} states: {' '.join(filter(None, quantity))} at {time:g}", done or None)
            totals[quantity, time] = _by_complement(quantity, time if quantity == UPTIME else 1.0, partial(ask, time))
    if task.limiting:
        report(f"Storm, {model.nr_states:,} states: the long run", None)
        totals |= _limits(model, network, task)
    return totals, model.nr_states


def _limits(model: Model, network: Network, task: Task) -> Totals:
    """Storm's own solvers lose rare events to rounding here, and don't notice it."""
    import numpy as np

    from .matrices import chain_of, labelled, reward_rates

    chain = chain_of(model)
    if task.until_failure:
        return {(MTTF, LONG_RUN): chain.total_until(labelled(model, "failed"), np.ones(model.nr_states))}
    means = chain.long_run(np.column_stack([reward_rates(model, network.rewards[each]) for each in task.limiting]))
    return {(quantity, LONG_RUN): float(mean) for quantity, mean in zip(task.limiting, means, strict=True)}


def _by_squaring(model: Model, network: Network, task: Task) -> Totals:
    import numpy as np

    from ..markov.transient import Transient
    from .matrices import chain_of, labelled, reward_rates

    if task.until_failure:
        failed = labelled(model, "failed")
        chain, rewards = chain_of(model).stopped_in(failed), [failed == (each == FAILURE) for each in task.timed]
    else:
        chain, rewards = chain_of(model), [reward_rates(model, network.rewards[each]) for each in task.timed]
    transient = Transient(chain, np.column_stack(rewards).astype(float), model.nr_states)
    totals: Totals = {}
    for time in map(float, task.times):
        present, so_far = transient.at(time)
        values = present if task.until_failure else so_far
        totals |= {(quantity, time): float(value) for quantity, value in zip(task.timed, values, strict=True)}
    return totals


def _by_complement(quantity: Quantity, whole: float, ask: Callable[[Quantity], float]) -> float:
    """One of two complements gives the other, unless the subtraction would lose its digits."""
    if quantity in _COMPLEMENTS and (rest := whole - ask(_COMPLEMENTS[quantity])) > 0.02 * whole:
        return rest
    return ask(quantity)


def formula(network: Network, quantity: Quantity, time: float) -> str:
    bound = time_bound(time)
    if quantity == FAILURE:
        return f'P=? [F<={bound} "failed"]'
    if quantity == SURVIVAL:
        return f'P=? [F[{bound},{bound}] !"failed"]'
    return f'R{{"{network.rewards[quantity]}"}}=? [C<={bound}]'
