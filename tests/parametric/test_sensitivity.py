import math

import pytest
from support import MODELS, exactly, quietly, run

import fmt_storm_plugin as fmt


def by_input(model, metric, **options):
    return {row["input"]: row for row in fmt.sensitivity(quietly(model), metrics=metric, **options).rows}


def test_lifetimes_against_closed_forms():
    rows = by_input("toplevel T; T or A B W; A mttf=4; B lambda=0.1; W scale=5 shape=2;", "reliability", time=2)
    expected = {"A.mttf": 0.5, "W.scale": 0.32, "W.shape": -0.32 * math.log(0.4), "B.lambda": -0.2}
    assert {name: row["percent"] for name, row in rows.items()} == exactly(expected, 1e-4)
    assert list(rows) == list(expected)


def test_periods_durations_and_prices_against_closed_forms():
    """It is down for the share u = d / (m + d) of the time."""
    model = (
        "timing erlang1; param P=50; toplevel A; A mttf=3; R repair duration=1 cost=8; C alarm do=R; costs downtime=P;"
    )
    rows = by_input(model, "long-run-cost")
    expected = {"A.mttf": -3 * 58 / 16, "R.duration": (50 * 3 - 8) / 16, "R.cost": 8 / 4, "costs.downtime": 50 / 4}
    assert {name: 100 * row["change"] for name, row in rows.items()} == exactly(expected, 1e-4)
    assert rows["costs.downtime"]["parameter"] == "P"


def test_a_parameter_in_several_places_has_a_row_of_its_own():
    rows = by_input("param L=0.1; toplevel T; T and A B; A lambda=L; B lambda=L; G ccf beta=0 A B;", "mttf")
    assert (rows["L"]["percent"], rows["A+B.lambda"]["percent"]) == exactly((-1, -1), 1e-4)


def test_a_jump_stands_beside_the_trend():
    model = "timing fixed; toplevel A; A lambda=0; R replace; C periodic every=1 do=R cost=7;"
    at_a_check, between = (by_input(model, "cost", time=time)["C.every"] for time in (10, 10.5))
    assert (at_a_check["jump"], at_a_check["resolved"]) == (exactly(-7), False)
    assert (between["step"], between["resolved"]) == (None, False)


@pytest.mark.slow
def test_what_a_simulation_cannot_resolve_is_marked():
    rows = by_input(
        "toplevel T; T or A B; A lambda=1; B lambda=0.001;", "unreliability", engine="simulate", runs=100_000
    )
    assert [(row["resolved"], row["step"]) for row in rows.values()] == [(True, 10), (False, 10)]
    assert rows["A.lambda"]["change"] == pytest.approx(
        math.exp(-1.001) - math.exp(-1.101), abs=rows["A.lambda"]["error"]
    )


@pytest.mark.slow
def test_the_command_and_its_plot(tmp_path):
    lines = run("sensitivity", MODELS / "valve.dft", "--metrics", "cost", "--format", "csv").stdout.splitlines()
    assert lines[0].startswith("input,kind,parameter,value,metric,time,change,percent")
    assert run("plot", MODELS / "valve.dft", "--kind", "sensitivity", "-o", tmp_path / "t.svg").returncode == 0
    assert "Valve.mttf" in (tmp_path / "t.svg").read_text()
