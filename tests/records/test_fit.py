"""Fits, against SciPy's distributions and likelihoods that are written out."""

import math

import numpy as np
import pandas
import pytest
from scipy import optimize, stats
from support import exactly, run, run_json, share_and_whole, value

import fmt_storm_plugin as fmt
from fmt_storm_plugin.records.empirical import cumulative_hazards

SCIPY = {
    "exponential": lambda mean: stats.expon(scale=mean),
    "weibull": lambda scale, shape: stats.weibull_min(shape, scale=scale),
    "lognormal": lambda median, factor: stats.lognorm(math.log(factor) / stats.norm.ppf(0.95), scale=median),
    "gamma": lambda mean, sd: stats.gamma((mean / sd) ** 2, scale=sd**2 / mean),
    "normal": lambda mean, sd: stats.truncnorm(-mean / sd, np.inf, mean, sd),
    "gompertz": lambda shape, rate: stats.gompertz(shape, scale=1 / rate),
    "phases": lambda phases, mttf: stats.gamma(phases, scale=mttf / phases),
}


def records(seed, count, scale=10.0, shape=2.5):
    """Truncated and censored, with a third of the failures found only later."""
    rng = np.random.default_rng(seed)
    entry = scale * rng.uniform(0, 0.6, count) * (rng.random(count) < 0.5)
    life = scale * ((entry / scale) ** shape + rng.exponential(size=count)) ** (1 / shape)
    end = entry + scale * rng.uniform(0.3, 1.5, count)
    step, is_hidden = (end - entry) / 4, (life < end) & (rng.random(count) < 1 / 3)
    before = entry + step * np.floor((life - entry) / step)
    time = np.where(is_hidden, before + step, np.minimum(life, end))
    return pandas.DataFrame(
        {"time": time, "failed": life < end, "entry": entry, "last_good": np.where(is_hidden, before, np.nan)}
    )


def loglikelihood(law, frame):
    exact, hidden = frame[frame.failed & frame.last_good.isna()], frame[frame.last_good.notna()]
    total = law.logpdf(exact.time).sum() + law.logsf(frame[~frame.failed].time).sum() - law.logsf(frame.entry).sum()
    return total + np.log(law.sf(hidden.last_good) - law.sf(hidden.time)).sum()


@pytest.mark.parametrize(
    ("count", "scale", "shape"), [(60, 10, 2.5), (200, 1e-6, 1.5), (200, 1e7, 30), (20_000, 10, 2.5)]
)
def test_every_law_is_at_the_top_of_its_likelihood(count, scale, shape):
    fits = fmt.fit(frame := records(1, count, scale, shape))
    assert {each.law for each in fits} == set(SCIPY)
    assert [each.aicc for each in fits] == sorted(each.aicc for each in fits)
    for each in fits:
        assert loglikelihood(SCIPY[each.law](**each.parameters), frame) == pytest.approx(each.loglikelihood, abs=1e-5)
        for name, estimate in each.parameters.items():
            assert each.low[name] <= estimate <= each.high[name]
            for other in (
                {max(estimate - 1, 1), estimate + 1} - {estimate}
                if name == "phases"
                else (estimate * 0.9999, estimate * 1.0001)
            ):
                assert loglikelihood(SCIPY[each.law](**{**each.parameters, name: other}), frame) < each.loglikelihood


def test_a_limit_is_where_the_profile_has_fallen_by_half_of_chi_squared():
    (found,) = fmt.fit(frame := records(2, 25), laws="weibull")
    for shape in (found.low["shape"], found.high["shape"]):
        best = optimize.minimize_scalar(
            lambda s, k=shape: -loglikelihood(SCIPY["weibull"](s, k), frame), bounds=(3, 40)
        )
        assert found.loglikelihood + best.fun == pytest.approx(stats.chi2.ppf(0.95, 1) / 2, abs=1e-3)


@share_and_whole("seeds", (60,), (500,))
def test_the_limits_hold_the_truth_95_times_in_100(seeds):
    fits = [fmt.fit(records(seed, 60), laws="weibull")[0] for seed in range(seeds)]
    for name, truth in (("scale", 10), ("shape", 2.5)):
        share = np.mean([each.low[name] <= truth <= each.high[name] for each in fits])
        print(name, share)
        assert abs(share - 0.95) <= 3 * (0.95 * 0.05 / seeds) ** 0.5  # three standard errors


