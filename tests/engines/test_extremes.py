"""Every result that is called exact, on rates from 1e-9 to 1e4, against a solver in hundreds of digits."""

import math
import random
from collections import Counter

import oracle
import pytest
from support import TIMED, TIMELESS, exactly, quietly, share_and_whole

import fmt_storm_plugin as fmt


def extreme_model(rng, family):
    def rate():
        return f"{10 ** rng.uniform(-9, 4):.2g}"

    events = [f"E{index}" for index in range(rng.randint(2, 3) if family in ("static", "dynamic") else 2)]
    most_phases = 1 if family == "dynamic" else 3
    model = {event: {"phases": rng.randint(1, most_phases), "lambda": rate()} for event in events}
    kinds = {"dynamic": ["pand", "wsp"], "erlang": ["or", "and", "and", "pand", "wsp"]}.get(family, ["or", "and"])
    model["Pair"] = {"kind": rng.choice(kinds), "of": events[:2]}
    model["Top"] = {"kind": rng.choice(["or", "and"]), "of": ["Pair", *events[2:]]}
    model[events[1]]["dorm"] = rng.choice([0, "0.001", 1])
    model["costs"] = {"kind": "costs", "downtime": 1000, "failure": 50}
    if family in ("static", "dynamic"):
        return model
    timing = "fixed" if family == "fixed" else rng.choice(["erlang1", "erlang2"])
    period = rng.choice(["0.25", "1", "2"]) if family == "fixed" else f"{1 / float(rate()):.2g}"
    duration = rng.choice(["0.0001", "0.1"]) if family == "fixed" else f"{1 / float(rate()):.2g}"
    action = rng.choice([{"kind": "clean"}, {"kind": "clean", "failed": "no"}, {"kind": "repair"}, {"kind": "replace"}])
    model["Work"] = action | {"duration": rng.choice([0, duration]), "cost": 7, "timing": timing}
    when = rng.choice(["always", "worn", "failed", "degraded,failed"])
    model["Look"] = {"kind": "periodic", "every": period, "do": "Work", "when": when, "timing": timing}
    if rng.random() < 0.3:
        model["Load"] = {"kind": "rdep", "rdep": rng.choice(["0.001", 1000]), "of": events}
    if family == "erlang" and rng.random() < 0.4:
        model[events[0]]["repair"] = rate()
    return model


def tally(family, engines, seeds):
    counts = Counter()
    for seed in seeds:
        rng = random.Random(f"{family} {seed}")
        model = extreme_model(rng, family)
        time = rng.choice(["0.001", "1", "5"]) if family == "fixed" else f"{10 ** rng.uniform(-3, 3):.2g}"
        truth, tree = oracle.solve(model, time), quietly(oracle.text(model))
        for engine in engines:
            for metric in TIMED + TIMELESS:
                try:
                    (row,) = fmt.analyze(tree, times=time, metrics=metric, engine=engine, timeout=20)
                except fmt.NoAnswerError:
                    counts[engine, "refused"] += 1
                    continue
                counts[engine, row.accuracy] += 1
                # Below this, floats themselves lose their digits on the way.
                if not math.isclose(row.value, truth[metric], rel_tol=0, abs_tol=1e-250):
                    assert row.value == exactly(truth[metric]), (seed, engine, metric, time, oracle.text(model))
    return counts


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "shares"),
    [
        ("static", {"bdd": 1, "storm": 1, "tensor": 0.9}),
        ("dynamic", {"storm": 1}),
        ("erlang", {"storm": 1, "tensor": 0.95}),
        ("fixed", {"tensor": 0.9}),
    ],
)
@share_and_whole("count", (6,), (25,))
def test_exact_results_hold_at_the_extremes(count, family, shares):
    seeds = range(count)
    counts = tally(family, shares, seeds)
    for engine, share in shares.items():
        assert counts[engine, "exact"] >= share * len(seeds) * len(TIMED + TIMELESS), counts
