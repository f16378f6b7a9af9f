"""The best rules."""

from pathlib import Path

from answers import agree, known, require, values_of
from measure import EXAMPLES, HVAC, MODELS, Run, beside_storm, fmt_storm, untimed, verdict, written

# By dynamic programmes that share no code with the package: the values under the best rule, and as written.
CASES = (
    (EXAMPLES / "two_pumps.dft", "cost", 20.25, 8178.154002, 17033.687363),
    (MODELS / "decide_random.dft", "long-run-cost", None, 742.371083, 931.367333),
)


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
