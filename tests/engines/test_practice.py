"""The forms of maintenance in practice, mixed at random, between the engines and against a second solver."""

import math
import re
from collections import Counter

import oracle
import pytest
from random_trees import FORMS, forms_in, maintained_tree, practised_model, widened
from support import (
    EVERY_METRIC,
    EVERY_TIMED,
    TIMED,
    assert_covered,
    assert_equal,
    assert_error_at,
    exactly,
    quietly,
    share_and_whole,
    value,
)

import fmt_storm_plugin as fmt


def answers_per_form(timing, seeds, compare):
    """`compare` gets each model with tensor's results. Refusals count for no form."""
    counts = Counter()
    for seed in seeds:
        model = practised_model(seed, timing)
        try:
            tree = quietly(oracle.text(model))
            compare(model, tree, fmt.analyze(tree, times=[0, 3], metrics=EVERY_METRIC, engine="tensor"))
        except (fmt.NoAnswerError, oracle.TooLargeError):
            continue
        counts.update(forms_in(model))
    return {form: counts[form] for form in FORMS}


@share_and_whole("seeds each", (12, 0), (80, 8))
def test_tensor_and_storm(seeds, each):
    def compare(_, tree, exact):
        assert_equal(fmt.analyze(tree, times=[0, 3], metrics=EVERY_METRIC, engine="storm"), exact)

    counts = answers_per_form("erlang", range(seeds), compare).values()
    assert min(counts) >= each and sum(counts) >= seeds


@share_and_whole("seeds each", (8, 0), (70, 5))
@pytest.mark.parametrize("timing", ["erlang", "fixed", "mixed"])
def test_tensor_and_the_simulator(seeds, each, timing):
    def compare(_, tree, exact):
        simulated = fmt.analyze(tree, times=[0, 3], metrics=EVERY_TIMED, engine="simulate", runs=20_000)
        assert_covered(simulated, exact[: len(simulated)])
        estimate, other = simulated.get("cost", 3), exact.get("cost", 3)
        assert estimate.parts == pytest.approx(other.parts, abs=2 * (estimate.high - estimate.low))

    counts = answers_per_form(timing, range(seeds), compare).values()
    assert min(counts) >= each and sum(counts) >= seeds


@share_and_whole("seeds each", (5, 0), (60, 2))
@pytest.mark.parametrize("timing", ["erlang", "fixed", "mixed"])
def test_tensor_and_a_solver_that_shares_no_code(seeds, each, timing):
    def compare(model, _, exact):
        truth = oracle.solve(model, 3, most_states=45)
        assert exact.get("cost", 3).parts == pytest.approx(
            dict.fromkeys(exact.get("cost", 3).parts, 0) | {k: v for k, v in truth["parts"].items() if v}
        )
        assert {metric: exact.value(metric, 3) for metric in EVERY_METRIC} == exactly(
            {m: truth[m] for m in EVERY_METRIC}
        )

    counts = answers_per_form(timing, range(seeds), compare).values()
    assert min(counts) >= each and sum(counts) >= seeds


@share_and_whole("seeds least", (5, 3), (40, 25))
def test_wide_trees_with_ageing_events(seeds, least):
    """A Weibull event of shape 1 is exponential, whatever is done to its age."""
    answers = 0
    for seed in range(seeds):
        exponential, ageing = widened(
            maintained_tree(seed, dynamic=("spare",) if seed % 2 else (), timings=("erlang1", "fixed")), seed
        )
        try:
            exact = fmt.analyze(quietly(exponential), times=4, metrics=TIMED, engine="tensor")
        except fmt.NoAnswerError as error:
            assert "random moment" in str(error)
            continue
        assert_covered(fmt.analyze(quietly(ageing), times=4, metrics=TIMED, engine="simulate", runs=20_000), exact)
        answers += 1
    assert answers >= least


def simulated(model, metric, time=1):
    return fmt.analyze(quietly(model), times=time, metrics=metric, engine="simulate", runs=100_000)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "hazard"),
    [
        pytest.param("W scale=2 shape=3; X prob=1; D rdep=2 X W;", 1, id="an rdep doubles the speed of ageing"),
        pytest.param("W scale=2 shape=3 age=1;", 7 / 8, id="given its age"),
        pytest.param("W scale=1 shape=2; C clean keep=0.5; P periodic every=0.5 do=C;", 1 / 4 + 1 / 2, id="keep"),
        pytest.param(
            "W mean=0 stddev=0.5 age=2;",
            math.log(math.erfc(2**0.5 * math.log(2)) / math.erfc(2**0.5 * math.log(3))),
            id="log-normal",
        ),
    ],
)
def test_ageing(model, hazard):
    (row,) = simulated(f"timing fixed; toplevel W; {model}", "reliability")
    assert abs(row.value - math.exp(-hazard)) < row.high - row.low


@pytest.mark.slow
def test_a_dormant_spare_ages_slowly():
    (row,) = simulated("toplevel T; T or G W; G wsp A W; A lambda=0; W scale=1 shape=2 dorm=0.5 mttr=1;", "reliability")
    assert abs(row.value - math.exp(-1 / 4)) < row.high - row.low


def test_a_repair_of_an_ageing_event_starts_only_on_failure():
    model = "timing fixed; toplevel W; W rate=1e9 shape=2; R repair cost=1; P periodic every=1 do=R;"
    assert value(model, "cost", 3, runs=100, engine="simulate") == 0
    assert value(model, "cost", 3) == exactly(9e-18)


