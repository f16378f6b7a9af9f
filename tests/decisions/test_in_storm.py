"""Rules under requirements, and rules and schedulers, against Storm and against every rule there is."""

import re
from collections import Counter
from itertools import product

import numpy as np
import oracle
import pytest
import stormpy
from random_trees import practised_model, supplied_model
from scipy.linalg import expm, null_space
from support import HARD, MODELS, exactly, few_of, hard, quietly, run, run_json, value

import fmt_storm_plugin as fmt

COST = 'R{"cost"}min=? [LRA]'
SMALL = """timing erlang1; toplevel Dry; Dry and A B; A phases=2 lambda=0.8; B phases=2 lambda=1.3;
Renew replace cost=1400; Look inspection every=0.5 when=degraded,failed do=Renew cost=10; costs downtime=30;"""


def ask(model, formula, **options):
    return stormpy.model_checking(model, stormpy.parse_property(formula), **options)


def number(model, formula):
    return ask(model, formula).get_value(model.initial_states[0])


def wear_of_the_small_pair():
    one, other = (rate * (np.eye(3, k=1) - np.diag([1, 1, 0])) for rate in (0.8, 1.3))
    return np.kron(one, np.eye(3)) + np.kron(np.eye(3), other)


@pytest.fixture(scope="module")
def every_rule():
    """The long-run cost and availability of each, with the looks at random moments."""
    found = []
    for answers in product([0, 1], repeat=9):
        rates = wear_of_the_small_pair() + 2 * np.array(answers)[:, None] * (np.eye(9)[[0] * 9] - np.eye(9))
        shares = null_space(rates.T)[:, 0] / null_space(rates.T).sum()
        found.append((20 + 2800 * shares @ answers + 30 * shares[8], 1 - shares[8]))
    return found


@pytest.mark.parametrize("least", [0, 0.5, 0.86, 0.9, 0.935])
def test_the_least_cost_at_an_availability(least, every_rule):
    tree = quietly(SMALL)
    found = fmt.policy(tree, decide="Look", minimize="long-run-cost", require=f"long-run-availability>={least}")
    cost = found.results.value("long-run-cost")
    assert cost == exactly(min(each for each, availability in every_rule if availability >= least))
    assert found.results.value("long-run-availability") >= least
    by_storm = number(fmt.storm_model(tree, decide="Look"), f'multi({COST}, LRA>={least} [!"failed"])')
    assert found.bound == pytest.approx(by_storm, rel=5e-4)  # Storm's multi-objective precision is 1e-4
    assert (found.mixture is not None) == (cost > by_storm * 1.001) == (least > 0)
    if found.mixture:
        mixed = found.mixture.to_pandas()
        means = mixed["share"] @ mixed[["long-run-cost", "long-run-availability"]]
        assert list(means) == [exactly(found.bound, 1e-5), exactly(least)]
    assert found.short_results.value("long-run-availability") >= least


def test_two_requirements_and_none_that_can_be_met(every_rule):
    tree = hard("decide_random.dft")
    asked = {"decide": "Look", "minimize": "long-run-unavailability"}
    found = fmt.policy(tree, **asked, require=["long-run-cost<=900", "long-run-failure-frequency<=0.008"])
    goals = 'LRAmin=? ["failed"], R{"cost"}<=900 [LRA], R{"failures"}<=0.008 [LRA]'
    assert found.bound == pytest.approx(number(fmt.storm_model(tree, decide="Look"), f"multi({goals})"), abs=1e-4)
    assert found.results.value("long-run-cost") <= 900 and found.results.value("long-run-failure-frequency") <= 0.008
    best = max(availability for _, availability in every_rule)
    with pytest.raises(fmt.NoAnswerError, match=f"the best long-run-availability of any is {str(best)[:8]}"):
        fmt.policy(quietly(SMALL), decide="Look", minimize="long-run-cost", require="long-run-availability>=0.99")
    with pytest.raises(fmt.NoAnswerError, match="each can be met alone"):
        fmt.policy(tree, **asked, require=["long-run-cost<=750", "long-run-availability>=0.998"])


