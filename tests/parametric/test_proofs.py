"""Proven errors, boxes and bounds: against Storm's own solves, closed forms, and the chain with complex rates."""

import json
import math
import random
import re
from collections import Counter
from dataclasses import replace
from fractions import Fraction

import numpy as np
import oracle
import pytest
from random_trees import maintained_tree, practised_model, supplied_model
from scipy.linalg import expm
from support import MODELS, THREE_PARTS, exactly, few_of, quietly, run, run_json, value

import fmt_storm_plugin as fmt
from fmt_storm_plugin.numerics import chebyshev
from fmt_storm_plugin.numerics.discs import Discs
from fmt_storm_plugin.parametric.proofs import growth, interpolation
from fmt_storm_plugin.parametric.proofs.rates import open_system
from fmt_storm_plugin.parametric.solves.space import space_of

METRICS = ["reliability", "availability", "failures", "cost"]
# What Storm's own values may be off by.
STORM = 1e-7


def with_parameters(seed):
    """A random model in which a period varies, and in most also a rate, a duration or a price."""
    rng = random.Random(seed)
    text = [
        maintained_tree(seed, dynamic=("spare", "renewals"), timings=("erlang1", "erlang2")),
        oracle.text(practised_model(seed, "erlang")),
        oracle.text(supplied_model(seed, "erlang")),
    ][seed % 3]
    ranges = {}
    for name, keyword in (("P", "every"), ("Q", rng.choice(["lambda", "duration", "cost", "lead", "rdep", "none"]))):
        if found := [each for each in re.finditer(rf"\b{keyword}=([0-9./]+)(?=[ ;])", text) if Fraction(each[1])]:
            place = rng.choice(found)
            text = f"param {name} = {place[1]}; {text[: place.start(1)]}{name}{text[place.end(1) :]}"
            ranges[name] = (Fraction(place[1]) * Fraction(2, 3), Fraction(place[1]) * rng.choice([1, 2, 3]))
    return quietly(text), ranges


def by_storm(tree, point, metrics=METRICS, time=3):
    results = fmt.analyze(tree.bind(**point), times=time, metrics=metrics, engine="storm")
    return {metric: results.value(metric) for metric in metrics}


def within(ranges, rng):
    return {name: rng.uniform(*map(float, ends)) for name, ends in ranges.items()}


def misses_of_function(function, truths):
    def allowed(truth):
        return (function.error + STORM) * (1 if function.metric.endswith("ility") else truth)

    pairs = ((function(**point), values[function.metric]) for point, values in truths)
    return [(fitted, truth) for fitted, truth in pairs if abs(fitted - truth) > allowed(truth)]


def misses_of_region(region, truths, metric, least):
    found = []
    for point, values in truths:
        boxes = [b for b in region.boxes if all(low <= point[n] <= high for n, (low, high) in b["ranges"].items())]
        assert boxes, "the boxes leave a gap"
        wrong = "feasible" if values[metric] < least * (1 - STORM) else "infeasible"
        found += [box for box in boxes if box["verdict"] == wrong and abs(values[metric] / least - 1) > STORM]
    return found


def misses_of_bound(bound, truths, least):
    return [v for _, v in truths if v["availability"] >= least and v["cost"] < bound * (1 - STORM)]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::fmt_storm_plugin.FmtWarning")
@pytest.mark.parametrize("seeds", few_of([range(n, n + 3) for n in range(0, 60, 3)], 1), ids=str)
def test_no_point_that_storm_solves_lies_outside_a_proof(seeds):
    tally = Counter()
    for seed in seeds:
        tree, ranges = with_parameters(seed)
        rng = random.Random(seed)
        try:
            asked = {"time": 3, "ranges": ranges, "prove": True}
            functions = fmt.functions(tree, METRICS, tolerance=1e-3, **asked)
            truths = [(point, by_storm(tree, point)) for point in (within(ranges, rng) for _ in range(6))]
        except fmt.FmtError as error:
            tally[str(error)[:50]] += 1
            continue
        tally["proven"] += 1
        for function in functions.values():
            assert (function.proven, function.error <= 1e-3, misses_of_function(function, truths)) == (True, True, [])
        least = float(np.median([values["availability"] for _, values in truths]))
        region = fmt.region(tree, require=f"availability>={least!r}", **asked)
        assert sum(region.shares.values()) == pytest.approx(1)
        assert misses_of_region(region, truths, "availability", least) == []
        plan = fmt.synthesize(tree, minimize="cost", require=f"availability>={least!r}", **asked)
        truths += [(plan.parameters, by_storm(tree, plan.parameters))] * plan.feasible
        assert misses_of_bound(plan.bound, truths, least + STORM * (1 - least)) == []
    print(tally)
    assert tally["proven"] >= 1 + (seeds[0] == 0), tally


