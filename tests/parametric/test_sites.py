"""Planning a site: compiling once, paired differences, races, and plans that owe their gain to the horizon."""

import itertools
import math
import random
from fractions import Fraction

import numpy as np
import oracle
import pytest
from random_trees import practised_model, supplied_model
from support import MODELS, ROOT, exactly, few_of, quietly, run, run_json, share_and_whole, value

import fmt_storm_plugin as fmt
from fmt_storm_plugin.engines.simulate.layout import lay_out
from fmt_storm_plugin.parametric.solves.inputs import inputs_of, with_factors
from fmt_storm_plugin.parametric.solves.study import Study
from fmt_storm_plugin.semantics.compiling import compile_model
from fmt_storm_plugin.semantics.open_model import OpenModel, bind

HARD = ROOT / "tests" / "data" / "hard"
AGE = """timing fixed; horizon 20; param T=5; toplevel A; A scale=12 shape=3;
Mend repair keep=1 cost=1000; Call alarm do=Mend; Renew replace cost=300; Due periodic every=T do=Renew when=always;"""


def small_site(kinds=3):
    """Pairs of pumps that share two fitters, and for the first kind a stock."""
    text = "timeunit years; timing fixed; horizon 8; crew Mech size=2; param S=1; stock Kit size=S lead=8w holding=900;"
    for kind in range(kinds):
        text += f"""param T{kind}=4; template P{kind} age=0; toplevel W; W scale={2 + kind} shape=3 age=age;
            Mend repair duration=lognormal(median=4d, factor=2) cost=6000 crew=Mech {"uses=Kit" * (kind == 0)};
            Call alarm do=Mend; Renew replace cost=1500 crew=Mech duration=1d stops=yes;
            Due periodic every=T{kind} first=1 when=always reset=yes do=Renew; end;
            A{kind} use P{kind} age=0.3; B{kind} use P{kind}; G{kind} and A{kind} B{kind};"""
    gates = " ".join(f"G{kind}" for kind in range(kinds))
    return text + f"toplevel Site; Site or {gates}; costs downtime=900/day {gates};"


@pytest.mark.parametrize("seed", few_of(range(40), 6))
def test_filling_numbers_in_equals_compiling(seed):
    rng = random.Random(seed)
    model = supplied_model(seed, "fixed") if seed % 2 else practised_model(seed, "mixed")
    written = quietly(small_site(2) if seed == 0 else oracle.text(model))
    tree, names = with_factors(written, inputs_of(written))
    compiled_once, filled = OpenModel(tree, None), 0
    for _ in range(12):
        factors = [Fraction(n, 8) for n in (0, 3, 6, 6, 7, 7, 9, 80)]
        point = dict.fromkeys(names, Fraction(7, 8)) | {name: rng.choice(factors) for name in rng.sample(names, 2)}
        try:
            expected = compile_model(bind(tree, point))
        except fmt.ModelError as error:
            with pytest.raises(fmt.ModelError) as caught:
                compiled_once.at(point)
            assert str(caught.value) == str(error)
            continue
        found = compiled_once.at(point)
        filled += type(found) is not type(expected)
        assert (found.system, found.system.features) == (expected.system, expected.system.features)
        new, old = (
            lay_out(each.reduced(keep_costs=True, keep_stops=True), [Fraction(3)]) for each in (found, expected)
        )
        assert np.array_equal(new.prices, old.prices) and np.array_equal(new.events["rate"], old.events["rate"])
        timed = old.checks["period"] >= 0
        assert np.array_equal(*(each.delays[each.checks["period"][timed]]["low"] for each in (new, old)))
    assert filled or seed, "the site itself must be filled in"


def test_a_sweep_that_fills_numbers_in_simulates_what_analyze_does():
    tree = quietly(small_site(2))
    rows = fmt.sweep(tree, metrics="cost", choices={"T0": [1, "1.5", "never", 3], "S": [0, 2]}, runs=200).rows
    for row in rows:
        assert row["cost"] == exactly(value(tree.bind(T0=row["T0"], S=row["S"]), "cost", 8, runs=200), 1e-12)


@share_and_whole("seeds", (60,), (200,))
def test_paired_intervals_hold_a_known_difference(seeds):
    tree = quietly(AGE + "strategy Now T=5; strategy Later T=5.5;")
    truth = value(tree.bind(T=5.5), "cost", 20) - value(tree, "cost", 20)
    held, shares = [], []
    for seed in range(seeds):
        found = fmt.compare(tree, times=20, metrics="cost", engine="simulate", runs=2000, seed=seed)
        (row,) = found.differences.rows
        assert row["value"] == exactly(found[1].value - found[0].value)
        held.append(row["low"] <= truth <= row["high"])
        shares.append((row["high"] - row["low"]) / (found[0].high - found[0].low))
    print(sum(held), "of", seeds)
    assert abs(np.mean(held) - 0.95) <= 3 * math.sqrt(0.95 * 0.05 / seeds)
    assert np.median(shares) < 0.7


