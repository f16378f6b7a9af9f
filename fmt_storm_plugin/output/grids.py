"""Lays results out as grids of text, which the terminal, notebooks and the report all show."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from ..analysis.results import Result, Results, Table
from ..semantics.metrics import COSTS, PROBABILITIES
from ..tree.units import HOURS

# More get one column together.
_MAX_CREWS = 6
_ACCURACY = {
    "exact": "Exact to 1e-6 relative",
    "approximate": "Approximate, with no bound on the error",
    "statistical": "Statistical, with 95% intervals",
    "bounds": "Bounds, as the tree leaves an order of failures open",
}


@dataclass(frozen=True)
class Grid:
    """The first `labels` columns are text; the others are numbers."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1


def number(value: float, digits: int = 7) -> str:
    if 10**digits <= abs(value) < 1e15:
        return f"{value:.0f}"
    return f"{value:.{digits}g}"


def reading(row: Result, digits: int = 7) -> str:
    if row.value is None:
        return " to ".join(number(end, digits) for end in row._interval)
    if row.low is None or row.high is None or row.low == row.high:
        return number(row.value, digits) if row.metric not in PROBABILITIES else _probability(row.value, digits)
    spread = row.high - row.low
    size = max(row.high, 1e-300)
    digits = min(12, max(2, math.floor(math.log10(size)) - math.floor(math.log10(spread)) + 2))
    low, value, high = (f"{float(f'{each:.{digits}g}'):.12g}" for each in (row.low, row.value, row.high))
    return f"< {high}" if not row.value else f"{value} [{low}, {high}]"


def _probability(value: float, digits: int) -> str:
    """Never rounded up to a certainty that it isn't."""
    text = f"{value:.{digits}f}" if value >= 0.1 else number(value, digits)
    return f"{value:.{1 - math.floor(math.log10(1 - value))}f}" if float(text) == 1 and value < 1 - 1e-12 else text


def time_heading(timeunit: str | None) -> str:
    return f"time ({timeunit})" if timeunit else "time"


def part_name(part: str) -> str:
    kind, _, name = part.partition(":")
    return f"{name} ({kind})" if name else kind


def result_grids(results: Results, digits: int = 7) -> list[Grid]:
    """A row per time and strategy, a column per metric; then each cost in its parts."""
    grids = []
    for timed in (True, False):
        rows = [row for row in results if (row.time is not None) == timed]
        if not rows:
            continue
        by_place: dict[tuple[str, ...], dict[str, Result]] = {}
        for row in sorted(rows, key=lambda row: row.time or 0):
            place = (f"{row.time:.10g}",) if row.time is not None else ()
            by_place.setdefault(place + ((row.strategy,) if row.strategy else ()), {})[row.metric] = row
        labels = [time_heading(results.timeunit)] if timed else []
        if rows[0].strategy:
            labels.append("strategy")
        metrics = list(dict.fromkeys(row.metric for row in rows))
        body = [[*place, *(reading(found[m], digits) for m in metrics)] for place, found in by_place.items()]
        grids.append(Grid("", [*labels, *dict.fromkeys(row._heading for row in rows)], body, len(labels)))
        for cost in (metric for metric in metrics if metric in COSTS):
            parts = list(dict.fromkeys(part for found in by_place.values() for part in found[cost]._shown_parts))
            if len(parts) > 1:
                columns = [
                    [number(found[cost]._shown_parts.get(p, 0), min(digits, 6)) for p in parts]
                    for found in by_place.values()
                ]
                grids.append(_parts_grid(f"{cost} in parts", labels, list(by_place), parts, columns))
    grids += workload_grids(results.workload, results.timeunit) if results.workload else []
    if results.years and results.kinds and results.assets:
        currency = next((row._currency for row in results if row._currency), None)
        grids.append(year_grid(results.years.rows, results.timeunit, currency))
        sums = (
            ("all years, by kind of asset", "kind", results.kinds),
            ("the assets that cost most", "asset", results.assets),
        )
        grids += [_sums_grid(title, key, table, results.timeunit, currency) for title, key, table in sums if table.rows]
    return grids


def money(amount: float, currency: str | None = None) -> str:
    text = f"{amount:,.0f}" if abs(amount) >= 100 or not amount else f"{amount:.3g}"
    return f"{text} {currency}" if currency else text


def hours_text(time: float, timeunit: str | None) -> str:
    return money(time * float(HOURS[timeunit])) if timeunit else number(time, 4)


