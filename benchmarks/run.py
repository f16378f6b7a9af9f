"""Measures speed and memory as ratios, side by side. Run it on an idle Linux machine.

    python benchmarks/run.py [NAME ...]

Without names it runs all, in about 25 minutes on two cores. It needs the extra `dask`, and 16 GB of memory.
"""

import math
import os
import sys
import tempfile
import time
from pathlib import Path

import generated
from measure import HVAC, analyze, at_most, beside_storm, fmt_storm, python, storm_seconds, verdict

import fmt_storm_plugin as fmt

BOX = ["--range", "T_insp=3mo:2y", "--range", "T_clean=1y:5y", "--time", "25", "--format", "json"]
STORM_DIRECTLY = """
import sys, stormpy, stormpy.dft as dft
settings = dft.DftEnvironment()
settings.model_builder_environment.use_symmetry_reduction = False
load = dft.load_dft_json_file if sys.argv[1].endswith(".json") else dft.load_dft_galileo_file
asked = stormpy.parse_properties('Pmin=? [F<=1 "failed"]')
print(dft.analyze_dft(dft.prepare_for_analysis(load(sys.argv[1])), asked, environment=settings)[0])
"""


def written(folder: Path, name: str, text: str) -> Path:
    (folder / name).write_text(text)
    return folder / name


def first_run(folder: Path, engine: str, options: str) -> None:
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / engine)}
    cold, warm = (analyze(HVAC, f"--engine {engine} {options}", env=environment).seconds for _ in range(2))
    print(f"{engine}, compiling on the first run: {cold - warm:.1f} s", flush=True)
    analyze(HVAC, f"--engine {engine} {options}")  # warms the usual cache


def tensor(folder: Path) -> None:
    first_run(folder, "tensor", "--metrics reliability --time 25")
    beside_storm("tensor, reliability", analyze(HVAC, "--engine tensor --metrics reliability --time 25", repeat=5), 100)
    four = analyze(HVAC, "--engine tensor", repeat=3)
    beside_storm("tensor, four metrics", four, 25)
    verdict("tensor, memory", f"{four.megabytes:.0f} MB", "2 GB", four.megabytes <= 2048)
    beside_storm("tensor, fixed timing", analyze(HVAC, "--engine tensor --timing fixed", repeat=5), 100)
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


def functions(_: Path) -> None:
    fit = fmt_storm("function", HVAC, "--metric", "reliability", *BOX)
    at_most(
        "function beside S5", fit.seconds / storm_seconds(5), 1, f"{fit.seconds:.0f} s, error {fit.json['error']:.1g}"
    )
    plan = fmt_storm("synthesize", HVAC, "--minimize", "cost", "--require", "reliability>=0.5", *BOX)
    at_most(
        "synthesis beside S5", plan.seconds / storm_seconds(5), 5, f"{plan.seconds:.0f} s, {plan.json['parameters']}"
    )


def reading(folder: Path) -> None:
    small, large = (fmt_storm("check", written(folder, "s.dft", generated.static_tree(n))) for n in (10_000, 100_000))
    at_most("check, time of 100,000 to 10,000", large.seconds / small.seconds, 12, f"{large.seconds:.1f} s")
    at_most("check, memory of 100,000 to 10,000", large.megabytes / small.megabytes, 12, f"{large.megabytes:.0f} MB")


def dynamic(folder: Path) -> None:
    for units in (12, 13):
        model = written(folder, "dynamic.dft", generated.shared_spares(units))
        storm, ours = python("-c", STORM_DIRECTLY, model), analyze(model, "--metrics unreliability")
        assert math.isclose(float(storm.output.split()[-1]), ours.json["results"][0]["value"], rel_tol=1e-5)
        at_most(
            f"{units} units beside stormpy.dft", ours.seconds / storm.seconds, 1.5, f"{storm.seconds:.1f} s for Storm"
        )


def industrial(_: Path) -> None:
    """Storm's own examples are not ours to ship. INDUSTRIAL_TREES names a folder of them."""
    folder = os.environ.get("INDUSTRIAL_TREES")
    trees = sorted(path for path in Path(folder).iterdir() if path.suffix in (".dft", ".json")) if folder else []
    if not trees:
        print("industrial: skipped, as INDUSTRIAL_TREES names no folder of trees", flush=True)
        return
    smallest = HVAC.with_name("backup_power.dft")
    start_ups = python("-c", STORM_DIRECTLY, smallest, repeat=5), analyze(smallest, "--metrics unreliability", repeat=5)
    for tree in trees:
        storm, ours = python("-c", STORM_DIRECTLY, tree, repeat=3), analyze(tree, "--metrics unreliability", repeat=3)
        theirs, own = (
            max(run.seconds - idle.seconds, 0.01) for run, idle in zip((storm, ours), start_ups, strict=True)
        )
        at_most(f"{tree.name} beside Storm", own / theirs, 2, f"{own:.2f} s and {theirs:.2f} s beyond start-up")


def simulated_seconds(tree: fmt.Tree, runs: int, **options: object) -> float:
    """The time of `runs` runs, without what a call costs once."""

    def seconds(count: int) -> float:
        started = time.perf_counter()
        fmt.analyze(tree, engine="simulate", runs=count, **options)
        return time.perf_counter() - started

    seconds(runs // 20)
    return seconds(runs + 2) - seconds(2)


def simulate(folder: Path) -> None:
    from distributed import Client, LocalCluster

    first_run(folder, "simulate", "--runs 100")
    beside_storm("simulate, four metrics to 1%", analyze(HVAC, "--engine simulate", repeat=5), 50)
    few, many = (analyze(HVAC, f"--engine simulate --runs {runs}") for runs in (100_000, 2_000_000))
    print(f"simulate, memory: {few.megabytes:.0f} MB for 100,000 runs, {many.megabytes:.0f} MB for 2,000,000")
    small, large = fmt.loads(generated.plant(200)), fmt.loads(generated.plant(2_000))
    per_run = simulated_seconds(small, 40_000) / 40_000, simulated_seconds(large, 4_000) / 4_000
    at_most("simulate, a run of 2,000 to 200", per_run[1] / per_run[0], 15, f"{per_run[0] * 1e6:.0f} µs at 200")
    cores, seconds = sorted(os.sched_getaffinity(0)), []
    for count in (1, 2):
        os.sched_setaffinity(0, cores[:count])
        seconds.append(simulated_seconds(small, 60_000))
    speedup = seconds[0] / seconds[1]
    verdict("simulate, two cores beside one", f"{speedup:.2f} times", "1.7", speedup >= 1.7)
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**settings) as cluster, Client(cluster) as client:
        overhead = simulated_seconds(small, 60_000, scheduler=client) / seconds[1] - 1
    os.sched_setaffinity(0, cores)
    print(f"simulate, two local Dask workers beside two threads: {overhead:+.0%}", flush=True)


def report(folder: Path) -> None:
    page, solves = fmt_storm("report", HVAC, "-o", folder / "report.html"), fmt_storm("compare", HVAC)
    at_most("report beside compare", page.seconds / solves.seconds, 1.3, f"{solves.seconds:.0f} s for compare")


# A child's peak memory is at least this process's size, so those that measure it come before simulate grows that.
BENCHMARKS = {
    each.__name__: each for each in (reading, tensor, decompose, simulate, functions, dynamic, industrial, report)
}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(BENCHMARKS):
        raise SystemExit(f"{__doc__}\nThe names are: {', '.join(BENCHMARKS)}")
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or BENCHMARKS:
            BENCHMARKS[name](Path(scratch))
