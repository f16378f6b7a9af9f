import math
import os
from statistics import mean

import pytest
from support import MODELS, THREE_PARTS, exactly, quietly, share_and_whole, value

import fmt_storm_plugin as fmt


def simulate(model, **options):
    return fmt.analyze(quietly(model) if isinstance(model, str) else model, engine="simulate", **options)


def is_near(row, expected):
    return abs(row.value - expected) <= row.high - row.low


def coverage_per_metric(seeds, **options):
    tree = fmt.loads(THREE_PARTS)
    exact = fmt.analyze(tree, times=10)
    samples = [simulate(tree, times=10, seed=seed, **options) for seed in range(seeds)]
    return [mean(each[i].low <= truth.value <= each[i].high for each in samples) for i, truth in enumerate(exact)]


@share_and_whole("seeds low high", (60, 0.86, 1), (400, 0.93, 0.975))
@pytest.mark.parametrize("options", [{"runs": 20_000}, {"precision": 0.04}], ids=["fixed runs", "stopping rule"])
def test_about_95_percent_of_intervals_cover(seeds, low, high, options):
    """The share's lower bound is three standard errors."""
    assert all(low <= share <= high for share in coverage_per_metric(seeds, **options))


@pytest.mark.slow
def test_few_runs_err_on_the_wide_side():
    """So few can't rule out a rare outage as long as the horizon, and the intervals allow for one."""
    assert min(coverage_per_metric(400, runs=3000)) >= 0.93


def test_intervals_cover_when_failures_are_few():
    tree = quietly("toplevel A; A lambda=0.001 repair=2; costs uptime=1 failure=1000;")
    exact = fmt.analyze(tree)
    for runs in (300, 3000):
        covered = [
            [
                row.low <= truth.value <= row.high
                for row, truth in zip(simulate(tree, seed=seed, runs=runs), exact, strict=True)
            ]
            for seed in range(100)
        ]
        assert min(map(sum, zip(*covered, strict=True))) >= 92


def test_no_failure_gives_a_bound_and_a_hint():
    results = simulate("toplevel A; A scale=1 shape=2 location=5;", metrics="unreliability", runs=1000)
    assert (results[0].value, results[0].low) == (0, 0)
    assert 1 - 0.025 ** (1 / 1000) <= results[0].high < 0.004
    assert "only a bound" in results.notes[0]


def test_it_says_why_it_stopped():
    precise = simulate(THREE_PARTS, times=10)
    assert all(row.high - row.value <= 0.01 * row.value for row in precise)
    assert "within 1%" in precise[0].method
    hurried = simulate(THREE_PARTS, times=10, precision=1e-6, time_budget=0.1)
    assert "time budget" in hurried[0].method
    assert simulate(THREE_PARTS, times=10, runs=hurried[0].runs)[0].value == hurried[0].value


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs control of the cores")
def test_a_seed_gives_one_result_on_any_number_of_cores():
    cores, everywhere = os.sched_getaffinity(0), simulate(THREE_PARTS, seed=7)
    os.sched_setaffinity(0, {min(cores)})
    try:
        assert list(simulate(THREE_PARTS, seed=7)) == list(everywhere)
    finally:
        os.sched_setaffinity(0, cores)
    assert "seed 7" in everywhere[0].method
    assert simulate(THREE_PARTS, seed=8)[0].value != everywhere[0].value


def test_two_hundred_independent_components_multiply():
    maintenance = "timing fixed; C clean; P periodic every=1 do=C when=always;"
    events = [f"phases={2 + n % 3} mttf={40 + 10 * (n % 5)}" for n in range(200)]
    single = {event: value(f"toplevel E; E {event}; {maintenance}", "reliability", 10) for event in set(events)}
    model = f"toplevel T; T or {' '.join(f'E{n}' for n in range(200))}; {maintenance}"
    row = fmt.analyze(
        quietly(model + "".join(f"E{n} {e};" for n, e in enumerate(events))),
        times=10,
        metrics="reliability",
        engine="simulate",
    )[0]
    assert (row.engine, row.accuracy) == ("simulate", "statistical")
    assert is_near(row, math.prod(single[event] for event in events))


def test_mixed_timing():
    # The check stands still during the job, so a cycle is an exponential wait and then the fixed job.
    model = "toplevel A; A lambda=0; W clean duration=3 timing=fixed cost=1;"
    model += "P periodic every=2 timing=erlang1 do=W when=always;"
    jobs = sum(
        1 - math.exp(-(x := (10 - 3 * n) / 2)) * sum(x**k / math.factorial(k) for k in range(n)) for n in (1, 2, 3)
    )
    assert is_near(simulate(model, times=10, metrics="cost", runs=50_000)[0], jobs)
    # Here the check is due at 1 and 2, and waits at 2 while the exponential job runs.
    model = "toplevel A; A lambda=0; W clean duration=1 timing=erlang1;"
    model += "P periodic every=1 timing=fixed do=W when=always cost=1;"
    assert is_near(simulate(model, times=2.5, metrics="cost", runs=50_000)[0], 2 - math.exp(-1.5))


def test_many_erlang_stages():
    assert is_near(
        simulate(THREE_PARTS, times=4.5, timing="erlang20", runs=50_000)[3],
        value(THREE_PARTS, "cost", 4.5, timing="erlang20"),
    )


def test_weibull_and_log_normal_events():
    tree = fmt.load(MODELS / "cooling.dft")
    for row, truth in zip(simulate(tree, runs=50_000), fmt.analyze(tree, engine="bdd"), strict=True):
        assert is_near(row, truth.value)
    repaired = simulate("toplevel A; A rate=1 shape=1 repair=3;", times=2, metrics="failures", runs=50_000)
    assert is_near(repaired[0], 1.5 + (1 - math.exp(-8)) / 16)


def test_the_parts_add_up_to_the_cost():
    row = simulate(THREE_PARTS, times=10, metrics="cost", runs=1000)[0]
    assert sum(row.parts.values()) == exactly(row.value)
