"""Proofs for the HVAC. Each is held to points that another engine solves."""

from pathlib import Path

from answers import require, values_of
from measure import HVAC, beside_storm, fmt_storm, untimed, verdict

PROVE = ["--prove", "--format", "json"]
ONE_PERIOD = ["--range", "T_insp=3mo:2y"]
BOTH = [HVAC, "--time", 10, *ONE_PERIOD, "--range", "T_clean=1y:5y", *PROVE]
POINTS = ({"T_insp": 0.3, "T_clean": 4.1}, {"T_insp": 1.7, "T_clean": 1.2}, {"T_insp": 1.18, "T_clean": 1.0})
LEAST = 0.75


def by_tensor(point: dict, time: int, metrics: str = "reliability") -> dict:
    settings = " ".join(f"--set {name}={value}" for name, value in point.items())
    solved = values_of(untimed(HVAC, f"--engine tensor --time {time} --metrics {metrics} {settings}"))
    return {metric: value for (metric, _), value in solved.items()}


def proven_function(_: Path) -> None:
    for name, call, time, target in (
        ("a proven function of one period", [HVAC, "--time", 25, *ONE_PERIOD, *PROVE], 25, 5),
        ("a proven function of both", BOTH, 10, 1),
    ):
        run = fmt_storm("function", *call, "--metric", "reliability")
        require(run.json["proven"] and run.json["error"] <= 1e-4, f"{name}: the error is {run.json['error']}")
        for point in ({key: each[key] for key in run.json["ranges"]} for each in POINTS):
            error = eval(run.json["expression"], dict(point)) - by_tensor(point, time)["reliability"]
            require(abs(error) <= run.json["error"], f"{name} is off by {error:.2g}")
        print(f"{run.json['method']}; error {run.json['error']:.2g}")
        beside_storm(name, run, target)


def proven_region(_: Path) -> None:
    run = fmt_storm("region", *BOTH, "--require", f"reliability>={LEAST}")
    for point in POINTS:
        wrong = "infeasible" if by_tensor(point, 10)["reliability"] >= LEAST else "feasible"
        around = [b for b in run.json["boxes"] if all(lo <= point[n] <= hi for n, (lo, hi) in b["ranges"].items())]
        require(bool(around) and all(box["verdict"] != wrong for box in around), f"the verdict at {point} is wrong")
    decided = 1 - run.json["shares"]["unknown"]
    verdict("the share of the region that is decided", f"{decided:.2%}", "95%", decided >= 0.95)
    beside_storm("a proven region", run, 1)


def proven_bound(_: Path) -> None:
    run = fmt_storm("synthesize", *BOTH, "--minimize", "cost", "--require", f"reliability>={LEAST}")
    for point in (*POINTS, run.json["parameters"]):
        solved = by_tensor(point, 10, "cost,reliability")
        require(solved["reliability"] < LEAST or solved["cost"] >= run.json["bound"], f"{point} beats the bound")
    verdict("the bound below the plan", f"{run.json['bound_gap']:.3%}", "1%", run.json["bound_gap"] <= 0.01)
    beside_storm("a bound on the best plan", run, 1)
