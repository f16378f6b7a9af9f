"""The exact and approximate engines on maintained trees."""

from pathlib import Path

import generated
from answers import agree, as_known, require, values_of
from measure import (
    EXAMPLES,
    HVAC,
    MODELS,
    Run,
    analyze,
    at_most,
    beside_storm,
    first_run,
    fmt_storm,
    untimed,
    verdict,
    written,
)

FOUR = "--metrics unreliability,unavailability,failures,cost"
PRACTICE = {
    "age_replacement": "--metrics long-run-cost,reliability --time 1250",
    "block_replacement": "--metrics long-run-cost",
    "minimal_repair": "--metrics failures,cost,long-run-cost --time 15",
    "repairmen": f"{FOUR},point-unavailability,long-run-unavailability --time 100",
    "staggered_tests": "--metrics unavailability,point-unavailability,long-run-unavailability --time 9.9,10",
    "imperfect_calendar": f"{FOUR} --time 8",
    "imperfect_stages": f"{FOUR} --time 8",
    "mixed_timing": f"{FOUR} --time 9",
}


def solved(model: Path, options: str, repeat: int, known_as: str = "") -> Run:
    """Exact, and as `known.csv` has it."""
    run = analyze(model, options, repeat=repeat)
    as_known(known_as or model.stem, run.rows)
    return run


def as_simulated(model: Path, options: str, run: Run, runs: int) -> None:
    """For a generated model, which is too large for any other exact engine."""
    require({row["accuracy"] for row in run.rows} == {"exact"}, f"{model.stem} is not solved exactly")
    simulated = untimed(model, f"{options} --engine simulate --runs {runs}")
    agree(f"{model.stem}, simulated", simulated, values_of(run.rows), "statistical")


def tensor(folder: Path) -> None:
    first_run(folder, "tensor", "--metrics reliability --time 25")
    beside_storm(
        "tensor, reliability", solved(HVAC, "--engine tensor --metrics reliability --time 25", 5), 100, years=25
    )
    four = solved(HVAC, "--engine tensor", 3)
    beside_storm("tensor, four metrics", four, 25, years=25)
    verdict("tensor, memory", f"{four.megabytes:.0f} MB", "2 GB", four.megabytes <= 2048)
    fixed = solved(HVAC, "--engine tensor --timing fixed", 5, "hvac by the calendar")
    beside_storm("tensor, fixed timing", fixed, 100, years=25)
    larger = HVAC.read_text().replace('"Damper" "RadiatorOutput"', '"Damper" "RadiatorOutput" "Duct" "Fuse"')
    larger = written(folder, "larger.dft", larger + '"Duct" phases=4 mttf=40y; "Fuse" mttf=200y;')
    for model, states in ((HVAC, 5_670_000), (larger, 56_700_000)):
        options = "--metrics availability --time 25"
        run = analyze(model, f"{options} --engine tensor --memory 1TB")
        agree(model.stem, run.rows, values_of(untimed(model, f"{options} --engine lowrank")))
        require(f"{states:,} states" in run.rows[0]["method"], f"{model.stem} doesn't have {states:,} states")
        per_state = f"{run.seconds / states * 1e6:.2f} µs and {run.megabytes * 2**20 / states:.0f} bytes per state"
        print(f"tensor, availability on {states:,} states: {per_state}", flush=True)


def decompose(_: Path) -> None:
    whole, split = (
        solved(HVAC, "--engine tensor --time 5,25", 3),
        analyze(HVAC, "--engine decompose --time 5,25", repeat=3),
    )
    as_known("hvac", split.rows, "approximate", 0.02)  # the error that the manual states
    for run in (whole, split):
        print(f"{run.rows[0]['engine']}: {run.rows[0]['method']}, {run.seconds:.1f} s")
    states = [int(run.rows[0]["method"].split(", ")[1].split()[0].replace(",", "")) for run in (whole, split)]
    verdict("decompose, states", f"{1 - states[1] / states[0]:.1%} fewer", "67%", states[1] < 0.33 * states[0])
    saving = 1 - split.seconds / whole.seconds
    verdict("decompose, time beside tensor", f"{saving:.0%} less", "73%", saving > 0.73)
    for exact, near in zip(whole.rows, split.rows, strict=True):
        error = near["value"] - exact["value"]
        print(f"  {exact['metric']} at {exact['time']:g}: {error:+.4f} ({error / exact['value']:+.1%})", flush=True)


def lowrank(folder: Path) -> None:
    first_run(folder, "lowrank", "--time 25")
    beside_storm("the HVAC, four metrics at five times", solved(HVAC, "", 5), 25)
    beside_storm("the same by the calendar", solved(HVAC, "--timing fixed", 3, "hvac by the calendar"), 25)
    compared = fmt_storm("compare", HVAC, "--format", "json")
    for name in ("M0", "M1", "M2", "M3", "M4", "Neglect"):
        as_known("hvac" if name == "M0" else f"hvac {name}", [row for row in compared.rows if row["strategy"] == name])
    beside_storm("compare of six strategies", compared, 20)
    beside_storm("30 components", solved(MODELS / "plant_30.dft", f"{FOUR} --time 8.5", 3), 5)
    beside_storm("a bank of 60", solved(MODELS / "bank_60.dft", f"{FOUR} --time 20", 3), 1)
    plant, options = EXAMPLES / "plant.dft", f"{FOUR} --time 4.25"
    beside_storm("200 components", exact := solved(plant, options, 3), 5)
    simulated = untimed(plant, f"{options} --engine simulate --precision 1e-9 --time-budget {exact.seconds}")
    as_known("plant", simulated, "statistical")
    widths = (f"{row['metric']} ±{row['high'] / row['value'] - 1:.1%}" for row in simulated)
    print(f"200 components, simulated for as long: {', '.join(widths)}", flush=True)
    runs = []
    for size in (200, 2_000):
        model = written(folder, f"inspected_{size}.dft", generated.inspected_plant(size))
        runs.append(analyze(model, f"{options} --engine lowrank"))
        as_simulated(model, options, runs[-1], 40_000_000 // size)
    small, large = runs
    at_most("2,000 components to 200, time", large.seconds / small.seconds, 15, f"{large.seconds:.0f} s")
    at_most("2,000 components to 200, memory", large.megabytes / small.megabytes, 15, f"{large.megabytes:.0f} MB")


def practice(_: Path) -> None:
    for name, options in PRACTICE.items():
        beside_storm(name, solved(MODELS / f"{name}.dft", options, 3), 10)


def independent(folder: Path) -> None:
    options = "--metrics unavailability,point-unavailability,failures --time 9.9,10"
    beside_storm("a site of tested trains", solved(MODELS / "independent_site.dft", options, 3), 5)
    runs = []
    for trains in (50, 500):
        model = written(folder, f"site_{trains}.dft", generated.safety_site(trains))
        runs.append(analyze(model, options))
        as_simulated(model, "--metrics unavailability,failures --time 10", runs[-1], 10_000_000 // trains)
    at_most("3,000 events to 300", runs[1].seconds / runs[0].seconds, 15, f"{runs[1].seconds:.1f} s")
