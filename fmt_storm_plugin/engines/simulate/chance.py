"""Random numbers. Each clock draws from its own stream, seeded by the run's number.

So a run doesn't depend on who computes it, and two variants of a model meet the same luck.
"""

import math
from typing import Any

from numba import uint64

from ..compiled import inlined

GOLDEN = 0x9E3779B97F4A7C15


@inlined
def mix(bits: int) -> int:
    """The output function of SplitMix64."""
    bits = (bits ^ (bits >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> uint64(27))) * uint64(0x94D049BB133111EB)
    return bits ^ (bits >> uint64(31))


@inlined
def uniform(clock: Any) -> float:
    clock.stream += uint64(GOLDEN)
    return ((mix(clock.stream) >> uint64(12)) + 0.5) * 2.0**-52


@inlined
def normal(clock: Any) -> float:
    return math.sqrt(-2 * math.log(uniform(clock))) * math.cos(2 * math.pi * uniform(clock))


@inlined
def normal_above(clock: Any, least: float) -> float:
    """A standard normal, given that it is above `least`. Far out, by rejection from an exponential tail."""
    value = least
    while value <= least:
        if least < 0.5:
            value = normal(clock)
        else:
            excess = -math.log(uniform(clock)) / least
            if math.log(uniform(clock)) < -excess * excess / 2:
                return least + excess
    return value


@inlined
def erlang(clock: Any, stages: int) -> float:
    """The sum of this many unit exponentials; for many, by Marsaglia and Tsang's method."""
    if stages <= 12:
        product = 1.0
        for _ in range(stages):
            product *= uniform(clock)
        return -math.log(product)
    d = stages - 1 / 3
    while True:
        x = normal(clock)
        v = (1 + x / math.sqrt(9 * d)) ** 3
        if v > 0 and math.log(uniform(clock)) < x * x / 2 + d - d * v + d * math.log(v):
            return d * v
