"""The engines for laws against closed forms: `exact` must be exact, and an `approximate` interval must hold."""

import math
from collections import Counter

import pytest
from known_truths import case
from support import exactly, hard, quietly

import fmt_storm_plugin as fmt


def outcome(seed):
    model, metric, engine, truths = case(seed)
    times = sorted(truths)
    try:
        rows = fmt.analyze(quietly(model), times=None if None in truths else times, metrics=metric, engine=engine)
    except fmt.NoAnswerError:
        return "refused"
    for row, time in zip(rows, times, strict=True):
        truth = truths[time]
        assert row.value == exactly(truth) if row.accuracy == "exact" else row.low <= truth <= row.high, (
            seed,
            row,
            truth,
        )
    return rows[0].accuracy


@pytest.mark.parametrize(
    ("seeds", "patience"),
    [
        pytest.param(range(16), 0.005, marks=pytest.mark.slow),
        pytest.param(range(100), 0.025, marks=pytest.mark.long),
        pytest.param(range(100, 200), 0.025, marks=pytest.mark.long),
    ],
    ids=str,
)
def test_what_is_printed_holds(seeds, patience, monkeypatch):
    """With little patience the engines stop early, which is where an interval is most at risk."""
    monkeypatch.setattr("fmt_storm_plugin.engines.refinement._PATIENCE", patience)
    tally = Counter(map(outcome, seeds))
    print(tally)
    assert tally["refused"] <= len(seeds) / 3


@pytest.mark.parametrize(
    ("name", "metric", "truths", "engine"),
    [
        ("job_at_horizon", "cost", {1: 100100.8852828574}, "auto"),
        ("heavy_tail", "long-run-unavailability", {1: 6.216763925628766e-10}, "auto"),
        ("second_repair", "point-unavailability", {2: 0.3399538908526512}, "auto"),
        ("early_and_late", "point-unavailability", {0.01: 1.0921516508996281e-15, 30: 0.16667058800393772}, "auto"),
        ("low_reliability", "reliability", {15: math.exp(-((15 / 6) ** 2.5) - (15 / 8) ** 2)}, "ageing"),
        ("falling_hazard", "long-run-unavailability", {1: 8e-6 / 1.004008}, "auto"),
    ],
)
def test_digits_that_are_easily_lost(name, metric, truths, engine):
    rows = fmt.analyze(hard(f"{name}.dft"), times=list(truths), metrics=metric, engine=engine)
    for row, truth in zip(rows, truths.values(), strict=True):
        if row.accuracy == "approximate":
            assert truth * (1 - 1e-4) <= row.low <= truth <= row.high <= truth * (1 + 1e-4)
        else:
            assert (row.accuracy, row.value) == ("exact", exactly(truth))


def test_a_far_horizon_follows_the_renewal_limit():
    rows = fmt.analyze(hard("slow_estimate.dft"), times=[1e4, 1e6], metrics="failures")
    mean, square = (4**power * math.gamma(1 + power / 0.7) for power in (1, 2))
    limits = [time / mean + square / (2 * mean**2) - 1 for time in (1e4, 1e6)]
    assert [(row.accuracy, row.value) for row in rows] == [("exact", exactly(limit)) for limit in limits]


@pytest.mark.parametrize(("wait", "stock"), [("delay=0.5", ""), ("uses=S", "stock S size=0 lead=0.5;")])
def test_a_wait_that_ends_at_the_horizon_has_ended(wait, stock):
    """The planned job is called at 1 unless a failure since 0.5 has called it, and either way one job ends by 1.5."""
    model = f"""timing fixed; toplevel A; A lambda=1e-3; R replace {wait} cost=1; {stock}
        C alarm do=R; D periodic every=9 first=1 when=always do=R;"""
    (row,) = fmt.analyze(quietly(model), times=1.5, metrics="cost", engine="ageing")
    assert row.value == exactly(1 - math.expm1(-5e-4), 1e-5)