def year_grid(
    years: Sequence[Mapping[str, Any]], timeunit: str | None, currency: str | None, budget: Sequence[float] = ()
) -> Grid:
    crews = list(years[0]["labour"])
    columns = {"year": [str(row["year"]) for row in years]}
    if years[0]["from"]:
        columns["from"] = [row["from"] for row in years]
    labels = len(columns)
    if budget:
        columns["budget"] = [money(each) for each in budget]
    columns |= {name: [money(row[name]) for row in years] for name in ("spending", "corrective", "losses")}
    unit = "hours" if timeunit else "labour"
    if len(crews) > _MAX_CREWS:
        columns[f"{unit} of {len(crews):,} crews"] = [
            hours_text(sum(row["labour"].values()), timeunit) for row in years
        ]
    else:
        columns |= {f"{unit}, {crew}": [hours_text(row["labour"][crew], timeunit) for row in years] for crew in crews}
    for name, show in (("failures", partial(number, digits=3)), ("availability", partial(_probability, digits=5))):
        if years[0][name] is not None:
            columns[name] = [show(row[name]) for row in years]
    title = "year by year" + (f", in {currency}" if currency else "")
    return Grid(title, list(columns), list(zip(*columns.values(), strict=True)), labels)


def _sums_grid(title: str, key: str, table: Table, timeunit: str | None, currency: str | None) -> Grid:
    amounts = ("spending", "corrective", "losses")
    rows = [
        [
            row[key],
            str(row["assets" if key == "kind" else "kind"]),
            *(money(row[name]) for name in amounts),
            hours_text(row["labour"], timeunit),
        ]
        for row in table.rows
    ]
    header = [key, "assets" if key == "kind" else "kind", *amounts, "hours" if timeunit else "labour"]
    return Grid(title + (f", in {currency}" if currency else ""), header, rows, 1 if key == "kind" else 2)


def workload_grids(table: Table, timeunit: str | None) -> list[Grid]:
    unit = f" ({timeunit})" if timeunit else ""
    headings = {
        "action": {"jobs": "jobs", "working_time": f"working time{unit}"},
        "crew": {"busy": "share busy", "working_time": f"working time{unit}", "callouts": "call-outs"},
        "stock": {"parts_used": "parts used", "waiting_time": f"time that claims waited{unit}"},
    }
    grids: list[Grid] = []
    for kind, columns in headings.items():
        if rows := [row for row in table.rows if row["kind"] == kind]:
            digits = 6 if rows[0]["accuracy"] == "exact" else 3
            body = [
                [row["name"], *("" if row[key] is None else number(row[key], digits) for key in columns)]
                for row in rows
            ]
            title = "" if grids else f"workload up to {rows[0]['time']:g} {timeunit or ''}".strip()
            grids.append(Grid(title, [kind, *columns.values()], body))
    return grids


def _parts_grid(
    title: str, labels: list[str], places: list[tuple[str, ...]], parts: list[str], columns: list[list[str]]
) -> Grid:
    names = [part_name(part) for part in parts]
    if len(parts) <= len(places) and len(parts) <= 6:
        rows = [[*place, *column] for place, column in zip(places, columns, strict=True)]
        return Grid(title, [*labels, *names], rows, len(labels))
    header = [", ".join(labels) or "part", *(", ".join(place) or "value" for place in places)]
    return Grid(title, header, [[name, *cells] for name, *cells in zip(names, *columns, strict=True)])


def _accuracy(row: Result) -> str:
    if row.accuracy == "approximate" and row.low is not None:
        return "Approximate, within a measured error"
    return _ACCURACY[row.accuracy]


def provenance(results: Iterable[Result]) -> list[str]:
    """One sentence for each way in which numbers were computed."""
    lines = []
    for row in results:
        timing = "" if row.timing == "none" else f", {row.timing} timing"
        who = f"{row.strategy}: " if row.strategy else ""
        lines.append(f"{who}{_accuracy(row)}. Engine {row.engine}{timing}: {row.method}.")
    return list(dict.fromkeys(lines))


def table_grid(table: Table, digits: int = 7) -> Grid:
    def cell(value: Any) -> str:
        if isinstance(value, bool):
            return "yes" if value else "no"
        if isinstance(value, float):
            return number(value, digits)
        return "" if value is None else ", ".join(value) if isinstance(value, list | tuple) else str(value)

    shown = [column for column in table.columns if any(row[column] is not None for row in table.rows)] or table.columns
    labels = bool(table.rows) and isinstance(table.rows[0][shown[0]], str | list)
    return Grid("", shown, [[cell(row[column]) for column in shown] for row in table.rows], int(labels))
