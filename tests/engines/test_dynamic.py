"""Trees without maintenance, as Storm and DFTCalc write them."""

import json
import math
import re
import warnings

import pytest
import stormpy
import stormpy.dft
from random_trees import dynamic_tree, entangled_tree
from scipy.integrate import quad
from support import MODELS, erlang_cdf, exactly, quietly, value

import fmt_storm_plugin as fmt

E = math.exp
AB = "A lambda=1; B lambda=2;"
IN_ORDER = (1 - E(-2)) - 2 / 3 * (1 - E(-3))
ONE_THEN_OTHER = 1 - 2 * E(-1) + E(-2)


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        *((f"T {gate} A B; {AB}", IN_ORDER) for gate in ("pand", "pand-incl", "pand<=", "pand-excl", "pand<")),
        *((f"T {gate} A B; {AB}", (1 - E(-3)) / 3) for gate in ("por", "por-incl", "por<=", "por-excl", "por<")),
        ("T pand A G; G or A; A lambda=1;", 1 - E(-1)),
        *((f"T {gate} A B; A lambda=1; B lambda=2 dorm=0;", ONE_THEN_OTHER) for gate in ("wsp", "csp", "hsp", "spare")),
        (f"T wsp A B; {AB}", (1 - E(-1)) * (1 - E(-2))),
        (f"T and A B S; S seq A B; {AB}", ONE_THEN_OTHER),
        (f"T and A B; M mutex A B; {AB}", 0),
        (f"T or B F; F fdep A B; {AB}", 1 - E(-3)),
        (f"T or B; F pdep=0.25 A B; {AB}", 1 - E(-2) * (1 - 0.25 * (1 - E(-1)))),
        ("T pand A B; A lambda=1 dorm=3; B lambda=2 dorm=3;", IN_ORDER),
        ('T pand "a b" "größe $1"; "a b" lambda=1; "größe $1" lambda=2;', IN_ORDER),
        ("T por A B; A lambda=1 prob=0.5; B lambda=0;", 0.5 * (1 - E(-1))),
        ("T por G C; G and A B; F fdep D G; A lambda=0; B lambda=1; C lambda=0; D lambda=2;", 1 - E(-2)),
        ("T por A C; F fdep D A; A phases=3 lambda=1; C lambda=0; D lambda=2;", 1 - E(-2) * (1 - erlang_cdf(3, 1, 1))),
        (f"T and G W; G por A B; {AB} W rate=2 shape=3;", (1 - E(-3)) / 3 * (1 - E(-1 / 8))),
        ("T or A; A mean=-1 stddev=0.5;", (1 + math.erf(2 / math.sqrt(2))) / 2),
        ("T or A B; A prob=0.25; B lambda=0;", 0.25),
    ],
)
def test_each_form_against_its_closed_form(model, expected):
    assert value(f"toplevel T; {model}", "unreliability") == exactly(expected)


def test_an_exclusive_gate_is_refused_where_storm_would_ignore_that():
    with pytest.raises(fmt.ModelError, match="can fail at once"):
        value("toplevel T; T pand< A G; G or A; A lambda=1;", "unreliability")


def test_every_metric_of_a_dynamic_tree():
    tree = quietly("toplevel T; T csp A B; A lambda=1; B lambda=2 dorm=0; costs downtime=3 failure=5;")
    uptime = 2 * (1 - E(-1)) - (1 - E(-2)) / 2
    expected = {"availability": uptime, "cost": 3 * (1 - uptime) + 5 * ONE_THEN_OTHER, "mttf": 1.5, "long-run-cost": 3}
    assert {row.metric: row.value for row in fmt.analyze(tree, metrics=list(expected))} == exactly(expected)
    assert value(tree, "reliability", 30) == exactly(2 * E(-30) - E(-60))


@pytest.mark.parametrize("tie", ["", "D pdep=0.5 X C; X lambda=0.3;"])
def test_availability_of_a_large_module(tie):
    rates = [1 + n / 10 for n in range(12)]
    events = "".join(f"E{n} lambda={rate};" for n, rate in enumerate(rates))
    model = f"toplevel T; T por G C; G and {' '.join(f'E{n}' for n in range(12))}; C lambda=0.2; {events} {tie}"

    def density(t):
        last_fails = math.prod(-math.expm1(-r * t) for r in rates) * sum(r / math.expm1(r * t) for r in rates)
        return last_fails * E(-0.2 * t) * ((1 + E(-0.3 * t)) / 2 if tie else 1)

    results = fmt.analyze(quietly(model + "costs downtime=1;"), times=[0.05, 3], metrics="cost")
    assert re.search(r"\d,\d{3} states", results[0].method)
    downtimes = [quad(lambda t, end=end: density(t) * (end - t), 0, end, epsabs=0)[0] for end in (0.05, 3)]
    assert [row.value for row in results] == exactly(downtimes)


def test_a_tiny_reliability_with_instantaneous_states():
    model = "toplevel T; T por G B; G or A P; A lambda=1; P prob=0.25; B lambda=0; D pdep=0.5 C A; C lambda=2;"
    assert value(model, "reliability", 30) == exactly(0.75 * E(-30) * (1 + E(-60)) / 2)


