"""A sewage works of 60 assets, ten of them in one model, and plain models with Weibull lives."""

import re
from pathlib import Path

from answers import agree_with_simulation, require
from measure import MODELS, Run, analyze, at_most, beside_storm, fmt_storm, once, untimed, written

SITE = MODELS / "sewage_works.dft"
JSON = ["--format", "json"]
RANGES = {
    "T_PUMP_CENT": "1:8",
    "T_PUMP_PC": "0.5:4",
    "T_BLOWER": "1:8",
    "T_SCREEN": "1:8",
    "T_MIXER": "2:12",
    "T_PUMP_DOSE": "1:10",
    "S_PUMP_CENT": "0:4",
    "S_PUMP_PC": "0:4",
    "S_BLOWER": "0:3",
}
# The best plan known, and the model's own.
BEST, AS_WRITTEN = 1_504_390, 1_939_164
NEW_POINT = """
import json, sys, time, warnings
from fractions import Fraction
import fmt_storm_plugin as fmt
warnings.simplefilter("ignore")
tree = fmt.load(sys.argv[1])
def seconds(points, runs):
    started = time.perf_counter()
    fmt.sweep(tree, metrics="cost", choices={"T_BLOWER": [2 + Fraction(n, 100) for n in range(points)]}, runs=runs)
    return time.perf_counter() - started
seconds(2, 2)
few = seconds(10, 2)
print(json.dumps({"seconds": (seconds(210, 2) - few) / 200, "run": (seconds(10, 502) - few) / 5000}))
"""


def searched(model: Path, suffixes: list[str]) -> Run:
    ranges = [f"--range={name}{suffix}={ends}" for suffix in suffixes for name, ends in RANGES.items()]
    plan = fmt_storm("synthesize", model, "--minimize", "cost", "--step", "6mo", *ranges, *JSON)
    settings = " ".join(f"--set {name}={text}" for name, text in plan.json["settings"].items())
    (row,) = untimed(model, f"--metrics cost --time 10 --runs {20_000 // len(suffixes)} --seed 77 {settings}")
    excess = row["value"] / len(suffixes) / BEST - 1
    print(f"{model.name}: the plan costs {row['value']:,.0f} on fresh runs, {excess:+.2%} beside the best known")
    require(excess <= 0.003, "the plan is not near the best")
    return plan


def site(_: Path) -> None:
    untimed(SITE, "--metrics cost --runs 2")
    beside_storm("the site's search", searched(SITE, [""]), 3)
    point = once("-c", NEW_POINT, SITE, times_itself=True)
    at_most("a new point, in runs", point.seconds / point.json["run"] / 2, 30, f"{1000 * point.seconds:.1f} ms")


def site_commands(folder: Path) -> None:
    comparison = fmt_storm("compare", SITE, *JSON)
    cost, gap = (
        next(row for row in rows if (row["metric"], row["time"]) == ("cost", 10))
        for rows in (comparison.rows, comparison.json["differences"])
    )
    require(cost["low"] < AS_WRITTEN < cost["high"], "the model's own plan has another cost")
    at_most(
        "a difference's interval beside a cost's", (gap["high"] - gap["low"]) / (cost["high"] - cost["low"]), 1 / 3, ""
    )
    beside_storm("the site's compare", comparison, 10)
    ranking = fmt_storm("importance", SITE, *JSON)
    require(len(ranking.json["rows"]) == 60, "not every asset is ranked")
    require(ranking.json["rows"][0]["asset"].startswith(("SLG", "AER_BLW")), "the dearest asset is of another kind")
    beside_storm("the site's importance", ranking, 5)
    changes = fmt_storm("sensitivity", SITE, "--metrics", "cost", *JSON)
    prices = sum(row["change"] for row in changes.json["rows"] if row["kind"] == "price")
    require(abs(100 * prices / AS_WRITTEN - 1) < 0.05, "1% on every price is not 1% on the cost")
    beside_storm("the site's sensitivity", changes, 2)
    page = fmt_storm("report", SITE, "-o", folder / "site.html")
    require("Recommended: no change" in (folder / "site.html").read_text(), "the report recommends a worse plan")
    beside_storm("the site's report", page, 1)


def ten_sites(folder: Path) -> None:
    """Each has its own crew, stocks and parameters."""
    head, body = SITE.read_text().split("param Fitters", 1)
    body = "param Fitters" + body.replace("toplevel Site;", "")
    names = (
        r"\b(Fitters|Mech|Site|(?:[ST]_|Kit_)?(?:PUMP_\w+|BLOWER|SCREEN|MIXER|SWGR)|[A-Z]{3}_[A-Z0-9]{3}(?:_\d\d)?)\b"
    )
    suffixes = [f"_{letter}" for letter in "abcdefghij"]
    text = head.split("strategy")[0] + "".join(re.sub(names, rf"\1{suffix}", body) for suffix in suffixes)
    text += f"toplevel All; All or {' '.join('Site' + suffix for suffix in suffixes)};"
    one, ten = searched(SITE, [""]), searched(written(folder, "ten_sites.dft", text), suffixes)
    at_most("the search of ten sites beside one", ten.seconds / one.seconds, 12, f"{ten.seconds:.0f} s")


def plain(_: Path) -> None:
    for model in sorted((MODELS / "plain").glob("*.dft")):
        run = analyze(model, "--time 10")
        agree_with_simulation(
            model.name, run.rows, untimed(model, "--time 10 --engine simulate --runs 200000 --seed 5")
        )
        beside_storm(f"plain/{model.name}, by {', '.join(sorted({row['engine'] for row in run.rows}))}", run, 15)


def first_simulation(folder: Path) -> None:
    call = "-m", "fmt_storm_plugin", "analyze", SITE, "--metrics", "cost", "--time", 10, "--runs", 200, *JSON
    cold = once(*call, NUMBA_CACHE_DIR=str(folder / "cache"))
    require(cold.rows == once(*call).rows, "the first run gives another result")
    beside_storm("the simulator's first run", cold, 5)