@pytest.fixture(scope="module")
def unit():
    tree = quietly(THREE_PARTS + "timing erlang2;")
    points = [{"T_insp": each} for each in np.linspace(0.25, 4, 16).tolist()]
    return tree, [(point, by_storm(tree, point, time=10)) for point in points]


def test_the_checks_fail_when_a_proof_claims_too_much(unit, monkeypatch):
    """With a growth that is far too small, too few points are solved, and the error is understated."""
    tree, truths = unit
    asked = {"ranges": {"T_insp": (0.25, 4)}, "prove": True}
    least = truths[2][1]["availability"] - 1e-6

    def misses():
        function = fmt.function(tree, "reliability", **asked)
        region = fmt.region(tree, require=f"availability>={least!r}", **asked)
        plan = fmt.synthesize(tree, minimize="cost", **asked)
        return [
            len(misses_of_function(function, truths)),
            len(misses_of_region(region, truths, "availability", least)),
            len(misses_of_bound(plan.bound, [*truths, ({}, by_storm(tree, plan.parameters, time=10))], 0)),
        ]

    assert misses() == [0, 0, 0]
    monkeypatch.setattr(growth.Growth, "logarithms", lambda *_: np.full(len(growth.LADDER), -3.0))
    assert all(misses())


def test_a_smaller_error_or_a_higher_bound_would_be_wrong(unit):
    tree, truths = unit
    function = fmt.function(tree, "reliability", ranges={"T_insp": (0.25, 4)}, tolerance=1e-2, prove=True)
    assert not misses_of_function(function, truths)
    assert misses_of_function(replace(function, error=function.error / 100), truths)
    plan = fmt.synthesize(tree, minimize="cost", ranges={"T_insp": (0.25, 4)}, prove=True)
    assert plan.results.value("cost") * 0.997 < plan.bound <= plan.results.value("cost")
    assert plan.bound_gap == pytest.approx(1 - plan.bound / plan.results.value("cost"))


@pytest.mark.parametrize("name", ["T", "L", "F"])
def test_the_growth_bounds_the_chain_with_complex_rates(name):
    """A is mended at each look, and wears F times as fast while B is failed. The states are (A, B, stage)."""
    tree = quietly(
        """timing erlang2; param T = 1; param L = 1; param F = 2; toplevel A; A lambda=L; B lambda=0.3; D rdep=F B A;
        Mend repair cost=7 A; Look inspection every=T when=failed do=Mend cost=2; costs downtime=5 failure=3;"""
    )
    space = space_of(tree, {"T": (0.25, 2), "L": (0.1, 3), "F": (0.5, 4)})
    (axis,) = (each for each in space.axes if each.name == name)
    bounds = growth.Growth(open_system(tree, space, {}, None), space.axes, axis, 4.0)
    sizes = {metric: bounds.logarithms(metric) for metric in METRICS}

    def metrics_at(T, L, F):
        rates = np.zeros((11, 11), complex)
        for state in range(8):
            is_down, other, stage = state >> 2, state >> 1 & 1, state & 1
            wear = 0 if is_down else L * (F if other else 1)
            for target, rate in ((state | 4, wear), (state | 2, 0.3), (state & 2 if stage else state + 1, 2 / T)):
                rates[state, target] += rate
                rates[state, state] -= rate
            rates[state, 8:] = 1 - is_down, wear, 5 * is_down + 3 * wear + stage * 2 / T * (2 + 7 * is_down)
        uptime, failures, cost = expm(4 * rates)[0, 8:]
        return dict(zip(METRICS, [expm(4 * rates[:4, :4])[0].sum(), uptime / 4, failures, cost], strict=True))

    assert metrics_at(1, 1, 2) == pytest.approx({metric: value(tree, metric, 4) for metric in METRICS})
    rng = random.Random(name)
    a, b, c, d = axis.coefficients
    rungs = np.flatnonzero(sizes["cost"] < 60)
    closest = math.inf
    for _ in range(300):
        rung = rng.choice(rungs[-40:])
        u = np.cosh(growth.LADDER[rung] + 1j * rng.uniform(-math.pi, math.pi))
        real = {each.name: float(rng.choice([each.low, each.high])) for each in space.axes}
        for metric, found in metrics_at(**real | {name: (d * u - b) / (a - c * u)}).items():
            closest = min(closest, sizes[metric][rung] - math.log(abs(found)))
    assert 0 <= closest < 8


