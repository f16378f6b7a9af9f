"""The simulator."""

from collections.abc import Callable
from pathlib import Path

import generated
from answers import agree, as_known, values_of
from measure import EXAMPLES, HVAC, MODELS, analyze, at_most, beside_storm, first_run, timed, untimed, verdict, written

WITHIN = Path(__file__).with_name("within.py")


def seconds_per_run(model: Path, runs: int, cost: float, tolerance: float, cores: int = 2, *more: str) -> float:
    run = timed(WITHIN, "simulate", model, runs, cores, *more, times_itself=True)
    agree(model.stem, run.rows, {("cost", 20): cost}, "statistical", tolerance)
    return run.seconds / runs


def costs_of_plants(folder: Path, *sizes: int) -> list[float]:
    """The floors are independent and alike, so all follows from one, which is solved without simulation."""
    floor = written(folder, "floor.dft", generated.plant(20).replace("vot2", "or").replace("downtime=1000", "uptime=0"))
    (work,) = untimed(floor, "--engine lowrank --metrics cost --time 20")
    middles = ",".join(str((2 * cell + 1) / 200) for cell in range(2_000))  # every job ends at the edge of a cell
    down = [row["value"] for row in untimed(floor, f"--engine lowrank --metrics point-unavailability --time {middles}")]

    def downtime(floors: int) -> float:
        return sum(1 - (1 - p) ** floors - floors * p * (1 - p) ** (floors - 1) for p in down) / 100

    return [size // 20 * work["value"] + 1000 * downtime(size // 20) for size in sizes]


def simulate(folder: Path) -> None:
    first_run(folder, "simulate", "--runs 1000")
    run = analyze(HVAC, "--engine simulate", repeat=5)
    as_known("hvac", run.rows, "statistical")
    beside_storm("simulate, four metrics to 1%", run, 50, years=25)
    few, many = (analyze(HVAC, f"--engine simulate --runs {runs}") for runs in (100_000, 2_000_000))
    as_known("hvac", [*few.rows, *many.rows], "statistical")
    at_most(
        "simulate, memory of 2,000,000 runs to 100,000", many.megabytes / few.megabytes, 1.1, f"{few.megabytes:.0f} MB"
    )
    small, large = (written(folder, f"plant_{size}.dft", generated.plant(size)) for size in (200, 2_000))
    cost, large_cost = costs_of_plants(folder, 200, 2_000)
    one, two = (seconds_per_run(small, 60_000, cost, 1e-3, cores) for cores in (1, 2))
    ratio = seconds_per_run(large, 6_000, large_cost, 1e-3) / two
    at_most("simulate, a run of 2,000 to 200", ratio, 15, f"{two * 1e6:.0f} µs at 200")
    verdict("simulate, two cores beside one", f"{one / two:.2f} times", "1.7", one / two >= 1.7)
    overhead = seconds_per_run(small, 60_000, cost, 1e-3, 2, "dask") / two - 1
    print(f"simulate, two local Dask workers beside two threads: {overhead:+.0%}", flush=True)


def failures_of_a_pair(folder: Path) -> float:
    """If repairs took no time. In the workshops they are short and the fitters many, so that is right to 1%."""
    pair = 0.0
    for law in ("phases=2 mttf=6", "scale=8 shape=2"):
        alone = written(folder, "alone.dft", f"toplevel A; A {law}; Mend repair; Call alarm do=Mend;")
        pair += values_of(untimed(alone, "--metrics failures --time 20"))["failures", 20]
    return pair


def growth(folder: Path, name: str, workshop: Callable[[int], str], price: float) -> None:
    pair, seconds = failures_of_a_pair(folder) * price, []
    for size in (200, 2_000):
        model = written(folder, f"workshop_{size}.dft", workshop(size))
        seconds.append(seconds_per_run(model, 12_000_000 // size, pair * size / 2, 0.01))
    at_most(f"{name}, a run of 2,000 to 200", seconds[1] / seconds[0], 15, f"{seconds[0] * 1e6:.0f} µs at 200")


def alarms(folder: Path) -> None:
    growth(folder, "with alarms", generated.workshop, 9)


def stocks(folder: Path) -> None:
    growth(folder, "with a stock and call-outs", generated.supplied_workshop, 9 + 1)


def precision(_: Path) -> None:
    """What the default budget reaches."""
    rare = "--engine simulate --metrics unreliability --time"
    for model, options, target, repeat in (
        (MODELS / "rare_repairable.dft", f"{rare} 100", 0.05, 3),  # the median leaves out the run that compiles
        (MODELS / "rare_pair.dft", f"{rare} 87600", 0.05, 3),
        (EXAMPLES / "building.dft", "", 0.01, 1),
    ):
        run = analyze(model, options, repeat=repeat)
        as_known(model.stem, run.rows, "statistical", 1e-3)
        widest = max(row["high"] / row["value"] - 1 for row in run.rows if row["high"])
        verdict(model.stem, f"±{widest:.2%} in {run.seconds:.1f} s", f"±{target:.0%}", widest <= target)
