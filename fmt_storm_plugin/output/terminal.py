"""Grids on the terminal."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterable
from itertools import starmap
from typing import Any

from rich.cells import cell_len

from ..common.errors import counted, printable, quote
from ..common.machine import show_size
from ..engines.auto import show_duration
from .descriptions import some
from .grids import Grid

_GAP = "   "


def rendered(blocks: Iterable[Grid | str]) -> str:
    """Nothing is read as markup, and no number is cut to fit the window."""
    lines = (line for block in blocks for line in ([printable(block)] if isinstance(block, str) else _lines(block)))
    return "".join(f"{line}\n" for line in lines)


def _lines(grid: Grid) -> list[str]:
    """Rich's tables would take a millisecond per cell."""
    rows = [[printable(cell).replace("\t", " ") for cell in row] for row in (grid.header, *grid.rows)]
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]

    def padded(position: int, cell: str) -> str:
        padding = " " * (widths[position] - _width(cell))
        return cell + padding if position < grid.labels else padding + cell

    header, *body = (_GAP.join(starmap(padded, enumerate(row))).rstrip() for row in rows)
    rule = "─" if (sys.stdout.encoding or "").lower().startswith("utf") else "-"
    title = [_bold(printable(grid.title[0].upper() + grid.title[1:]))] if grid.title else []
    return [*title, _bold(header), rule * (sum(widths) + len(_GAP) * (len(widths) - 1)), *body, ""]


def _width(text: str) -> int:
    return len(text) if text.isascii() else cell_len(text)


def _bold(text: str) -> str:
    return f"\x1b[1m{text}\x1b[0m" if sys.stdout.isatty() and os.environ.get("TERM") != "dumb" else text


def summary_blocks(summary: dict[str, Any]) -> list[Grid | str]:
    counts = [f"{kind} {summary[kind]:,}" for kind in ("events", "gates", "dependencies", "actions", "checks")]
    states = summary["states"]
    facts = {
        "top event": summary["top"],
        "elements": ", ".join(counts),
        "time unit": summary["timeunit"],
        "timing": summary["timing"] != "none" and summary["timing"],
        "parameters": some([f"{name}={text or '(no value)'}" for name, text in summary["parameters"].items()], 20),
        "strategies": some(summary["strategies"], 20),
        "modules": some(summary["modules"], 20),
        "states": states and (f"at most {_count(states)}" if states < 1e300 else "over 1e300"),
    }
    blocks: list[Grid | str] = [f"{name + ':':12}{text}" for name, text in facts.items() if text]
    for register in summary["registers"]:
        blocks += _register_blocks(register)
    able = [row for row in summary["engines"] if not row["declines"]]
    if able:
        rows = [
            [row["engine"], _count(row["states"]), show_duration(row["seconds"]), show_size(row["memory"] or 0)]
            for row in able
        ]
        blocks += [
            "",
            Grid("rough needs for the default metrics and times", ["engine", "states", "time", "memory"], rows),
        ]
    return blocks + [f"{row['engine']} declines: {row['declines']}" for row in summary["engines"] if row["declines"]]


def _register_blocks(register: dict[str, Any]) -> list[Grid | str]:
    sheet = f", sheet {quote(register['sheet'])}" if register["sheet"] else ""
    runs = [str(first) if first == last else f"{first} to {last}" for first, last in register["rows"]]
    lines = ["", f"{register['file']}{sheet}: {counted(register['assets'], 'asset')}, from rows {some(runs, 20)}"]
    lines += [f"row {each['row']} is left out: it is {each['reason']}" for each in register["left_out"]]
    if register["ignored"]:
        lines.append(f"ignored columns: {some(list(map(quote, register['ignored'])), 20)}")
    rows = [
        [each["title"], each["argument"], each["unit"], _end(each["low"]), _end(each["high"]), f"{each['empty']:,}"]
        for each in register["columns"]
    ]
    return [*lines, Grid("", ["column", "gives", "unit", "lowest", "highest", "empty"], rows, 3)]


def _end(value: float | str | None) -> str:
    """Without separators of thousands, which are what its reader may be checking."""
    return f"{value:.10g}" if isinstance(value, float) else value or ""


def _count(states: float | None) -> str:
    return "" if not states else f"{states:,.0f}" if states < 1e15 else f"{states:.2g}"
