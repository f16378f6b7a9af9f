"""Ageing without simulation: the two routes against each other, against closed forms, and against long simulations."""

import math
import random
from collections import Counter

import numpy as np
import pytest
from scipy import integrate, stats
from support import assert_equal, exactly, quietly, value

import fmt_storm_plugin as fmt

OVER_TIME = ["unavailability", "failures", "cost"]
LIMITS = ["long-run-unavailability", "long-run-cost"]
MINUTE = 1 / 525_600


def spread(rng, low, high):
    return float(f"{math.exp(rng.uniform(math.log(low), math.log(high))):.3g}")


def life(rng):
    mean, kind = spread(rng, 2, 8), rng.random()
    if kind < 0.7:
        return f"scale={mean} shape={spread(rng, 0.5, 20)}"
    law = rng.choice(["lognormal", "gamma", "normal"])
    return f"life={law}(mean={mean}, sd={mean * rng.choice([0.25, 0.6, 1.3]):.4g})"


def length(rng):
    """From minutes to months."""
    mean = spread(rng, 5 * MINUTE, 0.3) if rng.random() < 0.5 else spread(rng, 0.03, 0.3)
    laws = [
        f"lognormal(mean={mean}, sd={mean}*0.8)",
        f"exponential(mean={mean})",
        f"uniform(low={mean}/2, high={mean}*2)",
    ]
    return rng.choice([mean, mean, *laws, f"triangular(low=0, mode={mean}, high={mean}*3)"])


def maybe(rng, text, chance=0.5):
    return text if rng.random() < chance else ""


def component(rng, name):
    """With a crew of its own, and one of the usual policies."""
    kind = rng.choice(["alarm", "mttr", "age", "block", "warning", "hidden", "keep", "delay"])
    period, crew = rng.choice([0.5, 1, 1.7, 2.5]), f"crew=Crew{name}"
    event = f"{name} {life(rng)} {maybe(rng, 'age=1.5', 0.3)}"
    work = f"duration={length(rng)}"
    mend = f"Mend{name} repair {maybe(rng, work, 0.8)} cost=9 {crew} {name}; Call{name} alarm cost=1 do=Mend{name};"
    renew = f"Renew{name} replace {maybe(rng, f'duration={length(rng)} stops=yes')} cost=2 {crew} {name};"
    due = f"Due{name} periodic every={period} cost=0.1 do=Renew{name} {maybe(rng, 'first=0.3', 0.3)}"
    return {
        "alarm": f"{event}; {mend}",
        "mttr": f"{event} mttr={spread(rng, 5 * MINUTE, 0.3)};",
        "age": f"{event}; {maybe(rng, mend, 0.8)} {renew} {due} when=always reset=yes;",
        "block": f"{event}; {maybe(rng, mend, 0.8)} {renew} {due} {maybe(rng, 'when=always')};",
        "warning": f"{event} pf={rng.choice([0.3, 1])}; {mend} {renew} {due} when=degraded detect=0.7;",
        "hidden": f"{event} {maybe(rng, 'pf=0.6')}; {renew} {due} when=degraded,failed detect=0.8;",
        "keep": f"{event}; {mend.replace('cost=9', f'cost=9 keep={rng.choice([0.3, 0.6])}')}",
        "delay": f"{event}; {mend.replace('cost=9', f'cost=9 delay={length(rng)} success=0.8')}",
    }[kind]


def plant(seed):
    rng = random.Random(seed)
    head = f"timing fixed; costs downtime=50 failure=3 stop=20 {maybe(rng, 'discount=0.1', 0.3)};"
    if seed % 3 == 0:
        return f"{head} toplevel A; {component(rng, 'A')}"
    if seed % 3 == 1:
        return f"{head} toplevel T; T {rng.choice(['or', 'and'])} A B; {component(rng, 'A')} {component(rng, 'B')}"
    second = rng.choice([life(rng), "lambda=0.4", "phases=2 mttf=3"])
    stock = maybe(rng, f"stock S size=1 lead={length(rng)} cost=1 holding=2;", 0.3)
    gate = rng.choice(["and A B", "or A B", "wsp A B", "and A B; Load rdep=2 A B"])
    mend = f"Mend repair each=yes duration={length(rng)} cost=9 {stock and 'uses=S'}; Call alarm do=Mend;"
    return f"{head} toplevel T; T {gate}; A {life(rng)}; B {second} dorm=0.3; {mend} {stock}"


