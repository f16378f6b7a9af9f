"""Fixed timing, on both engines that keep to the calendar."""

import math

import pytest
from support import erlang_cdf, erlang_survival, exactly, quietly, value

import fmt_storm_plugin as fmt

E = math.exp
STILL = "timing fixed; toplevel A; A lambda=0;"


def counts(model, time, engine):
    """Every price is 1 and nothing is random, so the parts of the cost count what happened."""
    return fmt.analyze(quietly(STILL + model), times=time, metrics="cost", engine=engine, runs=2).get("cost").parts


@pytest.mark.parametrize("engine", ["tensor", "simulate"])
@pytest.mark.parametrize(
    ("model", "time", "expected"),
    [
        pytest.param(
            "W clean cost=1; P periodic every=0.1 do=W when=always;", 0.3, {"action:W": 3}, id="at the horizon"
        ),
        pytest.param(
            "W clean cost=1; P periodic every=0.100000000000000000000001 do=W when=always;",
            0.3,
            {"action:W": 2},
            id="just past the horizon",
        ),
        pytest.param(
            "W clean cost=1 duration=1; P periodic every=1 do=W when=always cost=1;",
            5,
            {"check:P": 5, "action:W": 4},
            id="jobs end before checks",
        ),
        pytest.param(
            "W clean cost=1 duration=2.5; P periodic every=1 do=W when=always cost=1;",
            10,
            {"check:P": 4, "action:W": 3},
            id="a check that falls due twice happens once",
        ),
        pytest.param(
            "W clean cost=1 duration=1.5 preempt=yes; P periodic every=1 do=W when=always cost=1;",
            10,
            {"check:P": 10, "action:W": 0},
            id="pre-emption abandons the same action",
        ),
        pytest.param(
            "V clean cost=1 duration=1; W clean cost=1 duration=1;"
            "Q periodic every=1 do=W when=always; P periodic every=1 do=V when=always;",
            5,
            {"action:W": 4, "action:V": 0},
            id="file order",
        ),
        pytest.param(
            "V clean cost=1 duration=1 crew=Other; W clean cost=1 duration=1;"
            "Q periodic every=1 do=W when=always; P periodic every=1 do=V when=always;",
            5,
            {"action:W": 4, "action:V": 4},
            id="two crews",
        ),
        pytest.param(
            "L clean duration=9; K clean preempt=yes;"
            "P periodic every=1 do=L when=always cost=1; Q periodic every=3 do=K when=always;",
            3,
            {"check:P": 2},
            id="the scan repeats when a crew is freed",
        ),
    ],
)
def test_the_order_of_an_instant(engine, model, time, expected):
    assert counts(model, time, engine) == exactly(expected)


def test_periodic_renewal():
    model = "timing fixed; toplevel A; A phases=3 lambda=2; R replace; P periodic every=0.5 do=R when=always;"
    period, uptime = erlang_survival(3, 2, 0.5), sum(erlang_cdf(k, 2, 0.5) for k in (1, 2, 3)) / 2
    assert value(model, "reliability", 2.2) == exactly(period**4 * erlang_survival(3, 2, 0.2))
    assert value(model, "reliability", 90) == exactly(period**180)
    assert value(model, "failures", 2) == exactly(4 * (1 - period))
    assert value(model, "availability", 2) == exactly(uptime / 0.5)
    assert value(model, "long-run-availability") == exactly(uptime / 0.5)
    assert value(model, "mttf") == exactly(uptime / (1 - period))


def test_rare_failure_by_the_calendar():
    model = "timing fixed; toplevel A; A phases=4 lambda=0.01; R replace; P periodic every=1 do=R when=always;"
    once = erlang_cdf(4, 0.01, 1)
    assert value(model, "unreliability", 10) == exactly(-math.expm1(10 * math.log1p(-once)))
    assert value(model, "mttf") == exactly(1 / once)


def test_an_effect_applies_to_the_levels_when_the_job_ends():
    model = "timing fixed; toplevel A; A lambda=1; R replace duration=0.5; P periodic every=1 do=R when=always;"
    assert value(model, "availability", 2) == exactly((1 - E(-1.5) + 1 - E(-0.5)) / 2)
    assert value(model, "long-run-availability") == exactly(1 - E(-1))


def test_many_erlang_stages_tend_to_the_calendar():
    model = (
        "toplevel T; T and A B; A phases=2 mttf=3; B phases=2 mttf=4; D rdep=3 A B;"
        "C clean duration=0.2; I inspection every=1 do=C when=always;"
    )
    # A waiting Erlang timer stands still, but here the job is over long before the next check.
    fixed = value(model, "availability", 3.7, timing="fixed")
    errors = [value(model, "availability", 3.7, timing=f"erlang{stages}") - fixed for stages in (16, 32, 64)]
    assert abs(errors[0]) > abs(errors[1]) > abs(errors[2])
    assert abs(2 * errors[2] - errors[1]) < abs(errors[2]) / 4  # the error falls like 1/stages


def test_a_calendar_that_does_not_repeat_has_no_long_run():
    model = (
        "timing fixed; toplevel A; A lambda=1; R replace; P periodic every=1 do=R; Q periodic every=1.00000001 do=R;"
    )
    with pytest.raises(fmt.NoAnswerError, match="repeats only after"):
        value(model, "long-run-availability", engine="tensor")


def test_an_absurd_calendar_is_refused():
    with pytest.raises(fmt.NoAnswerError, match="more than 10,000,000"):
        value("timing fixed; toplevel A; A lambda=1; R replace; P periodic every=1e-9 do=R;", "reliability")
