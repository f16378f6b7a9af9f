"""Solves a task under Erlang timing."""

from __future__ import annotations

import math

import numpy as np

from ...common.arrays import Floats
from ...common.progress import Progress
from ...numerics.linear import stationary
from ...runtime.threads import ThreadPool
from ...semantics.metrics import DOWN, DOWNTIME, FAILURE, LONG_RUN, MTTF, SURVIVAL, UPTIME, Quantity, Totals
from ...semantics.sizes import count_controls
from ...statespace.space import LevelSpace
from ...statespace.tasks import Task
from .chain import Chain
from .transient import KrylovTransient

# With fewer, threads gain little, and lose much whenever one of them has to wait for its core.
_STATES_PER_THREAD = 500_000


def solve_by_stages(task: Task, cores: int, spare_memory: float, progress: Progress) -> tuple[Totals, int, list[str]]:
    space = LevelSpace(task.system, until_failure=task.until_failure)
    states = space.size * count_controls(task.system)
    conserved = [SURVIVAL, FAILURE] if task.until_failure else [UPTIME, DOWNTIME]
    quantities = list(dict.fromkeys([*conserved, *task.timed, *(q for q in task.limiting if q != MTTF)]))
    progress.tick(
        f"tensor, {states:,} states: {'until the first failure' if task.until_failure else 'all of the time'}"
    )
    totals: Totals = {}
    methods: list[str] = []
    with ThreadPool(max(1, min(cores, states // _STATES_PER_THREAD))) as pool:
        chain = Chain(space, quantities, pool, progress)
        if task.timed:
            watched = np.zeros((2, len(quantities)))
            rows = {
                quantity: (0 if quantity in (SURVIVAL, DOWN) else 1, quantities.index(quantity))
                for quantity in task.timed
            }
            for quantity, place in rows.items():
                watched[place] = quantity.kind != "cause"
            transient = KrylovTransient(chain, watched, spare_memory)
            for time, values in zip(task.times, transient.solve([float(time) for time in task.times]), strict=True):
                totals |= {(quantity, float(time)): float(values[place]) for quantity, place in rows.items()}
            methods += transient.methods
        if task.limiting:
            limits = [_mean_time(chain)] if task.until_failure else _long_run(chain, quantities, task.limiting)
            totals |= {
                (quantity, LONG_RUN): float(limit) for quantity, limit in zip(task.limiting, limits, strict=True)
            }
            methods.append("GMRES")
    return totals, chain.size, methods


def _unit_flow(chain: Chain, levels: int) -> Floats:
    flow = np.zeros(chain.narrow_size)
    flow[levels * len(chain.entries)] = 1.0
    return flow


def _mean_time(chain: Chain) -> float:
    """Restart at each failure: the mean is then one over the long-run rate of failures, however rare they are."""
    if chain.space.worst() is not None:
        return math.inf
    start = _unit_flow(chain, chain.space.start)
    masses = np.empty(chain.size)

    def step(flow: Floats) -> Floats:
        outflow = chain.spread(0.0, flow, masses)
        outflow[chain.space.start * len(chain.entries)] += chain.measure(masses)[1]
        return outflow

    def measure(flow: Floats) -> Floats:
        chain.spread(0.0, flow, masses)
        up, loss = chain.measure(masses)[:2]
        return np.array([up / loss])

    return float(stationary(step, start, measure, chain.pool)[0])


def _long_run(chain: Chain, quantities: list[Quantity], wanted: tuple[Quantity, ...]) -> list[float]:
    worst = chain.space.worst()
    masses = np.zeros(chain.size)
    assert worst is not None
    chosen = [quantities.index(quantity) for quantity in wanted]
    if not (chain.space.system.checks or any(event.repair and event.levels > 1 for event in chain.space.system.events)):
        masses[worst] = 1.0
        return list(chain.measure(masses)[chosen])

    def measure(flow: Floats) -> Floats:
        chain.spread(0.0, flow, masses)
        rates = chain.measure(masses)
        return rates[chosen] / (rates[0] + rates[1])

    return list(stationary(lambda flow: chain.spread(0.0, flow, masses), _unit_flow(chain, worst), measure, chain.pool))