def test_by_the_calendar_up_to_a_time(tmp_path):
    """One look, after which a year is left: every rule is a set of levels."""
    rates = np.pad(wear_of_the_small_pair(), (0, 1))
    rates[8, 9] = 1
    year = expm(rates)
    outcomes = []
    for answers in map(np.array, product([0, 1], repeat=9)):
        downtime = year[0, 9] + year[0, :9] @ np.where(answers, year[0, 9], year[:9, 9])
        outcomes.append((10 + 1400 * year[0, :9] @ answers + 30 * downtime, 1 - downtime / 2))
    (tmp_path / "pair.dft").write_text(SMALL.replace("erlang1", "fixed").replace("every=0.5", "every=5 first=1"))
    call = "policy", tmp_path / "pair.dft", "--decide", "Look", "--time", 2, "--require", "availability>=0.96"
    found = run_json(*call, "--save", tmp_path / "rule.json")
    assert found["results"][0]["value"] == exactly(min(cost for cost, share in outcomes if share >= 0.96))
    assert (found["randomised"], len(found["mixture"])) == (True, 2)
    assert "The best rule of all is randomised" in run(*call).stdout
    followed = run_json("analyze", tmp_path / "pair.dft", "--policy", tmp_path / "rule.json", "--metrics", "cost")
    assert followed["results"][-1]["value"] == exactly(found["results"][0]["value"])


def test_by_the_calendar_in_the_long_run():
    tree = fmt.load(MODELS / "two_pumps.dft")
    free = fmt.policy(tree, decide="Look", minimize="long-run-cost")
    least = 1 - value(tree, "long-run-unavailability", policy=free.rule) / 2
    found = fmt.policy(tree, decide="Look", minimize="long-run-cost", require=f"long-run-availability>={least!r}")
    assert free.bound < found.bound <= found.results.value("long-run-cost") < found.bound * 1.01
    assert value(tree, "long-run-availability", policy=found.rule) >= least
    assert value(tree, "long-run-cost", policy=found.short) == exactly(found.short_results.value("long-run-cost"))


@pytest.mark.parametrize(
    ("more", "metric", "need", "cause"),
    [
        ("", "long-run-cost", "availability>=0.9", "both be of the long run"),
        ("", "long-run-cost", "long-run-availability<=0.9", "asks for the opposite"),
        ("", "long-run-cost", "mttf>=1", "can't require mttf"),
        ("", "cost", "reliability>=0.9", "has ever failed"),
        ("", "cost", "availability>=0.9", "random moments"),
        ("discount=0.1", "long-run-cost", "long-run-availability>=0.9", "only the cost has a discount"),
    ],
)
def test_requirements_that_are_refused(more, metric, need, cause):
    with pytest.raises(fmt.FmtError, match=re.escape(cause)):
        fmt.policy(
            quietly(SMALL.replace("downtime=30", f"downtime=30 {more}")), decide="Look", minimize=metric, require=need
        )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::fmt_storm_plugin.FmtWarning")
@pytest.mark.parametrize("seeds", few_of([range(n, n + 12) for n in range(0, 120, 12)], 1), ids=str)
def test_schedulers_and_rules_give_each_others_values(seeds):
    tally = Counter()
    for seed in seeds:
        model = supplied_model(seed, "erlang") if seed % 3 == 2 else practised_model(seed, "erlang")
        checks = [name for name, element in model.items() if "every" in element][: 1 + seed % 2]
        for element in model.values():
            for key in ("detect", "false_alarm"):
                element.pop(key, None)
        tree = quietly(oracle.text(model))
        try:
            best = fmt.policy(tree, decide=checks, minimize="long-run-cost", timeout=20)
            automaton = fmt.storm_model(tree, decide=checks)
        except fmt.FmtError as error:
            tally[str(error)[:60]] += 1
            continue
        tally["compared"] += 1
        # A present value is the cost until the discount has expired.
        discount = float(model["costs"].get("discount", 0))
        at_start = discount * value(tree, "cost", 0)  # for which a JANI model has no place
        total = '[F "expired"]' if discount else "[LRA]"
        for formula in (f'R{{"cost"}}{direction}=? {total}' for direction in ("min", "max")):
            result = ask(automaton, formula, extract_scheduler=True)
            rule = fmt.from_scheduler(automaton, result.get_scheduler())
            expected = exactly(result.get_value(automaton.initial_states[0]) * (discount or 1) + at_start, 1e-4)
            assert value(tree, "long-run-cost", policy=rule) == expected, seed
        for followed in (best.rule, rule):
            chain = fmt.storm_model(tree, policy=followed)
            ours = fmt.analyze(tree, times=3, metrics=["long-run-cost", "unreliability"], policy=followed)
            theirs = [
                number(chain, f'R{{"cost"}}=? {total}') * (discount or 1) + at_start,
                number(chain, 'P=? [F<=3 "failed"]'),
            ]
            assert theirs == pytest.approx([row.value for row in ours], rel=1e-4, abs=2e-6), seed
    print(tally)
    assert tally["compared"] >= 5, tally


