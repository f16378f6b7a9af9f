"""Times work within one process, after a first call has loaded everything. It prints the seconds and the results.

within.py simulate MODEL RUNS CORES [dask]
within.py ours|storm [FIRST_MODEL] MODEL
within.py load MODEL
within.py surpyval RECORDS
within.py best_age ours|relife
"""

import json
import os
import sys
import time
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from statistics import median

REPEATS = 5


def clocked(work: Callable[[], object]) -> tuple[float, object]:
    started, result = time.perf_counter(), work()
    return time.perf_counter() - started, result


def simulate(model: str, runs: str, cores: str, dask: str = "") -> dict:
    """The time of the runs, without what a call costs once. The cost needs every part of the model, and no pilot."""
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: int(cores)])
    import fmt_storm_plugin as fmt

    tree, options = fmt.load(model), {"metrics": "cost", "engine": "simulate"}
    with ExitStack() as stack:
        if dask:
            from distributed import Client, LocalCluster

            settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
            options["scheduler"] = stack.enter_context(Client(stack.enter_context(LocalCluster(**settings))))
        fmt.analyze(tree, runs=int(runs) // 20, **options)
        once = min(clocked(lambda: fmt.analyze(tree, runs=2, **options))[0] for _ in range(2))
        whole, results = clocked(lambda: fmt.analyze(tree, runs=int(runs) + 2, **options))
    if once > whole / 2:
        raise SystemExit(f"{runs} runs are too few to measure: they take {whole:.2f} s, and two take {once:.2f} s")
    return {"seconds": whole - once, **results.to_dict()}


def ours(model: str) -> float:
    import fmt_storm_plugin as fmt

    (row,) = fmt.analyze(fmt.load(model), times=1, metrics="unreliability")
    if row.accuracy not in ("exact", "bounds"):
        raise SystemExit(f"{model} is solved only as {row.accuracy}")
    return row.low if row.value is None else row.value


def storm(model: str) -> float:
    import stormpy
    import stormpy.dft as dft

    stormpy.developer.set_log_level(stormpy.developer.LogLevel.ERR)
    settings = dft.DftEnvironment()
    settings.model_builder_environment.use_symmetry_reduction = False
    load = dft.load_dft_json_file if model.endswith(".json") else dft.load_dft_galileo_file
    asked = stormpy.parse_properties('Pmin=? [F<=1 "failed"]')
    return dft.analyze_dft(dft.prepare_for_analysis(load(model)), asked, environment=settings)[0]


def load(model: str) -> dict:
    import fmt_storm_plugin as fmt

    fmt.loads("toplevel A; A lambda=1;")
    seconds, tree = clocked(lambda: fmt.load(model))
    return {"seconds": seconds, "elements": len(tree.elements)}


def surpyval(records: str) -> dict:
    """The laws that both have. This one is timed from outside."""
    import numpy as np
    import surpyval as other

    times, failed, entries = np.loadtxt(records, delimiter=",", skiprows=1).T
    laws = other.Weibull, other.Exponential, other.LogNormal, other.Gamma, other.Normal
    fits = [law.fit(x=times, c=(1 - failed).astype(int), tl=entries) for law in laws]
    return {"weibull": dict(zip(("scale", "shape"), fits[0].params.tolist(), strict=True))}


def best_age(tool: str) -> dict:
    """Of a Weibull life, for a planned replacement at 1 and a failure at 5."""

    def by_us() -> tuple[float, float]:
        import fmt_storm_plugin as fmt

        tree = fmt.loads(
            """timing fixed; param T=5; toplevel K; K scale=10 shape=2.5; R replace cost=1; M repair cost=5;
            D periodic every=T do=R when=always reset=yes; C alarm do=M;"""
        )
        plan = fmt.synthesize(tree, minimize="long-run-cost", ranges={"T": (1, 30)})
        return plan.parameters["T"], plan.results.value("long-run-cost")

    def by_relife() -> tuple[float, float]:
        from relife.lifetime_models import Weibull
        from relife.policies import AgeReplacementPolicy

        policy = AgeReplacementPolicy(Weibull(2.5, 0.1))
        age = policy.compute_optimal_ar(cf=5, cp=1)
        return float(age), float(policy.asymptotic_expected_equivalent_annual_cost(ar=age, cf=5, cp=1))

    work = by_us if tool == "ours" else by_relife
    (age, cost), runs = work(), [clocked(work)[0] for _ in range(REPEATS)]
    return {"seconds": median(runs), "age": age, "cost": cost}


SINGLE = {each.__name__: each for each in (simulate, load, surpyval, best_age)}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    work, *arguments = sys.argv[1:]
    if work in SINGLE:
        print(json.dumps(SINGLE[work](*arguments)))
    else:
        solve, (*first, model) = {"ours": ours, "storm": storm}[work], arguments
        list(map(solve, first))
        runs = [clocked(lambda: solve(model)) for _ in range(REPEATS if first else 1)]
        print(json.dumps({"seconds": median(seconds for seconds, _ in runs), "value": runs[0][1]}))
