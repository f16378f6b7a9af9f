"""Compiled: solves (shift - Q) x = b over the states of the timers and crews.

Most transitions lead to a later state, so one sweep in that order solves nearly all of it. An iteration finds what
flows back. In NumPy the many small products cost five times as much, and hold up other threads.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ...common.arrays import Floats, Indices
from ...runtime.compiled import vectorised


class FlowNetwork(NamedTuple):
    """A node multiplies what flows into it by a matrix, and passes the product on along its edges.

    A batch has the nodes from its place in `batches` to the next batch's, and the number of their matrix in
    `matrices`. A node's edges run likewise from its place in `firsts`. An edge has a rate and a target: a node of a
    later batch, or `-1 - n` for the n-th of the `entries`, which are led back to. `states` gives each state's node.
    """

    batches: Indices
    matrices: Indices
    firsts: Indices
    rates: Floats
    targets: Indices
    entries: Indices
    states: Indices


class Directions(NamedTuple):
    """What solves with the same matrices have found. The `images` are orthonormal, and the n-th of the `flows` has
    the image `overlaps[n, : n + 1] @ images[: n + 1]`."""

    flows: Floats
    images: Floats
    overlaps: Floats


@vectorised
def _multiply(matrix: Floats, vectors: Floats, products: Floats) -> None:
    """Four rows by two vectors at a time, so that the sums stay in registers and each number is loaded seldom."""
    whole = len(matrix) - len(matrix) % 4
    for i in range(0, whole, 4):
        first = matrix[i]
        second = matrix[i + 1]
        third = matrix[i + 2]
        fourth = matrix[i + 3]
        for k in range(0, len(vectors) - 1, 2):
            x = vectors[k]
            y = vectors[k + 1]
            x1 = x2 = x3 = x4 = y1 = y2 = y3 = y4 = 0.0
            for j in range(len(x)):
                x1 = x1 + first[j] * x[j]
                y1 = y1 + first[j] * y[j]
                x2 = x2 + second[j] * x[j]
                y2 = y2 + second[j] * y[j]
                x3 = x3 + third[j] * x[j]
                y3 = y3 + third[j] * y[j]
                x4 = x4 + fourth[j] * x[j]
                y4 = y4 + fourth[j] * y[j]
            x = products[k]
            y = products[k + 1]
            x[i] = x1
            x[i + 1] = x2
            x[i + 2] = x3
            x[i + 3] = x4
            y[i] = y1
            y[i + 1] = y2
            y[i + 2] = y3
            y[i + 3] = y4
        if len(vectors) % 2:
            x = vectors[-1]
            x1 = x2 = x3 = x4 = 0.0
            for j in range(len(x)):
                x1 = x1 + first[j] * x[j]
                x2 = x2 + second[j] * x[j]
                x3 = x3 + third[j] * x[j]
                x4 = x4 + fourth[j] * x[j]
            x = products[-1]
            x[i] = x1
            x[i + 1] = x2
            x[i + 2] = x3
            x[i + 3] = x4
    for i in range(whole, len(matrix)):
        for k in range(len(vectors)):
            products[k, i] = _dot(matrix[i], vectors[k])


@vectorised
def _add(total: Floats, factor: float, vector: Floats) -> None:
    for j in range(len(total)):
        total[j] += factor * vector[j]


@vectorised
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for j in range(len(first)):
        total += first[j] * second[j]
    return total


@vectorised
def _sweep(network: FlowNetwork, matrices: Floats, given: Floats, flow: Floats, back: Floats, nodes: Floats) -> None:
    """`given` enters the states, and `flow` the entries. `nodes` gets each node's inflow and product, and `back` what
    flows back."""
    rank = matrices.shape[1]
    inflow = nodes[0]
    products = nodes[1]
    inflow[:] = 0.0
    back[:] = 0.0
    for state in range(len(given)):
        _add(inflow[network.states[state]], 1.0, given[state])
    for entry in range(len(network.entries)):
        _add(inflow[network.entries[entry]], 1.0, flow[entry * rank : (entry + 1) * rank])
    for batch in range(len(network.matrices)):
        first = network.batches[batch]
        end = network.batches[batch + 1]
        _multiply(matrices[network.matrices[batch]], inflow[first:end], products[first:end])
        for node in range(first, end):
            for edge in range(network.firsts[node], network.firsts[node + 1]):
                target = network.targets[edge]
                total = inflow[target] if target >= 0 else back[(-1 - target) * rank : -target * rank]
                _add(total, network.rates[edge], products[node])


@vectorised
def _orthonormalise(directions: Directions, known: int) -> bool:
    """The image after the `known` ones, by Gram and Schmidt. False if it adds no direction."""
    images = directions.images
    image = directions.images[known]
    overlaps = directions.overlaps[known]
    overlaps[:known] = 0.0
    before = _dot(image, image)
    for _ in range(2):
        for index in range(known):
            overlap = _dot(images[index], image)
            _add(image, -overlap, images[index])
            overlaps[index] += overlap
        after = _dot(image, image)
        if after > 0.01 * before:  # a second pass is needed only where the first lost digits
            break
    if not after > 1e-28 * before:
        return False
    overlaps[known] = length = math.sqrt(after)
    for j in range(len(image)):
        image[j] /= length
    return True


@vectorised
def solve(
    network: FlowNetwork,
    matrices: Floats,
    given: Floats,
    tolerance: float,
    directions: Directions,
    known: int,
    nodes: Floats,
    vectors: Floats,
    weights: Floats,
) -> int:
    """By generalised conjugate residuals. The `known` directions of earlier solves are kept, so later ones need few.

    Gives how many are known now, or -1 if it fails. The states' products in `nodes` are the solution. `vectors` and
    `weights` are room to work in.
    """
    flow = vectors[0]
    residual = vectors[1]
    back = vectors[2]
    flow[:] = 0.0
    nothing = given[:0]
    _sweep(network, matrices, given, flow, residual, nodes)
    start = _dot(residual, residual)
    used = 0
    if not start:
        return known
    while True:
        for index in range(used, known):
            weights[index] = _dot(directions.images[index], residual)
            _add(residual, -weights[index], directions.images[index])
        used = known
        rest = _dot(residual, residual)
        if rest <= tolerance**2 * start:
            break
        if known == len(weights) or not rest < math.inf:
            return -1
        _sweep(network, matrices, nothing, residual, back, nodes)
        for j in range(len(residual)):
            directions.flows[known, j] = residual[j]
            directions.images[known, j] = residual[j] - back[j]
        if not _orthonormalise(directions, known):
            return -1
        known += 1
    for index in range(known - 1, -1, -1):  # back substitution turns weights of images into weights of flows
        weight = weights[index] / directions.overlaps[index, index]
        _add(weights[:index], -weight, directions.overlaps[index])
        _add(flow, weight, directions.flows[index])
    _sweep(network, matrices, given, flow, back, nodes)
    return known
