"""The plant as it stands, and its figures year by year."""

import math

import pytest
from support import MODELS, assert_error_at, exactly, quietly, run, run_json, value

import fmt_storm_plugin as fmt

AGED = (
    "timing fixed; toplevel A; A scale=4 shape=2.5 age=5; R replace; D periodic every=3 {} do=R when=always reset=yes;"
)
SHOP = """
timeunit years; timing fixed; start 2027-01-01; currency "EUR"; toplevel A; A lambda=0.5;
crew Fitters; crew Painters; Mend repair cost=1000 labour=10h crew=Fitters; Call alarm do=Mend;
Paint replace cost=70 labour=4h crew=Painters; Due periodic every=2 first=1 when=always do=Paint labour=1h;
costs failure=300 discount=0.2;
"""


@pytest.mark.parametrize(("since", "first"), [(0, 3), (1, 2), (3, 0), (5, 0)])
def test_since_leaves_the_rest_of_the_period(since, first):
    hazard = ((5 + first) / 4) ** 2.5 - (5 / 4) ** 2.5 + ((3 - first) / 4) ** 2.5
    assert value(AGED.format(f"since={since}"), "reliability", 3) == exactly(math.exp(-hazard))


def test_since_follows_a_period_that_is_a_parameter():
    tree = quietly("param T=3;" + AGED.format("since=2").replace("every=3", "every=T"))
    swept = fmt.sweep(tree, metrics="reliability", time=1, choices={"T": [1, 2.5, 4]}).rows
    assert [row["reliability"] for row in swept] == [
        exactly(value(tree.bind(T=period), "reliability")) for period in (1, 2.5, 4)
    ]


def test_a_register_gives_the_date_of_the_last_job_and_a_grade(tmp_path):
    (tmp_path / "r.csv").write_text("name,last,grade\nP,2026-07-02,2\n")
    (tmp_path / "m.dft").write_text(
        "timeunit days; timing fixed; start 2027-01-01; template T last=0 grade=1; toplevel W;"
        "W phases=2*2 mttf=400 level=grade-1; R replace; D periodic every=365 since=start-last when=always do=R; end;"
        'All use T from="r.csv"; toplevel Top; Top or All;'
    )
    tree = fmt.load(tmp_path / "m.dft")
    assert fmt.schedule(tree).rows[0]["date"] == "2027-07-02"
    assert value(tree, "reliability", 100) == exactly(2.5 / math.e)


@pytest.mark.parametrize(
    ("text", "at", "cause"),
    [
        ("R replace; D periodic every=3 first=1 since=1 do=R;", "1 do", "first"),
        ("R replace; D periodic every=3 since=-1 do=R;", "-1", "since"),
        ("R replace labour=-1; D periodic every=3 do=R;", "-1", "labour"),
        ("B phases=3 mttf=1 level=3/2;", "3/2", "whole"),
    ],
)
def test_errors(text, at, cause):
    assert_error_at(text, at, cause)


@pytest.mark.parametrize("engine", ["tensor", "simulate"])
def test_each_year_by_its_closed_form(engine):
    years = fmt.analyze(quietly(SHOP), times=[4], yearly=True, engine=engine, runs=200_000).years.rows
    close = {"rel": 0.015 if engine == "simulate" else 1e-6}
    for number, year in enumerate(years):
        paints = number % 2  # on New Year's Day
        assert year["spending"] == pytest.approx(500 + 70 * paints, **close)
        assert (year["corrective"], year["losses"], year["failures"]) == pytest.approx((500, 150, 0.5), **close)
        assert year["labour"] == pytest.approx({"Fitters": 5 / 8760, "Painters": paints * 5 / 8760}, **close)
        assert year["availability"] == pytest.approx(1)
    assert len(years) == 4


def test_storm_gives_the_years_of_tensor():
    tree = fmt.load(MODELS / "pump.dft")
    by_storm, by_tensor = (fmt.analyze(tree, times=[3], yearly=True, engine=each).years for each in ("storm", "tensor"))
    for one, other in zip(by_storm.rows, by_tensor.rows, strict=True):
        for key in ("spending", "losses", "failures", "availability", "labour"):
            assert one[key] == pytest.approx(other[key], rel=1e-5)


def test_the_years_of_forty_assets_add_up_by_kind():
    found = run_json("analyze", MODELS / "works.dft", "--time", 5, "--metrics", "cost", "--yearly", "--tolerance", 1e-3)
    spending = [172695.5, 20389.5, 35215.1, 55558.8, 62296.8]
    assert [year["spending"] for year in found["years"]] == pytest.approx(spending, rel=2e-3)
    hours = [8760 * year["labour"]["Fitters"] for year in found["years"]]
    assert hours == pytest.approx([1395.4, 283.4, 257.0, 464.4, 492.8], rel=2e-3)
    (kind,) = found["kinds"]
    assert (kind["kind"], kind["assets"], kind["spending"]) == ("Asset", 40, pytest.approx(sum(spending), rel=2e-3))
    costs = [row["spending"] + row["losses"] for row in found["assets"]]
    assert costs == sorted(costs, reverse=True) and len(costs) == 10


def test_the_years_in_each_form(tmp_path):
    import openpyxl

    (model := tmp_path / "shop.dft").write_text(SHOP)
    call = "analyze", model, "--time", 2, "--yearly"
    assert all(word in run(*call).stdout for word in ("2028-01-01", "hours, Painters", "EUR"))
    assert "year:labour:Fitters" in run(*call, "--format", "csv").stdout
    assert run(*call, "--format", "xlsx", "-o", tmp_path / "y.xlsx").returncode == 0
    cells = [cell for sheet in openpyxl.load_workbook(tmp_path / "y.xlsx") for row in sheet.values for cell in row]
    assert pytest.approx(570) in cells
