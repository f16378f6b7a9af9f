"""Compiled: solves (shift - Q) x = b over the states of the timers and crews.

Most transitions lead to a later state, so one sweep in that order solves nearly all of it. An iteration finds what
flows back. In NumPy the many small products cost five times as much, and hold up other threads.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ...common.arrays import Floats, Indices
from ..compiled import vectorised

IDENTITY = -1


class Network(NamedTuple):
    """A state's edges run from its place in `firsts` to the next state's. An edge has a rate, a word's matrix or
    `IDENTITY`, and a target: a later state, or `-1 - n` for the n-th of the `entries`, which are led back to.

    `inverses[kinds[state]]` gives what stays in a state. All matrices act on rows.
    """

    firsts: Indices
    rates: Floats
    words: Indices
    targets: Indices
    entries: Indices
    matrices: Floats
    kinds: Indices
    inverses: Floats


@vectorised
def _times(row: Floats, matrix: Floats, result: Floats) -> None:
    result[:] = 0.0
    whole = len(row) - len(row) % 4
    for i in range(0, whole, 4):  # four rows at once save three quarters of the stores
        a, b, c, d = row[i], row[i + 1], row[i + 2], row[i + 3]
        first, second, third, fourth = matrix[i], matrix[i + 1], matrix[i + 2], matrix[i + 3]
        for j in range(len(result)):
            result[j] += a * first[j] + b * second[j] + c * third[j] + d * fourth[j]
    for i in range(whole, len(row)):
        _add(result, row[i], matrix[i])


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
def _sweep(network: Network, inflow: Floats, flow: Floats, back: Floats, spare: Floats) -> None:
    """`flow` enters beside `inflow`, which becomes what stays in each state. `back` gets what flows back."""
    rank, stays, moved = inflow.shape[1], spare[0], spare[1]
    for entry in range(len(network.entries)):
        _add(inflow[network.entries[entry]], 1.0, flow[entry * rank : (entry + 1) * rank])
    back[:] = 0.0
    for state in range(len(inflow)):
        _times(inflow[state], network.inverses[network.kinds[state]], stays)
        for j in range(rank):
            inflow[state, j] = stays[j]
        for edge in range(network.firsts[state], network.firsts[state + 1]):
            target, word = network.targets[edge], network.words[edge]
            if word != IDENTITY:
                _times(stays, network.matrices[word], moved)
            total = inflow[target] if target >= 0 else back[(-1 - target) * rank : -target * rank]
            _add(total, network.rates[edge], stays if word == IDENTITY else moved)


@vectorised
def solve(
    network: Network,
    given: Floats,
    tolerance: float,
    directions: Floats,
    images: Floats,
    known: int,
    result: Floats,
    vectors: Floats,
    spare: Floats,
) -> int:
    """By generalised conjugate residuals. The `known` directions of earlier solves are kept, so later ones need few.

    Gives how many are known now, or -1 if it fails. `vectors` and `spare` are room to work in.
    """
    flow, residual, back = vectors[0], vectors[1], vectors[2]
    flow[:], result[:] = 0.0, 0.0
    for state in range(len(given)):
        _add(result[state], 1.0, given[state])
    _sweep(network, result, flow, residual, spare)
    start, used = _dot(residual, residual), 0
    while start:
        for index in range(used, known):
            weight = _dot(images[index], residual)
            _add(flow, weight, directions[index])
            _add(residual, -weight, images[index])
        result[:], used, rest = 0.0, known, _dot(residual, residual)
        if rest <= tolerance**2 * start:
            for state in range(len(given)):
                _add(result[state], 1.0, given[state])
            _sweep(network, result, flow, back, spare)
            break
        if known == len(images) or not rest < math.inf:
            return -1
        _sweep(network, result, residual, back, spare)
        direction, image = directions[known], images[known]
        for j in range(len(image)):
            direction[j], image[j] = residual[j], residual[j] - back[j]
        before = _dot(image, image)
        for _ in range(2):  # orthogonalising once loses digits
            for index in range(known):
                overlap = _dot(images[index], image)
                _add(image, -overlap, images[index])
                _add(direction, -overlap, directions[index])
        if not _dot(image, image) > 1e-28 * before:
            return -1
        length = math.sqrt(_dot(image, image))
        for j in range(len(image)):
            direction[j], image[j] = direction[j] / length, image[j] / length
        known += 1
    return known
