"""Filters, modes, repeated failures, given shapes, locations, grades, and limits at a time."""

import math
import pickle
from itertools import pairwise

import numpy as np
import pandas
import pytest
from scipy import linalg, optimize, stats
from support import exactly, run, value

import fmt_storm_plugin as fmt

RNG = np.random.default_rng(4)
SEAL, SHAFT = 50 * RNG.weibull(3, 80), 90 * RNG.weibull(1.2, 80)
TIME = np.minimum(np.minimum(SEAL, SHAFT), 45)
MODE = np.where(TIME == 45, "none", np.where(SEAL < SHAFT, "seal", "shaft"))
TABLE = pandas.DataFrame({"time": TIME, "failed": MODE != "none", "mode": MODE, "site": ["North", "South"] * 40})


def by_scipy(times, failed):
    shape, _, scale = stats.weibull_min.fit(stats.CensoredData.right_censored(times, ~failed), floc=0)
    return exactly({"scale": scale, "shape": shape}, 1e-4)


@pytest.mark.parametrize("columns", [["time", "failed", "mode"], ["time", "mode"]])
def test_each_mode_has_the_others_as_survivals(columns):
    fits = fmt.fit(TABLE[columns], modes="mode", laws="weibull")
    assert {fit.group: fit.parameters for fit in fits} == {m: by_scipy(TIME, m == MODE) for m in ("seal", "shaft")}
    assert any("--modes" in note for note in fmt.fit(TABLE, laws="weibull").notes)


def test_where_chooses_rows():
    (fit,) = fmt.fit(TABLE, where="site=north", laws="weibull")
    assert fit.parameters == by_scipy(TIME[::2], MODE[::2] != "none")
    assert fmt.fit(TABLE, where={"site": ["North", "South"]}, laws="weibull")[0].parameters == by_scipy(TIME, TIME < 45)
    with pytest.raises(fmt.ModelError, match='no row is left with "East"; it has "North"'):
        fmt.fit(TABLE, where="site=East")


def test_synonyms_need_no_flag_and_dates_go_before_them():
    for title, unit in (("Age", None), ("Hours", "hours"), ("Operating hours", "hours")):
        fits = fmt.fit(pandas.DataFrame({title: TIME, "Status": np.where(TIME < 45, "F", "S")}), laws="weibull")
        assert (fits.timeunit, fits[0].parameters) == (unit, by_scipy(TIME, TIME < 45))
    dated = pandas.DataFrame({"installed": ["2020-01-01"], "removed": ["2020-12-31"], "age": [7]})
    assert fmt.fit(dated)[0].parameters == exactly({"mean": 1})


def test_minimal_repair_is_the_power_law_process():
    rng = np.random.default_rng(1)
    ages = [2 * np.cumsum(rng.exponential(size=60)) ** (1 / 1.7) for _ in range(6)]
    rows = [(f"U{unit}", age, 1) for unit, some in enumerate(ages) for age in some if age < 10]
    table = pandas.DataFrame(rows + [(f"U{unit}", 10, 0) for unit in range(6)], columns=["asset", "time", "failed"])
    shape = len(rows) / sum(math.log(10 / age) for _, age, _ in rows)
    (fit,) = fmt.fit(table.sample(frac=1, random_state=1), repair="minimal", laws="weibull")
    assert fit.parameters == exactly({"shape": shape, "scale": 10 * (6 / len(rows)) ** (1 / shape)}, 1e-5)
    assert any("--repair minimal" in note for note in fmt.fit(table, laws="weibull").notes)


def test_a_given_shape():
    (fit,) = fmt.fit(TABLE[["time", "failed"]], shape=2.5, name="A", uncertain=True)
    scale = ((TIME**2.5).sum() / (TIME < 45).sum()) ** 0.4
    assert fit.parameters == exactly({"scale": scale, "shape": 2.5}, 1e-5)
    assert value("toplevel A;" + fit.statement, "reliability", scale) == exactly(1 / math.e, 1e-4)
    none = fmt.fit(pandas.DataFrame({"time": [3, 4], "failed": [0, 0]}), shape=2)
    assert f"above {5 / math.sqrt(math.log(20)):.4g}" in none.notes[-1]


