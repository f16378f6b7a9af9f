"""The programme against enumeration, by engines that share none of its equations, and against simulation."""

import itertools
import random
from fractions import Fraction

import numpy as np
import pytest
from support import HARD, MODELS, exactly, few_of, quietly, value

import fmt_storm_plugin as fmt

HEAD = "timeunit years; timing fixed; start 2027-01-01; costs discount=0.08; crew Fitters size=unlimited;"
YEARS, STEP = 2, Fraction(1, 2)


@pytest.fixture(scope="module")
def works():
    return fmt.load(MODELS / "works.dft")


def asset(draw, name):
    """Its period, and its statements with a place for its first date."""
    scale = draw.uniform(2, 5)
    period = draw.choice([1, Fraction(3, 2), 2])
    price = draw.randint(10, 50) * 100
    law = f"scale={scale:.2f} shape={draw.uniform(1.8, 3.5):.2f} age={draw.uniform(0, scale):.2f}"
    by_age, is_minimal = draw.choice([(True, False), (False, False), (False, True)])
    return period, (
        f"{name} {law}; Mend{name} repair {name} cost={3 * price} labour=30h crew=Fitters {'keep=1' * is_minimal};"
        f"Call{name} alarm {name} do=Mend{name}; Renew{name} replace {name} cost={price} crew=Fitters "
        f"labour={draw.randint(8, 40)}h; costs failure={price} {name};"
        f"Due{name} periodic {name} every={period} first={{}} when=always {'reset=yes' * by_age} do=Renew{name};"
    )


def by_engines(name, text, date):
    """The present value, and then each year's spending and hours."""
    tree = quietly(f"{HEAD} toplevel {name}; {text.format(date)}")
    present = value(tree, "long-run-cost", tolerance=1e-4) / 0.08
    years = fmt.analyze(tree, times=[YEARS], metrics=["cost"], yearly=True, tolerance=1e-4).years.rows
    return [present, *(row["spending"] for row in years), *(8760 * row["labour"]["Fitters"] for row in years)]


@pytest.mark.parametrize("seed", few_of(range(12), 2))
def test_it_equals_full_enumeration(seed):
    draw = random.Random(seed)
    assets = {name: asset(draw, name) for name in "ABCDE"[: 2 + seed % 4]}
    tables = [
        np.array([by_engines(name, text, STEP * place) for place in range(int((YEARS + period) / STEP) + 1)])
        for name, (period, text) in assets.items()
    ]
    every = np.array([sum(rows) for rows in itertools.product(*tables)])
    present, spending, hours = every[:, 0], every[:, 1:3].max(axis=1), every[:, 3:].max(axis=1)
    free = present.argmin()
    budget = (spending.min() + spending[free]) / 2 + 1
    most_hours = max(hours[free] * 0.95, hours[spending <= budget].min() * 1.05)
    plant = " ".join(text.format(0) for _, text in assets.values())
    tree = quietly(f"{HEAD} toplevel Plant; Plant or {' '.join(assets)}; {plant}")
    terms = {"years": YEARS, "step": STEP}

    found = fmt.programme(tree, budget=budget, labour={"Fitters": f"{most_hours}h"}, **terms)
    best = present[(spending <= budget) & (hours <= most_hours)].min()
    assert (found.feasible, found.present_value) == (True, exactly(best, 2e-4))
    assert (found.unconstrained, found.as_written) == (exactly(present[free], 2e-4), exactly(present[0], 2e-4))
    assert found.present_value * (1 - 1e-3) < found.bound <= found.present_value
    for job in found.jobs:
        name = job["check"].removeprefix("Due")
        now, later = (by_engines(name, assets[name][1], Fraction(job["first"]) + wait)[0] for wait in (0, 1))
        assert job["deferral"] == pytest.approx(later - now, abs=2e-4 * now)

    short = fmt.programme(tree, budget=0.9 * spending.min(), **terms)
    assert (short.feasible, short.least_budget) == (False, [exactly(spending.min(), 1e-3)] * YEARS)
    assert fmt.programme(tree, budget=short.least_budget, **terms).feasible


@pytest.mark.parametrize(
    ("limits", "best"),
    [
        ({}, 1_742_615.5),
        ({"budget": 71_000}, 1_785_139.3),
        ({"budget": 78_000, "labour": {"Fitters": "580h"}}, 1_778_133.6),
    ],
)
def test_forty_assets(works, limits, best):
    found = fmt.programme(works, step="3mo", **limits)
    assert (found.present_value, found.as_written) == (exactly(best, 1e-5), exactly(1_744_958.5, 1e-5))
    assert max(row["spending"] for row in found.years) <= limits.get("budget", np.inf)
    assert max(row["labour"]["Fitters"] for row in found.years) <= (580 / 8760 if "labour" in limits else np.inf)


def test_a_simulation_of_the_saved_programme_gives_its_years(works, tmp_path):
    fmt.programme(works, step="3mo", budget=71_000).save(tmp_path / "p.json")
    saved = fmt.load_programme(tmp_path / "p.json")
    simulated = fmt.analyze(works, times=[5], programme=saved, yearly=True, engine="simulate", runs=40_000).years.rows
    for planned, year in zip(saved.years, simulated, strict=True):
        for key in ("spending", "corrective", "losses", "failures", "labour"):
            assert year[key] == pytest.approx(planned[key], rel=0.025), key


