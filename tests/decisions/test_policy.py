"""The best rule: against a dynamic programme of its own, Storm, every threshold, and simulation."""

import itertools
import json
import re
from collections import Counter

import numpy as np
import oracle
import pytest
import stormpy
from random_trees import practised_model, supplied_model
from scipy.linalg import expm
from support import MODELS, exactly, few_of, quietly, run, run_json, value

import fmt_storm_plugin as fmt

PUMPS = (MODELS / "two_pumps.dft").read_text()
AT_RANDOM = """timeunit years; timing erlang1; toplevel Dry; Dry and A B;
A phases=4 lambda=0.8 threshold=2; B phases=4 lambda=1.2 threshold=2;
Renew replace cost=1400; Look inspection every=0.5 when=degraded,failed do=Renew cost=10; costs downtime=40000;"""


def by_induction(rounds, last):
    """The two pumps' least cost. The last state of the chain adds up the cost of downtime."""
    one, other = (rate * (np.eye(5, k=1) - np.diag([1, 1, 1, 1, 0])) for rate in (0.8, 1.2))
    rates = np.zeros((26, 26))
    rates[:25, :25], rates[24, 25] = np.kron(one, np.eye(5)) + np.kron(np.eye(5), other), 40_000
    costs = expm(rates * last)[:25, 25]
    for _ in range(rounds):
        then = costs.reshape(5, 5)
        options = np.broadcast_arrays(then, 1000 + then[:1], 1000 + then[:, :1], 1400 + then[0, 0])
        costs = (expm(rates / 2) @ np.append(20 + np.min(options, axis=0), 1))[:25]
    return costs[0]


@pytest.fixture(scope="module")
def best():
    return fmt.policy(quietly(PUMPS), decide="Look")


def test_by_the_calendar(best):
    assert best.results.value("cost") == exactly(by_induction(40, 0.25))
    assert (best.results[0].accuracy, best.own.value("cost")) == ("exact", exactly(17033.687363))
    assert best.gain == pytest.approx(0.52, abs=0.001)
    assert best.short_results.value("cost") == exactly(best.results.value("cost") * (1 + best.short_loss))
    assert 0 < best.short_loss < 0.05


def test_a_short_rule_costs_what_the_model_that_spells_it_out_costs(best):
    assert best.short_rule == ("At Look, start Renew A if A has reached level 2.", "At Look, never start Renew B.")
    spelled = PUMPS.replace('crew="Contractor";', 'crew="Contractor" "A";').replace("cost=10", "cost=20")
    assert best.short_results.value("cost") == exactly(value(spelled, "cost", 20.25))


def by_storm(tree, decide, name):
    with pytest.warns(fmt.FmtWarning, match="no properties for uptime"):
        jani, properties = fmt.to_storm(tree, decide=decide, times=4)
    (asked,) = (each for each in properties if each.get_name() == name)
    model = stormpy.build_model(jani, asked)
    assert "SparseMA" in type(model).__name__
    return stormpy.model_checking(model, asked).get_value(model.initial_states[0])


def test_at_random_moments_storm_finds_the_same_value():
    found = fmt.policy(tree := quietly(AT_RANDOM), decide="Look", minimize="long-run-cost")
    assert (found.results.value("long-run-cost"), found.own.value("long-run-cost")) == (
        exactly(742.37108),
        exactly(931.36733),
    )
    assert by_storm(tree, ["Look"], "long_run_cost") == exactly(found.results.value("long-run-cost"), 1e-5)
    safest = fmt.policy(tree, decide="Look", minimize="unreliability", time=4)
    assert by_storm(tree, ["Look"], "unreliability_4") == pytest.approx(safest.results.value("unreliability"), abs=2e-6)


@pytest.mark.parametrize("every", ["6mo", "1mo"])
def test_a_small_unavailability_at_random_moments(every):
    """Renewals take no time, so it is best to renew at every look."""
    text = f"""timeunit years; timing erlang1; toplevel Dry; Dry and A B; A phases=4 lambda=0.8; B phases=4 lambda=1.2;
    Renew replace; Look inspection every={every} when=always do=Renew;"""
    found = fmt.policy(fmt.loads(text), decide="Look", minimize="long-run-unavailability")
    assert found.results.value("long-run-unavailability") == exactly(
        value(text, "long-run-unavailability", engine="storm")
    )