def test_discs_hold_every_value():
    rng = np.random.default_rng(0)
    one, other = (Discs(rng.normal(size=(2000, 2)) @ [1, 1j], rng.uniform(0, 0.8, 2000)) for _ in range(2))
    x, y = (each.centre + each.radius * np.exp(2j * np.pi * rng.random(2000)) for each in (one, other))
    for discs, values in ((one + other, x + y), (one - other, x - y), (one * other, x * y), (one / other, x / y)):
        assert not (np.abs(values - discs.centre) > discs.radius * (1 + 1e-9)).any()
        assert not (np.abs(np.angle(values)) > discs.widest_angle + 1e-9).any()
    assert (np.isnan((one / other).radius) == (np.abs(other.centre) <= other.radius)).all()


def test_a_series_stays_within_its_extremes():
    rng = np.random.default_rng(1)
    series = rng.normal(size=(5, 3))
    grid = np.polynomial.chebyshev.chebgrid2d(chebyshev.nodes(4), chebyshev.nodes(2), series)
    assert chebyshev.interpolant(grid) == pytest.approx(series)
    boxes = np.sort(rng.uniform(-1, 1, (500, 2, 2)))
    points = boxes[..., 0] + rng.random((500, 2)) * np.diff(boxes)[..., 0]
    values = np.polynomial.chebyshev.chebval2d(*points.T, series)
    low, high = chebyshev.extremes(series, boxes)
    assert ((low <= values) & (values <= high)).all()
    terms = chebyshev.in_powers(series, Fraction(1, 10**12))
    assert sum(float(c) * (points**powers).prod(axis=1) for powers, c in terms.items()) == pytest.approx(values)


PAIR = """timing erlang1; param T = 1; param L = 1e-6; toplevel S; S and A B; A lambda=L; B lambda=L;
R replace cost=1; Look inspection every=T when=failed do=R cost=1;"""


@pytest.mark.parametrize("rate", [1e-6, 0.2])
def test_mttf_by_parameter_lifting(rate):
    """The closed form is (3 L + 1 / T) / (2 L^2)."""
    tree = quietly(PAIR).bind(L=rate)
    least = (3 * rate + 1 / 0.8) / (2 * rate**2)
    region = fmt.region(tree, require=f"mttf>={least!r}", ranges={"T": (0.1, 2)}, prove=True)
    assert [box["verdict"] for box in region.boxes] == ["feasible", "unknown", "infeasible"]
    low, high = region.boxes[1]["ranges"]["T"]
    assert (low < 0.8 < high < low * 1.001, "parameter lifting" in region.notes[0]) == (True, True)
    plan = fmt.synthesize(tree, maximize="mttf", require="cost<=5", time=2, ranges={"T": (0.1, 2)}, prove=True)
    assert plan.results.value("mttf") <= plan.bound < plan.results.value("mttf") * 1.01
    function = fmt.function(tree, "mttf", ranges={"T": (0.1, 2)}, prove=True)
    assert (function.proven, function.kind, function(T=0.8)) == (True, "exact", exactly(least))


@pytest.mark.slow
def test_mttf_in_floats_over_two_periods():
    tree = quietly(THREE_PARTS.replace("phases=3", "phases=9") + "timing erlang3;")
    ranges = {"T_insp": (0.5, 2), "T_clean": (1, 3)}
    rng = random.Random(0)
    truths = [(at, by_storm(tree, at, ["mttf"])) for at in (within(ranges, rng) for _ in range(8))]
    least = float(np.median([values["mttf"] for _, values in truths]))
    region = fmt.region(tree, require=f"mttf>={least!r}", ranges=ranges, prove=True)
    assert (misses_of_region(region, truths, "mttf", least), region.shares["unknown"] < 0.1) == ([], True)
    assert int(re.search(r"on (\d+) states", region.notes[0])[1]) > 300