def test_a_location():
    times = 20 + 10 * np.random.default_rng(2).weibull(2.5, 200)
    (fit,) = fmt.fit(pandas.DataFrame({"time": times}), laws="weibull3", name="A")
    shape, location, scale = stats.weibull_min.fit(times, 2.5, loc=19, scale=10)
    assert fit.parameters == exactly({"scale": scale, "shape": shape, "location": location}, 1e-3)
    assert all(fit.low[k] < v < fit.high[k] for k, v in {"scale": 10, "shape": 2.5, "location": 20}.items())
    assert value("toplevel A;" + fit.statement, "reliability", location + scale) == exactly(1 / math.e, 1e-3)
    early = fmt.fit(pandas.DataFrame({"time": 5 + np.random.default_rng(2).weibull(0.5, 60)}), laws="weibull3")
    assert not early and "no maximum" in " ".join(early.notes)


def test_the_limits_at_a_time_are_those_of_the_profile():
    (fit,) = fmt.fit(TABLE[["time", "failed"]], laws="weibull", time=8)
    failed = TIME < 45

    def drop(age, chance):
        def loss(shape):
            law = stats.weibull_min(shape, scale=age / (-math.log1p(-chance)) ** (1 / shape))
            return -law.logpdf(TIME[failed]).sum() - law.logsf(TIME[~failed]).sum()

        return optimize.minimize_scalar(loss, bounds=(0.3, 9)).fun + fit.loglikelihood

    for side in ("low", "high"):
        assert (drop(8, fit.unreliability[side]), drop(fit.b10[side], 0.1)) == pytest.approx((1.92, 1.92), abs=0.01)
    assert drop(8, fit.unreliability["value"]) == pytest.approx(0, abs=1e-6)
    assert pickle.loads(pickle.dumps(fit)) == fit
    assert len(fmt.plot_fit(fmt.fit(TABLE[["time", "failed"]], laws="weibull")).axes[0].collections) == 1


def surveys(stays, assets):
    rng = np.random.default_rng(3)
    for asset in range(assets):
        reached = np.cumsum(rng.exponential(stays)) - rng.uniform(0, 6)
        for time in np.cumsum(rng.integers(1, 4, 5)).tolist():
            yield f"D{asset}", time, 1 + int((reached < time).sum())


def test_grades():
    rows = list(surveys([3, 9, 4], 150))
    pairs = [(a, b) for a, b in pairwise(rows) if a[0] == b[0]]

    def loglikelihood(stays):
        generator = np.diag([*(-1 / np.array(stays)), 0]) + np.diag(1 / np.array(stays), 1)
        moves = {gap: linalg.expm(generator * gap) for gap in (1, 2, 3)}
        return sum(math.log(moves[b[1] - a[1]][a[2] - 1, b[2] - 1]) for a, b in pairs)

    mended = [("M", 0, 3), ("M", 1, 1)]
    table = pandas.DataFrame(rows + mended, columns=["asset", "time", "grade"])
    (fit,) = fmt.fit(table, laws="levels", name="A")
    best = optimize.minimize(lambda x: -loglikelihood(np.exp(x)), [1, 2, 1], method="Nelder-Mead", tol=1e-7)
    assert (fit.parameters["sojourn"], fit.loglikelihood) == (exactly(np.exp(best.x), 1e-4), exactly(-best.fun))
    assert all(low < t < high for low, t, high in zip(fit.low["sojourn"], [3, 9, 4], fit.high["sojourn"], strict=True))
    assert value("toplevel A;" + fit.statement, "mttf") == exactly(sum(fit.parameters["sojourn"]))
    dated = table.assign(time=pandas.Timestamp("2001-03-13") + table.time * pandas.Timedelta(days=365))
    lettered = dated.rename(columns={"time": "date"}).assign(grade=[" ABCD"[grade] for grade in table.grade])
    assert fmt.fit(lettered, laws="levels")[0].parameters["sojourn"] == exactly(fit.parameters["sojourn"], 1e-5)
    (unsettled,) = fmt.fit(table[table.grade != 2].head(12), laws="levels")
    assert (unsettled.statement, unsettled.caution) == ("", "undetermined")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--repair minimal", 'no column "asset"'),
        ("--repair perfect", "minimal"),
        ("--modes kind", 'no column "kind"'),
        ("--where site", "HEADER=VALUE"),
        ("--shape 0", "shape must be"),
        ("--shape 2 --law gamma", "only to the law weibull"),
        ("--time 5y", "--timeunit"),
        ("--time -1", "above 0"),
        ("--law levels", "grade"),
        ("--law levels,weibull", "another law"),
    ],
)
def test_errors(flags, cause, tmp_path):
    TABLE.to_csv(tmp_path / "r.csv", index=False)
    done = run("fit", tmp_path / "r.csv", *flags.split())
    assert (done.returncode, cause in done.stderr) == (2, True), done.stderr
