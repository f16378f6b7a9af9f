"""The best rule when inspections err: against every history, the model's own engines, and simulation."""

import json
import re
from collections import Counter
from itertools import product

import numpy as np
import oracle
import pytest
from random_trees import practised_model, supplied_model
from scipy.linalg import expm
from support import ROOT, exactly, few_of, quietly, run, run_json, value

import fmt_storm_plugin as fmt
from fmt_storm_plugin.common.progress import Progress
from fmt_storm_plugin.decisions import counting_rules
from fmt_storm_plugin.decisions.observing import Observed
from fmt_storm_plugin.decisions.parts import parts_by_readings
from fmt_storm_plugin.decisions.setting import RuleSetting
from fmt_storm_plugin.engines.options import Options
from fmt_storm_plugin.numerics.pomdp.plans import values_of

ONE, TWO = ((ROOT / "tests" / "data" / f"hidden_{name}.dft").read_text() for name in ("one", "two"))


def over_every_history(rounds, *, each=True, success=1.0, discount=0.0, detect=0.7, false_alarm=0.05):
    """The least cost of the two pumps, a quarter after the last look. The last state adds up the downtime."""
    one, other = (rate * (np.eye(5, k=1) - np.diag([1, 1, 1, 1, 0])) for rate in (0.8, 1.2))
    rates = np.zeros((26, 26))
    rates[:25, :25] = np.kron(one, np.eye(5)) + np.kron(np.eye(5), other) - discount * np.eye(25)
    rates[24, 25] = 40_000
    half, quarter = expm(rates / 2), expm(rates / 4)
    noticed = np.array([false_alarm] * 2 + [detect] * 3)
    readings = np.array([np.kron(a, b) for a, b in product([1 - noticed, noticed], repeat=2)])
    kept, renewed = np.eye(5), success * np.eye(5)[[0] * 5] + (1 - success) * np.eye(5)
    jobs = [(0, np.eye(25)), (1400 if each else 1000, np.kron(renewed, renewed))]
    jobs += [(1000, np.kron(kept, renewed)), (1000, np.kron(renewed, kept))] * each

    def least(masses, left):
        if not left:
            return masses @ quarter[:25, 25]
        seen = ((masses @ half[:25, :25])[:, None] * readings).reshape(-1, 25)
        costs = [(price + 10 + 10 * each) * seen.sum(axis=1) + least(seen @ job, left - 1) for price, job in jobs]
        return masses @ half[:25, 25] + np.min(costs, axis=0).reshape(-1, 4).sum(axis=1)

    return least(np.eye(25)[:1], rounds)[0]


@pytest.mark.parametrize(
    ("old", "new", "changes"),
    [
        ("", "", {}),
        ("each=yes", "", {"each": False}),
        ("each=yes", "each=yes success=0.8", {"success": 0.8}),
        ("downtime=40000", "downtime=40000 discount=0.2", {"discount": 0.2}),
        ("detect=0.7 false_alarm=0.05", "detect=0.999999 false_alarm=1e-9", {"detect": 0.999999, "false_alarm": 1e-9}),
    ],
)
def test_against_every_history(old, new, changes):
    text = TWO.replace(old, new).replace("lambda=0.8", "lambda=0.80")
    found = fmt.policy(quietly(text), decide="Look", time=2.75)
    best = over_every_history(5, **changes)
    assert best * 0.995 < found.bound <= best <= found.results.value("cost") * (1 + 1e-9) < best * 1.0002


@pytest.fixture(scope="module")
def pump():
    return fmt.policy(quietly(ONE), decide="Look", time=10.25)


def test_one_pump(pump):
    assert (pump.results.value("cost"), pump.own.value("cost")) == (exactly(4964.111289), exactly(5059.789752))
    assert 4964.111289 * 0.9998 < pump.bound <= 4964.111289
    assert pump.short_results.value("cost") == exactly(pump.results.value("cost") * (1 + pump.short_loss))
    first = pump.table.rows[0]
    assert (first["noticed"], first["time"], first["starts"]) == (["-", "-", "-", "A"], 2, ["Renew"])


@pytest.mark.slow
def test_two_pumps_saved_followed_and_simulated(tmp_path):
    model, best, short = ROOT / "tests" / "data" / "hidden_two.dft", tmp_path / "best.json", tmp_path / "short.json"
    found = run_json("policy", model, "--decide", "Look", "--time", 5.25, "--save", best, "--save-short", short)
    assert 2391.07417 * 0.99 < found["bound"] <= 2391.07417 <= found["results"][0]["value"] < 2391.07417 * 1.0001
    assert json.loads(best.read_text())["version"] == 2
    for path, rows in ((best, found["results"]), (short, found["short_rule"]["results"])):
        call = "analyze", model, "--policy", path, "--time", "2.1,5.25", "--metrics", "cost,unreliability,availability"
        exact, simulated = (
            run_json(*call, *more)["results"] for more in ([], ["--engine", "simulate", "--runs", 10**5])
        )
        assert exact[1]["value"] == exactly(rows[0]["value"])
        for row, other in zip(simulated, exact, strict=True):
            assert abs(row["value"] - other["value"]) <= row["high"] - row["low"] < 0.3 * other["value"]


