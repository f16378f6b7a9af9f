"""The best rules."""

from pathlib import Path

from answers import agree, close, known, require, values_of
from measure import EXAMPLES, HVAC, MODELS, ROOT, Run, beside_storm, fmt_storm, timed, untimed, verdict, written

# By dynamic programmes that share no code with the package: the values under the best rule, and as written.
CASES = (
    (EXAMPLES / "two_pumps.dft", "cost", 20.25, 8178.154002, 17033.687363),
    (MODELS / "decide_random.dft", "long-run-cost", None, 742.371083, 931.367333),
)
# By backward induction over every history of readings: the time, and the least cost.
HIDDEN = (("hidden_one", 10.25, 4964.111288956683), ("hidden_two", 5.25, 2391.0741705513033))
# As published with Bhustali's imprl (github.com/prateekbhustali/imprl): the cost of SARSOP's rule, and its lower bound.
SARSOP = {
    (1, 2): (53.720, 53.399),
    (2, 2): (193.466, 193.398),
    (1, 3): (46.703, 40.471),
    (2, 3): (145.059, 127.23),
    (3, 3): (424.166, 410.911),
    (1, 4): (51.825, 43.670),
    (2, 4): (141.758, 113.191),
    (3, 4): (309.061, 272.843),
    (4, 4): (755.521, 727.363),
}


def policy(model: Path, check: str, *options: object, repeat: int = 1) -> Run:
    return fmt_storm("policy", model, "--decide", check, *options, "--format", "json", repeat=repeat)


def confirm(name: str, model: Path, run: Run, rule: Path, options: str) -> None:
    """Simulating the rule must give its value, and neither the written nor the short rule may be better."""
    agree(
        name,
        untimed(model, f"--policy {rule} --metrics cost --engine simulate {options}"),
        values_of(run.rows),
        "statistical",
    )
    others = run.json["own"][0]["value"], run.json["short_rule"]["results"][0]["value"]
    require(
        run.rows[0]["accuracy"] == "exact" and run.rows[0]["value"] <= min(others), f"{name}: another rule is better"
    )


def rules(folder: Path) -> None:
    for model, metric, time, best, as_written in CASES:
        run = policy(model, "Look", "--minimize", metric, repeat=3)
        agree(model.stem, run.rows, {(metric, time): best})
        agree(f"{model.stem} as written", run.json["own"], {(metric, time): as_written})
        beside_storm(f"the best rule for {model.stem}", run, 20)
    events = "".join(f"E{n} phases=4 mttf={3 + n} threshold=2;" for n in range(6))
    text = f"""timing fixed; horizon 20; toplevel S; S 2of6 E0 E1 E2 E3 E4 E5; {events} crew C callout=600;
    R replace each=yes cost=400 crew=C; Look inspection every=0.5 when=degraded,failed do=R cost=10;
    costs downtime=40000;"""
    run = policy(model := written(folder, "six.dft", text), "Look", "--save", folder / "six.json")
    confirm("six components", model, run, folder / "six.json", "--time 20 --runs 50000")
    beside_storm("six components over 40 rounds", run, 2)


def hvac_rule(folder: Path) -> None:
    run = policy(HVAC, "Inspection", "--timing", "fixed", "--time", 25, "--save", folder / "rule.json")
    agree("the HVAC as written", run.json["own"], known("hvac by the calendar"))
    confirm("the HVAC", HVAC, run, folder / "rule.json", "--timing fixed --time 25 --runs 20000")
    beside_storm(f"the HVAC's best rule, which saves {run.json['gain']:.1%}", run, 0.5)
    verdict("its memory", f"{run.megabytes:.0f} MB", "4 GB", run.megabytes <= 4096)


def hidden(folder: Path) -> None:
    for name, time, best in HIDDEN:
        model = ROOT / "tests" / "data" / f"{name}.dft"
        run = policy(model, "Look", "--time", time, "--save", folder / "rule.json", repeat=3)
        confirm(name, model, run, folder / "rule.json", f"--time {time} --runs 400000")
        value, bound = run.rows[0]["value"], run.json["bound"]
        require(
            bound <= best <= value * (1 + 1e-9) <= best * 1.002, f"{name}: {bound} and {value} don't enclose {best}"
        )
        beside_storm(f"{name}, {value:.3f} with the bound {bound:.3f}", run, 10)


def k_out_of_n(_: Path) -> None:
    for (needed, count), (published, least) in SARSOP.items():
        run = timed(ROOT / "benchmarks" / "k_out_of_n.py", needed, count)
        value, bound = run.json["forwards"], run.json["bound"]
        close("the value of the rule", run.json["value"], value)
        require(least <= value and bound <= published, f"{needed} of {count}: a bound lies above a rule's value")
        beside = f"{value:.3f}, {value / published - 1:+.2%}; bound {bound:.3f}, against {least}"
        verdict(f"{needed} of {count} beside SARSOP", beside, "+0.5%", value <= 1.005 * published)
        beside_storm(f"{needed} of {count}", run, 1)
