"""Each engine against formulas that were worked out by hand."""

import math

import pytest
from support import erlang_cdf, erlang_survival, exactly, quietly, value

import fmt_storm_plugin as fmt

E = math.exp
chains = pytest.mark.parametrize("engine", ["storm", "tensor"])
unmaintained = pytest.mark.parametrize("engine", ["storm", "tensor", "bdd"])


@unmaintained
def test_an_erlang_lifetime(engine):
    model = "toplevel A; A phases=4 mttf=10; costs uptime=2 downtime=5 failure=7;"
    failed = erlang_cdf(4, 0.4, 6)
    uptime = sum(erlang_cdf(k, 0.4, 6) for k in range(1, 5)) / 0.4
    expected = {
        "reliability": 1 - failed, "unreliability": failed, "availability": uptime / 6, "failures": failed,
        "cost": 2 * uptime + 5 * (6 - uptime) + 7 * failed, "mttf": 10, "long-run-availability": 0, "long-run-cost": 5,
    }  # fmt: skip
    results = fmt.analyze(quietly(model), times=6, metrics=list(expected), engine=engine)
    assert {row.metric: row.value for row in results} == exactly(expected)
    assert results.get("cost").parts == exactly(
        {"uptime": 2 * uptime, "downtime": 5 * (6 - uptime), "failures": 7 * failed}
    )


@unmaintained
def test_tiny_probabilities_keep_their_digits(engine):
    model = "toplevel A; A phases=3 lambda=1;"
    assert value(model, "unreliability", 0.001, engine=engine) == exactly(erlang_cdf(3, 1, 0.001))
    assert value(model, "reliability", 25, engine=engine) == exactly(erlang_survival(3, 1, 25))


@unmaintained
def test_k_of_n(engine):
    model = "toplevel G; G 3of5 A B C D F;" + "".join(f"{name} lambda=0.5;" for name in "ABCDF")
    p = 1 - E(-1)
    expected = sum(math.comb(5, k) * p**k * (1 - p) ** (5 - k) for k in (3, 4, 5))
    assert value(model, "unreliability", 2, engine=engine) == exactly(expected)
    assert value(model, "mttf", engine=engine) == exactly(2 * (1 / 5 + 1 / 4 + 1 / 3))


@unmaintained
def test_a_shared_child_is_one_event(engine):
    model = "toplevel T; T and G H; G or A S; H or B S; A lambda=1; B lambda=2; S lambda=0.1;"
    assert value(model, "reliability", engine=engine) == exactly(E(-0.1) * (1 - (1 - E(-1)) * (1 - E(-2))))


@unmaintained
def test_time_zero(engine):
    rows = fmt.analyze(quietly("toplevel T; T or A B; A prob=0.25; B mttf=1; costs failure=8;"), times=0, engine=engine)
    assert [row.value for row in rows] == exactly([0.75, 0.75, 0.25, 2])


@chains
def test_an_rdep_pair(engine):
    model = "toplevel B; A lambda=1; B lambda=2; R rdep=1.5 A B; S rdep=2 A B;"
    assert value(model, "reliability", 0.5, engine=engine) == exactly(E(-1.5) + (E(-1.5) - E(-3)) / 3)
    assert value(model, "mttf", engine=engine) == exactly(1 / 3 + 1 / 3 / 6)


@chains
@pytest.mark.parametrize(
    "restorer", ["repair=3;", "; R repair; P periodic every=1/3 do=R when=failed timing=erlang1;", "; I 1insp3 A;"]
)
def test_a_repairable_event(engine, restorer):
    model, uptime = f"toplevel A; A lambda=1 {restorer}", 0.75 * 2 + (1 - E(-8)) / 16
    assert value(model, "availability", 2, engine=engine) == exactly(uptime / 2)
    assert value(model, "failures", 2, engine=engine) == exactly(uptime)
    assert value(model, "long-run-availability", engine=engine) == exactly(0.75)


