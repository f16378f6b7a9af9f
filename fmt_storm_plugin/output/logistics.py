"""The spread of the cost, the workload and the stocks, as a report shows them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..analysis.logistics import Logistics, StockValue
from ..analysis.results import AMOUNTS_OF_WORK, Results, Table
from ..tree.instances import Instances
from .grids import Grid, provenance, reading


def folded_workload(table: Table, instances: Instances) -> Table:
    """A row for all like instances: their mean share of time busy, and the sum of every other amount."""
    likes: dict[tuple[str, str], list[Mapping[str, Any]]] = {}
    for row in table.rows:
        likes.setdefault((row["kind"], instances.fold(row["name"])), []).append(row)
    rows = []
    for (_, name), alike in likes.items():
        sums = {key: sum(row[key] or 0 for row in alike) for key in AMOUNTS_OF_WORK if alike[0][key] is not None}
        rows.append(
            {**alike[0], **sums, "name": name} | ({"busy": sums["busy"] / len(alike)} if "busy" in sums else {})
        )
    return replace(table, rows=rows)


def budget_text(spread: Results) -> str:
    half, most = (f"{float(f'{spread.value(metric):.3g}'):,.10g}" for metric in ("cost-p50", "cost-p90"))
    return f"The cost stays within {half} in half of all cases, and within {most} in nine out of ten."


def stock_grid(stock: StockValue, digits: int) -> Grid:
    metrics = [row.metric for row in stock.results[stock.planned]]
    rows = []
    before = None
    for size, results in stock.results.items():
        down = results.value("unavailability")
        gain = "" if before is None else f"{100 * (before - down):+.3g}"
        rows.append(
            [
                f"{size}" + (" (as planned)" if size == stock.planned else ""),
                *(reading(row, digits) for row in results),
                gain,
            ]
        )
        before = down
    return Grid(f"stock {stock.name}", ["parts", *metrics, "availability gained (points)"], rows)


def methods(logistics: Logistics) -> list[str]:
    lines = [f"The spread of the cost. {line}" for line in provenance(logistics.spread or ())]
    lines += [f"{note[0].upper()}{note[1:]}." for note in (logistics.workload.notes if logistics.workload else ())]
    for stock in logistics.stocks:
        rows = (row for results in stock.results.values() for row in results)
        lines += [f"The sizes of {stock.name}. {line}" for line in provenance(rows)]
    return lines + [f"{note}." for note in logistics.notes]
