"""`sojourn=`, and a common cause of events that age."""

import math

import mpmath
import numpy as np
import pytest
from scipy import stats
from support import assert_covered, assert_equal, assert_error_at, exactly, quietly, value

import fmt_storm_plugin as fmt
from fmt_storm_plugin.common.formula import number
from fmt_storm_plugin.laws.hypoexponential import Hypoexponential

DECK = "toplevel Deck; Deck sojourn=2,10,4;"
KEPT = "Clean clean cost=5; Look inspection every=2 do=Clean timing=erlang2; costs downtime=100;"


def chances(stays, time):
    """Of working, of the last stay and of having failed, with 400 digits."""
    with mpmath.workdps(400):
        generator = mpmath.zeros(len(stays) + 1)
        for level, stay in enumerate(stays):
            generator[level, level], generator[level, level + 1] = -1 / mpmath.mpf(stay), 1 / mpmath.mpf(stay)
        row = mpmath.expm(generator * time)[0, :]
        working = sum(row[: len(stays)])
        return float(-mpmath.log(working)), float(row[len(stays) - 1] / working / stays[-1])


@pytest.mark.parametrize("stays", [(2, 10, 4), (3, 3, 3.0000001), (2e-6, 30, 1e-3, 12), (5,)])
def test_the_law_keeps_its_digits_in_both_tails(stays):
    law = Hypoexponential(tuple(map(number, stays)))
    times = np.array([1e-12, 1e-5, 0.3, 15, 120, 9000])
    hazards, rates = np.array([chances(stays, time) for time in times]).T
    assert law.cumulative_hazard(times) == exactly(hazards, 1e-9)
    assert law.hazard(times) == exactly(rates, 1e-9)
    assert law.inverse_cumulative_hazard(hazards) == exactly(times, 1e-8)
    ends = np.array([0, np.inf])
    assert [*law.cumulative_hazard(ends), *law.inverse_cumulative_hazard(ends)] == [*ends, *ends]


@pytest.mark.parametrize("engine", ["bdd", "renewal", "ageing", "tensor", "lowrank", "storm"])
@pytest.mark.parametrize("level", [0, 1])
def test_the_life_of_a_deck(engine, level):
    text = DECK.replace(",4;", f",4 level={level};")
    expected = math.exp(-chances((2, 10, 4)[level:], 15)[0])
    assert value(text, "reliability", 15, engine=engine) == exactly(expected)


def test_a_clean_changes_the_pace_in_every_engine():
    tree = quietly("toplevel T; T and A B; A sojourn=0.5,6,1; B sojourn=8,1; S rdep=3 A B;" + KEPT)
    by_storm = fmt.analyze(tree, times=[10], engine="storm")
    for engine in ("tensor", "lowrank", "ageing"):
        assert_equal(fmt.analyze(tree, times=[10], engine=engine), by_storm)
    assert_covered(fmt.analyze(tree, times=[10], engine="simulate", runs=50_000), by_storm)


def test_equal_stays_are_phases_and_each_can_vary():
    assert value("toplevel A; A sojourn=3,3;" + KEPT, "cost", 9) == exactly(
        value("toplevel A; A phases=2 mttf=6;" + KEPT, "cost", 9)
    )
    tree = quietly("param X=10;" + DECK.replace("10", "X"))
    assert fmt.function(tree, "mttf", ranges={"X": (1, 20)}, exact=True)(X=7) == exactly(13)
    changes = {row["input"]: row["change"] for row in fmt.sensitivity(quietly(DECK), metrics="mttf").rows}
    assert changes == exactly({"Deck.sojourn.0": 0.02, "Deck.sojourn.1": 0.1, "Deck.sojourn.2": 0.04}, 1e-4)
    swept = fmt.sweep(tree, metrics="reliability", time=15, choices={"X": [2, 10]}, engine="simulate", runs=20_000)
    assert [row["reliability"] for row in swept.rows] == pytest.approx([0.0886, 0.4336], abs=0.01)
    assert value(fmt.export(quietly(DECK + KEPT), "galileo"), "cost", 9) == value(DECK + KEPT, "cost", 9)
    assert value(DECK, "reliability", 15, engine="decompose") == exactly(0.4336357769)
    assert value(fmt.TreeBuilder().event("D", sojourn=[2, 10, 4]).build("D"), "mttf") == exactly(16)


LAWS = {
    "scale=10 shape=2": stats.weibull_min(2, scale=10),
    "life=gamma(mean=9, sd=4)": stats.gamma(81 / 16, scale=16 / 9),
    "mean=2 stddev=0.5": stats.lognorm(0.5, scale=math.exp(2)),
    "life=exponential(mean=10)": stats.expon(scale=10),
}


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize(("beta", "age"), [(0.1, 0), (0.3, 3), (1e-9, 0), (0, 2), (1, 2)])
def test_a_common_cause_shares_out_the_hazard(law, beta, age):
    tree = quietly(f"toplevel T; T and A B; A {law} age={age}; B {law} age={age}; C ccf beta={beta} A B;")
    hazard = LAWS[law].logsf(age) - LAWS[law].logsf(age + 5)
    expected = -math.expm1(-beta * hazard) + math.exp(-beta * hazard) * math.expm1(-(1 - beta) * hazard) ** 2
    assert value(tree, "unreliability", 5) == exactly(expected)
    if beta != 1e-9:
        assert value(tree, "unreliability", 5, engine="simulate", runs=40_000) == pytest.approx(expected, rel=0.06)


@pytest.mark.parametrize("beta", [0, 0.2])
def test_a_renewal_of_the_members_renews_their_cause(beta):
    law = "life=gamma(mean=9, sd=4)"
    text = f"timing fixed; toplevel T; T and A B; A {law}; B {law}; C ccf beta={beta} A B;"
    kept = text + "R replace; D periodic every=5 do=R;"
    assert value(kept, "reliability", 10) == exactly(value(text, "reliability", 5) ** 2, 1e-5)


def test_formats_without_such_a_cause_refuse_it():
    tree = quietly("toplevel T; T and A B; A scale=10 shape=2; B scale=10 shape=2; C ccf beta=0.1 A B;")
    for form in ("openpsa", "json"):
        for each in (tree, quietly(DECK)):
            with pytest.raises(fmt.NoAnswerError):
                fmt.export(each, form)


@pytest.mark.parametrize(
    ("text", "at", "cause"),
    [
        ("B sojourn=2,0,4;", "0,4", "above 0"),
        ("B sojourn=2,,4;", "2,,4", "commas"),
        ("B sojourn=2,4 phases=2;", "2;", "leave out phases"),
        ("B sojourn=2,4 mttf=2;", "B", "give one of"),
        ("B sojourn=2,4 level=3;", "3", "at most"),
        ("B scale=1 shape=2; D scale=1 shape=2 age=1; C ccf beta=0.1 B D;", "D;", "another age"),
        ("B scale=1 shape=2; D scale=1 shape=3; C ccf beta=0.1 B D;", "D;", "alike"),
        ("B sojourn=1,2; C ccf beta=0.1 A B;", "B;", "must be an event"),
    ],
)
def test_errors(text, at, cause):
    assert_error_at(text, at, cause)
