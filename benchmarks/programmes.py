"""Work programmes for 40 assets, for 1,000, and for a sewage works whose assets share a crew."""

import random
import shutil
from pathlib import Path

from answers import require
from measure import EXAMPLES, HVAC, Run, analyze, at_most, beside_storm, fmt_storm, once, verdict, written
from sites import JSON, SITE

WORKS = EXAMPLES / "works.dft"


def planned(model: Path, budget: float, *more: object) -> Run:
    run = fmt_storm("programme", model, "--budget", budget, *more, *JSON)
    require(all(year["spending"] <= budget for year in run.json["years"]), "a year is over its budget")
    return run


def programme(_: Path) -> None:
    run = planned(WORKS, 78_000, "--labour", "Fitters=580h", "--step", "3mo")
    require(abs(run.json["present_value"] - 1_778_134) < 100, "the programme is not the best")
    beside_storm("a programme for 40 assets", run, 10)


def thousand_assets(folder: Path) -> Path:
    """Each of the 40 comes 25 times, with other lives and ages."""
    draw = random.Random(1)
    header, *rows = (EXAMPLES / "works.csv").read_text().splitlines()
    lines = [header]
    for number in range(1_000):
        _, life, shape, age, *rest = rows[number % 40].split(",")
        lives = f"{float(life) * draw.uniform(0.9, 1.1):.2f}", shape, f"{float(age) * draw.uniform(0.7, 1.2):.2f}"
        lines.append(",".join([f"A{number + 1}", *lives, *rest]))
    written(folder, "works.csv", "\n".join(lines))
    return Path(shutil.copy(WORKS, folder))


def programme_thousand(folder: Path) -> None:
    run = planned(thousand_assets(folder), 25 * 72_000, "--labour", "Fitters=14500h", "--step", "3mo")
    gap = 1 - run.json["bound"] / run.json["present_value"]
    verdict("its gap", f"{gap:.4%}", "0.1%", 0 <= gap <= 1e-3)
    verdict("its memory", f"{run.megabytes:.0f} MB", "2 GB", run.megabytes <= 2_000)
    beside_storm("a programme for 1,000 assets", run, 1)


def programme_site(folder: Path) -> None:
    analyze(SITE, "--metrics cost --runs 2")
    run = planned(SITE, 160_000, "--save", folder / "p.json")
    options = "--time", 5, "--metrics", "cost", "--yearly", "--runs", 20_000, "--seed", 77, *JSON
    fresh = once("-m", "fmt_storm_plugin", "analyze", SITE, "--programme", folder / "p.json", *options)
    highest = max(year["spending"] for year in fresh.json["years"])
    print(f"on fresh runs its dearest year spends {highest:,.0f}")
    require(highest <= 160_000 * 1.005, "on fresh runs a year is over its budget")
    beside_storm("a programme for the sewage works", run, 2)


def yearly(_: Path) -> None:
    for model, options in ((WORKS, ""), (HVAC, ""), (SITE, "--precision 0.02 --metrics cost,availability,failures")):
        plain, by_year = (analyze(model, f"--time 10 {options} {flag}") for flag in ("", "--yearly"))
        failures = next(row["value"] for row in plain.rows if row["metric"] == "failures")
        total = sum(year["failures"] for year in by_year.json["years"])
        require(abs(total / failures - 1) < (0.05 if options else 1e-3), "the years don't add up")
        at_most(f"{model.name} by year", by_year.seconds / plain.seconds, 1.5, f"{by_year.seconds:.1f} s")
