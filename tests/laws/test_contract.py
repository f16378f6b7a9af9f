"""What every law in the registry must do. A new law needs no line here: its parameters are drawn by their names."""

import math
import random
from dataclasses import fields
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, stats
from support import exactly

from fmt_storm_plugin.common.formula import number
from fmt_storm_plugin.laws.law import SampledLaw
from fmt_storm_plugin.laws.registry import LAWS

HAZARDS = np.array([1e-12, 1e-6, 1e-3, 0.1, 0.7, 2, 10])
SOURCE = np.dtype([("stream", "u8")])


def example(kind, seed):
    """From minutes to decades, and from a falling hazard to a narrow peak."""
    rng = random.Random(f"{kind.name} {seed}")
    size = [1e-5, 1, 30, 1e5][seed % 4]
    known = {
        "shape": [0.3, 1, 2.5, 20, 200][seed % 5],
        "rate": 1 / size,
        "location": size * (seed % 3 == 2),
        "centre": size,
        "deviation": size * [0.01, 0.5, 5][seed % 3],
        "log_mean": math.log(size),
        "log_deviation": [0.01, 0.5, 2][seed % 3],
    }
    ascending = iter(sorted(size * rng.uniform(0.1, 3) for _ in fields(kind)))
    values = [known.get(field.name, rising) for field, rising in zip(fields(kind), ascending, strict=True)]
    return kind(*(number(Fraction(f"{value:.4g}")) for value in values))


@pytest.fixture(
    params=[(kind, seed) for kind in LAWS if kind.has_density for seed in range(10)],
    ids=lambda p: f"{p[0].name}-{p[1]}",
)
def law(request):
    return example(*request.param)


def resolved(law, hazards):
    """The ages at these hazards, less those that lie so near an end of the range that a float can't tell them."""
    ages = law.inverse_cumulative_hazard(hazards)
    first, last = law.inverse_cumulative_hazard(np.array([0, np.inf]))
    is_resolved = (ages - first > 1e-6 * ages) & (last - ages > 1e-6 * ages)
    assert is_resolved.sum() >= 3
    return hazards[is_resolved], ages[is_resolved]


def test_the_inverse(law):
    hazards, ages = resolved(law, np.append(HAZARDS, [100, 700]))
    assert law.cumulative_hazard(ages) == exactly(hazards, 1e-7)
    assert law.survival(ages) == exactly(np.exp(-hazards), 1e-5)


def test_the_hazard_adds_up_to_the_cumulative_hazard(law):
    hazards, ages = resolved(law, HAZARDS)

    def over_logarithm(logarithm):
        return float(law.hazard(np.exp(np.array(logarithm)))) * math.exp(logarithm)

    gains = [integrate.quad(over_logarithm, *np.log(ages[k : k + 2]), epsabs=0)[0] for k in range(len(ages) - 1)]
    assert gains == exactly(np.diff(hazards))


def test_the_mean_and_the_variance(law):
    """As integrals of the survival function."""
    edges = np.append(0, law.inverse_cumulative_hazard(np.append(0, np.geomspace(1e-12, 300, 60))))

    def moment(weight):
        spans = pairwise(edges)
        return sum(integrate.fixed_quad(lambda t: weight(t) * law.survival(t), *span, n=200)[0] for span in spans)

    assert law.mean == exactly(moment(lambda t: 1))
    assert law.variance + law.mean**2 == exactly(moment(lambda t: 2 * t))
    assert 0 < law.variance == pytest.approx(moment(lambda t: 2 * t) - law.mean**2, rel=1e-3)


def test_the_extremes(law):
    ages = np.array([[0, 1e-300, 1e-30], [1e30, 1e300, np.inf]])
    hazards = law.cumulative_hazard(ages)
    assert (hazards.shape, hazards[0, 0], hazards[-1, -1]) == (ages.shape, 0, np.inf)
    assert (hazards.ravel()[1:] >= hazards.ravel()[:-1]).all()
    assert (law.hazard(ages) >= 0).all()
    assert (law.inverse_cumulative_hazard(ages) >= 0).all()
    marks = law.landmarks(0.0)
    assert (np.diff(marks) >= 0).all() and law.survival(marks[-1:] * (1 + 1e-9)) < 1e-300


@pytest.mark.parametrize("hazard", [0, 0.5, 8])
def test_samples_follow_the_law_from_any_age(law, hazard):
    if not isinstance(law, SampledLaw):
        pytest.skip("the simulator declines it")
    age = float(law.inverse_cumulative_hazard(np.array(hazard))) if hazard else 0.0
    source = np.rec.array(np.array([(12345,)], SOURCE))[0]
    with np.errstate(over="ignore"):  # the generator counts modulo 2^64
        rests = np.array([law.draw(np.array(law.parameters), age, source) for _ in range(1500)])
    assert stats.kstest(law.further_hazard(age, rests), "expon").pvalue > 1e-4


def test_the_simulator_sees_the_same_hazard(law):
    if not isinstance(law, SampledLaw):
        pytest.skip("the simulator declines it")
    _, ages = resolved(law, np.append(HAZARDS, 600))
    assert [law.hazard_at(np.array(law.parameters), age) for age in ages.tolist()] == exactly(law.hazard(ages))


@pytest.mark.parametrize("kind", [kind for kind in LAWS if not kind.has_density])
def test_a_law_without_a_density_ends_where_its_inverse_says(kind):
    law = example(kind, 2)
    ages = law.inverse_cumulative_hazard(HAZARDS)
    assert (law.cumulative_hazard(ages * (1 - 1e-9)) <= HAZARDS).all() and (
        law.cumulative_hazard(ages) >= HAZARDS
    ).all()
    assert law.draw(np.array(law.parameters), ages[0] / 4, None) == exactly(0.75 * ages[0])
