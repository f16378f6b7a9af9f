"""Lives with laws solved without simulation, many periods at once, and registers of thousands."""

import math
import random
import re
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from answers import agree, as_known, close, known, require
from measure import MODELS, analyze, at_most, beside_storm, fmt_storm, timed, verdict, written
from scipy.linalg import expm

WITHIN = Path(__file__).with_name("within.py")
SEARCH = ["--minimize", "long-run-cost", "--range", "T*=3mo:20y", "--format", "json"]
# By the closed form of age replacement for each part, and a multiplier for the requirement.
FLEET, FREQUENCY, FLEET_WITHIN_IT = 10_797.941530, 0.36, 12_358.923561


def asked(name: str) -> str:
    truth = known(name)
    return f"--metrics {','.join(metric for metric, _ in truth)} --time {max(time or 1 for _, time in truth)}"


def ageing(_: Path) -> None:
    for name, target in (("ageing_pair", 20), ("vibration", 20), ("lognormal_repair", 20), ("ageing_site", 10)):
        run = analyze(MODELS / f"{name}.dft", asked(name), repeat=3)
        as_known(name, run.rows)
        beside_storm(name, run, target)
    # The runs that a simulation needs grow with the square of its precision.
    rough = analyze(MODELS / "ageing_site.dft", f"{asked('ageing_site')} --engine simulate --precision 0.004")
    start = analyze(MODELS / "ageing_site.dft", f"{asked('ageing_site')} --engine simulate --runs 100")
    as_known("ageing_site", rough.rows, "statistical")
    width = max((row["high"] - row["low"]) / 2 / row["value"] for row in rough.rows)
    seconds = start.seconds + (rough.seconds - start.seconds) * (width / 0.001) ** 2
    measured = (
        f"{seconds / run.seconds:.0f} times as fast ({seconds:.0f} s, from {rough.seconds:.1f} s for ±{width:.2%})"
    )
    verdict("ageing_site beside simulation to ±0.1%", measured, "100", seconds >= 100 * run.seconds)


def copies(count: int) -> str:
    """Of the fleet, each on another scale of time and price, so that no two parts are alike."""
    lines = [line for line in (MODELS / "fleet.dft").read_text().splitlines() if line.startswith("param")]
    parts = []
    for copy in range(count):
        factor = 1 + copy / 100
        for line in lines:
            line = re.sub(r"\b(T|K|Renew|Due|Mend|Call)(\d+)", rf"\1\2_{copy}", line)
            parts.append(re.sub(r"(scale|cost)=([\d.]+)", rf"\1=\2*{factor}", line))
    events = " ".join(f"K{n}_{copy}" for copy in range(count) for n in range(len(lines)))
    return "\n".join([f"timeunit years; timing fixed; toplevel Fleet; Fleet or {events};", *parts])


def fleet(folder: Path) -> None:
    free = fmt_storm("synthesize", MODELS / "fleet.dft", *SEARCH, repeat=3)
    agree("the fleet", free.rows, {("long-run-cost", None): FLEET}, tolerance=1e-4)
    beside_storm("the fleet's 24 periods", free, 5)
    need = f"long-run-failure-frequency<={FREQUENCY}"
    plan = fmt_storm("synthesize", MODELS / "fleet.dft", *SEARCH, "--require", need, repeat=3)
    found = {row["metric"]: row["value"] for row in plan.rows}
    close("the fleet's cost under its requirement", found["long-run-cost"], FLEET_WITHIN_IT, 1e-4)
    require(found["long-run-failure-frequency"] <= FREQUENCY, "the fleet's plan misses its requirement")
    beside_storm("the same under a requirement", plan, 5)
    large = fmt_storm("synthesize", written(folder, "fleets.dft", copies(10)), *SEARCH)
    agree("ten fleets", large.rows, {("long-run-cost", None): 10 * FLEET}, tolerance=1e-4)
    at_most("240 periods beside 24", large.seconds / free.seconds, 15, f"{large.seconds:.1f} s")


def batch(folder: Path) -> None:
    """10,000 unlike components in pairs. The truth is each one's chain of three levels, stepped by its exponential."""
    rng, pairs = random.Random(0), range(5_000)
    lines = ["timing fixed; toplevel T; T or", *(f"P{n}" for n in pairs), ";"]
    rates = []
    for n in pairs:
        lines.append(f"P{n} and A{n} B{n};")
        for name in (f"A{n}", f"B{n}"):
            rates.append((round(rng.uniform(0.03, 0.2), 5), round(rng.uniform(10, 90), 3)))
            lines.append(f"{name} phases=2 lambda={rates[-1][0]} repair={rates[-1][1]}; R{name} replace cost=5 {name};")
            lines.append(f"I{name} inspection every=1 cost=1 do=R{name};")
    options = "--metrics unavailability,failures,cost --time 10"
    run = analyze(written(folder, "pairs.dft", "\n".join(lines)), options)
    agree("10,000 components", run.rows, _pairs_by_steps(*np.array(rates).T), tolerance=1e-5)
    beside_storm("10,000 components in pairs", run, 2)


def _pairs_by_steps(wear: np.ndarray, repair: np.ndarray, steps: int = 600) -> dict:
    """By Simpson's rule within each year."""
    rates = np.zeros((len(wear), 3, 3))
    rates[:, 0, 1], rates[:, 1, 2], rates[:, 2, 0] = wear, wear, repair
    step = expm((rates - rates.sum(axis=2)[..., None] * np.eye(3)) / steps)
    weights = np.array([1, *([4, 2] * (steps // 2))[:-1], 1]) / 3 / steps
    levels, down, failures, cost = np.eye(3)[np.zeros(len(wear), int)], 0.0, 0.0, 0.0
    for _ in range(10):
        for number, weight in enumerate(weights):
            levels = np.einsum("ni,nij->nj", levels, step) if number else levels
            failed, failing = levels[:, 2].reshape(-1, 2), (levels[:, 1] * wear).reshape(-1, 2)
            up = 1 - failed.prod(axis=1)
            all_up = math.exp(np.log(up).sum())
            down += weight * (1 - all_up)
            failures += weight * all_up * ((failing * failed[:, ::-1]).sum(axis=1) / up).sum()
        cost += len(wear) + 5 * levels[:, 1].sum()
        levels = levels @ np.array([[1, 0, 0], [1, 0, 0], [0, 0, 1]])
    return {("unavailability", 10): down / 10, ("failures", 10): failures, ("cost", 10): cost}


def best_age(_: Path) -> None:
    if not find_spec("relife"):
        print("relife is not installed, so the best age isn't set beside it")
        return
    ours, other = (timed(WITHIN, "best_age", tool, times_itself=True) for tool in ("ours", "relife"))
    close("the best age", ours.json["age"], other.json["age"], 2e-3)
    close("its cost", ours.json["cost"], other.json["cost"], 1e-5)
    detail = f"{1000 * ours.seconds:.1f} ms, and {1000 * other.seconds:.1f} ms there"
    at_most("one component's best age beside relife", ours.seconds / other.seconds, 1, detail)