@pytest.mark.parametrize("uncertain", [False, True])
def test_every_statement_can_be_pasted(uncertain):
    frame = records(3, 300).rename(columns={"time": "Time (days)"})
    for each in fmt.fit(frame, name="2nd pump", uncertain=uncertain):
        tree = fmt.loads(f'timeunit years; toplevel "2nd pump"; {each.statement}')
        assert bool(tree.uncertain) == uncertain
        assert value(tree, "reliability", "8d") == exactly(
            SCIPY[each.law](**each.parameters).sf(8), 0.03 if uncertain else 1e-5
        )


def test_few_records_show_as_a_wide_answer():
    widths = []
    for count in (15, 1500):
        (found,) = fmt.fit(records(4, count), laws="weibull", uncertain=True)
        tree = fmt.loads(f"toplevel Component; {found.statement}")
        (row,) = fmt.uncertainty(tree, times=8, metrics="reliability", points=128).results.rows
        widths.append(row["p95"] - row["p5"])
    assert 6 < widths[0] / widths[1] < 16


def test_no_failure_gives_a_bound_and_one_only_a_rate():
    none = fmt.fit(pandas.DataFrame({"time": [10, 20], "failed": "no"}))
    assert not none and f"above {30 / -math.log(0.05):.4g}" in none.notes[-1]
    one = fmt.fit(pandas.DataFrame({"time": [10, 20], "failed": ["F", "S"]}))
    assert [(each.law, each.parameters["mean"]) for each in one] == [("exponential", exactly(30))]
    assert "can't show whether" in one.notes[0]
    ties = fmt.fit(pandas.DataFrame({"time": [5, 5, 5], "failed": 1}))
    assert [each.law for each in ties] == ["exponential"] and "no maximum" in " ".join(ties.notes)


def test_dates_groups_and_counts(tmp_path):
    rows = ["Part;Installed;Removed;Count", "a;01.01.2021;01.01.2023;2", "a;01.01.2022;;1", "b;13.01.2021;13.01.2022;1"]
    (tmp_path / "log.csv").write_text("\n".join(rows))
    found = run_json("fit", tmp_path / "log.csv", "--by", "part", "--law", "exponential", "--until", "2023-01-01")
    assert {each["group"]: each["parameters"]["mean"] for each in found["fits"]} == {"a": exactly(2.5), "b": exactly(1)}
    assert found["fits"][0]["statement"] == '"a" life=exponential(mean=2.5y);'
    assert run("fit", tmp_path / "log.csv", "--plot", tmp_path / "fit.svg").returncode == 0
    assert "Kaplan" in (tmp_path / "fit.svg").read_text()
    assert run("fit", tmp_path / "log.csv", "-o", tmp_path / "log.csv").returncode == 2


def test_the_empirical_estimates_are_those_of_scipy_and_of_counting():
    frame = records(5, 200).query("entry == 0").drop(columns="last_good")
    ages, hazards = cumulative_hazards(fmt.fit(frame, laws="exponential")._groups[None, None])
    expected = stats.ecdf(stats.CensoredData.right_censored(frame.time, ~frame.failed)).sf.evaluate(ages)
    assert np.exp(-hazards) == pytest.approx(expected)
    # Turnbull's: the failure before 2 is shared as the two others are, 1 to 3.
    rounds = pandas.DataFrame(
        {"last_good": [0, 1, 0, None], "time": [1, 2, 2, 2], "failed": [1, 1, 1, 0], "count": [1, 3, 4, 2]}
    )
    assert np.exp(-cumulative_hazards(fmt.fit(rounds)._groups[None, None])[1]) == pytest.approx([0.8, 0.2], abs=1e-5)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time,entry\n5,1\n3,4\n", 'row 3, column "entry": entry (4) is after the time (3)'),
        ("time,failed\n5,yes\nsoon,no\n", 'row 3, column "time": "soon" is not a number'),
        ("time,failed\n5,maybe\n", 'row 2, column "failed"'),
        ("time\n-5\n", "0 or more"),
        ("time\n0\n", "failure at age 0"),
        ("time,count\n5,1.5\n", 'row 2, column "count"'),
        ("installed,removed\n01/02/2020,03/04/2021\n", "may be"),
        ("installed,removed\n2020-01-01,2019-01-01\n", "before it was installed"),
        ("weight\n5\n", 'no row names the column "time" or "installed"'),
    ],
)
def test_bad_records_name_the_place(tmp_path, content, message):
    (tmp_path / "log.csv").write_text(content)
    with pytest.raises(fmt.ModelError, match=r"log\.csv") as caught:
        fmt.fit(tmp_path / "log.csv")
    assert message in str(caught.value)