def solved(tree, metrics, engine, tally, timeout):
    try:
        results = fmt.analyze(tree, times=[2.6, 7.5], metrics=metrics, engine=engine, timeout=timeout)
    except fmt.NoAnswerError:
        return tally.update([f"{engine} declines"])
    tally.update([results[0].accuracy])
    return results


def check(seeds, timeout=None):
    """Each answer against a simulation and against every other answer. Gives the count of each outcome."""
    tally = Counter()
    for seed in seeds:
        tree, is_single = quietly(text := plant(seed)), seed % 3 == 0
        engines = [["renewal", "ageing", "independent"], ["independent"], ["ageing"]][seed % 3]
        for metrics in (OVER_TIME, ["unreliability"], *[LIMITS, ["mttf"], ["point-unavailability"]] * is_single):
            answers = list(filter(None, (solved(tree, metrics, engine, tally, timeout) for engine in engines)))
            tally["answered" if answers else "unanswered"] += 1
            for row, other in (pair for each in answers[1:] for pair in zip(answers[0], each, strict=True)):
                allowed = sum(np.ptp(each._interval) for each in (row, other)) + 2e-6 * row.value
                assert abs(row.value - other.value) <= allowed, (seed, text, row, other)
            for row in answers[0] if answers and metrics != ["mttf"] else ():
                if row.time or "discount" not in text:
                    assert_simulated(tree, row, (seed, text))
    return tally


def assert_simulated(tree, row, where):
    """Within five standard errors. What happens in fewer than 1 of 10,000 runs tells a simulation too little."""
    if row.time is None:
        metric, times = row.metric.removeprefix("long-run-"), [170, 1870]  # whole cycles of every calendar
        early, late = fmt.analyze(tree, times=times, metrics=metric, engine="simulate", runs=500)
        totals = [each.value * (each.time if metric != "cost" else 1) for each in (early, late)]
        width = (late.high - late.low) / (1 if metric != "cost" else 1700)
        assert abs(row.value - (totals[1] - totals[0]) / 1700) <= 1.5 * width + 3e-3 * row.value, (*where, row)
    elif row.value > 1e-4:
        (other,) = fmt.analyze(tree, times=row.time, metrics=row.metric, engine="simulate", runs=100_000)
        assert abs(row.value - other.value) <= 1.3 * (other.high - other.low) + 1e-6 * row.value, (*where, row, other)


@pytest.mark.slow
def test_random_plants():
    """These take seconds, so no time limit decides what is answered."""
    tally = check([0, 5, 6, 7])
    assert tally["exact"] > 3 * tally["approximate"] and tally["answered"] > 3 * tally["unanswered"], tally


@pytest.mark.long
def test_many_random_plants():
    tally = check(range(60), timeout=20)
    print(tally)
    assert tally["exact"] > 3 * tally["approximate"] and tally["answered"] > 4 * tally["unanswered"], tally


@pytest.mark.parametrize("engine", ["renewal", "ageing"])
@pytest.mark.parametrize(("shape", "repair"), [(0.5, 0.3), (2.5, MINUTE), (20, 0.1)])
def test_the_long_run_needs_only_the_means(engine, shape, repair):
    model = (
        f"toplevel A; A scale=4 shape={shape}; M repair duration=lognormal(mean={repair}, sd={repair}); C alarm do=M;"
    )
    mean = 4 * math.gamma(1 + 1 / shape)
    assert value(model, "long-run-unavailability", engine=engine) == exactly(repair / (mean + repair))


