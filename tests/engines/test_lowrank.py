"""Run as a script with two seeds, this file counts the verdicts on all models between them."""

import math
import random
import sys
from collections import Counter

import pytest
from random_trees import plant
from support import EVERY_TIMED, MODELS, assert_equal, exactly, quietly, share_and_whole, value

import fmt_storm_plugin as fmt
from fmt_storm_plugin.engines.lowrank import partition, sharing


def verdicts(seeds):
    """Of every value: exact, approximate or declined, and whether that was right."""
    counts = Counter()
    for seed in seeds:
        tree, rng = quietly(plant(seed)), random.Random(seed)
        asked = {"times": rng.choice([[10], [0.7, 4], [3, 25]]), "metrics": EVERY_TIMED}
        try:
            truth = fmt.analyze(tree, **asked, engine="tensor", timeout=4)
        except fmt.NoAnswerError:
            counts["beyond tensor"] += 1
            continue
        # Odd seeds keep units small, so that gates and shared events go through the diagram.
        merged = {True: 4, False: 4} if seed % 2 else partition._MERGED_STATES
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(partition, "_MERGED_STATES", merged)
            try:
                found = fmt.analyze(tree, **asked, engine="lowrank")
            except fmt.NoAnswerError:
                counts["declined models"] += 1
                continue
        counts["answered models"] += 1
        for row, other in zip(found, truth, strict=True):
            is_right = (
                math.isclose(row.value, other.value, rel_tol=1e-6)
                if row.low is None
                else row.low <= other.value <= row.high
            )
            counts[row.accuracy if is_right else f"wrong {row.accuracy}"] += 1
            if not is_right:
                print(seed, row.metric, row.time, row.value, row.low, row.high, other.value, flush=True)
    return counts


@share_and_whole("seeds least", (3, 2), (30, 20))
def test_random_plants_against_tensor(seeds, least):
    counts = verdicts(range(seeds))
    assert (counts["wrong exact"], counts["wrong approximate"]) == (0, 0)
    assert counts["answered models"] >= least
    assert counts["exact"] >= 4 * counts["approximate"]


def bank(size, votes, spread=0):
    events = "".join(f"E{n} phases=2 mttf={40 + spread * n};" for n in range(size))
    names = " ".join(f"E{n}" for n in range(size))
    return f"timing fixed; toplevel T; T vot{votes} {names}; {events} C clean cost=9; I inspection every=0.5 do=C;"


@pytest.mark.slow
@pytest.mark.parametrize("votes", [2, 3])
def test_a_wide_gate_over_unlike_events(votes):
    tree = quietly(bank(10, votes, spread=3))
    assert_equal(*(fmt.analyze(tree, times=10, metrics=EVERY_TIMED, engine=each) for each in ("lowrank", "tensor")))


def test_two_hundred_components_that_are_renewed_together():
    """After each renewal all is new, so one period gives the closed form."""
    rates = [1e-3 + n * 1e-5 for n in range(200)]
    events = "".join(f"E{n} phases=2 lambda={rate:.5f};" for n, rate in enumerate(rates))
    model = f"timing fixed; toplevel T; T or {' '.join(f'E{n}' for n in range(200))}; {events}"
    (row,) = fmt.analyze(
        quietly(model + "R replace; I periodic every=1 do=R;"), times=10, metrics="unreliability", engine="lowrank"
    )
    assert (row.engine, row.accuracy) == ("lowrank", "exact")
    assert row.value == exactly(-math.expm1(10 * sum(math.log1p(rate) - rate for rate in rates)))


def test_the_same_call_gives_the_same_digits():
    first = list(fmt.analyze(quietly(bank(30, 2)), times=5))
    sharing._reductions.cache_clear()
    assert list(fmt.analyze(quietly(bank(30, 2)), times=5)) == first


@pytest.mark.slow
def test_a_sweep_shares_its_reductions(monkeypatch):
    made, realise = [], sharing.realise
    monkeypatch.setattr(sharing, "realise", lambda *arguments: made.append(1) or realise(*arguments))
    tree = fmt.load(MODELS / "hvac.dft")
    rows = fmt.sweep(tree, metrics="reliability", ranges={"T_insp": (0.5, 2)}, points=13, time=5).rows
    assert len(made) <= 4
    assert rows[4]["reliability"] == exactly(value(tree, "reliability", 5, engine="tensor"))


def test_an_uncertain_result_is_not_called_exact(monkeypatch):
    from fmt_storm_plugin.engines import lowrank

    tree = fmt.load(MODELS / "hvac.dft")
    monkeypatch.setattr(lowrank, "SIZES", lowrank.SIZES[:2])
    monkeypatch.setattr(lowrank, "_AGREEMENT", 1e-13)
    (row,) = fmt.analyze(tree, times=25, metrics="reliability", engine="lowrank")
    assert (row.accuracy, row.low < 0.42427443 < row.high) == ("approximate", True)
    assert fmt.analyze(tree, times=25, metrics="reliability")[0].engine == "tensor"


if __name__ == "__main__":
    print(verdicts(range(*map(int, sys.argv[1:]))))
