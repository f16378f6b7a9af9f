"""Random numbers for the simulator, which compiles these functions. They are plain so that a law needn't load Numba.

A stream is a record with the field `stream`. Each clock of a run has its own, seeded by the run's number. So a run
doesn't depend on who computes it, and two variants of a model meet the same random numbers.

The generator is SplitMix64: G. L. Steele, D. Lea and C. H. Flood, "Fast splittable pseudorandom number generators",
OOPSLA 2014, 453–472.
"""

import math
from typing import Any

from numpy import uint64

# The generator's increment: 2^64 over the golden ratio.
GOLDEN = 0x9E3779B97F4A7C15
# Up to so many stages, a product of uniform numbers is about as quick as the rejection method.
_FEW_STAGES = 12


def mix(bits: Any) -> Any:
    """The generator's output function, on 64 bits without a sign."""
    bits = (bits ^ (bits >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> uint64(27))) * uint64(0x94D049BB133111EB)
    return bits ^ (bits >> uint64(31))


def uniform(source: Any) -> float:
    """Between 0 and 1, and never either."""
    source.stream += uint64(GOLDEN)
    return float((mix(source.stream) >> uint64(12)) + 0.5) * 2.0**-52


def normal(source: Any) -> float:
    """G. E. P. Box and M. E. Muller, "A note on the generation of random normal deviates", Annals of Mathematical
    Statistics 29(2), 1958, 610–611."""
    return math.sqrt(-2 * math.log(uniform(source))) * math.cos(2 * math.pi * uniform(source))


def normal_above(source: Any, least: float) -> float:
    """A standard normal, given that it is above `least`. Far out, by rejection from an exponential tail."""
    value = least
    while value <= least:
        if least < 0.5:
            value = normal(source)
        else:
            excess = -math.log(uniform(source)) / least
            if math.log(uniform(source)) < -excess * excess / 2:
                return least + excess
    return value


def gamma(source: Any, shape: float) -> float:
    """At a rate of 1, for a shape from 1. G. Marsaglia and W. W. Tsang, "A simple method for generating gamma
    variables", ACM Transactions on Mathematical Software 26(3), 2000, 363–372, whose letters these are."""
    d = shape - 1 / 3
    while True:
        x = normal(source)
        v = (1 + x / math.sqrt(9 * d)) ** 3
        if v > 0 and math.log(uniform(source)) < x * x / 2 + d - d * v + d * math.log(v):
            return d * v


def erlang(source: Any, stages: int) -> float:
    """The sum of this many unit exponentials."""
    if stages > _FEW_STAGES:
        return gamma(source, float(stages))
    product = 1.0
    for _ in range(stages):
        product *= uniform(source)
    return -math.log(product)