@pytest.mark.parametrize("engine", ["renewal", "ageing"])
def test_a_probability_of_1e_12_keeps_its_digits(engine):
    """A second failure is as rare again, so it is down just if it failed within the last repair time."""
    model = "timing fixed; toplevel A; A scale=1e5 shape=2.5; M repair duration=0.1; C alarm do=M;"
    (row,) = fmt.analyze(quietly(model), times=2, metrics="unavailability", engine=engine)
    assert (row.value, row.accuracy) == (exactly((2**3.5 - 1.9**3.5) / 3.5 / 1e5**2.5 / 2), "exact")


@pytest.mark.parametrize(
    ("duration", "transform"),
    [
        ("10", math.exp(-0.2)),
        ("uniform(low=2, high=30)", (math.exp(-0.04) - math.exp(-0.6)) / 0.56),
        ("triangular(low=2, mode=5, high=30)", stats.triang(3 / 28, 2, 28).expect(lambda x: np.exp(-0.02 * x))),
        ("weibull(scale=8, shape=0.6)", stats.weibull_min(0.6, scale=8).expect(lambda x: np.exp(-0.02 * x))),
    ],
)
def test_gavers_pair_with_one_fitter(duration, transform):
    model = f"""timing fixed; toplevel P; P and A B; A lambda=0.02; B lambda=0.02;
    M repair each=yes duration={duration}; C alarm do=M;"""
    (row,) = fmt.analyze(quietly(model), metrics="mttf")
    assert (row.engine, row.accuracy) == ("ageing", "exact")
    assert row.value == exactly((3 - 2 * transform) / (0.04 * (1 - transform)))


def test_palms_theorem_for_a_stock_with_a_fixed_lead():
    """With a stock that never runs out, the orders under way are as many as the failures in a lead time."""
    model = (
        """timing fixed; toplevel A; A lambda=0.01; M repair uses=S; C alarm do=M; stock S size=3 lead=1 holding=1;"""
    )
    assert value(model, "long-run-cost", engine="ageing") == exactly(3 - 0.01)


def test_age_replacement_that_takes_time():
    model = """timing fixed; toplevel A; A scale=4 shape=2.5; M repair duration=0.2 cost=9; C alarm do=M;
    R replace duration=0.05 stops=yes cost=2; D periodic every=2 do=R when=always reset=yes;"""
    law = stats.weibull_min(2.5, scale=4)
    down = 0.2 * law.cdf(2) + 0.05 * law.sf(2)
    cycle = integrate.quad(law.sf, 0, 2)[0] + down
    assert value(model, "long-run-unavailability") == exactly(down / cycle)
    assert value(model, "long-run-cost") == exactly((9 * law.cdf(2) + 2 * law.sf(2)) / cycle)


def test_minimal_repair_beside_another_component():
    model = "toplevel T; T or A B; A scale=2 shape=3; B lambda=0.5 mttr=0.5; M repair keep=1 A; C alarm do=M;"

    def rate(time):
        return (0.8 + 0.2 * math.exp(-2.5 * time)) * (0.5 + 3 * time**2 / 8)

    assert value(model, "failures", 4, engine="independent") == exactly(integrate.quad(rate, 0, 4)[0])


def pairs(count, timing):
    rng, lines = random.Random(1), [f"timing {timing}; toplevel T; T or", *(f"P{n}" for n in range(count)), ";"]
    for n in range(count):
        lines.append(f"P{n} and A{n} B{n};")
        for name in (f"A{n}", f"B{n}"):
            lines.append(f"{name} phases=2 mttf={rng.uniform(5, 30):.3f} mttr={spread(rng, 1e-4, 0.2)};")
            lines.append(
                f"R{name} replace cost={rng.randint(1, 9)} {name}; I{name} inspection every=1 cost=1 do=R{name};"
            )
    return quietly(" ".join([*lines, "costs downtime=100;"]))


