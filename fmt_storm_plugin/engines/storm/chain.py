"""Solves one task on its JANI model. Runs in the child process."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from itertools import product

import stormpy

from ...common.arrays import Floats, Mask
from ...common.errors import NoAnswerError
from ...jani.network import Network
from ...runtime.isolation import Report
from ...semantics.metrics import DOWN, DOWNTIME, FAILURE, LONG_RUN, MTTF, SURVIVAL, UPTIME, Quantity, Totals
from ...statespace.tasks import Task
from .effort import is_small_and_stiff
from .solver import Model, number, parse_jani, time_bound

_COMPLEMENTS = {SURVIVAL: FAILURE, UPTIME: DOWNTIME}


def solve(task: Task, report: Report) -> tuple[Totals, int]:
    network = Network(task.system, causes=any(quantity.kind == "cause" for quantity in task.timed))
    jani = parse_jani(network.model)
    report("Storm is building the model", None)
    if task.until_failure:  # given this one property, Storm stops exploring at the top event
        kept = [f'P=? ["{network.settled_label}" U "failed"]' if network.settled_label else 'P=? [F "failed"]']
    else:
        kept = [formula(network, quantity, 1.0) for quantity in {*task.timed, *task.limiting, UPTIME, DOWNTIME}]
        kept += [f'P=? [F "{network.settled_label}"]'] if network.settled_label else []
    model = stormpy.build_model(jani, stormpy.parse_properties(";".join(kept)))
    if network.settled_label and len(list(model.labeling.get_states(network.settled_label))) < model.nr_states:
        raise NoAnswerError("more happens at one instant than the JANI model provides for")
    if task.timed and (task.discount or is_small_and_stiff(task)):
        totals = _on_its_matrix(model, network, task)
    else:
        totals = _by_storm(model, network, task, report)
    if task.limiting:
        report(f"Storm, {model.nr_states:,} states: the long run", None)
        totals |= _limits(model, network, task)
    for quantity, time in totals:
        totals[quantity, time] += network.at_start[quantity] * (task.discount if time == LONG_RUN else 1)
    return totals, model.nr_states


def _by_storm(model: Model, network: Network, task: Task, report: Report) -> Totals:
    @cache
    def ask(time: float, quantity: Quantity) -> float:
        if quantity in network.rewards and not (time and _is_earned(model, network.rewards[quantity])):
            return 0.0
        return number(model, formula(network, quantity, time))

    totals: Totals = {}
    for time, quantity in product(map(float, task.times), task.timed):
        done = len(totals) / len(task.times) / len(task.timed)
        report(f"Storm, {model.nr_states:,} states: {quantity.kind} {quantity.name} at {time:g}", done or None)
        totals[quantity, time] = _by_complement(quantity, time if quantity == UPTIME else 1.0, partial(ask, time))
    return totals


def _is_earned(model: Model, name: str) -> bool:
    """Storm drops a reward that nothing earns, or leaves it empty."""
    reward = model.get_reward_model(name) if model.has_reward_model(name) else None
    return reward is not None and (reward.has_state_rewards or reward.has_state_action_rewards)


def _limits(model: Model, network: Network, task: Task) -> Totals:
    """Storm's own solvers lose rare events to rounding here, and don't notice it."""
    import numpy as np

    from .matrices import chain_of, labelled, reward_rates

    chain = chain_of(model)
    if task.until_failure:
        return {(MTTF, LONG_RUN): chain.total_until(labelled(model, "failed"), np.ones(model.nr_states))}
    rewards = np.column_stack([reward_rates(model, network.rewards[each]) for each in task.limiting])
    if task.discount:
        chain, rewards = chain.fading(task.discount, rewards)
        means = task.discount * chain.totals_until(np.arange(len(rewards)) == model.nr_states, rewards)
    else:
        means = chain.long_run(rewards)
    return {(quantity, LONG_RUN): float(mean) for quantity, mean in zip(task.limiting, means, strict=True)}


def _on_its_matrix(model: Model, network: Network, task: Task) -> Totals:
    import numpy as np

    from ...numerics.markov.propagation import Transient
    from .matrices import chain_of, labelled, reward_rates

    def column(quantity: Quantity) -> Floats | Mask:
        if quantity in network.rewards:
            return reward_rates(model, network.rewards[quantity])
        if quantity == DOWN:
            return labelled(model, network.down_label)
        return labelled(model, "failed") == (quantity == FAILURE)

    chain = chain_of(model)
    rewards = np.column_stack([column(quantity) for quantity in task.timed]).astype(float)
    if task.until_failure:
        chain = chain.stopped_in(labelled(model, "failed"))
    if task.discount:
        chain, rewards = chain.fading(task.discount, rewards)
    transient = Transient(chain, rewards, task.system.depth)
    totals: Totals = {}
    for time in map(float, task.times):
        for quantity, present, so_far in zip(task.timed, *transient.at(time), strict=True):
            totals[quantity, time] = float(so_far if quantity in network.rewards else present)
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
    if quantity == DOWN:
        return f'P=? [F[{bound},{bound}] "{network.down_label}"]'
    if quantity == SURVIVAL:
        return f'P=? [F[{bound},{bound}] !"failed"]'
    return f'R{{"{network.rewards[quantity]}"}}=? [C<={bound}]'
