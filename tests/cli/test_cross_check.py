"""Users can set the engines against each other."""

import json
from dataclasses import replace

import pytest
from support import MODELS, quietly, run

import fmt_storm_plugin as fmt
from fmt_storm_plugin import cli
from fmt_storm_plugin.engines import auto
from fmt_storm_plugin.engines.registry import ENGINES

PUMP = MODELS / "pump.dft"


@pytest.mark.slow
def test_the_engines_stand_side_by_side():
    done = run("analyze", PUMP, "--cross-check", "--time", 2, "--timing", "erlang2", "--runs", 5000)
    assert done.returncode == 0, done.stderr
    assert {"tensor", "storm", "simulate", "agree"} <= set(done.stdout.splitlines()[0].split())
    assert "bdd declines: it doesn't support" in done.stdout


def skew(monkeypatch, name, factor):
    solver = auto.solver_of(ENGINES[name])
    solve = solver.solve

    def wrong(question, progress):
        found = solve(question, progress)
        return replace(found, readings={key: replace(r, value=r.value * factor) for key, r in found.readings.items()})

    monkeypatch.setattr(solver, "solve", wrong)


@pytest.mark.slow
@pytest.mark.parametrize(("factor", "status"), [(1 + 5e-7, 0), (1 + 1e-5, 1)])
def test_a_wrong_engine_is_found_out(monkeypatch, capsys, tmp_path, factor, status):
    model = tmp_path / "pair.dft"
    model.write_text("toplevel T; T and A B; A lambda=1; B phases=2 lambda=3;")
    skew(monkeypatch, "bdd", factor)
    call = ["analyze", str(model), "--cross-check", "--metrics", "unreliability", "--format", "json"]
    assert cli.run([*call, "--runs", "1000"]) == status
    printed = capsys.readouterr()
    found = json.loads(printed.out)
    assert found["agree"] is (not status)
    assert all("bdd" in each["engines"] for each in found["disagreements"])
    assert ("disagree beyond their stated accuracy: bdd and" in printed.err) == bool(status)


@pytest.mark.slow
def test_one_engine_alone_checks_nothing():
    tree = quietly("toplevel W; W scale=1 shape=2 pf=0.1; R replace; C inspection every=0.3 do=R;")
    found = fmt.cross_check(tree, runs=100)
    assert (found.engines, found.agree) == (["simulate"], None)
    assert any("nothing was checked" in note for note in found.notes)
    assert "Weibull" in found.declined["tensor"]
    assert found.value("reliability") == found.of("simulate").value("reliability")


@pytest.mark.slow
def test_an_engine_that_needs_too_long_is_left_out():
    found = fmt.cross_check(fmt.load(MODELS / "hvac.dft"), times=5, metrics="reliability", time_budget=10, runs=2000)
    assert found.agree and "would take about" in found.declined["storm"]


def test_it_takes_no_engine():
    with pytest.raises(fmt.CallError, match="every engine"):
        fmt.cross_check(fmt.load(PUMP), engine="tensor")
