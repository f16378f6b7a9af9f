"""Regenerates the HVAC study: python examples/hvac_study.py [MODEL [FOLDER]]"""

import sys
from pathlib import Path

import matplotlib

import fmt_storm_plugin as fmt

ROOT = Path(__file__).parents[1]
TIMINGS = {"erlang3": "Erlang-3 timing", "fixed": "Fixed timing"}
TIMES = {"erlang3": range(0, 26, 5), "fixed": range(26)}  # the calendar has steps to show
METRICS = ("reliability", "availability", "failures", "cost")
STRATEGIES = ("M0", "M1", "M2", "M3", "M4")
BOX = {"T_insp": ("3mo", "2y"), "T_clean": ("1y", "5y")}
CALENDAR = {"T_insp": ["3mo", "6mo", "1y", "2y", "never"], "T_clean": ["6mo", "1y", "2y", "5y", "never"]}


def table(header, rows):
    cells = [[f"{cell:.5g}" if isinstance(cell, float) else str(cell) for cell in row] for row in rows]
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *cells])


def picture(figure, folder, name, caption):
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": name}):
        figure.savefig(folder / f"{name}.svg", metadata={"Date": None})
    return f"![{caption}]({name}.svg)"


def experiment(solved, folder, name, title, strategies, times):
    yield f"## {title}"
    for timing, results in solved.items():
        shown = fmt.Results([row for row in results if row.strategy in strategies], results.timeunit)
        rows = [[s, t, *(results.value(m, t, strategy=s) for m in METRICS)] for s in strategies for t in times]
        yield f"### {TIMINGS[timing]}"
        yield picture(fmt.plot_metrics(shown), folder, f"{name}-{timing}", f"{title}, {TIMINGS[timing]}")
        yield table(["strategy", "years", *METRICS], rows)


def synthesised(tree, solved, folder):
    yield "## Synthesised periods against M0"
    yield "At 25 years. Under Erlang timing the periods range freely; by the calendar they are among the usual ones."
    rows, figures = [], []
    for timing, space in (("erlang3", {"ranges": BOX}), ("fixed", {"choices": CALENDAR})):
        reliability, cost = (solved[timing].value(metric, 25, strategy="M0") for metric in ("reliability", "cost"))
        rows.append([timing, "M0", 1, 2, reliability, cost])
        goals = {
            "cheapest, as reliable as M0": {"minimize": "cost", "require": f"reliability>={reliability - 1e-6:.6f}"}
        }
        if timing == "fixed":
            goals["most reliable, as cheap as M0"] = {"maximize": "reliability", "require": f"cost<={cost + 0.01:.2f}"}
        for name, goal in goals.items():
            plan = fmt.synthesize(tree, time=25, timing=timing, progress=True, **goal, **space)
            periods = [f"{period:.3g}".replace("inf", "never") for period in plan.parameters.values()]
            rows.append([timing, name, *periods, plan.results.value("reliability"), plan.results.value("cost")])
            if "ranges" in space:
                figures.append(picture(fmt.plot_parameters(plan), folder, "synthesis", "The cost over both periods"))
    yield table(["timing", "plan", "T_insp (years)", "T_clean (years)", "reliability", "cost"], rows)
    yield from figures


def timing_error(solved):
    def error(metric, strategy):
        erlang, fixed = (solved[timing].value(metric, 25, strategy=strategy) for timing in TIMINGS)
        return f"{erlang / fixed - 1:+.2%}"

    yield "## The error of Erlang-3 against the calendar"
    yield "The Erlang value relative to the calendar's, at 25 years."
    yield table(["strategy", *METRICS], [[s, *(error(metric, s) for metric in METRICS)] for s in STRATEGIES])


def main(model=ROOT / "models" / "hvac.dft", folder=ROOT / "docs" / "hvac"):
    tree, folder = fmt.load(model), Path(folder)
    solved = {timing: fmt.compare(tree, times=TIMES[timing], timing=timing, progress=True) for timing in TIMINGS}
    how = sorted({f"{row.accuracy}, by `{row.engine}`" for results in solved.values() for row in results})
    picture(fmt.plot_tree(tree), folder, "tree", "The tree")
    blocks = [
        "# Results of the HVAC study",
        f"Written by `examples/hvac_study.py`; see [the study](README.md). The values are {'; '.join(how)}.",
        *experiment(solved, folder, "metrics", "The four metrics under M0", ["M0"], (5, 10, 15, 20, 25)),
        *experiment(solved, folder, "strategies", "Strategies M0 to M4", STRATEGIES, [25]),
        *experiment(solved, folder, "neglect", "Maintenance against none", ["M0", "Neglect"], [5, 25]),
        *synthesised(tree, solved, folder),
        *timing_error(solved),
    ]
    (folder / "results.md").write_text("\n\n".join(blocks) + "\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
