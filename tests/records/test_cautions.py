"""Records that are easy to misread, and fits that would mislead."""

import math

import numpy as np
import pandas
import pytest
from scipy import stats
from support import ROOT, exactly, run, value

import fmt_storm_plugin as fmt

RECORDS = ROOT / "tests" / "data" / "records"


def mean_life(folder, content, **options):
    (folder / "log.csv").write_text(content)
    return fmt.fit(folder / "log.csv", laws="exponential", **options)[0].parameters["mean"]


def test_a_column_called_event_says_who_failed():
    (found,) = fmt.fit(RECORDS / "flag.csv", laws="weibull")
    assert found.parameters == {"scale": exactly(36.396148, 1e-5), "shape": exactly(4.799925, 1e-5)}


@pytest.mark.parametrize(
    ("title", "failed", "survived"),
    [("Status", "1", "0"), ("censored", "0", "1"), ("censored", "F", "T"), ("failed", "T", "F"), ("event", "F", "C")],
)
def test_the_usual_marks(tmp_path, title, failed, survived):
    assert mean_life(tmp_path, f"time,{title}\n10,{failed}\n20,{survived}\n30,{survived}\n") == exactly(60)


@pytest.mark.parametrize(
    ("title", "cells"),
    [("cens", "1 0 0"), ("kaputt", "yes no no"), ("d", "x,,"), ("Why", "wear preventive wear"), ("mode", "seal,,")],
)
def test_a_column_that_may_say_who_failed_is_asked_about(tmp_path, title, cells):
    rows = zip((10, 20, 30), cells.replace(" ", ",").split(","), strict=True)
    content = f"time,{title}\n" + "".join(f"{time},{cell}\n" for time, cell in rows)
    with pytest.raises(fmt.ModelError, match=f'--column failed="{title}"'):
        mean_life(tmp_path, content)
    assert mean_life(tmp_path, content, columns="failed=none") == exactly(20)


def test_any_column_can_be_chosen(tmp_path):
    content = "Run (h),cens,site\n10,1,North\n20,0,South\n30,0,North\n"
    assert mean_life(tmp_path, content, columns={"time": "Run (h)", "failed": "cens"}) == exactly(60)
    assert mean_life(tmp_path, content, columns=["time=Run", "censored=cens"], timeunit="min") == exactly(1800)
    assert (
        'no column "dead"' in run("fit", tmp_path / "log.csv", "--column", "time=Run", "--column", "failed=dead").stderr
    )


def test_a_far_date_or_an_infinite_time_means_still_in_service(tmp_path):
    (tmp_path / "open.csv").write_text((RECORDS / "far_date.csv").read_text().replace("9999-12-31", ""))
    far, empty = (fmt.fit(path, laws="weibull")[0] for path in (RECORDS / "far_date.csv", tmp_path / "open.csv"))
    assert far.parameters == empty.parameters and far.parameters["scale"] < 10
    spelled = pandas.DataFrame(
        {"last_good": [0, 2, 4, 5, 7, 9], "time": [4, 6, 8, 9, 7, 9], "failed": [1] * 4 + [0] * 2}
    )
    assert fmt.fit(RECORDS / "open_end.csv")[0].parameters == fmt.fit(spelled)[0].parameters


def test_a_life_in_kilometres():
    fits = fmt.fit(RECORDS / "distance.csv", laws="exponential")
    rows = pandas.read_csv(RECORDS / "distance.csv").dropna()
    assert fits[0].parameters["mean"] == exactly(rows["time (km)"].sum() / (rows.failed == "F").sum())
    assert ["leaves out row 4" in fits.notes[0], "in km" in fits.notes[1]] == [True, True]
    with pytest.raises(fmt.ModelError, match="between km and years"):
        fmt.fit(RECORDS / "distance.csv", timeunit="y")


