"""Laws, stocks, visits and shared spares: against closed forms, and with bad input."""

import math
import re

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad
from support import MODELS, assert_error_at, exactly, quietly, value

import fmt_storm_plugin as fmt

LAWS = {
    "exponential(mean=3)": stats.expon(scale=3),
    "weibull(scale=3, shape=2.5)": stats.weibull_min(2.5, scale=3),
    "gamma(mean=3, sd=2)": stats.gamma(9 / 4, scale=4 / 3),
    "normal(mean=3, sd=2)": stats.truncnorm(-1.5, np.inf, 3, 2),
    "lognormal(mean=3, sd=4)": stats.lognorm(math.sqrt(math.log(25 / 9)), scale=9 / 5),
    "lognormal(median=3, factor=4)": stats.lognorm(math.log(4) / stats.norm.ppf(0.95), scale=3),
    "gompertz(shape=0.1, rate=0.8)": stats.gompertz(0.1, scale=1 / 0.8),
    "uniform(low=0.5, high=6)": stats.uniform(0.5, 5.5),
    "triangular(low=0.5, mode=2, high=7)": stats.triang(1.5 / 6.5, 0.5, 6.5),
    "triangular(low=0, mode=0, high=7)": stats.triang(0, 0, 7),
}


def covers(row, expected):
    return abs(row.value - expected) <= row.high - row.low + 1e-12


@pytest.mark.parametrize("law", LAWS)
def test_an_unmaintained_life_is_exact_from_its_age(law):
    tree, truth = quietly(f"toplevel A; A life={law} age=1;"), LAWS[law]
    found = fmt.analyze(tree, times=[1e-6, 2], metrics="unreliability,availability,mttf,life-p10")
    assert {(row.engine, row.accuracy) for row in found} == {("bdd", "exact")}
    assert found.value("unreliability", 2) == exactly(1 - truth.sf(3) / truth.sf(1))
    assert found.value("unreliability", 1e-6) == exactly(1e-6 * truth.pdf(1 + 5e-7) / truth.sf(1))
    assert found.value("availability", 2) == exactly(quad(truth.sf, 1, 3, points=[2])[0] / 2 / truth.sf(1))
    assert found.value("mttf") == exactly(truth.expect(lambda t: t - 1, lb=1, conditional=True))
    assert found.value("life-p10") == exactly(truth.isf(0.9 * truth.sf(1)) - 1)


def test_a_fixed_life_and_laws_without_spread():
    for law in ("fixed(time=3)", "gamma(mean=3, sd=0)", "uniform(low=3, high=3)", "lognormal(median=3, factor=1)"):
        found = fmt.analyze(
            quietly(f"toplevel A; A life={law};"), times=[2, 3, 4], metrics="reliability,availability,life-p50"
        )
        assert [row.value for row in found] == exactly([1, 0, 0, 1, 1, 0.75, 3])
    with pytest.raises(fmt.NoAnswerError, match="the fixed law"):
        value("toplevel A; A life=fixed(time=3); R repair; C alarm do=R;", "failures", engine="renewal")


@pytest.mark.slow
@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("place", ["duration", "delay", "lead"])
def test_each_time_is_a_fresh_draw(law, place):
    """One event is down at time t until its first repair has ended; it never fails again."""
    job, stock = (f"{place}={law}", "") if place != "lead" else ("uses=S", f"stock S size=0 lead={law};")
    tree = quietly(f"timing erlang7; toplevel A; A lambda=0 level=1; R repair {job}; C alarm do=R; {stock}")
    for row in fmt.analyze(tree, times=[1, 3, 5], metrics="point-unavailability", engine="simulate", runs=20_000):
        assert covers(row, LAWS[law].sf(row.time))


def test_exponential_and_erlang_laws_make_a_markov_chain():
    model = "toplevel A; A life=exponential(mean=8); C alarm do=R;"
    model += "R repair duration=gamma(mean=2, sd=1) delay=exponential(mean=1);"
    (row,) = fmt.analyze(quietly(model), metrics="long-run-unavailability", timing="fixed")
    assert (row.accuracy, row.value) == ("exact", exactly(3 / 11))


@pytest.mark.parametrize("size", [0, 1, 3])
def test_a_base_stock_under_poisson_demand(size):
    """By Palm's theorem the orders under way are Poisson. Here a user that waits makes no demand, but few do."""
    lines = "".join(f"R{n} replace uses=S cost=1; C{n} periodic every=1000 when=always do=R{n};" for n in range(4))
    tree = quietly(f"timing erlang1; toplevel A; A lambda=0; stock S size={size} lead=2 cost=5 holding=7; {lines}")
    under_way = stats.poisson(4 / 1000 * 2)
    held = sum((size - k) * under_way.pmf(k) for k in range(size))
    assert fmt.analyze(tree, metrics="long-run-cost")[0].parts["stock:S"] == exactly(5 * 0.004 + 7 * held, 3e-3)