def test_more_budget_gains_about_what_it_says(works):
    tight, looser = (fmt.programme(works, step="3mo", budget=[first] + [200_000] * 4) for first in (70_000, 90_000))
    gain = (tight.present_value - looser.present_value) / 20_000
    assert 0.8 * looser.budget_gains[0] < gain < 1.2 * tight.budget_gains[0]
    assert tight.budget_gains[1:] == [0] * 4


def test_an_overdue_job_comes_at_the_start():
    text = (HARD / "overdue.dft").read_text()
    with pytest.warns(fmt.FmtWarning, match="since="):
        fmt.loads(text)
    tree = fmt.loads(text.replace("every=T", "every=T since=5y"))
    (job,) = fmt.programme(tree).jobs
    assert (job["time"], job["date"], job["reason"]) == (0, "2027-01-01", "overdue")
    assert fmt.schedule(tree).rows[0]["date"] == "2027-01-01"


@pytest.mark.parametrize("age", ["0.2y", "5y"])
def test_a_pump_and_its_standby_never_stop_together(age):
    tree = quietly((HARD / "duty_and_standby.dft").read_text().replace("age=0.2y", f"age={age}"))
    found = fmt.programme(tree, years=7, step="6mo", runs=300)
    days = sorted(row["time"] * 365 for row in fmt.schedule(tree, programme=found).rows)
    assert len(days) >= 4 and min(np.diff(days)) >= 2 - 1e-9
    assert any("kept apart" in job["reason"] for job in found.jobs) == (age == "5y")
    assert found.bound is None


def test_a_tied_plant_keeps_its_limit_on_fresh_runs():
    pumps = " ".join(f"P{number} use Pump age={2 + number / 2};" for number in range(6))
    tree = quietly(
        "timeunit years; timing fixed; crew Fitters size=1 callout=200;"
        "template Pump age=0; toplevel W; W scale=5 shape=3 age=age; Call alarm do=Mend;"
        "Mend repair duration=9d cost=5000 crew=Fitters; Renew replace duration=2d stops=yes cost=3000 crew=Fitters;"
        "Due periodic every=3 since=age do=Renew when=always reset=yes; end;"
        f"{pumps} toplevel Plant; Plant 2of6 P0 P1 P2 P3 P4 P5; costs downtime=2000/day discount=0.1;"
    )
    found = fmt.programme(tree, years=3, step="6mo", budget=9_800, runs=4_000)
    assert found.feasible and found.accuracy == "statistical"
    assert max(row["spending"] for row in fmt.programme(tree, years=3, step="6mo", runs=500).years) > 10_300
    fresh = fmt.analyze(tree, times=[3], programme=found, yearly=True, engine="simulate", runs=40_000, seed=9)
    for planned, year in zip(found.years, fresh.years.rows, strict=True):
        assert planned["spending"] <= 9_800
        assert year["spending"] == pytest.approx(planned["spending"], rel=0.03)


def test_a_group_that_the_renewal_equation_declines_goes_to_an_engine():
    text = (
        "timeunit years; timing fixed; toplevel A; A phases=3 mttf=6 level=1;"
        "Clean clean cost=50; Look inspection every=1 do=Clean; Mend repair cost=2000; Call alarm do=Mend;"
        "Renew replace cost=300; Due periodic every=2 {} when=always do=Renew; costs failure=500 discount=0.1;"
    )
    found = fmt.programme(quietly(text.format("")), years=1, step=1, tasks="Due")
    by_date = [value(text.format(f"first={date}"), "long-run-cost") / 0.1 for date in range(4)]
    assert (found.present_value, found.jobs[0]["time"]) == (exactly(min(by_date), 1e-5), np.argmin(by_date))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        ({"budget": -1}, "0 or more"),
        ({"budget": "71,000"}, "separators"),
        ({"budget": [1, 2]}, "each of the 5 years"),
        ({"budget": "3y"}, "budget"),
        ({"budget": "lots"}, "lots"),
        ({"labour": {"Fiters": "1h"}}, "Fitters"),
        ({"labour": "580h"}, "dictionary"),
        ({"tasks": "Assets.B*"}, "matches no periodic check"),
        ({"step": 0}, "above 0"),
        ({"step": "1min"}, "longer step"),
        ({"years": 0}, "years"),
        ({"discount": 5}, "0.05/y"),
        ({"previous": "p.json"}, "load_programme"),
    ],
)
def test_a_bad_call_names_its_cause(works, call, cause):
    with pytest.raises(fmt.CallError, match=cause):
        fmt.programme(works, **call)


def test_a_model_without_tasks_or_prices_is_refused():
    with pytest.raises(fmt.CallError, match="no periodic check"):
        fmt.programme(quietly("timeunit years; toplevel A; A lambda=1; costs failure=1;"))
    with pytest.raises(fmt.CallError, match="has none"):
        fmt.programme(quietly("timeunit years; toplevel A; A lambda=1;"))
    with pytest.raises(fmt.CallError, match="needs the calendar"):
        fmt.programme(fmt.load(MODELS / "pump.dft"))
    with pytest.raises(fmt.CallError, match="time unit"):
        fmt.programme(quietly("toplevel A; A lambda=1; costs failure=1;"))