def test_storm_prices_a_failure_only_when_it_happens():
    """The pump is worth mending, so it is up for 2 years and then down for 1."""
    tree = quietly(
        """timing erlang1; toplevel A; A mttf=2; costs downtime=300 failure=60;
        Mend repair cost=9; Look inspection every=1 when=failed do=Mend;"""
    )
    assert by_storm(tree, ["Look"], "long_run_cost") == exactly((300 + 60 + 9) / 3, 1e-5)


def test_a_named_element_that_starts_failed_is_priced():
    tree = quietly(PUMPS.replace("lambda=0.8", "lambda=0.8 level=4") + "costs failure=70 A;")
    free = fmt.policy(quietly(PUMPS.replace("lambda=0.8", "lambda=0.8 level=4")), decide="Look", time=0.25)
    assert fmt.policy(tree, decide="Look", time=0.25).results.value("cost") == exactly(free.results.value("cost") + 70)


def random_case(seed):
    timing = ["erlang", "fixed", "mixed"][seed % 3]
    model = supplied_model(seed, timing) if seed % 4 == 3 and timing != "mixed" else practised_model(seed, timing)
    checks = [name for name, element in model.items() if "every" in element]
    for name in checks:
        model[name].pop("detect", None)
        model[name].pop("false_alarm", None)
    return model, checks[: 1 + seed % 2], timing


def written_rules(model, checks):
    """Every threshold of the first two events, under each condition."""
    events = [name for name, element in model.items() if "phases" in element][:2]
    for when in ("always", "failed", "degraded,failed"):
        levels = [range(1, model[name]["phases"] + 1 if "," in when else 2) for name in events]
        conditioned = model | {name: model[name] | {"when": when} for name in checks}
        others = [element for name, element in model.items() if name not in checks]
        if any(
            "degraded" in f"{element.get('when', 'degraded' * ('do' in element))} {element.get('only')}"
            for element in others
        ):
            yield conditioned  # other elements go by the thresholds too
            continue
        for thresholds in itertools.product(*levels):
            yield conditioned | {
                name: model[name] | {"threshold": n} for name, n in zip(events, thresholds, strict=True)
            }


@pytest.mark.slow
@pytest.mark.parametrize("seeds", few_of([range(n, n + 12) for n in range(0, 120, 12)], 1), ids=str)
def test_no_written_rule_is_better_and_simulation_gives_the_value(seeds):
    tally = Counter()
    for seed in seeds:
        model, checks, timing = random_case(seed)
        tree, metric = (
            quietly(text := oracle.text(model)),
            ["cost", "unavailability", "long-run-cost", "cost", "unreliability"][seed % 5],
        )
        try:
            found = fmt.policy(tree, decide=checks, minimize=metric, time=4, timeout=30) if checks else None
        except fmt.NoAnswerError as error:
            tally[str(error)[:60]] += 1
            continue
        if not found:
            continue
        least, tally["solved"] = found.results.value(metric), tally["solved"] + 1
        assert least <= min(found.own.value(metric), found.short_results.value(metric)) * (1 + 2e-6), text
        for other in written_rules(model, checks):
            try:
                assert least <= value(oracle.text(other), metric, 4, engine="tensor") * (1 + 2e-6), (text, other)
                tally["compared"] += 1
            except fmt.FmtError:
                tally["no such written rule"] += 1
        if metric != "long-run-cost":
            (row,) = fmt.analyze(tree, times=4, metrics=metric, policy=found.rule, engine="simulate", runs=20_000)
            assert abs(row.value - least) <= 1.2 * (row.high - row.low) + 1e-12, text
        elif timing == "erlang" and "discount" not in text:
            assert by_storm(tree, checks, "long_run_cost") == exactly(least, 1e-4), text
            tally["by Storm"] += 1
    print(tally)
    assert tally["solved"] >= 5 and tally["compared"] >= 2 * tally["solved"], tally


