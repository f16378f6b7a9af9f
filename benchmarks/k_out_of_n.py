"""Solves one of the k-out-of-n problems of Bhustali's imprl (github.com/prateekbhustali/imprl), and prints JSON.

    python benchmarks/k_out_of_n.py K N

The figures of the problems are imprl's. Their wear goes by steps, so they are put to the solver as arrays.
"""

import json
import sys
from functools import reduce
from itertools import product
from typing import NamedTuple

import numpy as np

from fmt_storm_plugin.numerics.pomdp.plans import Plans
from fmt_storm_plugin.numerics.pomdp.problem import Option, Pomdp
from fmt_storm_plugin.numerics.pomdp.search import solve
from fmt_storm_plugin.runtime.blas import blas_threads


class Component(NamedTuple):
    stays_new: float
    stays_worn: float
    replacement: float
    inspection: float
    accuracy: float
    sureness: float  # that a replacement works, and that a failure is read as one


COMPONENTS = (
    Component(0.82, 0.87, 50, 5, 0.80, 0.95),
    Component(0.72, 0.78, 30, 3, 0.85, 0.90),
    Component(0.79, 0.85, 80, 8, 0.90, 0.98),
    Component(0.72, 0.78, 90, 4, 0.90, 1.00),
)
DISCOUNT = 0.8
START = np.array([0.6, 0.4, 0.0])


def steps_of(part: Component) -> list[tuple[float, np.ndarray, np.ndarray]]:
    """To leave, replace and inspect it: the price, the moves, and the chance of each reading at each level."""
    new, worn, _, _, accuracy, sureness = part
    wear = np.array([[new, 1 - new, 0], [0, worn, 1 - worn], [0, 0, 1]])
    renewal = sureness * np.eye(3)[[0, 0, 0]] + (1 - sureness) * np.eye(3)
    wrong = 1 - accuracy
    readings = np.array([[accuracy, wrong, 0], [wrong / 2, accuracy, wrong / 2], [0, 1 - sureness, sureness]]).T
    blind = np.ones((1, 3))
    return [(0, wear, blind), (part.replacement, renewal @ wear, blind), (part.inspection, wear, readings)]


def problem_of(needed: int, count: int) -> Pomdp:
    parts = COMPONENTS[:count]
    working = (np.array(list(product(range(3), repeat=count))) < 2).sum(axis=1)
    losses = 3 * sum(part.replacement for part in parts) * (working < needed)
    options = []
    for steps in product(*map(steps_of, parts)):
        prices, moves, readings = zip(*steps, strict=True)
        mobilisation = 4 if count == 4 and any(prices) else 0
        likelihoods = reduce(np.kron, readings)
        factors = [DISCOUNT * reduce(np.kron, moves)]
        costs = losses + float(sum(prices) + mobilisation)
        options.append(Option(costs, factors, likelihoods, np.zeros(len(likelihoods), np.intp)))
    return Pomdp([options], reduce(np.kron, [START] * count), DISCOUNT)


def value_forwards(problem: Pomdp, plans: Plans) -> float:
    """By the chances of each plan and state, step by step. The solver went backwards."""
    masses = np.zeros((len(plans.options), len(problem.start)))
    masses[0] = problem.start
    groups = list(plans.groups(problem))
    total = 0.0
    while masses.sum() > 1e-9:
        later = np.zeros_like(masses)
        for option, members in groups:
            total += (masses[members] @ option.costs).sum()
            moved = masses[members] @ option.factors[0]
            np.add.at(later, plans.following[members, : len(option.successors)], moved[:, None] * option.likelihoods)
        masses = later
    return total


if __name__ == "__main__":
    problem = problem_of(*map(int, sys.argv[1:]))
    with blas_threads(1):
        solution = solve(problem)
    found = {"value": solution.value, "bound": solution.bound, "forwards": value_forwards(problem, solution.plans)}
    print(json.dumps(found | {"plans": len(solution.plans.options), "beliefs": solution.beliefs}))
