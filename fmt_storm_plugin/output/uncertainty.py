"""What uncertain parameters do, as grids and sentences."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from ..parametric.uncertain.uncertainty import Uncertainty
from .descriptions import when_text
from .grids import Grid, number, time_heading

if TYPE_CHECKING:
    from ..parametric.optimisation.assessment import Assessment

_MAX_DRIVERS = 10


def _cells(row: Mapping[str, Any]) -> list[str]:
    """Near 1, with the digits that tell the percentiles apart."""
    digits = next((n for n in range(4, 13) if f"{row['p5']:.{n - 1}g}" != f"{row['p95']:.{n - 1}g}"), 4) + 1
    return [*(number(row[key], digits) for key in ("mean", "p5", "p50", "p95")), number(row["error"], 2)]


def _share(driver: Mapping[str, Any] | None) -> str:
    return f"{driver['share']:.1%} ± {driver['error']:.1%}" if driver else ""


def uncertainty_blocks(found: Uncertainty, *, last_only: bool = False) -> Iterator[Grid | str]:
    last = {row["metric"]: row["time"] for row in found.results.rows}
    shown = [row for row in found.results.rows if not last_only or row["time"] == last[row["metric"]]]
    rows = [[row["metric"], "" if row["time"] is None else f"{row['time']:.10g}", *_cells(row)] for row in shown]
    yield Grid(
        "", ["metric", time_heading(found.timeunit), "mean", "5%", "median", "95%", "error of the mean"], rows, 2
    )
    shares: dict[str, dict[str, Mapping[str, Any]]] = {}
    for row in (row for row in found.drivers.rows if row["time"] == last[row["metric"]]):
        shares.setdefault(row["parameter"], {})[row["metric"]] = row
    names = sorted(shares, key=lambda name: -max(abs(row["share"]) for row in shares[name].values()))[:_MAX_DRIVERS]
    if names:
        cells = [[name, *(_share(shares[name].get(metric)) for metric in last)] for name in names]
        time = max((time for time in last.values() if time is not None), default=None)
        cut = f", the first {len(names)} of {len(shares):,}" * (len(names) < len(shares))
        yield Grid(f"shares of the variance{when_text(time, found.timeunit)}{cut}", ["parameter", *last], cells)
    for engine, method in dict.fromkeys((row["engine"], row["method"]) for row in found.results.rows):
        yield f"Statistical, with seed {found.seed}. Engine {engine}: {method}."


def uncertainty_sentences(assessment: Assessment) -> list[str]:
    """For the head of a report."""
    if not (found := assessment.robustness):
        return []
    metric = assessment.goal.objective.metric
    sentences = []
    row = [row for row in found.spread.results.rows if row["metric"] == metric][-1]
    mean, low, _, high, _ = _cells(row)
    text = f"With the doubt in its parameters, the {metric} is {mean} on average, "
    text += f"and between {low} and {high} nine times in ten."
    drivers = [each for each in found.spread.drivers.rows if (each["metric"], each["time"]) == (metric, row["time"])]
    if drivers and drivers[0]["chief"]:
        top = drivers[0]
        text += f" The doubt that matters most is {top['parameter']}, with {top['share']:.0%} of the variance."
    elif drivers:
        leaders = ", ".join(f"{each['parameter']} has {_share(each)}" for each in drivers[:2])
        text += f" No one doubt is shown to matter most: of the variance, {leaders}."
    sentences.append(text)
    if assessment.goal.required:
        sentences.append(f"The plan meets the requirements in {found.meets:.0%} of {found.draws} draws.")
    if found.rivals:
        leader = max(found.rivals, key=lambda rival: rival.gain)
        chance = f"In {found.stays_best:.0%} of {found.draws} draws no plan compared is 1% better."
        if leader.is_worth_it:
            verdict = f"The plan doesn't stay best: on average {leader.name} is {leader.gain:.1%} better."
        else:
            verdict = "On average the plan stays best."
        sentences.append(f"{verdict} {chance}")
    return sentences
