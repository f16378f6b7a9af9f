"""Shares of the variance, against the moments of log-normal laws."""

import math
import random

import pytest
from support import hard, quietly, share_and_whole

import fmt_storm_plugin as fmt


def drivers(tree, metric="unreliability", **options):
    return {row["parameter"]: row for row in fmt.uncertainty(tree, metrics=metric, **options).drivers.rows}


def test_a_variance_that_lies_far_out_is_found():
    found = drivers(hard("skewed_shares.dft"))
    assert [found[name]["share"] for name in "PQ"] == pytest.approx([0.54, 0.46], abs=0.01)
    assert found["P"]["error"] < 0.04 and found["P"]["chief"]


def test_alike_parameters_have_no_chief():
    found = drivers(hard("five_doubts.dft")).values()
    assert all(abs(row["share"] - 0.2) < min(row["error"], 0.01) and not row["chief"] for row in found)


def polynomial_model(seed):
    """An or over ands of rare events, whose probability is a sum of products to many digits. With the true shares."""
    rng = random.Random(seed)
    sigmas = {f"P{index}": rng.choice([0.2, 0.6, 1.0, 1.3]) for index in range(rng.randint(2, 5))}
    terms = [[name, *rng.sample(list(sigmas), rng.randint(0, 1))] for name in sigmas]
    scales = [10 ** rng.uniform(-1, 0) * 1e-6 ** (2 - len(term)) for term in terms]

    def mean_of(names):
        return math.prod(1e-6 ** names.count(n) * math.exp((names.count(n) * s) ** 2 / 2) for n, s in sigmas.items())

    def covariance(given):
        """Of the result with itself, where only these parameters are common to the two copies."""

        def both(one, other):
            apart = [mean_of([name for name in term if name not in given]) for term in (one, other)]
            return mean_of([name for name in one + other if name in given]) * math.prod(apart)

        pairs = list(zip(scales, terms, strict=True))
        return sum(a * b * (both(s, t) - mean_of(s) * mean_of(t)) for a, s in pairs for b, t in pairs)

    lines = [f"param {n} ~ lognormal(median=1e-6, factor={math.exp(1.6448536 * s)});" for n, s in sigmas.items()]
    for index, (scale, term) in enumerate(zip(scales, terms, strict=True)):
        lines.append(f"E{index} prob={scale}*{'*'.join(term)};")
    lines.append(f"toplevel T; T or {' '.join(f'E{index}' for index in range(len(terms)))};")
    return "\n".join(lines), {name: covariance([name]) / covariance(sigmas) for name in sigmas}


@share_and_whole("seeds", (12,), (60,))
def test_the_errors_hold_the_true_shares(seeds):
    held, errors = [], []
    for seed in range(seeds):
        text, truth = polynomial_model(seed)
        for name, row in drivers(quietly(text), seed=seed).items():
            held.append(abs(row["share"] - truth[name]) <= row["error"])
            errors.append(row["error"])
            assert not row["chief"] or truth[name] == max(truth.values()), seed
    print(sum(held), len(held), sorted(errors)[len(errors) // 2], max(errors))
    assert sum(held) >= 0.95 * len(held)
    assert sorted(errors)[len(errors) // 2] < 0.05
