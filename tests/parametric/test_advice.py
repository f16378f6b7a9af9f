"""Advice that a planner would act on."""

import html
import math
import re
import shlex

import pytest
from support import HARD, THREE_PARTS, exactly, hard, quietly, run, value

import fmt_storm_plugin as fmt
from fmt_storm_plugin.common.errors import OutOfTimeError
from fmt_storm_plugin.parametric.solves.study import Study

AGE = {"minimize": "long-run-cost"}


@pytest.mark.parametrize("timing", ["fixed", "erlang3"])
def test_a_search_that_is_cut_short_is_never_worse_than_the_models_own_values(timing, monkeypatch):
    solve = Study.solve

    def briefly(study, points, *more):
        if len(points) > 1:
            solve(study, [min(points, key=lambda point: point["T_insp"])], *more)
            raise OutOfTimeError("time is up")
        return solve(study, points, *more)

    monkeypatch.setattr(Study, "solve", briefly)
    plan = fmt.synthesize(quietly(THREE_PARTS), minimize="cost", ranges={"T_insp": "1d:13mo"}, timing=timing)
    assert (plan.complete, plan.parameters, plan.gain) == (False, {"T_insp": 1}, 0)


def test_the_models_own_values_win_where_they_are_best_unless_they_are_ruled_out():
    tree = hard("offset_life.dft").bind(T=1000)
    assert fmt.synthesize(tree, **AGE, ranges={"T": "100:3000"}).parameters == {"T": 1000}
    assert fmt.synthesize(tree, **AGE, ranges={"T": "100:3000"}, step=300).parameters == {"T": 900}
    assert fmt.synthesize(tree, **AGE, ranges={"T": "100:800"}).parameters == {"T": 800}


@pytest.mark.parametrize("highest", [10_000, 1_000_000])
def test_the_edge_of_a_range_is_named_and_never_is_tried(highest):
    plan = fmt.synthesize(hard("no_optimum.dft"), **AGE, ranges={"T": (100, highest)})
    assert (plan.parameters, plan.edges, plan.to_dict()["edges"]) == ({"T": highest}, {"T": "high"}, {"T": "high"})
    assert re.search(r"upper edge.*with T=never the long-run-cost is 0.005,.*--set T=never", " ".join(plan.notes))


def test_an_edge_beyond_which_never_is_worse():
    worn = hard("offset_life.dft")
    notes = " ".join(fmt.synthesize(worn, **AGE, ranges={"T": "100:800"}).notes)
    assert f"with T=never the long-run-cost is {5 / 1020:.7g}, which is worse" in notes
    low = fmt.synthesize(worn, **AGE, ranges={"T": "1001:3000"}, require="long-run-cost<=1")
    assert low.edges == {"T": "low"} and "never" not in " ".join(low.notes)
    printed = run("synthesize", HARD / "no_optimum.dft", "--minimize", "long-run-cost", "--range", "T=100:10000")
    assert "at the upper edge of its range" in printed.stdout.splitlines()[1]


def test_the_range_within_one_per_cent_beside_a_kink():
    plan = fmt.synthesize(hard("offset_life.dft"), **AGE, ranges={"T": "100:3000"})
    assert (plan.parameters["T"], plan.edges) == (exactly(1000, 1e-4), {})
    assert plan.leeway["T"] == pytest.approx((1000 / 1.01, 1000), abs=0.35)


def test_a_round_that_leaves_the_horizon_is_a_jump_and_no_trend():
    tree = hard("last_round.dft")
    row = next(row for row in fmt.sensitivity(tree, metrics="cost").rows if row["parameter"] == "T")
    at_period, beyond, further = (value(tree.bind(T=period), "cost", 5) for period in (1, 1.000001, 1.01))
    assert row["change"] == exactly(further - beyond, 1e-3) and row["change"] > 0
    assert (row["jump"], row["jump_cause"]) == (exactly(beyond - at_period, 1e-3), 'the last "Look" leaves the horizon')
    assert 'a jump of -95.94 where the last "Look"' in run("sensitivity", HARD / "last_round.dft").stdout


def test_the_same_under_simulation_and_when_many_rounds_leave():
    tree = hard("last_round.dft")
    row = next(r for r in fmt.sensitivity(tree, metrics="cost", engine="simulate", runs=200_000).rows if r["parameter"])
    assert row["change"] > 0 > row["jump"]
    daily = next(row for row in fmt.sensitivity(tree.bind(T="1d"), metrics="cost").rows if row["parameter"])
    assert (daily["step"], daily["jump"], daily["percent"]) == (1, None, pytest.approx(-1, abs=0.05))


def test_a_plan_says_what_it_gives_up(tmp_path):
    (model := tmp_path / "m.dft").write_text(THREE_PARTS)
    printed = run("synthesize", model, "--minimize", "cost", "--choices", "T_insp=1y,never").stdout
    before, after = (value(quietly(THREE_PARTS).bind(T_insp=period), "reliability", 10) for period in (1, math.inf))
    assert f"In return the reliability falls from {before:.3f} to {after:.3f}." in printed


def headline(page):
    box = re.search(r'<div class="answer">(.*?)</div>', page, re.DOTALL)[1]
    return html.unescape(re.sub(r"<[^>]+>", " ", box)), [
        html.unescape(each) for each in re.findall("<code>(.*?)</code>", box)
    ]


@pytest.mark.slow
def test_a_tiny_gain_recommends_no_change_and_a_large_one_states_its_price(tmp_path):
    tree = quietly(THREE_PARTS + "strategy Lax T_insp=3y;")

    def saving(fee):
        return 1 - value(tree.bind(Fee=fee, T_insp=3), "cost", 10) / value(tree.bind(Fee=fee), "cost", 10)

    from scipy.optimize import brentq

    small, large = (brentq(lambda fee, share=share: saving(fee) - share, 0, 1000) for share in (0.0006, 0.1))
    text, _ = headline(fmt.report(tree.bind(Fee=small)))
    assert text.split()[:3] == ["Recommended:", "no", "change."]
    assert re.search(r"Lax .* 0.06% less .* In return the reliability falls from", text)
    text, _ = headline(fmt.report(tree.bind(Fee=large)))
    assert re.search(r"Recommended: the strategy Lax .* 10.0% less .* In return the reliability falls from", text)


@pytest.mark.slow
def test_caveats_stand_beside_the_headline_and_each_command_runs(tmp_path):
    (model := tmp_path / "my plant.dft").write_text(THREE_PARTS)
    assert (
        run("report", model, "--set", "Fee=500", "--range", "T_insp=1y:2y", "-o", tmp_path / "r.html").returncode == 0
    )
    text, commands = headline((tmp_path / "r.html").read_text())
    assert (
        "periods that vary at random" in text and "By the calendar the cost is" in text and "edge of its range" in text
    )
    assert [shlex.split(each)[1] for each in commands] == ["synthesize", "policy", "report"]
    for each in commands:
        assert "--set Fee=500" in each
        assert run(*shlex.split(each)[1:], cwd=tmp_path).returncode == 0
    assert "at random" not in headline((tmp_path / "by-calendar.html").read_text())[0]