def test_jobs_of_one_visit_share_a_call_out():
    model = """timing fixed; toplevel A; A lambda=0; crew X callout=100 rate=8;
    First replace duration=0.25 crew=X; Second replace duration=0.25 crew=X; Third replace delay=0.75 crew=X;
    Due periodic every=1 when=always do=First; Also opportunity with=First do=Second when=always;
    Later periodic every=1 when=always do=Third;"""
    for engine in ("tensor", "simulate"):
        found = fmt.analyze(quietly(model), times="2.9", metrics="cost", engine=engine, runs=10, workload=True)
        assert found.value("cost") == exactly(2 * (2 * 100 + 0.5 * 8))
        crew = found.workload.rows[-1]
        assert (crew["callouts"], crew["busy"]) == exactly((4, 1 / 2.9))


@pytest.mark.slow
@pytest.mark.parametrize(("keep", "ages"), [("keep", [0, 0.5, 0.75]), ("keep_new", [0, 0.5, 1])])
def test_both_models_of_imperfect_repair(keep, ages):
    model = f"timing fixed; toplevel W; W scale=2 shape=2; C clean {keep}=0.5; P periodic every=1 do=C;"
    (row,) = fmt.analyze(quietly(model), times=3, metrics="reliability", runs=100_000, engine="simulate")
    assert covers(row, math.exp(-sum((age + 1) ** 2 - age**2 for age in ages) / 4))


@pytest.mark.slow
@pytest.mark.parametrize(("older", "jobs"), [("0.3", 10), ("0.31", 7), ("0.5 when=worn", 30)])
def test_an_opportunity_goes_by_age(older, jobs):
    model = f"""timing fixed; toplevel W; W scale=1e9 shape=2; V lambda=0; A replace V; R replace cost=1 W;
    P periodic every=0.1 when=always do=A; O opportunity with=A do=R older={older};"""
    assert value(model, "cost", 3, runs=10) == exactly(jobs)


def test_the_new_units():
    assert value("timeunit years; toplevel A; A lambda=250fit;", "mttf") == exactly(4e6 / 8760)
    assert value("timeunit min; toplevel A; A mttf=90s;", "mttf") == exactly(1.5)
    with pytest.warns(fmt.FmtWarning, match="is a rate"):
        fmt.loads("timeunit h; toplevel A; A mttf=5fit;")


def test_released_models_keep_their_names():
    tree = quietly("""timeunit h; param s=2; param min=3; param fit=5; param life=1; param stock=1; toplevel stock;
    stock or inhibit opportunity; inhibit lambda=s*min*life*stock; opportunity mttf=1/fit;
    crew inhibit; crew stock size=2; strategy stock life=2; with clean crew=stock;""")
    assert value(tree, "mttf") == exactly(1 / 11)
    assert value("toplevel A; A lambda=1; stock replace; C periodic every=1 do=stock;", "mttf") == exactly(1)


@pytest.mark.parametrize("written", ['"A","B"', "A,B", "A, B", '"A" , "B"', '"A",B'])
def test_lists_of_occasions(written):
    tree = quietly(f"toplevel E; E lambda=1; A repair; B repair; R replace; O opportunity with={written} E do=R;")
    assert (tree.by_name["O"].occasions, tree.by_name["O"].children) == (("A", "B"), ("E",))


def test_every_form_is_written_back_and_built():
    station = fmt.load(MODELS / "station.dft")
    assert fmt.loads(fmt.export(station, "galileo")) == station
    built = (
        fmt.TreeBuilder()
        .gate("T", "inhibit", "A", "B")
        .event("A", life="gamma(mean=3, sd=(1 + 1))")
        .event("B", prob=0.5)
        .stock("S", size=2, reorder=0, lead=1)
        .crew("X", callout=5)
        .action("R", "repair", uses="S", crew="X")
        .action("N", "replace", "A", keep_new=0.5)
        .check("C", "alarm", do="R")
        .check("O", "opportunity", with_=["R"], do="N", older=1)
        .costs("A", downtime=3)
        .build("T")
    )
    assert fmt.loads(fmt.export(built, "galileo")) == built
    assert all(word in fmt.export(built, "dot") for word in ("inhibit", "reorder=0", "supplies", "occasions"))


@pytest.mark.parametrize(
    ("text", "to", "cause"),
    [
        ("A life=gamma(mean=3, sd=2);", "json", "life="),
        ("A life=gamma(mean=3, sd=2);", "openpsa", "life="),
        ("A life=fixed(time=3);", "jani", "fixed law"),
        ("A scale=1 shape=0.001;", "jani", "Weibull law"),
        ("A lambda=1; R repair delay=1 success=0.5; C alarm do=R;", "jani", "success="),
        ("A lambda=1; R repair delay=1; C periodic every=1 do=R;", "openpsa", "delay="),
        ("A lambda=1; R repair duration=fixed(time=1); C periodic every=1 do=R;", "openpsa", "law of duration="),
        ("A lambda=1; R repair; N repair; O opportunity with=R do=N;", "openpsa", "opportunity"),
    ],
)
def test_an_export_refuses_by_name(text, to, cause):
    with pytest.raises(fmt.NoAnswerError, match=cause):
        fmt.export(quietly(f"toplevel A; {text}"), to)


