"""Solves one task on its JANI model. Runs in the child process."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial

import stormpy

from ...jani.network import Network
from ...semantics.metrics import DOWNTIME, FAILURE, LONG_RUN, MTTF, SURVIVAL, UPTIME, Quantity
from ..isolation import Report
from ..question import Totals
from ..tasks import Task
from .solver import number, parse_jani, time_bound

_COMPLEMENTS = {SURVIVAL: FAILURE, UPTIME: DOWNTIME}


def solve(task: Task, report: Report) -> tuple[Totals, int]:
    network = Network(task.system, causes=any(quantity.kind == "cause" for quantity in task.timed))
    jani = parse_jani(network.model)
    wanted = [(quantity, float(time)) for time in task.times for quantity in task.timed]
    wanted += [(quantity, LONG_RUN) for quantity in task.limiting]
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
    for quantity, time in wanted:
        what = " ".join(filter(None, quantity)) + ("" if time == LONG_RUN else f" at {time:g}")
        report(f"Storm, {model.nr_states:,} states: {what}", len(totals) / len(wanted) or None)
        whole = time if quantity == UPTIME and time != LONG_RUN else 1.0
        totals[quantity, time] = _by_complement(quantity, whole, partial(ask, time))
    return totals, model.nr_states


def _by_complement(quantity: Quantity, whole: float, ask: Callable[[Quantity], float]) -> float:
    """One of two complements gives the other, unless the subtraction would lose its digits."""
    if quantity in _COMPLEMENTS and (rest := whole - ask(_COMPLEMENTS[quantity])) > 0.02 * whole:
        return rest
    return ask(quantity)


def formula(network: Network, quantity: Quantity, time: float) -> str:
    if quantity == MTTF:
        return 'T=? [F "failed"]'
    bound = time_bound(time)
    if quantity == FAILURE:
        return f'P=? [F<={bound} "failed"]'
    if quantity == SURVIVAL:
        return f'P=? [F[{bound},{bound}] !"failed"]'
    return f'R{{"{network.rewards[quantity]}"}}=? [{"LRA" if time == LONG_RUN else f"C<={bound}"}]'