@pytest.mark.slow
@pytest.mark.parametrize("timing", ["fixed", "erlang2"])
def test_a_batch_gives_what_its_groups_give_one_by_one(timing, monkeypatch):
    asked = {
        "times": [1, 3.5],
        "metrics": [*OVER_TIME, *LIMITS, "reliability", "point-unavailability"],
        "engine": "independent",
    }
    batch = fmt.analyze(tree := pairs(17, timing), **asked)
    monkeypatch.setattr("fmt_storm_plugin.engines.independent.batches._FEWEST", 1000)
    alone = fmt.analyze(tree, **asked)
    assert ("finer grids" in batch[0].method, "finer grids" in alone[0].method) == (True, False)
    assert_equal(batch, alone)


@pytest.mark.parametrize("timing", ["fixed", "erlang2"])
def test_the_mean_time_splits_over_parts_in_series(timing):
    tree = quietly(fmt.export(pairs(2, timing), "galileo").replace("mttr=", "mttr=300*"))
    assert value(tree, "mttf", engine="independent") == exactly(value(tree, "mttf", engine="tensor"))


@pytest.mark.parametrize("seed", range(6))
def test_the_call_outs_of_rounds_are_counted_by_the_calendar(seed, monkeypatch):
    rng, discount = random.Random(seed), "costs discount=0.2;" * (seed % 2)
    lines = [f"timing fixed; toplevel T; T or A0 A1 A2; crew Van callout=30 rate=9; {discount}"]
    for n in range(3):
        first = rng.choice(["", "first=0", "first=0.25", "first=1.5"])
        lines.append(f"A{n} phases=2 mttf={3 + n}; R{n} replace cost=1 cost_each=2 only=worn crew=Van A{n};")
        lines.append(f"D{n} periodic every={rng.choice([0.5, 0.75, 1, 1.5])} {first} when=always do=R{n};")
    asked = {"times": [1.5, 4.1], "metrics": ["cost", "long-run-cost"]}
    whole = fmt.analyze(tree := quietly(" ".join(lines)), engine="tensor", **asked)
    monkeypatch.setattr("fmt_storm_plugin.common.limits.STATES", 10)  # so the three can't be solved together
    assert_equal(fmt.analyze(tree, engine="independent", **asked), whole)


def test_equations_that_would_fill_the_memory_are_declined():
    """Their factors would take over 18 GB."""
    with pytest.raises(fmt.NoAnswerError, match="too much memory"):
        fmt.analyze(quietly(plant(8)), times=7.5, metrics="unavailability", engine="ageing")


def test_two_levels_never_take_the_same_steps():
    """Levels 4 and 5 then agree on 9.9993 for the two jobs."""
    model = """timing fixed; toplevel A; A scale=2 shape=3;
    R replace cost=5 duration=uniform(low=0.25, high=0.5); D periodic every=1 do=R when=always;"""
    (row,) = fmt.analyze(quietly(model), times=3, metrics="cost", engine="independent")
    assert row.value == exactly(10) if row.accuracy == "exact" else row.low <= 10 <= row.high


@pytest.mark.parametrize(
    ("model", "metric", "truth"),
    [
        ("T or A B; A scale=2 shape=3; B lambda=1 mttr=1;", "long-run-availability", 0),
        (
            "T and A B; A lambda=1e-6 mttr=1 level=1; B lambda=1e-6 mttr=1 level=1;",
            LIMITS[0],
            1.000001**-2 / 1e12,
        ),
    ],
)
def test_the_long_run_keeps_nothing_of_the_start(model, metric, truth):
    assert value(f"toplevel T; {model}", metric, engine="ageing") == exactly(truth)


@pytest.mark.parametrize(("shape", "time"), [(3.4, 1.77), (5, 3)])
def test_the_end_of_a_clocks_cells_is_not_felt(shape, time):
    (row,) = fmt.analyze(
        quietly(f"toplevel A; A scale=4 shape={shape};"), times=time, metrics="unreliability", engine="ageing"
    )
    assert (row.value, row.accuracy) == (exactly(-math.expm1(-((time / 4) ** shape))), "exact")
