import math

import pytest
from support import THREE_PARTS, exactly, value

import fmt_storm_plugin as fmt

TREE = fmt.loads(THREE_PARTS.replace("4/day", "20/day"))
MONTHS = ["1mo", "3mo", "6mo", "12mo", "never"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ends", "floor", "where"), [((0.1, 2), 0, "inside"), ((1.2, 3), 0, "edge"), ((0.1, 2), 0.93, "constraint")]
)
def test_synthesis_matches_a_dense_exact_search(ends, floor, where):
    ranges = {"T_insp": ends}
    plan = fmt.synthesize(TREE, minimize="cost", require=f"reliability>={floor}", ranges=ranges)
    dense = fmt.sweep(TREE, metrics="cost,reliability", ranges=ranges, points=120).rows
    assert plan.feasible
    assert plan.results.value("cost") <= 1.001 * min(row["cost"] for row in dense if row["reliability"] >= floor)
    best, reliability = plan.parameters["T_insp"], plan.results.value("reliability")
    assert reliability == exactly(value(TREE.bind(T_insp=best), "reliability", 10, engine="storm"))
    assert reliability >= floor
    assert where == ("edge" if best in ends else "constraint" if reliability < floor + 1e-4 else "inside")
    assert plan.gain == exactly(1 - plan.results.value("cost") / value(TREE, "cost", 10))


@pytest.mark.slow
def test_two_ranges_under_two_requirements():
    ranges = {"T_insp": (0.2, 2), "T_clean": (0.2, 4)}
    plan = fmt.synthesize(TREE, maximize="reliability", require=["cost<=2300", "availability>0.9"], ranges=ranges)
    dense = fmt.sweep(TREE, metrics="cost,reliability", ranges=ranges, points=14).rows
    assert plan.results.value("cost") <= 2300
    assert plan.results.value("reliability") >= 0.999 * max(row["reliability"] for row in dense if row["cost"] <= 2300)


def test_nothing_feasible_gives_the_closest_point():
    plan = fmt.synthesize(TREE, minimize="cost", require="reliability>=0.9999", ranges={"T_insp": (0.5, 2)})
    assert (plan.feasible, plan.parameters) == (False, {"T_insp": 0.5})


def test_calendar_choices_under_fixed_timing():
    choices = {"T_insp": MONTHS, "T_clean": [1, "never"]}
    plan = fmt.synthesize(TREE, minimize="cost", choices=choices, timing="fixed")
    costs = [value(TREE.bind(T_insp=a, T_clean=b), "cost", 10, timing="fixed") for a in MONTHS for b in (1, math.inf)]
    assert plan.results.value("cost") == exactly(min(costs))


@pytest.mark.slow
def test_a_simulated_winner_is_confirmed_on_fresh_runs():
    goal = {"minimize": "cost", "require": "reliability>=0.93", "ranges": {"T_insp": (0.1, 2)}}
    plan, exact = fmt.synthesize(TREE, **goal, engine="simulate", runs=40_000, seed=5), fmt.synthesize(TREE, **goal)
    row = plan.results.get("reliability")
    assert plan.feasible
    assert row.seed != 5
    assert row.low >= 0.93
    assert value(TREE.bind(**plan.parameters), "reliability", 10) >= 0.93
    assert value(TREE.bind(**plan.parameters), "cost", 10) < 1.12 * exact.results.value("cost")


def test_candidates_share_their_random_numbers():
    rows = fmt.sweep(TREE, metrics="reliability", choices={"T_insp": [1, 1.001]}, engine="simulate", runs=5000).rows
    assert (
        abs(rows[0]["reliability"] - rows[1]["reliability"])
        < (rows[0]["reliability:high"] - rows[0]["reliability"]) / 8
    )


@pytest.mark.slow
def test_no_dense_point_beats_the_pareto_front():
    ranges = {"T_insp": (0.1, 2)}
    front = fmt.pareto(TREE, ranges=ranges, points=6).rows
    dense = fmt.sweep(TREE, metrics="cost,reliability", ranges=ranges, points=30).rows
    assert len(front) == 6
    for point in front:
        assert not any(
            row["cost"] < 0.999 * point["cost"] and row["reliability"] > point["reliability"] for row in dense
        )


def test_the_region_agrees_with_exact_solves():
    grid = {"ranges": {"T_insp": (0.25, 2), "T_clean": (1, 5)}, "points": 5}
    exact = [row["reliability"] >= 0.8 for row in fmt.sweep(TREE, metrics="reliability", **grid).rows]
    assert [row["feasible"] for row in fmt.region(TREE, require="reliability>=0.8", **grid).rows] == exact
    assert set(exact) == {True, False}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"ranges": {"T_insp": (1, 2)}}, "name one metric"),
        ({"minimize": "cost", "ranges": {"T_insp": (2, 1)}}, "lower to a higher"),
        ({"minimize": "cost", "ranges": {"T_insp": (0, 1)}}, "every must be above 0"),
        ({"minimize": "cost", "ranges": {"T_insp": (1, "never")}}, "among the choices"),
        ({"minimize": "cost", "ranges": {"T_insp": (1, 2)}, "require": "reliability=1"}, "can't read the requirement"),
        ({"minimize": "cost", "ranges": {"T_insp": (1, 2)}, "require": "reliability>=90"}, "between 0 and 1"),
    ],
)
def test_bad_calls(arguments, cause):
    with pytest.raises(fmt.FmtError, match=cause):
        fmt.synthesize(TREE, **arguments)