def test_states_and_choices_have_the_models_names():
    model = fmt.storm_model(fmt.load(MODELS / "two_pumps.dft"), decide="Look", timing="erlang1")
    choices = {f"Look_{verb}_Renew_{pump}" for verb in ("starts", "skips") for pump in "AB"}
    assert set(model.choice_labeling.get_labels()) == choices
    assert {"A", "B", "Dry", "failed"} <= set(model.labeling.get_labels())
    assert "level_A=0" in model.state_valuations.to_string(0)


def test_a_rule_for_parts_is_one_chain():
    unit = "A{0} phases=3 mttf={1}; R{0} replace cost=50 duration=0.1 crew=C{0} A{0}; costs A{0} downtime=900;"
    unit += "L{0} inspection every=0.5 do=R{0};"
    tree = quietly("timing erlang2; toplevel S; S or A0 A1;" + unit.format(0, 2) + unit.format(1, 5))
    found = fmt.policy(tree, decide=["L0", "L1"], minimize="long-run-cost")
    assert "in 2 independent parts" in found.notes[0]
    jani, _ = fmt.to_storm(tree, policy=found.rule)
    assert number(stormpy.build_model(jani), 'R{"cost"}=? [LRA]') == exactly(found.results.value("long-run-cost"), 1e-5)


def test_what_no_chain_or_rule_holds():
    tree = quietly(SMALL)
    model, other = (fmt.storm_model(tree, decide="Look", timing=timing) for timing in ("erlang2", "erlang1"))
    scheduler = ask(other, COST, extract_scheduler=True).get_scheduler()
    for arguments, cause in (
        ((model, scheduler), "another model"),
        ((model, 1), "a scheduler"),
        ((tree, scheduler), "very model"),
    ):
        with pytest.raises(fmt.CallError, match=cause):
            fmt.from_scheduler(*arguments)
    timed = fmt.policy(tree, decide="Look", time=1, timing="fixed").rule
    with pytest.raises(fmt.NoAnswerError, match="changes with the time"):
        fmt.storm_model(tree, policy=timed)
    with pytest.raises(fmt.CallError, match="the levels aren't known"):
        fmt.storm_model(quietly(SMALL.replace("cost=10", "detect=0.9")), decide="Look")


@pytest.mark.parametrize(
    ("form", "read"), [("drn", stormpy.build_model_from_drn), ("umb", stormpy.build_model_from_umb)]
)
def test_storm_reads_the_explicit_formats(form, read, tmp_path):
    model, path, rule = HARD / "decide_random.dft", tmp_path / f"model.{form}", tmp_path / "rule.json"
    found = run_json("policy", model, "--decide", "Look", "--minimize", "long-run-cost", "--save", rule)
    for flags, key in (([], "own"), (["--decide", "Look"], "results"), (["--policy", rule], "results")):
        done = run("export", model, "--to", form, "-o", path, *flags)
        assert (done.returncode, done.stdout) == (0, "")
        formula = COST if "--decide" in flags else COST.replace("min", "")
        assert number(read(path), formula) == exactly(found[key][0]["value"], 1e-5)
    assert "only to jani" in run("export", MODELS / "pump.dft", "--to", form, "--free", "T_insp", "-o", path).stderr
    assert ("needs a file" in run("export", model, "--to", form).stderr) == (form == "umb")
