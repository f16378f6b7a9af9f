"""Grids on the terminal."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..engines.auto import show_duration
from ..errors import printable
from ..machine import show_size
from .descriptions import some
from .grids import Grid

_WIDE_ENOUGH = 100_000


def show(blocks: Iterable[Grid | str]) -> None:
    """Nothing is read as markup, and no number is cut to fit the window."""
    console = Console(width=_WIDE_ENOUGH, highlight=False)
    for block in blocks:
        if isinstance(block, str):
            sys.stdout.write(printable(block) + "\n")
            continue
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for position, heading in enumerate(block.header):
            table.add_column(Text(printable(heading)), justify="left" if position < block.labels else "right")
        for row in block.rows:
            table.add_row(*(Text(printable(cell)) for cell in row))
        with console.capture() as captured:
            if block.title:
                console.print(Text(printable(block.title[0].upper() + block.title[1:]), style="bold"))
            console.print(table)
        sys.stdout.write("".join(line.rstrip() + "\n" for line in captured.get().splitlines()) + "\n")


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


def _count(states: float | None) -> str:
    return "" if not states else f"{states:,.0f}" if states < 1e15 else f"{states:.2g}"
