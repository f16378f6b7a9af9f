"""The cookbook's models, as printed, against what theory says of them."""

import math
import re

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import minimize_scalar
from scipy.stats import poisson
from support import ROOT, exactly, value

import fmt_storm_plugin as fmt

PAGE = (ROOT / "docs" / "cookbook.md").read_text()
RECIPES = dict(re.findall(r"```galileo\n// (\w+)\.dft\n(.*?)```", PAGE, re.DOTALL))


def failed(rate, time):
    return -math.expm1(-rate * time)


def integral(function, start, end):
    return quad(function, start, end, epsabs=0, epsrel=1e-10)[0]


def weibull(scale, shape):
    return lambda age: math.exp(-((max(age, 0) / scale) ** shape))


def age_replacement(period):
    up = weibull(1000, 2.5)
    return (up(period) + 5 * (1 - up(period))) / integral(up, 0, period)


def repairmen():
    weights = np.cumprod([1, *((5 - down) / 20 / (min(down + 1, 2) / 4) for down in range(5))])
    return weights[3:].sum() / weights.sum()


def proof_tested(vote):
    return integral(lambda t: 1 - math.exp(-0.0005 * t) * (1 - vote(failed(0.0095, t))), 0, 1)


def line():
    up = 3650 * failed(1 / 3650, 360)
    # A failed line is priced as down during the overhaul too.
    working = 3650 * failed(1 / 3650, 365)
    return up / 365, (2000 * (365 - working) + 500 * (working - up)) / 365


Q, OLD = failed(0.1, 1), weibull(45, 3.5)
EXPECTED = [
    ("breakdown", "long-run-availability", 1, 200 / 202),
    ("breakdown", "long-run-cost", 1, 500 / 202),
    ("belt", "long-run-cost", 1, age_replacement(500)),
    ("lamp", "long-run-cost", 1, (1 + 10 * (0.35 - failed(2, 0.7) / 4)) / 0.7),
    ("lift", "long-run-cost", 1, (900 + 300 * 0.75**2.2) / 6),
    ("imperfect", "point-unavailability", 30, 0.28 * Q / (1 - 0.28 * (1 - Q))),
    ("shop", "long-run-unavailability", 1, repairmen()),
    ("trip", "unavailability", 10, proof_tested(lambda q: q**2)),
    (
        "staggered",
        "long-run-unavailability",
        1,
        2 * integral(lambda t: failed(0.01, t) * failed(0.01, t + 0.5), 0, 0.5),
    ),
    ("line", "long-run-availability", 1, line()[0]),
    ("line", "long-run-cost", 1, line()[1]),
    ("old", "reliability", 10, OLD(35) / OLD(25) * math.exp(-0.5) * 1.5),
    ("chiller", "cost", 20, 600 * failed(0.04, 20) / 0.04 + 4000 * (math.exp(-0.32) + math.exp(-0.64))),
]


@pytest.mark.parametrize(("name", "metric", "time", "truth"), EXPECTED, ids=[row[0] for row in EXPECTED])
def test_closed_forms(name, metric, time, truth):
    (row,) = fmt.analyze(fmt.loads(RECIPES[name]), times=time, metrics=metric)
    assert (row.accuracy, row.value) == ("exact", exactly(truth))


def test_every_recipe_is_tested():
    assert {row[0] for row in EXPECTED} | {"bearing", "store", "fitters", "visit", "budget"} == set(RECIPES)


def test_two_out_of_three():
    tree = fmt.loads(RECIPES["trip"], top="TwoOfThree")
    assert value(tree, "unavailability", 10) == exactly(proof_tested(lambda q: 3 * q**2 - 2 * q**3))


def test_the_best_age_of_replacement():
    plan = fmt.synthesize(fmt.loads(RECIPES["belt"]), minimize="long-run-cost", ranges={"T": (100, 2000)})
    assert plan.parameters["T"] == exactly(minimize_scalar(age_replacement, bounds=(100, 2000)).x, 1e-3)


def test_a_warning_period():
    """A bearing is renewed at the k-th inspection of its life if it would have failed within ten weeks of that."""
    up, warning = weibull(5, 3), 70 / 365
    survives = [1.0]  # from new, over each number of periods
    for n in range(1, 17):
        renewals = ((up(k / 2) - up(k / 2 + warning)) * survives[n - k] for k in range(1, n + 1))
        survives.append(up(n / 2 + warning) + sum(renewals))
    (row,) = fmt.analyze(fmt.loads(RECIPES["bearing"]), times=8, metrics="reliability")
    assert row.value == pytest.approx(survives[16], rel=1e-6)


def birth_and_death(births, deaths):
    weights = np.cumprod([1, *np.divide(births, deaths)])
    return weights / weights.sum()


@pytest.mark.parametrize("spares", range(5))
def test_how_many_spares(spares):
    orders = np.arange(spares + 4)
    working = 3 - np.maximum(orders - spares, 0)
    shares = birth_and_death(working[:-1] / 2, orders[1:] * 4)
    truth = shares @ (900 * working / 2 + 400 * np.maximum(spares - orders, 0) + 200 * 365 * (working < 3))
    assert value(fmt.loads(RECIPES["store"]).bind(Spares=spares), "long-run-cost") == exactly(truth)


@pytest.mark.parametrize("fitters", [1, 2, 3])
def test_a_second_fitter(fitters):
    down = np.arange(5)
    shares = birth_and_death((4 - down[:-1]) / 20, np.minimum(down[1:], fitters) / 4)
    truth = 250 * fitters + 2000 * shares @ down
    assert value(fmt.loads(RECIPES["fitters"]).bind(N=fitters), "long-run-cost") == exactly(truth)


@pytest.mark.parametrize("level", [1, 2, 3, 4])
def test_a_bundled_renewal(level):
    """From that level on, the gearbox's next failure comes before the generator's next step once in three."""
    fails = (2 / 3) ** (4 - level)
    life = level + (1 - fails) * 2
    truth = 29_000 / 2 + (29_000 * fails + 6_000 * (1 - fails)) / life
    assert value(fmt.loads(RECIPES["visit"]).bind(Level=level), "long-run-cost") == exactly(truth)


def test_a_safe_budget():
    assert value(fmt.loads(RECIPES["budget"]), "cost-p90", 10) == 2500 * poisson(10).ppf(0.9)
