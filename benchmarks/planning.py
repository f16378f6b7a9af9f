"""Functions, plans and sensitivities."""

from pathlib import Path

from measure import EXAMPLES, HVAC, at_most, beside_storm, fmt_storm

CHEAPEST = ["--minimize", "cost", "--require", "reliability>=0.5"]


def hvac_over(cleaning: str) -> list[object]:
    return [HVAC, "--time", 25, "--range", "T_insp=3mo:2y", "--range", f"T_clean={cleaning}"]


def plans(_: Path) -> None:
    beside_storm("function", fmt_storm("function", *hvac_over("1y:5y"), "--metric", "reliability", repeat=3), 10)
    beside_storm("synthesize", fmt_storm("synthesize", *hvac_over("1y:5y"), *CHEAPEST), 4)
    beside_storm("by the calendar", fmt_storm("synthesize", *hvac_over("6mo:5y"), *CHEAPEST, "--timing", "fixed"), 2)
    beside_storm("sensitivity", fmt_storm("sensitivity", HVAC, "--time", 25), 2)
    plant = fmt_storm("synthesize", EXAMPLES / "plant.dft", "--minimize", "cost", "--range", "T_insp=3mo:2y")
    beside_storm("the best period for 200 components", plant, 1)


def report(folder: Path) -> None:
    """A report holds a comparison and the sensitivities of the plan that it recommends."""
    page = fmt_storm("report", HVAC, "-o", folder / "report.html")
    solves = fmt_storm("compare", HVAC).seconds + fmt_storm("sensitivity", HVAC, "--strategy", "M1").seconds
    at_most("report beside compare and sensitivity", page.seconds / solves, 1.3, f"{page.seconds:.0f} s for the report")