@pytest.mark.parametrize(
    ("draw", "seed"),
    [(dynamic_tree, seed) for seed in (*range(60), 147, 244, 370, 973, 1299, 2178, 4128, 5452)]
    + [(entangled_tree, seed) for seed in range(60) if seed != 17],  # Storm itself fails on that one
)
def test_modules_and_rewriting_keep_storms_meaning(draw, seed, tmp_path):
    (path := tmp_path / "tree.dft").write_text(draw(seed))
    settings = stormpy.dft.DftEnvironment()
    settings.model_builder_environment.use_symmetry_reduction = False
    asked = stormpy.parse_properties(
        'Pmin=? [F<=1 "failed"]; Pmax=? [F<=1 "failed"]; Tmin=? [F "failed"]; Tmax=? [F "failed"]'
    )
    tree, dft = quietly(path.read_text()), stormpy.dft.prepare_for_analysis(stormpy.dft.load_dft_galileo_file(path))
    if not stormpy.dft.developer.is_well_formed(dft, check_valid_for_analysis=True)[0]:
        with pytest.raises(fmt.NoAnswerError, match="Storm refuses"):
            fmt.analyze(tree)
        return
    with warnings.catch_warnings(action="ignore"):
        everything = stormpy.dft.compute_relevant_events([], additional_relevant_names=["all"])
        expected = stormpy.dft.analyze_dft(dft, asked, relevant_events=everything, environment=settings)
    found = [end for row in fmt.analyze(tree, metrics="unreliability,mttf") for end in row._interval]
    assert found == pytest.approx(expected, rel=1e-5, abs=1e-9)


def test_a_spare_gate_wakes_a_trigger_after_its_parent_has_failed():
    model = "toplevel T; T and G X; G or S P; S csp A B; F fdep B X; P prob=1;"
    assert value(model + "A lambda=1; B lambda=2 dorm=0; X lambda=0;", "unreliability") == exactly(ONE_THEN_OTHER)


def test_an_open_order_gives_bounds():
    tree = quietly("toplevel T; T pand A B; F fdep C A B; A lambda=0.000001; B lambda=0.000001; C lambda=1;")
    results = fmt.analyze(tree, metrics="unreliability,reliability")
    failed, up = results
    assert (failed.accuracy, failed.value) == ("bounds", None)
    assert (failed.low, failed.high) == pytest.approx((0, 1 - E(-1)), abs=1e-5)
    assert (up.low, up.high) == exactly((1 - failed.high, 1 - failed.low))
    with pytest.raises(fmt.NoAnswerError, match="no single value"):
        results.value("reliability")


def test_independent_modules_are_solved_apart():
    units = range(40)
    model = f"toplevel T; T or {' '.join(f'U{n}' for n in units)};"
    model += "".join(f"U{n} csp A{n} B{n}; A{n} lambda=1; B{n} lambda=2 dorm=0;" for n in units)
    results = fmt.analyze(quietly(model), times=0.1, metrics="reliability,mttf")
    assert "40 independent modules" in results[0].method
    assert results.value("reliability") == exactly((2 * E(-0.1) - E(-0.2)) ** 40)
    # With u = exp(-t) the mean time is the integral of u^39 (2 - u)^40 over [0, 1].
    from scipy.integrate import quad

    assert results.value("mttf") == exactly(quad(lambda u: u**39 * (2 - u) ** 40, 0, 1)[0])


def test_what_storm_refuses_is_told_in_our_names():
    model = 'toplevel T; T wsp "my G" H; "my G" or A B; H and A C; A lambda=1; B lambda=1; C lambda=1;'
    with pytest.raises(fmt.NoAnswerError, match='"my G"'):
        value(model, "unreliability")


def test_weibull_under_a_dynamic_gate_is_simulated():
    row = fmt.analyze(
        quietly("toplevel T; T pand A B; A rate=1 shape=1; B rate=0.5 shape=1;"), metrics="unreliability"
    )[0]
    assert row.engine == "simulate"
    assert abs(row.value - IN_ORDER) < row.high - row.low


def test_storms_json_both_ways():
    tree = fmt.load(MODELS / "backup_power.dft")
    expected = value(tree, "unreliability", 5)
    dft = stormpy.dft.load_dft_galileo_file(MODELS / "backup_power.dft")
    assert value(fmt.from_dft(dft), "unreliability", 5) == exactly(expected)
    assert value(fmt.export(tree, "json"), "unreliability", 5) == exactly(expected)
    ours = stormpy.dft.prepare_for_analysis(fmt.to_dft(tree))
    assert stormpy.dft.analyze_dft(ours, stormpy.parse_properties('P=? [F<=5 "failed"]'))[0] == exactly(expected, 1e-5)


def test_parameters_survive_storms_json():
    tree = fmt.loads("param x; toplevel T; T and A B; A lambda=2*x; B phases=2 mttf=1/x;")
    assert json.loads(fmt.export(tree, "json"))["parameters"] == ["x"]
    again = fmt.from_dft(fmt.to_dft(tree))
    assert value(again.bind(x=0.5), "unreliability") == exactly((1 - E(-1)) * erlang_cdf(2, 1, 1))


def test_maintenance_is_not_dropped_for_storms_trees():
    with pytest.raises(fmt.NoAnswerError, match="no maintenance"):
        fmt.to_dft(fmt.load(MODELS / "valve.dft"))