@pytest.mark.parametrize("laws", [None, "weibull,lognormal,exponential"])
@pytest.mark.parametrize(
    ("name", "verdict", "shown"),
    [
        ("one_round.csv", "can't tell one law from another", "none by 8, 100% by 10"),
        ("weak_batch.csv", "contradict every law", "1.32% by 35, and no more by 3000"),
    ],
)
def test_no_statement_where_the_records_support_none(name, verdict, shown, laws):
    fits = fmt.fit(RECORDS / name, laws=laws)
    assert fits and not any(each.statement for each in fits)
    assert [verdict in fits.notes[-2], shown in fits.notes[-1]] == [True, True]


def test_one_look_at_all_units_shows_no_shape():
    fits = fmt.fit(pandas.DataFrame({"last_good": [0, None], "time": 10, "failed": [1, 0], "count": [12, 18]}))
    assert not any(each.statement for each in fits) and "40% by 10" in fits.notes[-1]


def test_a_right_law_is_seldom_contradicted_and_a_wrong_one_is():
    cautions = []
    for seed in range(100):
        rng = np.random.default_rng(seed)
        lives = np.ceil(40 * rng.weibull(3, rng.choice([60, 300])))
        frame = pandas.DataFrame({"time": np.minimum(lives, 45), "failed": lives <= 45})
        if seed % 2:
            frame["last_good"] = np.where(frame.failed, frame.time - 1, np.nan)
        cautions.append({each.law: each.caution for each in fmt.fit(frame, laws="weibull,exponential")})
    assert sum(each["weibull"] is not None for each in cautions) <= 1
    assert sum(each["exponential"] == "contradicted" for each in cautions) >= 90


def test_the_limits_of_one_phase_are_those_of_a_constant_rate():
    (found,) = fmt.fit(RECORDS / "one_phase.csv", laws="phases")
    assert (found.low["mttf"], found.high["mttf"]) == (exactly(104.73, 1e-4), exactly(345.42, 1e-4))


def test_the_limits_of_phases_are_over_whole_numbers():
    lives = np.random.default_rng(1).gamma(2, 5, 8)
    (found,) = fmt.fit(pandas.DataFrame({"time": lives, "failed": 1}), laws="phases")
    means = np.geomspace(2, 50, 20_001)
    inside = {
        phases: means[
            stats.gamma.logpdf(lives[:, None], phases, scale=means / phases).sum(axis=0)
            > found.loglikelihood - 1.920729
        ]
        for phases in range(1, 40)
    }
    possible = [phases for phases in inside if len(inside[phases])]
    every = np.concatenate(list(inside.values()))
    assert (found.low["phases"], found.high["phases"]) == (possible[0], possible[-1])
    assert (found.low["mttf"], found.high["mttf"]) == (exactly(every.min(), 1e-3), exactly(every.max(), 1e-3))


@pytest.mark.parametrize("laws", [None, "weibull", "lognormal"])
def test_an_uncertain_fit_keeps_its_estimate_and_its_limits(laws):
    statement = fmt.fit(RECORDS / "few_failures.csv", laws=laws, uncertain=True, name="A")[0].statement
    tree = fmt.loads(f"toplevel A; {statement}")
    assert value(tree, "unreliability", 1.6) == exactly(0.01751, 0.02)
    (row,) = fmt.uncertainty(tree, times=1.6, metrics="unreliability", points=256).results.rows
    assert (row["p5"], row["p95"]) == (exactly(0.00879, 0.2), exactly(0.03056, 0.2))


@pytest.mark.parametrize("law", ["weibull(age=4, hazard=0.3, shape=2)", "lognormal(age=4, hazard=0.3, sigma=2)"])
def test_a_law_by_its_hazard_at_an_age(law):
    at_eight = math.exp(-1.2) if "shape" in law else stats.norm.sf(stats.norm.isf(math.exp(-0.3)) + math.log(2) / 2)
    model = f"toplevel A; A life={law};"
    assert [value(model, "reliability", time) for time in (4, 8)] == exactly([math.exp(-0.3), at_eight])