@share_and_whole("seeds most_missed", (10, 2), (150, 10))
@pytest.mark.parametrize("metric", ["mttf", "long-run-unavailability", "long-run-cost"])
@pytest.mark.parametrize("discount", ["", "discount=0.2"])
def test_intervals_of_the_long_run_cover(seeds, most_missed, metric, discount):
    tree = quietly(
        "timing fixed; toplevel T; T and A B; A phases=2 mttf=2; B lambda=1 mttr=0.5;"
        f"R replace duration=0.1 cost=5 A; I inspection every=1 do=R when=worn; costs downtime=40 {discount};"
    )
    truth = value(tree, metric, engine="tensor")
    rows = [fmt.analyze(tree, metrics=metric, engine="simulate", runs=1000, seed=seed)[0] for seed in range(seeds)]
    assert sum(not row.low <= truth <= row.high for row in rows) <= most_missed
    assert max(row.high - row.low for row in rows) < 0.2 * truth


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "metric", "reason"),
    [
        ("W scale=1 shape=2; R repair keep=1 cost=1; C alarm do=R;", "long-run-cost", "no steady state"),
        ("W lambda=1 prob=0.5;", "mttf", "may be infinite"),
    ],
)
def test_the_simulator_says_where_there_is_no_limit(model, metric, reason):
    with pytest.raises(fmt.NoAnswerError, match=reason):
        value(f"toplevel W; {model}", metric, engine="simulate")


def test_exact_functions_take_the_new_forms():
    tree = quietly(
        "param p=0.9; param r=0.1; timing erlang1; toplevel A; A lambda=1;"
        "R repair duration=0.5 success=p cost=3; C alarm do=R; costs downtime=10 discount=r;"
    )
    down = fmt.function(tree, "long-run-unavailability", ranges={"p": (0.5, 0.9)}, exact=True)
    assert down(p=0.8) == exactly(1 / (1 + 2 * 0.8))
    cost = fmt.function(tree, "long-run-cost", ranges={"r": (0.01, 0.2)}, exact=True)
    assert cost(r=0.05) == exactly(16 / (1 + 1.8 + 0.05))


def test_the_builder_has_every_form():
    built = (
        fmt.TreeBuilder()
        .gate("T", "and", "A", "B")
        .event("A", lambda_=1)
        .event("B", lambda_=1)
        .ccf("G", 0.1, "A", "B")
        .crew("X", size="unlimited")
        .action("R", "repair", each=True, duration=0.5, crew="X")
        .check("C", "alarm", do="R")
        .build("T", timing="erlang1")
    )
    alone, common = 0.9 / 2.9, 0.1 / 2.1
    assert value(built, "long-run-unavailability") == exactly(common + (1 - common) * alone**2)


@pytest.mark.parametrize(
    ("text", "at", "cause"),
    [
        ("R repair success=1.2; C periodic every=1 do=R;", "1.2", "between 0 and 1"),
        ("R repair; C periodic every=1 do=R detect=-1;", "-1", "between 0 and 1"),
        ("crew X size=0;", "0;", "from 1, or unlimited"),
        ("B lambda=2; G ccf beta=0.1 A B;", "B;", "must be alike"),
        ("B phases=2 lambda=1; G ccf beta=0.1 A B;", "B;", "one phase"),
        ("R repair keep=1; C alarm do=R;", "1; C", "has phases"),
        ("R repair success=0.5; C alarm do=R;", "C alarm", "for ever"),
        ("R clean failed=no; C alarm do=R;", "C alarm", "for ever"),
        ("R replace; C alarm do=R when=always;", "C alarm", "for ever"),
        ("R replace; C alarm every=1 do=R;", "every", "unknown attribute"),
        ("R replace; C periodic every=1 first=0 do=R;", "0 do", "fixed timing"),
        ("B lambda=1 level=2;", "2;", "at most"),
        ("B lambda=1 age=2;", "2;", "level="),
        ("B lambda=1 mttr=2 repair=1;", "2 repair", "one of them"),
    ],
)
def test_bad_input_names_its_place(text, at, cause):
    assert_error_at(text, at, cause)


@pytest.mark.parametrize(
    ("text", "caution"),
    [
        ("R replace stops=yes; C alarm do=R;", "takes no time"),
        ("R replace; C periodic every=1 do=R when=always detect=0.5;", "detect= has no effect"),
        ("R repair only=degraded; C periodic every=1 do=R;", "none of its targets"),
        ("crew Fiters size=2; R repair crew=Fitters; C alarm do=R;", 'did you mean "Fitters"'),
        ("costs stop=1;", "no action has stops"),
        ("W scale=1 shape=2 pf=0.1;", "pf= has no effect"),
    ],
)
def test_what_can_have_no_effect(text, caution):
    with pytest.warns(fmt.FmtWarning, match=re.escape(caution)):
        fmt.loads(f"toplevel A; A lambda=1; {text}")


def test_new_keywords_are_still_good_names():
    tree = quietly(
        "param level=2; toplevel alarm; alarm or ccf; ccf lambda=level; crew replace; C periodic every=1 do=crew;"
    )
    assert value(tree, "reliability", 1) == exactly(math.exp(-2))


def test_a_timing_that_nobody_chose_is_pointed_out():
    model = "toplevel A; A lambda=1; R replace; C periodic every=1 do=R;"
    assert "timing fixed" in fmt.analyze(quietly(model)).notes[0]
    assert (
        fmt.analyze(quietly(model), timing="erlang3").notes == fmt.analyze(quietly("timing fixed;" + model)).notes == ()
    )