def test_for_ever_with_a_discount():
    """After 60 years nothing counts any more, so that horizon has the same best rule."""
    tree = quietly(ONE.replace("downtime=20000", "downtime=20000 discount=0.25").replace("0.7", "0.7 false_alarm=0.1"))
    endless = fmt.policy(tree, decide="Look", minimize="long-run-cost")
    least = endless.results.value("long-run-cost")
    assert least * 0.99 < endless.bound <= least < endless.own.value("long-run-cost")
    assert value(tree, "cost", 60, policy=endless.rule) == exactly(least / 0.25, 1e-5)
    bounded = fmt.policy(tree, decide="Look", time=40)
    assert bounded.bound <= least / 0.25 < bounded.results.value("cost") * 1.001
    (row,) = fmt.analyze(tree, times=60, metrics="cost", policy=endless.rule, engine="simulate", runs=40_000)
    assert abs(row.value - least / 0.25) <= row.high - row.low
    with pytest.raises(fmt.NoAnswerError, match="only that of a discounted cost"):
        value(tree, "long-run-availability", policy=endless.rule)


def observed_in(tree, checks, metric, time):
    setting = RuleSetting(tree, checks, metric, time, Options(), Progress())
    (part,) = parts_by_readings(tree, setting.names, None, apart=False)
    return Observed(setting.values_of(part), setting.horizon)


def value_of_counts(observed, limits):
    return values_of(observed.problem, counting_rules.plans_of(observed, limits))[0] @ observed.problem.start


def test_the_short_rule_counts_readings(monkeypatch):
    monkeypatch.setattr("fmt_storm_plugin.numerics.pomdp.search._MOST_RUNS", 64)
    tree = quietly(ONE.replace("detect=0.7", "detect=0.95 false_alarm=0.4").replace("every=0.5", "every=0.125"))
    found = fmt.policy(tree, decide="Look", time=4)
    assert re.fullmatch(r"At Look, start Renew if A is noticed \d times in a row\.", found.short_rule[0])
    observed = observed_in(tree, ["Look"], "cost", 4)
    every = (counting_rules.ReadingCounts((count,), looks) for count in range(5) for looks in range(33))
    assert found.short_results.value("cost") == exactly(min(value_of_counts(observed, {0: each}) for each in every))
    # Every fourth look is a timer of half a year.
    timer = ONE.replace("when=degraded,failed detect=0.7", "when=always").replace("cost=10", "cost=40")
    assert value_of_counts(observed, {0: counting_rules.ReadingCounts((0,), 4)}) == exactly(value(timer, "cost", 4))


def erring_case(seed):
    model = supplied_model(seed, "fixed") if seed % 4 == 3 else practised_model(seed, "fixed")
    for element in model.values():
        if element.get("kind") == "alarm":
            element |= {"kind": "periodic", "every": "0.75", "timing": "fixed"}
        if "timing" in element:
            element["timing"] = "fixed"
    checks = [name for name, element in model.items() if "every" in element][: 1 + seed % 2]
    for name in checks[:1]:
        model[name] |= {"when": "degraded,failed", "detect": "0.8", "false_alarm": ["0", "0.1"][seed % 3 > 0]}
    return quietly(oracle.text(model)), checks


@pytest.mark.slow
@pytest.mark.parametrize("seeds", few_of([range(n, n + 10) for n in range(0, 120, 10)], 1), ids=str)
def test_random_plants(seeds, monkeypatch):
    """The graph gives the model's own rule the value that the engines give it, and simulation the best rule's."""
    monkeypatch.setattr("fmt_storm_plugin.numerics.pomdp.search._MOST_RUNS", 64)
    tally = Counter()
    for seed in seeds:
        tree, checks = erring_case(seed)
        metric = ["cost", "unavailability", "cost", "failures", "unreliability"][seed % 5]
        try:
            found = fmt.policy(tree, decide=checks, minimize=metric, time=3)
        except fmt.FmtError as error:
            assert "rounding" not in str(error) and "out of step" not in str(error), seed
            tally[str(error)[:60]] += 1
            continue
        tally["solved"] += 1
        least, short = (each.value(metric) for each in (found.results, found.short_results))
        observed = observed_in(tree, checks, metric, 3)
        system = observed.process.system
        written = {
            index: counting_rules.ReadingCounts(
                (1,) * len(system.checks[index].conditions), int(system.checks[index].always)
            )
            for index in observed.process.open_checks
        }
        as_written, (row,) = value_of_counts(observed, written), found.own
        assert as_written == pytest.approx(row.value, rel=2e-6, abs=1.2 * (row.high - row.low) if row.runs else 0), seed
        assert found.bound <= least <= short * (1 + 1e-9) <= as_written * (1 + 2e-6), seed
        (row,) = fmt.analyze(tree, times=3, metrics=metric, policy=found.rule, engine="simulate", runs=20_000)
        assert abs(row.value - least) <= 1.2 * (row.high - row.low) + 1e-12, seed
    print(tally)
    assert tally["solved"] >= 5, tally