def test_compare_tells_near_plans_apart_and_says_where_it_cannot(tmp_path):
    strategies = 'strategy Now T2=4; strategy Sooner T2=3.7; strategy Same T2="4.0000001";'.replace('"', "")
    (model := tmp_path / "site.dft").write_text(small_site() + strategies)
    asked = ["compare", model, "--metrics", "cost", "--time", 8, "--runs", 1500]
    found = run_json(*asked, "--against", "Sooner")
    now, sooner, _ = found["results"]
    (gap, _) = found["differences"]
    assert (gap["strategy"], gap["against"], gap["low"] > 0, now["low"] < sooner["high"]) == (
        "Now",
        "Sooner",
        True,
        True,
    )
    assert found["best"][0]["strategy"] == "Sooner"
    assert "Same and Now can't be told apart in cost" in run(*asked).stdout
    assert 'unknown strategy "Soner"' in run(*asked, "--against", "Soner").stderr


def test_exact_differences_are_single_numbers():
    found = fmt.compare(fmt.load(MODELS / "pump.dft"), times=3, metrics="cost")
    for row in found.differences.rows:
        gap = found.value("cost", strategy=row["strategy"]) - found[0].value
        assert (row["low"], row["value"], row["high"]) == exactly((gap, gap, gap))


@pytest.mark.slow
@pytest.mark.parametrize("require", [(), "availability>=0.9994"])
def test_the_race_finds_the_best_of_a_coupled_site(require):
    tree = quietly(small_site(2))
    steps = [Fraction(n, 2) for n in range(1, 9)]
    ranges = {"T0": (0.5, 4), "T1": (0.5, 4), "S": (0, 2)}
    plan = fmt.synthesize(tree, minimize="cost", require=require, ranges=ranges, step=0.5)
    assert "raced" in plan.notes[0] and plan.feasible
    low, high = plan.gain_interval
    assert 0 < low < plan.gain < high < low + 0.05 and plan.results[0].seed == plan.baseline[0].seed != 1
    fresh = {"metrics": "cost,availability", "runs": 2000, "seed": 99}
    (found,) = fmt.sweep(tree, choices={name: [each] for name, each in plan.parameters.items()}, **fresh).rows
    every = fmt.sweep(tree, choices={"T0": steps[1:], "T1": steps[1:], "S": [0, 1, 2]}, **fresh).rows
    least = min(row["cost"] for row in every if not require or row["availability"] >= found["availability"])
    assert found["cost"] <= 1.01 * least


def test_assets_are_ranked_by_what_would_go_without_them():
    parts = "".join(f"{n} lambda={rate} mttr=0.1; costs failure=100 {n};" for n, rate in (("A", 1), ("B", 2), ("C", 2)))
    tree = quietly(f"toplevel T; T or A B C; horizon 50; {parts}")
    exact = fmt.importance(tree, assets=True).rows
    assert [(row["asset"], row["cost:best_rank"]) for row in exact][-1] == ("A", 3)
    assert exact[-1]["cost"] == exactly(100 * (50 / 1.1 + (1 - math.exp(-550)) / 121))
    simulated = {row["asset"]: row for row in fmt.importance(tree, assets=True, engine="simulate", runs=2000).rows}
    for row, name in itertools.product(exact, ("cost", "downtime")):
        found = simulated[row["asset"]]
        assert abs(found[name] - row[name]) <= found[f"{name}:high"] - found[f"{name}:low"]
    assert (simulated["B"]["cost:best_rank"], simulated["B"]["cost:worst_rank"]) == (1, 2)


def test_importance_ranks_the_assets_where_it_has_no_exact_method():
    table = fmt.importance(quietly(small_site()), runs=300)
    assert {row["asset"] for row in table.rows[:2]} == {"A0", "B0"}


def test_a_gain_from_the_horizon_is_named_and_not_recommended():
    tree = quietly(AGE)
    plan = fmt.synthesize(tree, minimize="cost", ranges={"T": (4.9, 5.2)}, step=0.01)
    assert (plan.parameters, plan.gain > 0.1, plan.gain_is_from_horizon) == ({"T": 5.01}, True, True)
    assert "only from pushing a job past the horizon" in plan._repr_html_()
    page = fmt.report(quietly(AGE + "strategy Now T=5; strategy Sly T=5.01;"))
    assert "Recommended: no change" in page and "Sly gains only by pushing a job past the horizon" in page
    real = fmt.synthesize(tree.bind(T=2), minimize="cost", ranges={"T": (2, 8)}, step=0.01)
    assert real.gain > 0.3 and not real.gain_is_from_horizon


