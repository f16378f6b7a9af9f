"""A fitted law as text to paste into a model.

Uncertain parameters have their estimates as means, so that a command that takes the means gets the fit itself.

With few failures, a law's scale and spread lie along a curved ridge of the likelihood, which no two correlated laws
follow. Its cumulative hazard at a pivot age is nearly independent of its spread, though, and nearly a gamma variable,
like any count of failures over its exposure. So Weibull and log-normal laws are written by that.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri

from ..common.arrays import Floats
from ..laws.law import Law
from ..laws.lognormal import SCORE_OF_95
from ..tree import units
from .estimation import LikelihoodEstimate
from .families import EXPONENTIAL, LOGNORMAL, PHASES, WEIBULL, WEIBULL3

# Correlated log-normal parameters will do if this share of their draws is within the 99% region of the likelihood,
# which for two parameters ends where its logarithm has fallen by log(100).
_SHARE_IN_REGION = 0.9
_DROP_OF_REGION = math.log(100)
_SCORES_PER_AXIS = 10


class Pivot(NamedTuple):
    """The cumulative `hazard` at the pivot `age`, and the law's `spread`, each with the deviation of its logarithm."""

    age: float
    hazard: float
    hazard_deviation: float
    spread_name: str
    spread: float
    spread_deviation: float


def as_name(text: str) -> str:
    """As a model can write it in quotes."""
    return re.sub(r'["“”„\x00-\x1f]', "'", text)


def as_identifier(text: str, prefix: str) -> str:
    """As a parameter can be called, if need be with the `prefix`."""
    stem = re.sub(r"\W+", "_", text).strip("_")
    return stem if stem.isidentifier() else f"{prefix}_{stem}".encode("ascii", "ignore").decode()


def amount_text(value: float, time: int, timeunit: str | None) -> str:
    """`time` is its power of time."""
    unit = ("/1" * (time < 0) + units.SHORT[timeunit]) if timeunit and time else ""
    return f"{value:.7g}{unit}"


class FittedStatement:
    """For the event called `name`."""

    def __init__(self, found: LikelihoodEstimate, name: str, timeunit: str | None) -> None:
        self._found = found
        self._name = as_name(name)
        self._stem = as_identifier(name, "Life")
        self._timeunit = timeunit

    def certain(self) -> str:
        unknowns = zip(self._found.family.unknowns, self._found.best.tolist(), strict=True)
        values = {each.name: self._amount(each.value(best), each.time) for each, best in unknowns}
        shape = self._found.family.given_shape
        return self._event(values | ({"shape": f"{shape:g}"} if shape else {}))

    def uncertain(self, likelihood: Callable[[Law], float]) -> str | None:
        """None if no laws of the parameters follow the likelihood."""
        family = self._found.family
        if family is WEIBULL:
            return self._by_pivot(_weibull_pivot(self._found))
        if family is WEIBULL3:
            return None
        if family.given_shape:
            return self._with_given_shape(family.given_shape)
        if family is LOGNORMAL:
            return self._by_pivot(_lognormal_pivot(self._found))
        if family in (EXPONENTIAL, PHASES):
            return self._by_rate()
        return self._by_correlation() if _follows(self._found, likelihood) else None

    def _by_pivot(self, pivot: Pivot) -> str:
        hazard = f"{self._stem}_hazard"
        spread = f"{self._stem}_{pivot.spread_name}"
        lines = [
            self._gamma(hazard, pivot.hazard, pivot.hazard_deviation, time=0),
            self._gamma(spread, pivot.spread, pivot.spread_deviation, time=0),
            self._event({"age": self._amount(pivot.age, 1), "hazard": hazard, pivot.spread_name: spread}),
        ]
        return "\n".join(lines)

    def _with_given_shape(self, shape: float) -> str:
        hazard = f"{self._stem}_hazard"
        declared = self._gamma(hazard, 1.0, shape * math.sqrt(self._found.covariance[0, 0]), time=0)
        age = self._amount(math.exp(self._found.best[0]), 1)
        return declared + "\n" + self._event({"age": age, "hazard": hazard, "shape": f"{shape:g}"})

    def _by_rate(self) -> str:
        found = self._found
        rate = f"{self._stem}_rate"
        declared = self._gamma(rate, math.exp(-found.best[-1]), math.sqrt(found.covariance[-1, -1]), time=-1)
        values = {"phases": str(round(math.exp(found.best[0])))} if found.family is PHASES else {}
        return declared + "\n" + self._event(values | {found.family.unknowns[-1].name: f"1/{rate}"})

    def _by_correlation(self) -> str:
        found = self._found
        names = {each.name: f"{self._stem}_{each.name}" for each in found.family.unknowns}
        variances = np.diag(found.covariance)
        lines = []
        for unknown, best, variance in zip(found.family.unknowns, found.best, variances, strict=True):
            mean = self._amount(math.exp(best), unknown.time)
            deviation = self._amount(math.exp(best) * math.sqrt(math.expm1(variance)), unknown.time)
            lines.append(f"param {names[unknown.name]} ~ lognormal(mean={mean}, sd={deviation});")
        rho = found.covariance[0, 1] / math.sqrt(variances.prod())
        return "\n".join([*lines, f"correlate {' '.join(names.values())} rho={rho:.6g};", self._event(names)])

    def _gamma(self, name: str, mean: float, relative_deviation: float, *, time: int) -> str:
        deviation = self._amount(mean * relative_deviation, time)
        return f"param {name} ~ gamma(mean={self._amount(mean, time)}, sd={deviation});"

    def _event(self, values: dict[str, str]) -> str:
        family = self._found.family
        arguments = [f"{key}={text}" for key, text in values.items()]
        life = " ".join(arguments) if family in (PHASES, WEIBULL3) else f"life={family.keyword}({', '.join(arguments)})"
        return f'"{self._name}" {life};'

    def _amount(self, value: float, time: int) -> str:
        return amount_text(value, time, self._timeunit)


