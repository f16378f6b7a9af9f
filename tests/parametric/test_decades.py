"""Metrics that span many decades over their ranges."""

import warnings

import numpy as np
import pytest
from support import exactly, hard, value

import fmt_storm_plugin as fmt

WIDE = {"T": ("1d", "10y")}


@pytest.mark.slow
def test_synthesis_finishes_on_true_solves():
    plan = fmt.synthesize(hard("steep.dft"), minimize="cost", require="mttf>=1e6", ranges=WIDE)
    assert plan.feasible
    assert plan.results.value("cost") == exactly(2645.76, 1e-3)
    assert value(hard("steep.dft").bind(**plan.parameters), "mttf") >= 1e6


@pytest.mark.slow
def test_no_point_of_a_front_is_beaten_by_a_solve():
    tree = hard("steep.dft")
    front = fmt.pareto(tree, metrics="cost,mttf", ranges=WIDE, points=5).rows
    solves = fmt.sweep(tree, metrics="cost,mttf", choices={"T": np.geomspace(1 / 365, 10, 60)}).rows
    assert len(front) >= 4
    for point in front:
        assert not any(s["cost"] < 0.999 * point["cost"] and s["mttf"] >= point["mttf"] for s in solves)


@pytest.mark.parametrize("points", [11, 400])
def test_a_region_has_its_edge_where_solves_put_it(points):
    rows = fmt.region(hard("steep.dft"), require="mttf>=1e6", ranges=WIDE, points=points).rows
    assert [row["feasible"] for row in rows] == [row["T"] <= 0.748027 for row in rows]


def test_a_small_probability_keeps_three_digits():
    tree = hard("sil.dft")
    with warnings.catch_warnings(action="error"):
        fitted = fmt.function(tree, "unreliability", ranges={"T": ("1mo", "2y")})
    for period in (1 / 12, 0.3, 1.1, 2):
        assert fitted(T=period) == exactly(value(tree.bind(T=period), "unreliability", 25), 1e-3)
    assert fitted.elasticities(T=1)["T"] == pytest.approx(2, abs=0.1)
