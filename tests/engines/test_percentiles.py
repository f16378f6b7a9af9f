"""Percentiles, failure frequencies and the workload."""

import math

import pytest
from scipy import stats
from support import MODELS, exactly, quietly, run, run_json, value

import fmt_storm_plugin as fmt

LAMP = "toplevel L; L lambda=1.8; R repair cost=100; C alarm do=R;"


@pytest.mark.slow
def test_totals_of_a_poisson_process():
    found = fmt.analyze(quietly(LAMP), times=5, metrics="cost,cost-p90,failures-p5,availability-p10,failure-frequency")
    assert [row.accuracy for row in found] == ["exact", *["statistical"] * 3, "exact"]
    assert [row.value for row in found] == exactly([900, 1300, stats.poisson(9).ppf(0.05), 1, 1.8])


@pytest.mark.slow
def test_about_95_percent_of_the_intervals_cover():
    """The lamp is down from its one failure on, so each percentile follows from the life's."""
    tree, life = quietly("toplevel L; L scale=1 shape=2; costs downtime=10;"), stats.weibull_min(2)
    truth = {"cost-p90": 10 * (3 - life.ppf(0.1)), "availability-p25": life.ppf(0.25) / 3, "life-p10": life.ppf(0.1)}
    rows = [
        row
        for seed in range(150)
        for row in fmt.analyze(tree, times=3, metrics=list(truth), engine="simulate", runs=1000, seed=seed)
    ]
    assert 0.93 <= sum(row.low <= truth[row.metric] <= row.high for row in rows) / len(rows) <= 0.99


@pytest.mark.parametrize("percent", ["0.0001", "10", "50", "99.99"])
@pytest.mark.parametrize("scale", [1e-6, 1, 1e9])
def test_a_life_is_exact_at_the_extremes(percent, scale):
    (row,) = fmt.analyze(quietly(f"toplevel A; A scale={scale} shape=0.3;"), metrics=f"life-p{percent}")
    assert (row.accuracy, row.time) == ("exact", None)
    assert row.value == exactly(scale * (-math.log1p(-float(percent) / 100)) ** (1 / 0.3))


@pytest.mark.parametrize("timing", ["fixed", "erlang2"])
def test_a_life_under_maintenance_has_that_unreliability(timing):
    tree = fmt.load(MODELS / "pump.dft")
    (row,) = fmt.analyze(tree, metrics="life-p10", timing=timing)
    assert (row.accuracy, value(tree, "unreliability", row.value, timing=timing)) == ("exact", exactly(0.1, 2e-6))


def test_lives_that_end_at_once_or_never():
    assert value("toplevel A; A prob=0.3;", "life-p10") == 0
    assert value("toplevel A; A lambda=1 prob=0.3;", "life-p50") == math.inf


@pytest.mark.slow
def test_the_frequency_of_failures_in_each_engine():
    tree = quietly("toplevel A; A lambda=2 repair=6;")
    for engine in ("tensor", "independent", "storm"):
        assert value(tree, "long-run-failure-frequency", engine=engine) == exactly(1.5)
    for row in fmt.analyze(tree, times=4, metrics="failure-frequency,long-run-failure-frequency", engine="simulate"):
        assert abs(row.value - 1.5 - (row.time is not None) * 0.5 / 8 / 4) <= row.high - row.low
    rate = fmt.function(
        quietly("param r=6; toplevel A; A lambda=2 repair=r;"),
        "long-run-failure-frequency",
        ranges={"r": (1, 9)},
        exact=True,
    )
    assert rate(r=6) == exactly(1.5)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        ({"metrics": "cost-p100"}, "below 100"),
        ({"metrics": "life-p0"}, "above 0"),
        ({"metrics": "failure-frequency", "times": 0}, "time above 0"),
        ({"metrics": "cost-p90", "engine": "tensor"}, "percentiles of totals"),
        ({"metrics": "cost-p99.9", "runs": 100}, "too few"),
    ],
)
def test_what_has_no_answer(call, cause):
    with pytest.raises(fmt.FmtError, match=cause):
        fmt.analyze(quietly(LAMP), **call)


@pytest.mark.slow
def test_the_workload_on_the_command_line():
    call = "analyze", MODELS / "station.dft", "--metrics", "cost", "--workload", "--runs", 500
    rows = {row["name"]: row for row in run_json(*call)["workload"]}
    assert rows["Store"]["parts_used"] == pytest.approx(rows["Swap"]["jobs"], rel=0.01)
    assert rows["Contractor"]["busy"] * 10 == exactly(rows["Swap"]["working_time"] + rows["Reseal"]["working_time"])
    assert "call-outs" in run(*call).stdout and "callouts:crew:Contractor" in run(*call, "--format", "csv").stdout