def separate_parts(seed):
    """Parts under minimal repair, whose cost and reliability have closed forms."""
    rng = random.Random(seed)
    parts = [
        (
            rng.randint(6, 24),
            rng.choice([2, 2.5, 3, 4]),
            rng.choice([500, 1000, 3000]),
            rng.choice([100, 200, 400, 900]),
        )
        for _ in range(rng.randint(3, 6))
    ]
    callout = rng.choice([0, 300, 1000]) if seed % 2 else 0
    text = f"timeunit years; timing fixed; toplevel Top; Top or {' '.join(f'E{n}' for n in range(len(parts)))};"
    text += f"crew Van callout={callout};"
    for n, (scale, shape, broken, planned) in enumerate(parts):
        text += f"""param T{n}=2; E{n} scale={scale} shape={shape}; M{n} repair keep=1 cost={broken} E{n};
            C{n} alarm do=M{n}; R{n} replace cost={planned} crew=Van E{n};
            D{n} periodic every=T{n} do=R{n} when=always;"""
    return text, parts, callout


@pytest.mark.slow
@pytest.mark.parametrize("seed", few_of(range(100), 4))
def test_the_search_equals_full_enumeration(seed):
    text, parts, callout = separate_parts(seed)
    periods = np.arange(1, 11)
    grid = np.array(list(itertools.product(periods, repeat=len(parts))))
    cost, hazard = np.zeros(len(grid)), np.zeros(len(grid))
    for column, (scale, shape, broken, planned) in zip(grid.T, parts, strict=True):
        failures = 20 // column * (column / scale) ** shape + (20 % column / scale) ** shape
        cost += broken * failures + planned * (20 // column)
        hazard += failures
    cost += callout * sum((year % grid == 0).any(axis=1) for year in range(1, 21))
    most = hazard[cost.argmin()] * random.Random(seed).uniform(0.5, 0.9) if seed % 4 >= 2 else math.inf
    most = max(most, 1.01 * hazard.min())
    require = [f"reliability>={math.exp(-most):.12f}"] if most < math.inf else []
    how = {"multiples_of": 1} if seed % 2 else {"step": 1}
    plan = fmt.synthesize(quietly(text), minimize="cost", time=20, require=require, ranges={"T*": (1, 10)}, **how)
    assert plan.feasible and plan.results.value("cost") == exactly(cost[hazard <= most].min(), 5e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "asked", "best"),
    [("rounds", {"multiples_of": "1y"}, 14242.7979), ("six_periods", {"require": "reliability>=0.163"}, 6013.2234)],
)
def test_searches_that_once_stopped_short(name, asked, best):
    plan = fmt.synthesize(fmt.load(HARD / f"{name}.dft"), minimize="cost", time=20, ranges={"T*": "1y:10y"}, **asked)
    assert plan.results.value("cost") == exactly(best)


@pytest.mark.parametrize(
    "work",
    [
        lambda tree: fmt.sweep(tree, metrics="cost", choices={"T": range(1, 9)}),
        lambda tree: fmt.region(tree, require="cost<=2000", choices={"T": range(1, 9)}),
        lambda tree: fmt.pareto(tree, choices={"T": range(1, 9)}),
        lambda tree: fmt.sensitivity(tree, metrics="cost"),
    ],
    ids=["sweep", "region", "pareto", "sensitivity"],
)
def test_a_table_that_is_cut_short_says_how_far_it_got(work, monkeypatch):
    answers = Study.answers

    def stopping(study, *arguments):
        for results in answers(study, *arguments):
            if len(study.solved) == 5:
                raise KeyboardInterrupt
            yield results

    monkeypatch.setattr(Study, "answers", stopping)
    table = work(quietly(AGE))
    assert 0 < len(table.rows) <= 5 and any(note.startswith("stopped by Ctrl-C") for note in table.notes)


def test_a_tolerance_gives_bounds_that_hold():
    tree = quietly(
        "toplevel T; T and A B; A scale=6 shape=2.5; B scale=8 shape=2; M repair each=yes duration=0.3; C alarm do=M;"
    )
    exact, rough = (fmt.analyze(tree, times=10, metrics="unavailability", tolerance=each)[0] for each in (None, 1e-2))
    assert exact.accuracy == "exact"
    assert rough.accuracy == "exact" or rough.low <= exact.value <= rough.high <= 1.02 * rough.low
    loose = fmt.analyze(tree, times=10, metrics="availability,failures", engine="simulate", tolerance=0.1)
    assert "within 10%" in loose[0].method
    with pytest.raises(fmt.CallError, match="must be below 1"):
        fmt.analyze(tree, tolerance=5)


def test_a_reliability_in_series_needs_no_simulation():
    lives = [(6, 2.5), (8, 2), (10, 3), (12, 1.8)]
    parts = "".join(f"E{n} scale={scale} shape={shape};" for n, (scale, shape) in enumerate(lives))
    tree = quietly(
        f"toplevel T; T or E0 E1 E2 E3; {parts} M repair each=yes duration=lognormal(mean=0.1, sd=0.1); C alarm do=M;"
    )
    (row,) = fmt.analyze(tree, times=20, metrics="reliability")
    assert (row.accuracy, row.value) == (
        "exact",
        exactly(math.exp(-sum((20 / scale) ** shape for scale, shape in lives))),
    )