def stations(count):
    unit = "U{0} and A{0} B{0}; A{0} phases=3 mttf={1}; B{0} phases=3 mttf=4; "
    unit += "R{0} replace each=yes cost=50 crew=C{0} U{0};"
    unit += "L{0} inspection every=0.5 do=R{0}; costs U{0} downtime=9000;"
    units = " ".join(unit.format(n, 2 + n) for n in count)
    return quietly(f"timing fixed; toplevel S; S or {' '.join(f'U{n}' for n in count)}; {units}")


def test_independent_groups_are_decided_apart():
    """Together they would have 16 to the power of 8 states."""
    whole = fmt.policy(stations(range(8)), decide=[f"L{n}" for n in range(8)], time=3)
    parts = (fmt.policy(stations([n]), decide=f"L{n}", time=3).results.value("cost") for n in range(8))
    assert whole.results.value("cost") == exactly(sum(parts))
    assert "the plant was decided in 8 independent parts" in whole.notes
    asked = {"times": 3, "metrics": ["cost", "unreliability", "point-unavailability"], "policy": whole.rule}
    simulated = fmt.analyze(stations(range(8)), **asked, engine="simulate", runs=20_000)
    for row, truth in zip(simulated, fmt.analyze(stations(range(8)), **asked), strict=True):
        assert abs(row.value - truth.value) <= row.high - row.low < 0.2 * truth.value


def test_a_saved_rule_is_followed(tmp_path):
    model, rule = MODELS / "two_pumps.dft", tmp_path / "rule.json"
    found = run_json("policy", model, "--decide", "Look", "--save", rule, "--plot", tmp_path / "rule.svg")
    assert found["rule"] == json.loads(rule.read_text())
    assert "level of B" in (tmp_path / "rule.svg").read_text()
    (row,) = run_json("analyze", model, "--policy", rule, "--metrics", "cost", "--time", 20.25)["results"]
    assert row["value"] == exactly(found["results"][0]["value"])
    done = run("analyze", MODELS / "pump.dft", "--policy", rule, "--time", 1)
    assert (done.returncode, "the rule is for another model" in done.stderr) == (2, True)


def test_a_rule_holds_only_for_its_model_and_its_time(best, tmp_path):
    with pytest.raises(fmt.CallError, match=r"its events differ at .A."):
        value(PUMPS.replace("phases=4 lambda=0.8", "phases=3 lambda=0.8"), "cost", policy=best.rule)
    with pytest.raises(fmt.CallError, match="says nothing beyond"):
        value(PUMPS, "cost", 21, policy=best.rule)
    assert value(PUMPS.replace("40000", "80000"), "cost", 20.25, policy=best.rule) > best.results.value("cost")
    saved = json.dumps(best.rule.to_dict())
    for text, cause in [
        (saved.replace('"version": 1', '"version": 3'), "format 3"),
        (saved[:99], "damaged"),
        ("[]", "damaged"),
    ]:
        (tmp_path / "rule.json").write_text(text)
        with pytest.raises(fmt.CallError, match=cause):
            fmt.load_rule(tmp_path / "rule.json")


@pytest.mark.parametrize(
    ("old", "new", "check", "cause"),
    [
        ("", "", "Lok", "no check .Lok.; did you mean .Look."),
        ("phases=4 lambda=0.8 threshold=2", "scale=4 shape=2", "Look", "has a Weibull law"),
        (
            'and "A" "B";',
            "and A B "
            + " ".join(f"E{n}" for n in range(12))
            + ";"
            + "".join(f"E{n} phases=4 mttf=9;" for n in range(12)),
            "Look",
            r"\d+ events of these 14 would fit",
        ),
    ],
)
def test_what_is_refused(old, new, check, cause):
    with pytest.raises(fmt.FmtError, match=re.compile(cause, re.IGNORECASE)):
        fmt.policy(quietly(PUMPS.replace(old, new)), decide=check)


@pytest.mark.slow
def test_the_report_says_what_any_rule_could_gain():
    assert re.search(r"rule.*Look.*5(2|1\.9)", re.sub(r"<.*?>|\n", " ", fmt.report(quietly(PUMPS))))