@pytest.mark.parametrize(
    ("text", "at", "cause"),
    [
        ("R repair duration=lognromal(mean=1, sd=1);", "lognromal", 'did you mean "lognormal"'),
        ("R repair duration=gamma(mean=1, sigma=1);", "sigma", "unknown argument"),
        ("R repair duration=gamma(mean=1, sd=-2);", "-2", "0 or more"),
        ("R repair duration=gamma(mean=1);", "gamma", "gamma(mean=, sd=)"),
        ("R repair duration=gamma(1, 2);", "1, 2", "by keyword"),
        ("R repair duration=gamma(mean=1,5, sd=2);", "5, sd", "with a point"),
        ("R repair duration=gamma(mean=1 sd=2);", "1 sd", "a comma"),
        ("R repair duration=gamma(mean=1, sd=2;", "=1", "close its brackets"),
        ("R repair duration=gamma(mean=Q, sd=2);", "Q,", "unknown parameter"),
        ("R repair delay=uniform(low=3, high=2);", "3,", "at most high"),
        ("R repair delay=triangular(low=1, mode=4, high=2);", "4,", "between low and high"),
        ("B life=lognormal(median=1, factor=0.5);", "0.5", "1 or more"),
        ("B life=5;", "5;", "is no law"),
        ("B life=uniform(low=0, high=2) age=2.5;", "2.5", "beyond its longest life"),
        ("B mttf=gamma(mean=1, sd=1);", "gamma", "a law can only be"),
        ("stock S size=2 reorder=2 lead=1;", "2 lead", "below the size"),
        ("stock S size=1.5 lead=1;", "1.5", "whole number"),
        ("param N=1/2; stock S size=N lead=1;", "N lead", "whole number"),
        ("stock S size=2;", "S size", "needs lead="),
        ("stock Parts size=1 lead=1; R repair uses=Part;", "Part;", 'did you mean "Parts"'),
        ("R repair delay=1 preempt=yes;", "yes", "can't go with delay="),
        ("R repair keep=1 keep_new=0.5;", "0.5", "one of them"),
        ("R repair; O opportunity with=R do=R;", "R", "form a cycle"),
        ("R repair; O opportunity do=R;", "O opp", "needs with="),
        ("R repair; O opportunity with=A do=R;", "A do", "not an action"),
        ("R repair; N replace; O opportunity with=R do=N older=2;", "2;", "with a lifetime"),
        ("R repair duration=1; C alarm do=R; N replace preempt=yes; O opportunity with=R do=N;", "N rep", "for ever"),
        ("costs downtime=1 Nothing;", "Nothing", "not defined"),
        ("costs discount=0.1 A;", "0.1", "whole model"),
        ("G inhibit A;", "G", "an event and a condition"),
        ("B lambda=1 mttr=1; M or A B; G wsp A M;", "A", "both the spare modules"),
        ("B lambda=1 mttr=1; G por A B;", "G", "has no meaning"),
    ],
)
def test_bad_input_names_its_place(text, at, cause):
    assert_error_at(text, at, cause)


@pytest.mark.parametrize(
    ("text", "caution"),
    [
        ("stock S size=1 lead=1;", "nothing uses the stock"),
        ("crew X rate=5; R repair crew=X; C alarm do=R;", "rate= has no effect"),
    ],
)
def test_what_can_have_no_effect(text, caution):
    with pytest.warns(fmt.FmtWarning, match=re.escape(caution)):
        fmt.loads(f"toplevel A; A lambda=1; {text}")


def test_prices_are_not_lost_in_a_tree_without_maintenance():
    model = "toplevel T; T pand A B; A lambda=1; B lambda=1; costs failure=3 A; stock S size=2 lead=1 holding=5;"
    assert value(model, "cost", 2) == exactly(3 * -math.expm1(-2) + 20)
    with pytest.raises(fmt.NoAnswerError, match="no prices for stocks or named elements"):
        value(model.replace("pand", "por"), "cost")


@pytest.mark.slow
@pytest.mark.parametrize(
    "gates",
    [
        "T and G H; G wsp A C D; H wsp B C D;",
        "T or G H; G wsp A C; H wsp B D C;",
        "T wsp M N; M or A B; N and C D;",
        "T wsp A M; M or G D; G wsp B C;",
    ],
)
def test_without_repairs_spares_mean_what_they_do_in_storm(gates):
    """A repair that never ends makes it a model with maintenance."""
    events = "".join(f"{name} lambda={rate} dorm=0.3 @;" for name, rate in zip("ABCD", (1, 2, 0.7, 1.5), strict=True))
    storm, ours = (quietly(f"toplevel T; {gates} {events.replace('@', more)}") for more in ("", "repair=0"))
    assert value(ours, "unreliability", engine="tensor") == exactly(value(storm, "unreliability", engine="storm"))