def _pivot_score(covariance: Floats, width: float) -> tuple[float, float]:
    """The score (log age - location) / width that is uncorrelated with the width, and its deviation.

    `covariance` is that of the location and the logarithm of the width. The score changes by -d(location) / width -
    score d(log width), whose covariance with d(log width) is set to 0.
    """
    (of_location, of_both), (_, of_width) = covariance.tolist()
    return -of_both / (width * of_width), math.sqrt(of_location - of_both**2 / of_width) / width


def _weibull_pivot(found: LikelihoodEstimate) -> Pivot:
    """Its score is the logarithm of the cumulative hazard. For failures at known ages, the logarithm of the pivot age
    comes out as the mean of log t weighted by t^shape, and the deviation as one over the root of their number."""
    log_scale, log_shape = found.best.tolist()
    width = math.exp(-log_shape)
    score, deviation = _pivot_score(_rescaled(found.covariance, [1, -1]), width)
    age = math.exp(log_scale + width * score)
    return Pivot(age, math.exp(score), deviation, "shape", 1 / width, math.sqrt(found.covariance[1, 1]))


def _lognormal_pivot(found: LikelihoodEstimate) -> Pivot:
    log_median, log_excess = found.best.tolist()
    excess = math.exp(log_excess)
    sigma = math.log1p(excess) / SCORE_OF_95
    covariance = _rescaled(found.covariance, [1, excess / (1 + excess) / math.log1p(excess)])
    score, deviation = _pivot_score(covariance, sigma)
    hazard = -float(log_ndtr(-score))
    hazard_per_score = math.exp(hazard - score**2 / 2) / math.sqrt(2 * math.pi)
    age = math.exp(log_median + sigma * score)
    return Pivot(age, hazard, deviation * hazard_per_score / hazard, "sigma", sigma, math.sqrt(covariance[1, 1]))


def _rescaled(covariance: Floats, derivatives: Sequence[float]) -> Floats:
    return covariance * np.outer(derivatives, derivatives)


def _follows(found: LikelihoodEstimate, likelihood: Callable[[Law], float]) -> bool:
    """Whether correlated log-normal parameters stay where the likelihood is high."""
    scores = ndtri((np.arange(_SCORES_PER_AXIS) + 0.5) / _SCORES_PER_AXIS)
    grid = np.stack(np.meshgrid(scores, scores), axis=-1).reshape(-1, 2)
    draws = found.best - np.diag(found.covariance) / 2 + grid @ np.linalg.cholesky(found.covariance).T
    least = likelihood(found.family.law(found.best.tolist())) - _DROP_OF_REGION
    if np.abs(draws).max() > found.family.LARGEST_COORDINATE:
        return False
    return bool(np.mean([likelihood(found.family.law(draw)) >= least for draw in draws.tolist()]) >= _SHARE_IN_REGION)
