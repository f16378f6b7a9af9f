"""Run as a script with two seeds, this file counts the intervals that hold the exact value between them."""

import math
import random
import sys
from collections import Counter

import pytest
from support import assert_covered, quietly, share_and_whole, value

import fmt_storm_plugin as fmt

SITE = """toplevel Site; Site or Feed Link; Feed and F1 F2 F3; Link and L1 L2;
F1 lambda=2e-5 repair=5; F2 lambda=2e-5 repair=5; F3 lambda=2e-5 repair=5;
L1 lambda=3e-6 repair=5; L2 lambda=3e-6 repair=5;"""
PAIR = """timeunit hours; timing fixed; toplevel Pair; Pair and A B; A lambda=3e-8; B lambda=3e-8;
Mend repair each=yes duration=8; Call alarm do=Mend;"""
RARE_METRICS = ["unreliability", "unavailability", "failures"]


def split(model, **options):
    return fmt.analyze(quietly(model), engine="simulate", **options)


def safety_system(seed):
    """Redundant events that are tested, repaired or left alone, with triggers and failures on demand among them."""
    rng = random.Random(f"safety {seed}")
    events, timing = [f"E{n}" for n in range(rng.randint(3, 5))], rng.choice(["fixed", "fixed", "erlang2"])
    lines, rarity = [f"timing {timing};"], rng.uniform(2.5, 5.5)
    for event in events:
        phases, rate = rng.choice([1, 1, 1, 2, 3]), 10 ** -(rarity + rng.uniform(-0.7, 0.7))
        law = f"phases={phases} lambda={rate ** (1 / phases):.3g} {rng.choice(['', '', 'repair=20'])}"
        lines.append(f"{event} {f'prob={rate:.3g}' if rng.random() < 0.12 else law};")
    rest = " ".join(events[2:])
    lines.append(f"Pair {rng.choice(['and', 'and', 'pand'])} E0 E1; Rest vot2 E0 {rest};")
    lines.append(f"toplevel Top; Top {rng.choice(['or Pair Rest', 'or Pair Rest', f'vot3 E0 E1 {rest}'])};")
    if rng.random() < 0.3:
        lines.append(f"Load rdep={rng.choice([5, 300])} {' '.join(rng.sample(events, 2))};")
    for n in range(rng.choice([0, 1, 1, 2])):
        targets, duration = " ".join(rng.sample(events, rng.randint(2, 3))), rng.choice([0.002, 0.05])
        if rng.random() < 0.4:
            lines.append(f"A{n} repair each=yes duration={duration} timing=erlang1 {targets}; C{n} alarm do=A{n};")
        else:
            manner, when = rng.choice(["", "success=0.9", "stops=yes"]), rng.choice(["always", "failed", "worn"])
            lines.append(f"A{n} replace duration={duration} {manner} {targets};")
            lines.append(f"C{n} periodic every={rng.choice([0.25, 1])} when={when} do=A{n};")
    return "\n".join(lines)


def verdicts(seeds):
    counts = Counter()
    for seed in seeds:
        tree, asked = quietly(safety_system(seed)), {"times": 10, "metrics": RARE_METRICS}
        try:
            truth = fmt.analyze(tree, **asked, engine="tensor", timeout=10)
        except fmt.NoAnswerError:
            counts["no exact value"] += 1
            continue
        if not any(1e-12 <= row.value <= 1e-6 for row in truth):
            counts["not rare"] += 1
            continue
        found = fmt.analyze(tree, **asked, engine="simulate", seed=seed, precision=0.05, time_budget=3)
        for row, other in zip(found, truth, strict=True):
            if 1e-12 <= other.value <= 1e-6:
                is_narrow, holds = row.high - row.low < 0.5 * row.value, row.low <= other.value <= row.high
                counts["wide" if holds and not is_narrow else "holds" if holds else "misses"] += 1
                if not (holds and is_narrow):
                    print(seed, row.metric, row.value, row.low, row.high, other.value, row.method, flush=True)
    return counts


@share_and_whole("seeds least", (4, 4), (60, 80))
def test_intervals_hold_rare_values(seeds, least):
    counts = verdicts(range(seeds))
    assert counts["holds"] >= least
    assert counts["holds"] >= 0.9 * (counts["holds"] + counts["misses"] + counts["wide"])


def test_repairable_events():
    found = split(SITE, times=[1, 100], metrics=RARE_METRICS, precision=0.02)
    assert_covered(found, fmt.analyze(quietly(SITE), times=[1, 100], metrics=RARE_METRICS, engine="tensor"))
    assert all("splitting" in row.method and row.high - row.value <= 0.02 * row.value for row in found)


def test_fixed_repair_times():
    """Either event fails first, and the other within the eight hours."""
    (row,) = split(PAIR, times=87600, metrics="unreliability")
    assert row.value == pytest.approx(2 * 3e-8 * 87600 * 3e-8 * 8, rel=0.02, abs=0)


@pytest.mark.parametrize(
    "law", ["scale=3000 shape=2", "scale=1e8 shape=0.8", "mean=9 stddev=1.5", "scale=900 shape=3 age=5"]
)
def test_ageing_events(law):
    model = f"toplevel T; T and A B; A {law}; B {law};"
    (row,) = split(model, times=10, metrics="unreliability")
    assert row.value == pytest.approx(value(model, "unreliability", 10, engine="bdd"), rel=0.03, abs=0)


def test_failures_on_demand():
    model = "toplevel T; T and A B C; A prob=1e-4; B prob=2e-3; C lambda=1e-4;"
    (row,) = split(model, times=10, metrics="unreliability")
    assert row.value == pytest.approx(2e-7 * -math.expm1(-1e-3), rel=0.03, abs=0)


def test_a_seed_gives_one_result():
    first, second, other = (split(SITE, times=100, metrics="failures", runs=30_000, seed=seed) for seed in (5, 5, 6))
    assert first[0].value == second[0].value != other[0].value


def test_too_few_runs_are_not_trusted():
    found = split(SITE, times=100, metrics="unreliability", runs=40)
    assert (found[0].low, found[0].high > 1e-4) == (0, True)
    assert "can't be trusted" in found.notes[0]


def test_a_low_reliability_takes_constant_fatal_rates_exactly():
    model = """timing fixed; toplevel T; T or Fuse Pair; Pair and A B; Fuse lambda=1; A mttf=9; B phases=2 mttf=9;
    Mend repair; Round periodic every=1 do=Mend;"""
    asked = {"times": [1, 20], "metrics": ["reliability", "unreliability", "failures"]}
    found = split(model, **asked)
    assert_covered(found, fmt.analyze(quietly(model), **asked, engine="tensor"))
    assert all(row.high - row.value <= 0.01 * row.value for row in found)


if __name__ == "__main__":
    print(verdicts(range(*map(int, sys.argv[1:]))))
