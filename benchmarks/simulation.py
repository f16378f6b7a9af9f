"""The simulator."""

import os
import time
from pathlib import Path

import generated
from measure import EXAMPLES, HVAC, MODELS, analyze, at_most, beside_storm, first_run, verdict

import fmt_storm_plugin as fmt


def simulated_seconds(tree: fmt.Tree, runs: int, **options: object) -> float:
    """The time of `runs` runs, without what a call costs once. The cost needs every part of the model, and no pilot."""

    def seconds(count: int) -> float:
        started = time.perf_counter()
        fmt.analyze(tree, metrics="cost", engine="simulate", runs=count, **options)
        return time.perf_counter() - started

    seconds(runs // 20)
    return seconds(runs + 2) - seconds(2)


def simulate(folder: Path) -> None:
    from distributed import Client, LocalCluster

    first_run(folder, "simulate", "--runs 100")
    beside_storm("simulate, four metrics to 1%", analyze(HVAC, "--engine simulate", repeat=5), 50, years=25)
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


def alarms(_: Path) -> None:
    small, large = (simulated_seconds(fmt.loads(generated.workshop(n)), 4_000_000 // n) * n / 4e6 for n in (200, 2_000))
    at_most("with alarms, a run of 2,000 to 200", large / small, 15, f"{small * 1e6:.0f} µs at 200")


def precision(_: Path) -> None:
    """What the default budget reaches."""
    rare = "--engine simulate --metrics unreliability --time"
    analyze(MODELS / "rare_pair.dft", f"{rare} 1 --runs 10")  # compiles
    for model, options, target in (
        (MODELS / "rare_repairable.dft", f"{rare} 100", 0.05),
        (MODELS / "rare_pair.dft", f"{rare} 87600", 0.05),
        (EXAMPLES / "building.dft", "", 0.01),
    ):
        run = analyze(model, options)
        widest = max(row["high"] / row["value"] - 1 for row in run.json["results"] if row["high"])
        verdict(model.stem, f"±{widest:.2%} in {run.seconds:.1f} s", f"±{target:.0%}", widest <= target)