def test_independent_assets_are_decided_apart():
    unit = "A{0} phases=3 mttf={1}; R{0} replace cost=50 crew=C{0} A{0}; costs A{0} downtime=900;"
    unit += "L{0} inspection every=0.5 when=degraded,failed detect=0.8 false_alarm=0.1 do=R{0};"

    def plant(numbers):
        units = " ".join(unit.format(n, 2 + n) for n in numbers)
        return quietly(f"timing fixed; toplevel S; S or {' '.join(f'A{n}' for n in numbers)}; {units}")

    whole = fmt.policy(plant(range(7)), decide=[f"L{n}" for n in range(7)], time=2)
    total = sum(fmt.policy(plant([n]), decide=f"L{n}", time=2).results.value("cost") for n in range(7))
    assert (whole.results.value("cost"), whole.bound) == (exactly(total), exactly(total, 2e-4))
    asked = {"metrics": ["cost", "availability"], "times": 2, "policy": whole.rule}
    simulated = fmt.analyze(plant(range(7)), **asked, engine="simulate", runs=20_000)
    for row, truth in zip(simulated, fmt.analyze(plant(range(7)), **asked), strict=True):
        assert abs(row.value - truth.value) <= row.high - row.low


def test_a_saved_rule_holds_only_for_its_model(pump, tmp_path):
    assert value(ONE.replace("0.7", "1"), "cost", 10.25, policy=pump.rule) < pump.results.value("cost")
    with pytest.raises(fmt.CallError, match="its readings differ"):
        value(ONE.replace("degraded,failed", "always"), "cost", 10.25, policy=pump.rule)
    by_levels = fmt.policy(quietly(ONE.replace("0.7", "1")), decide="Look", time=10.25)
    assert by_levels.results.value("cost") < pump.bound
    with pytest.raises(fmt.CallError, match="this rule goes by the levels"):
        value(ONE, "cost", 10.25, policy=by_levels.rule)
    for step, cause in (
        ([0, -1, 1], "damaged"),
        ([0, 1, 10**6], "damaged"),
        ([0, "x"], "damaged"),
        ([0, -1, 0, 0], "step|state"),
    ):
        saved = pump.rule.to_dict()
        saved["parts"][0]["steps"][0] = step
        (tmp_path / "rule.json").write_text(json.dumps(saved))
        for engine in ("auto", "simulate"):
            with pytest.raises(fmt.FmtError, match=cause):
                value(ONE, "cost", 1, policy=fmt.load_rule(tmp_path / "rule.json"), engine=engine)


def test_the_command_shows_the_bound_and_the_readings(tmp_path):
    call = "policy", ROOT / "tests" / "data" / "hidden_one.dft", "--decide", "Look", "--time", 3
    assert re.search(r"No rule can bring the cost below.*- - A +Renew", run(*call).stdout, re.DOTALL)
    assert run(*call, "--format", "xlsx", "-o", tmp_path / "rule.xlsx").returncode == 0
    done = run(*call, "--plot", tmp_path / "rule.svg")
    assert (done.returncode, "leave out --plot" in done.stderr) == (2, True)


@pytest.mark.parametrize(
    ("more", "options", "cause"),
    [
        ("", {"timing": "erlang2"}, "needs the calendar"),
        ("", {"minimize": "long-run-cost"}, "only up to a time, or for long-run-cost with costs discount="),
        ("", {"require": "availability>=0.9"}, "must see the levels"),
        ("Mend repair A; Call alarm do=Mend;", {}, 'doesn\'t support alarms ("Call")'),
        ("".join(f"E{n} phases=4 mttf=9; F{n} rdep=2 E{n} A;" for n in range(4)), {}, "limit of 1,300"),
    ],
)
def test_what_is_refused(more, options, cause):
    with pytest.raises(fmt.NoAnswerError, match=re.escape(cause)):
        fmt.policy(quietly(ONE + more), decide="Look", **options)
