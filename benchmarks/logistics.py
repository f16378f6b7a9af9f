"""Laws of repair, stocks, visits and risk."""

from pathlib import Path

from answers import agree, known, require, values_of
from measure import EXAMPLES, MODELS, analyze, beside_storm, fmt_storm, untimed

NAMES = ("lognormal_repair", "triangular_repair", "base_stock", "batch_orders", "opportunity", "one_visit")
NAMES += ("shared_standby", "derated", "other_lives")
STATION = EXAMPLES / "station.dft"


def logistics(_: Path) -> None:
    untimed(MODELS / "risk.dft", "--engine simulate --runs 10")  # so that the cache is warm
    for name in (*NAMES, "risk"):
        truth = known(name)
        metrics, times = ",".join(metric for metric, _ in truth), {time for _, time in truth if time}
        run = analyze(MODELS / f"{name}.dft", f"--metrics {metrics} --time {max(times, default=1)}", repeat=3)
        for row in run.rows:
            is_simulated = name == "base_stock" or row["metric"] in ("cost-p90", "failures-p50")
            agree(name, [row], truth, "statistical" if is_simulated else "exact")
        beside_storm(name, run, 10)


def station(_: Path) -> None:
    """No plan on a coarse grid may be clearly cheaper, by runs of their own."""
    ranges = "--range", "Motors=0:3", "--range", "Fitters=1:2", "--range", "T_insp=1mo:1y"
    plan = fmt_storm("synthesize", STATION, "--minimize", "cost", *ranges, "--format", "json")

    def simulated(**settings: str) -> list[dict]:
        flags = " ".join(f"--set {name}={text}" for name, text in settings.items())
        return untimed(STATION, f"--metrics cost --time 10 --runs 40000 --seed 977 {flags}")

    afresh = simulated(**plan.json["settings"])
    agree("the station's plan", plan.rows, values_of(afresh), "statistical", 0.005)
    for motors in "0123":
        for period in ("2mo", "3mo", "6mo", "1y"):
            (other,) = simulated(Motors=motors, T_insp=period)
            require(
                afresh[0]["value"] <= 1.01 * other["value"], f"the station costs less with {motors} motors, {period}"
            )
    beside_storm("the station's stock, crew and period", plan, 2)