@chains
def test_a_clean_revives_unless_told_not_to(engine):
    model = "timing erlang1; toplevel A; A lambda=1; C clean {}; P periodic every=1 do=C;"
    assert value(model.format(""), "long-run-availability", engine=engine) == exactly(0.5)
    assert value(model.format("failed=no"), "long-run-availability", engine=engine) == 0


@chains
def test_a_check_waits_for_its_crew_unless_it_preempts(engine):
    model = (
        "toplevel A; A lambda=1; W replace duration=3 cost=1 {}; P periodic every=2 do=W when=always timing=erlang1;"
    )
    assert value("timing erlang1;" + model.format(""), "long-run-cost", engine=engine) == exactly(1 / 5)
    # A job is paid only if its two stages end before the next check.
    finished = ((2 / 3) / (2 / 3 + 1 / 2)) ** 2
    assert value("timing erlang2;" + model.format("preempt=yes"), "long-run-cost", engine=engine) == exactly(
        finished / 2
    )


@chains
def test_res_renews_at_each_step(engine):
    # From level 0: m0 = 1 + m0/4 + 3 m1/4, and m1 = 1 + m0/4.
    assert value("toplevel A; A phases=2 lambda=1 res=0.25;", "mttf", engine=engine) == exactly(28 / 9)


@chains
def test_prob_with_lambda_is_decided_once(engine):
    model = "toplevel A; A lambda=1 prob=0.4 repair=1;"
    assert value(model, "unreliability", 2, engine=engine) == exactly(0.4 * (1 - E(-2)))
    assert value(model, "long-run-availability", engine=engine) == exactly(0.6 + 0.4 / 2)
    assert value(model, "mttf", engine=engine) == math.inf


@chains
def test_a_spare_with_maintenance_or_phases(engine):
    assert value(
        "toplevel G; G wsp A B; A phases=2 mttf=3; B phases=3 mttf=4 dorm=0;", "mttf", engine=engine
    ) == exactly(7)
    warm = "toplevel G; G wsp A B; A lambda=1; B lambda=2 dorm=0.25; C clean; P periodic every=never do=C;"
    assert value(warm, "mttf", engine=engine) == exactly(1 / 1.5 + (1 / 1.5) / 2 + 0.5 / 1.5)


@chains
def test_an_fdep_with_maintenance_leaves_the_dependent_untouched(engine):
    model = "toplevel B; F fdep A B; A lambda=1 repair=3; B lambda=0;"
    assert value(model, "long-run-availability", engine=engine) == exactly(0.75)


@chains
def test_a_cycle_of_fdeps_takes_the_least_solution(engine):
    model = "toplevel C; F fdep A B; G fdep B C; H fdep C A; A lambda=1 repair=1; B lambda=1 repair=3; C lambda=0;"
    assert value(model, "long-run-availability", engine=engine) == exactly(0.5 * 0.75)


def test_pand_with_maintenance_is_down_while_its_children_failed_in_order():
    # With both down, the one that failed first is the one that has been down longer.
    model = "toplevel G; G pand A B; A lambda=1 repair=1; B lambda=1 repair=3;"
    assert value(model, "long-run-availability") == exactly(1 - 0.5 * 0.25 * 3 / 4)


def test_simultaneous_failures_pass_a_pand_from_left_to_right():
    model = "toplevel G; G pand A B C; F fdep T A B C; T lambda=1 repair=1; A lambda=0; B lambda=0; C lambda=0;"
    assert value(model, "long-run-availability") == exactly(0.5)


def test_a_dftcalc_inspection_keeps_its_timing_unless_overridden():
    model = "timing erlang1; toplevel A; A lambda=1; I insp2 A;"
    assert value(model, "long-run-availability") == exactly((1 - E(-2)) / 2)
    assert value(model, "long-run-availability", timing="erlang1") == exactly(1 / 3)
