"""The exact and approximate engines on maintained trees."""

from pathlib import Path

import generated
from measure import EXAMPLES, HVAC, MODELS, Run, analyze, at_most, beside_storm, first_run, fmt_storm, verdict, written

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


def exact(run: Run) -> Run:
    assert {row["accuracy"] for row in run.json["results"]} == {"exact"}, run.output
    return run


def tensor(folder: Path) -> None:
    first_run(folder, "tensor", "--metrics reliability --time 25")
    beside_storm(
        "tensor, reliability", analyze(HVAC, "--engine tensor --metrics reliability --time 25", repeat=5), 100, years=25
    )
    four = analyze(HVAC, "--engine tensor", repeat=3)
    beside_storm("tensor, four metrics", four, 25, years=25)
    verdict("tensor, memory", f"{four.megabytes:.0f} MB", "2 GB", four.megabytes <= 2048)
    beside_storm("tensor, fixed timing", analyze(HVAC, "--engine tensor --timing fixed", repeat=5), 100, years=25)
    larger = HVAC.read_text().replace('"Damper" "RadiatorOutput"', '"Damper" "RadiatorOutput" "Duct" "Fuse"')
    larger = written(folder, "larger.dft", larger + '"Duct" phases=4 mttf=40y; "Fuse" mttf=200y;')
    for model, states in ((HVAC, 5_670_000), (larger, 56_700_000)):
        run = analyze(model, "--engine tensor --metrics availability --time 25 --memory 1TB")
        assert f"{states:,} states" in run.json["results"][0]["method"]
        per_state = f"{run.seconds / states * 1e6:.2f} µs and {run.megabytes * 2**20 / states:.0f} bytes per state"
        print(f"tensor, availability on {states:,} states: {per_state}", flush=True)


def decompose(_: Path) -> None:
    whole, split = (analyze(HVAC, f"--engine {engine} --time 5,25", repeat=3) for engine in ("tensor", "decompose"))
    for run in (whole, split):
        print(f"{run.json['results'][0]['engine']}: {run.json['results'][0]['method']}, {run.seconds:.1f} s")
    states = [
        int(run.json["results"][0]["method"].split(", ")[1].split()[0].replace(",", "")) for run in (whole, split)
    ]
    verdict("decompose, states", f"{1 - states[1] / states[0]:.1%} fewer", "67%", states[1] < 0.33 * states[0])
    saving = 1 - split.seconds / whole.seconds
    verdict("decompose, time beside tensor", f"{saving:.0%} less", "73%", saving > 0.73)
    for exact, near in zip(whole.json["results"], split.json["results"], strict=True):
        error = near["value"] - exact["value"]
        print(f"  {exact['metric']} at {exact['time']:g}: {error:+.4f} ({error / exact['value']:+.1%})", flush=True)


def lowrank(folder: Path) -> None:
    first_run(folder, "lowrank", "--time 25")
    beside_storm("the HVAC, four metrics at five times", exact(analyze(HVAC, "", repeat=5)), 25)
    beside_storm("the same by the calendar", exact(analyze(HVAC, "--timing fixed", repeat=3)), 25)
    beside_storm("compare of six strategies", exact(fmt_storm("compare", HVAC, "--format", "json")), 5)
    beside_storm("30 components", exact(analyze(MODELS / "plant_30.dft", f"{FOUR} --time 8.5", repeat=3)), 5)
    beside_storm("a bank of 60", exact(analyze(MODELS / "bank_60.dft", f"{FOUR} --time 20", repeat=3)), 1)
    plant, options = EXAMPLES / "plant.dft", f"{FOUR} --time 4.25"
    beside_storm("200 components", solved := exact(analyze(plant, options, repeat=3)), 5)
    simulated = analyze(plant, f"{options} --engine simulate --precision 1e-9 --time-budget {solved.seconds}")
    widths = (f"{row['metric']} ±{row['high'] / row['value'] - 1:.1%}" for row in simulated.json["results"])
    print(f"200 components, simulated for as long: {', '.join(widths)}", flush=True)
    small, large = (
        analyze(written(folder, "plant.dft", generated.inspected_plant(size)), f"{options} --engine lowrank")
        for size in (200, 2_000)
    )
    accuracies = {row["accuracy"] for run in (small, large) for row in run.json["results"]}
    at_most("2,000 components to 200, time", large.seconds / small.seconds, 15, f"{large.seconds:.0f} s, {accuracies}")
    at_most("2,000 components to 200, memory", large.megabytes / small.megabytes, 15, f"{large.megabytes:.0f} MB")


def practice(_: Path) -> None:
    for name, options in PRACTICE.items():
        beside_storm(name, exact(analyze(MODELS / f"{name}.dft", options, repeat=3)), 10)


def independent(folder: Path) -> None:
    options = "--metrics unavailability,point-unavailability,failures --time 9.9,10"
    beside_storm("a site of tested trains", exact(analyze(MODELS / "independent_site.dft", options, repeat=3)), 5)
    small, large = (exact(analyze(written(folder, "site.dft", generated.safety_site(n)), options)) for n in (50, 500))
    at_most("3,000 events to 300", large.seconds / small.seconds, 15, f"{large.seconds:.1f} s")
