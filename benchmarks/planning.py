"""Functions, plans and sensitivities. What they claim is solved again by another engine."""

import re
from pathlib import Path

from answers import agree, close, known, require, values_of
from measure import EXAMPLES, HVAC, Run, at_most, beside_storm, fmt_storm, untimed

JSON = ["--format", "json"]
CHEAPEST = ["--minimize", "cost", "--require", "reliability>=0.5", *JSON]
# The lowest costs that are known, each at a plan that the tensor engine confirms. A search may miss them by 1e-4.
BEST = {"erlang3": 13_068.442, "fixed": 12_338.104}


def hvac_over(cleaning: str) -> list[object]:
    return [HVAC, "--time", 25, "--range", "T_insp=3mo:2y", "--range", f"T_clean={cleaning}"]


def by_tensor(options: str) -> dict:
    return values_of(untimed(HVAC, f"--engine tensor --time 25 {options}"))


def settings(plan: Run) -> str:
    return " ".join(f"--set {name}={text}" for name, text in plan.json["settings"].items())


def function(_: Path) -> None:
    run = fmt_storm("function", *hvac_over("1y:5y"), "--metric", "reliability", *JSON, repeat=3)
    for point in ({"T_insp": 0.3, "T_clean": 4.1}, {"T_insp": 1.7, "T_clean": 1.2}):
        truth = by_tensor("--metrics reliability " + " ".join(f"--set {name}={v}" for name, v in point.items()))
        error = eval(run.json["expression"], point) - truth["reliability", 25]
        require(abs(error) <= 1e-4, f"the function is off by {error:.2g}")
    beside_storm("function", run, 20)


def synthesize(_: Path) -> None:
    for name, timing, cleaning, target in (
        ("synthesize", "erlang3", "1y:5y", 15),
        ("by the calendar", "fixed", "6mo:5y", 6),
    ):
        plan = fmt_storm("synthesize", *hvac_over(cleaning), *CHEAPEST, "--timing", timing)
        truth = by_tensor(f"--metrics cost,reliability --timing {timing} {settings(plan)}")
        agree(name, plan.rows, truth)
        require(plan.json["complete"] and truth["reliability", 25] >= 0.5, f"{name}: the plan misses its requirement")
        require(truth["cost", 25] <= BEST[timing] * (1 + 1e-4), f"{name}: {truth['cost', 25]} is not the lowest cost")
        beside_storm(name, plan, target)
    plant = EXAMPLES / "plant.dft"
    plan = fmt_storm("synthesize", plant, "--minimize", "cost", "--range", "T_insp=3mo:2y", *JSON)
    simulated = untimed(plant, f"--metrics cost --time 10 --engine simulate --precision 0.002 {settings(plan)}")
    agree("the plant's plan", simulated, values_of(plan.rows), "statistical")
    for days in (122, 183, 365, 730):
        (other,) = untimed(plant, f"--metrics cost --time 10 --set T_insp={days}d")
        require(plan.rows[0]["value"] <= other["value"], f"the plant costs less with a period of {days} days")
    beside_storm("the best period for 200 components", plan, 1)


def check_sensitivities(run: Run) -> None:
    rows = {(row["input"], row["metric"]): row for row in run.json["rows"]}
    prices = sum(row["change"] for row in rows.values() if row["kind"] == "price")
    close("the effect of 1% on every price", prices, known("hvac")["cost", 25] / 100)
    lower, higher = (by_tensor(f"--metrics reliability --set T_insp={period}") for period in (0.995, 1.005))
    change = higher["reliability", 25] - lower["reliability", 25]
    close("the effect of 1% on T_insp", rows["Inspection.every", "reliability"]["change"], change, 0.005)


def compare(_: Path) -> None:
    run = fmt_storm("compare", HVAC, *JSON, repeat=3)
    first = [row for row in run.rows if row["strategy"] == run.rows[0]["strategy"] and row["time"] == 25]
    agree("compare", first, by_tensor(f"--strategy {run.rows[0]['strategy']}"))
    beside_storm("compare", run, 20)


def sensitivity(_: Path) -> None:
    check_sensitivities(run := fmt_storm("sensitivity", HVAC, "--time", 25, *JSON))
    beside_storm("sensitivity", run, 2)


def report(folder: Path) -> None:
    """A report holds a comparison and the sensitivities of the plan that it recommends."""
    page = fmt_storm("report", HVAC, "-o", folder / "report.html")
    text = (folder / "report.html").read_text()
    require("Recommended: no change" in text, "the report recommends a change that gains next to nothing")
    for metric in ("reliability", "availability", "failures", "cost"):
        shown = re.search(f"<dt>{metric}</dt><dd>(.*?)</dd>", text)[1]
        close(f"the report's {metric}", float(shown), known("hvac")[metric, 25], 1e-4)
    comparison, changes = fmt_storm("compare", HVAC, *JSON), fmt_storm("sensitivity", HVAC, *JSON)
    check_sensitivities(changes)
    solves = comparison.seconds + changes.seconds
    at_most("report beside compare and sensitivity", page.seconds / solves, 1.3, f"{page.seconds:.0f} s for the report")
