"""Imports of simulated sites, whose laws are known, and the tutorial's three commands."""

import runpy
from pathlib import Path

from answers import require
from measure import ROOT, Run, at_most, beside_storm, fmt_storm, verdict
from sites import JSON

SITE = runpy.run_path(str(ROOT / "examples" / "made_up_site.py"))


def imported(folder: Path, systems: int, tolerance: float) -> Run:
    folder.mkdir(exist_ok=True)
    run = fmt_storm("import", SITE["write_site"](folder / "exports", systems=systems), "-o", folder / "site", *JSON)
    for fit in (each for each in run.json["fits"] if (each["mode"], each["law"]) == ("Wear", "weibull")):
        require(abs(fit["parameters"]["scale"] / SITE["KINDS"][fit["group"]].scale - 1) < tolerance, "a life is wrong")
    print(f"{len(run.json['assets']):,} assets and {sum(row['orders'] for row in run.json['orders']):,} orders")
    return run


def import_small(folder: Path) -> None:
    beside_storm("an import of 60 assets", imported(folder, 12, 0.2), 15)


def import_large(folder: Path) -> None:
    usual = dict(SITE["KINDS"])
    SITE["KINDS"].update({name: kind._replace(between_trips=0.097) for name, kind in usual.items()})
    try:
        tenth, whole = imported(folder / "tenth", 100, 0.1), imported(folder / "whole", 1_000, 0.03)
    finally:
        SITE["KINDS"].update(usual)
    beside_storm("an import of 5,000 assets", whole, 2)
    verdict("its memory", f"{whole.megabytes:.0f} MB", "1 GB", whole.megabytes <= 1_000)
    at_most("its time beside a tenth's", whole.seconds / tenth.seconds, 12, f"{tenth.seconds:.1f} s")


def tutorial(folder: Path) -> None:
    model, saved, price = folder / "plant" / "site.dft", folder / "p.json", "--set=downtime_price=2000/day"
    fmt_storm("init", folder / "demo")
    runs = [
        fmt_storm("import", folder / "demo" / "exports" / "site.toml", "-o", folder / "plant"),
        fmt_storm("programme", model, price, "--budget", 78_000, "--step", "3mo", "--save", saved, *JSON),
        fmt_storm("report", model, price, "--programme", saved, "-o", folder / "p.html"),
    ]
    require(runs[1].json["feasible"] and "To do this year" in (folder / "p.html").read_text(), "there is no programme")
    print("The tutorial's commands:", ", ".join(f"{run.seconds:.1f} s" for run in runs))
    beside_storm("the tutorial", Run(sum(run.seconds for run in runs), max(run.megabytes for run in runs), ""), 2)
