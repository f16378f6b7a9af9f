"""The spread of the cost, the workload and the stocks, as a report shows them."""

from __future__ import annotations

from ..analysis.logistics import Logistics, StockValue
from ..analysis.results import Results
from .grids import Grid, provenance, reading


def budget_text(spread: Results) -> str:
    half, most = (f"{float(f'{spread.value(metric):.3g}'):,.10g}" for metric in ("cost-p50", "cost-p90"))
    return f"The cost stays within {half} in half of all cases, and within {most} in nine out of ten."


def stock_grid(stock: StockValue, digits: int) -> Grid:
    metrics, rows, before = [row.metric for row in stock.results[stock.own]], [], None
    for size, results in stock.results.items():
        down = results.value("unavailability")
        gain = "" if before is None else f"{100 * (before - down):+.3g}"
        rows.append(
            [
                f"{size}" + (" (as planned)" if size == stock.own else ""),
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