def test_a_requirement_of_many_nines_keeps_its_digits():
    tree = quietly(PAIR)
    rest = value(tree.bind(T=0.8), "unreliability", 5)
    assert rest < 1e-11
    for need in (f"unreliability<={rest!r}", f"reliability>=1-{rest!r}"):
        region = fmt.region(tree, require=need, time=5, ranges={"T": (0.2, 2)}, prove=True)
        low, high = region.boxes[1]["ranges"]["T"]
        assert low < 0.8 < high < low * 1.001


def test_choices_and_requirements_that_nothing_meets():
    tree = quietly(THREE_PARTS + "timing erlang1;")
    asked = {"ranges": {"T_insp": (0.5, 2)}, "choices": {"T_clean": [1, "never"]}, "prove": True}
    region = fmt.region(tree, require="reliability>=0.999", **asked)
    assert [(box["choices"], box["verdict"], box["share"]) for box in region.boxes] == [
        ({"T_clean": 1}, "infeasible", 0.5),
        ({"T_clean": math.inf}, "infeasible", 0.5),
    ]
    plan = fmt.synthesize(tree, minimize="cost", require="reliability>=0.999", **asked)
    assert (plan.feasible, plan.bound) == (False, math.inf)
    plan = fmt.synthesize(tree, maximize="mttf", choices={"T_clean": [1, 2]}, prove=True)
    assert plan.bound == pytest.approx(plan.results.value("mttf"), rel=3e-6)
    assert plan.bound > plan.results.value("mttf")


def test_the_commands_say_what_is_proven_and_on_what_it_rests(tmp_path):
    call = [MODELS / "pump.dft", "--timing", "erlang1", "--range", "T_insp=6mo:1y"]
    for flags, is_proven, words in (([], False, "measured, not proven"), (["--prove"], True, "solves by tensor")):
        done = run("function", *call, "--metric", "cost", "-o", tmp_path / "f.json", *flags)
        assert (words in done.stdout, "is proven" in done.stdout) == (True, is_proven)
        assert json.loads((tmp_path / "f.json").read_text())["proven"] is is_proven
        assert fmt.load_function(tmp_path / "f.json").proven is is_proven
    need = ["--require", "reliability>=0.6", "--prove"]
    boxes = run_json("region", *call, *need)["boxes"]
    ends = [end for box in boxes for end in box["ranges"]["T_insp"]]
    assert (ends[0], ends[-1], ends[1:-1:2], len(boxes)) == (0.5, 1, ends[2::2], 3)
    assert "Proven over the ranges" in run("region", *call, *need).stdout
    bound = run_json("synthesize", *call, *need, "--minimize", "cost")["bound"]
    printed = re.search(r"cost below ([\d.]+)", run("synthesize", *call, *need, "--minimize", "cost").stdout)
    assert bound - 0.01 < float(printed[1]) <= bound


def test_a_solve_without_a_bound_proves_nothing():
    (row,) = fmt.analyze(quietly(PAIR), metrics="cost")
    with pytest.raises(fmt.NoAnswerError, match="those of decompose are approximate"):
        interpolation._checked_interval(replace(row, engine="decompose", accuracy="approximate"), is_complement=False)


@pytest.mark.parametrize(
    ("old", "new", "metric", "options", "cause"),
    [
        ("erlang1", "fixed", "cost", {}, "needs Erlang timing"),
        ("", "", "long-run-cost", {}, "long-run-cost can't be proven"),
        ("", "", "cost-p90", {}, "cost-p90 can't be proven"),
        ("", "", "cost", {"engine": "simulate", "runs": 9}, "is simulated"),
        ("", "", "cost", {"time": 1e9}, "more than the limit"),
        ("", "", "cost", {"time": 0}, "a time above 0"),
        ("B lambda=L", "B scale=1 shape=2", "cost", {}, "a proof doesn't support lifetimes"),
        ("every=T", "every=1 detect=T", "cost", {}, 'T enters detect= of "Look"'),
        ("every=T", "every=1/(T-0.6)/(T-0.6)", "cost", {}, "a pole"),
        ("B lambda=L", "B lambda=T", "mttf", {}, "linear in T, or all in 1/T"),
    ],
)
def test_what_cannot_be_proven_is_refused_by_name(old, new, metric, options, cause):
    with pytest.raises(fmt.NoAnswerError, match=re.escape(cause)):
        fmt.region(
            quietly(PAIR.replace(old, new)), require=f"{metric}<=1", ranges={"T": (0.2, 0.9)}, prove=True, **options
        )
