"""The format's built-in probabilities, at a given time."""

from __future__ import annotations

import math
from fractions import Fraction


def probability(law: str, *arguments: float) -> float:
    """The last argument is the time. Raises `ValueError` for a negative one."""
    *parameters, time = arguments
    if min(arguments) < 0:
        raise ValueError
    if law == "exponential":
        return -math.expm1(-parameters[0] * time)
    if law == "GLM":
        first = parameters[0]
        rate = parameters[1]
        both = parameters[1] + parameters[2]
        return first * math.exp(-both * time) - rate / both * math.expm1(-both * time) if both else first
    if law == "Weibull":
        try:
            return -math.expm1(-((max(time - parameters[2], 0) / parameters[0]) ** parameters[1]))
        except OverflowError:
            return 1.0
    return _tested(
        parameters[0], parameters[1] if len(parameters) == 4 else math.inf, parameters[-2], parameters[-1], time
    )


def _tested(rate: float, repair: float, period: float, first: float, time: float) -> float:
    """At the very instant of a test this is the value before it, as in SCRAM."""

    def failing(length: float) -> float:
        return -math.expm1(-rate * length)

    def recovering(length: float) -> float:
        """From the start of a repair: that it ends, and that no failure follows."""
        if repair == math.inf:
            return math.exp(-rate * length)
        gap = abs(repair - rate)
        return repair * math.exp(-min(rate, repair) * length) * (-math.expm1(-gap * length) / gap if gap else length)

    if time <= first or not rate:
        return failing(time)
    since = Fraction(repr(time)) - Fraction(repr(first))
    step = Fraction(repr(period))
    periods = math.ceil(since / step) - 1
    # Whatever is down at a test is in repair after it, so the probabilities at the tests follow a linear recurrence.
    change = failing(period) + recovering(period)
    settled = -math.expm1(periods * math.log1p(-change)) if change < 1 else 1 - (1 - change) ** periods
    down = (1 - settled) * failing(first) + settled * failing(period) / change
    rest = float(since - periods * step)
    return (1 - down) * failing(rest) + down * (failing(rest) if repair == math.inf else 1 - recovering(rest))
