"""The 95% interval of a mean over runs."""

import math

# The 97.5th percentile of the standard normal distribution.
Z = 1.959963984540054


def half_width(variance: float, runs: int, jump: float) -> float:
    """A score interval, as Wilson's for a proportion. It allows for rare outcomes of size `jump` that the sample may
    lack, and tends to the usual normal interval as they are seen. With none seen it is 3.84 jumps in `runs`, just wider
    than the exact bound.

    E. B. Wilson, "Probable inference, the law of succession, and statistical inference", Journal of the American
    Statistical Association 22(158), 1927, 209–212.
    """
    slack = Z**2 * jump / (2 * runs)
    return slack + math.sqrt(slack**2 + Z**2 * variance / runs)
