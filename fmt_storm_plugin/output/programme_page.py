"""A work programme as one HTML file, for a manager. Its charts are plain SVG, since there is a set for each budget."""

from __future__ import annotations

import base64
import hashlib
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from markupsafe import Markup

from ..common.errors import counted
from ..programmes.budgets import Budgets
from ..programmes.programme import Programme
from ..tree.tree import Tree
from ..tree.units import HOURS, size
from ..version import __version__
from . import programmes
from .grids import Grid, money, year_grid
from .templating import render

# What fits on a first screen, and in a timeline that can still be read.
_FIRST_ROWS = 6
_MAX_LANES = 45
_SCRIPT = """
const slider = document.getElementById("budget");
function show() {
  for (const part of document.querySelectorAll("[data-budget]")) {
    part.toggleAttribute("hidden", part.dataset.budget !== slider.value);
  }
}
if (slider) { slider.addEventListener("input", show); show(); }
"""


def draw_programme(tree: Tree, budgets: Budgets) -> str:
    digest = base64.b64encode(hashlib.sha256(_SCRIPT.encode()).digest()).decode()
    every = budgets.programmes
    highest = max(row["spending"] for each in every for row in each.years)
    highest = max(highest, *(limit for each in every for limit in each.budget if limit < math.inf), 1e-300)
    chosen = every[budgets.chosen]
    return render(
        "programme.html",
        top=tree.top,
        programmes=[_about(tree, each, highest) for each in every],
        chosen=budgets.chosen,
        curve=_curve(every) if len(every) > 1 else None,
        changes=chosen.changes and programmes.changes_grid(chosen, chosen.changes),
        currency=chosen.currency,
        version=__version__,
        script=Markup(_SCRIPT),
        digest=digest,
    )


def _budget_text(programme: Programme) -> str:
    finite = [each for each in programme.budget if each < math.inf]
    if not finite:
        return "no limit"
    return f"{'up to ' * (len(set(programme.budget)) > 1)}{money(max(finite), programme.currency)} a year"


def _about(tree: Tree, programme: Programme, highest: float) -> dict[str, Any]:
    now = programmes.this_year(programme)
    later = programmes.put_off(programme)
    urgent = sorted(sorted(now, key=lambda job: -job["deferral"])[:_FIRST_ROWS], key=lambda job: job["time"])
    rows = [
        [
            programmes.when(programme, job),
            job["asset"],
            job["action"].removeprefix(f"{job['asset']}."),
            money(job["cost"]),
        ]
        for job in urgent
    ]
    return {
        "budget": _budget_text(programme),
        "headlines": [*programmes.headlines(programme), *_overruns(programme)],
        "urgent": Grid("", ["date", "asset", "job", "cost"], rows, 3),
        "more_now": len(now) > len(urgent) and f"These {len(urgent)} of {len(now):,} lose most by waiting.",
        "riskiest": programmes.put_off_grid(programme, later[:_FIRST_ROWS], ""),
        "more_later": len(later) > _FIRST_ROWS and f"These {_FIRST_ROWS} of {len(later):,} lose most.",
        "bars": _bars(programme, highest),
        "years": year_grid(programme.years, programme.timeunit, programme.currency, programme.budget),
        "timeline": _timeline(tree, programme),
        "now": programmes.jobs_grid(programme, now, ""),
        "later": programmes.put_off_grid(programme, later, ""),
        "now_count": counted(len(now), "task"),
        "later_count": counted(len(later), "task"),
        "method": [
            *programmes.value_sentences(programme),
            f"{programme.accuracy.capitalize()}: {programme.method}.",
            *programme.notes,
        ],
    }


def _overruns(programme: Programme) -> list[str]:
    """A saved programme may no longer keep its limits, on a model that has changed. A simulation gets 1% for its
    error."""
    slack = 1.01 if programme.accuracy == "statistical" else 1 + 1e-6
    found = [
        f"Year {row['year']} is over its budget by {money(row['spending'] - limit, programme.currency)}."
        for row, limit in zip(programme.years, programme.budget, strict=False)
        if row["spending"] > slack * limit
    ]
    hours = float(HOURS[programme.timeunit])
    return found + [
        f"In year {row['year']}, {crew} is over its hours by {money((row['labour'][crew] - limit) * hours)}."
        for crew, limits in programme.labour.items()
        for row, limit in zip(programme.years, limits, strict=True)
        if row["labour"].get(crew, 0.0) > slack * limit
    ]


def _year_label(programme: Programme, number: int) -> str:
    """By the calendar's year, if the programme's years are those."""
    is_calendar = programme.start and programme.start.endswith("-01-01")
    return str(int(str(programme.start)[:4]) + number) if is_calendar else f"year {number + 1}"


def _bars(programme: Programme, highest: float) -> list[dict[str, Any]]:
    """Heights are shares of the `highest`, which is the same for every budget."""
    budget: Sequence[float] = programme.budget or [math.inf] * len(programme.years)
    return [
        {
            "label": _year_label(programme, number),
            "text": money(row["spending"]),
            "spending": row["spending"] / highest,
            "corrective": row["corrective"] / highest,
            "budget": limit / highest if limit < math.inf else None,
        }
        for number, (row, limit) in enumerate(zip(programme.years, budget, strict=True))
    ]


def _timeline(tree: Tree, programme: Programme) -> dict[str, Any]:
    """A lane for each asset, or where those are many for each kind, with a dot for the jobs of each month."""
    year = size("years", programme.timeunit)
    end = len(programme.years) * year
    jobs = [job for job in programmes.dated_jobs(programme).rows if job["time"] < end]
    is_by_kind = len({job["asset"] for job in jobs}) > _MAX_LANES
    lanes: dict[str, Counter[int]] = defaultdict(Counter)
    for job in jobs:
        name = tree.instances.templates.get(job["asset"], "others") if is_by_kind else job["asset"]
        name = name if name in lanes or len(lanes) < _MAX_LANES else "others"
        lanes[name][math.floor(12 * Fraction(job["time"]) / year + Fraction(1, 10**6))] += 1
    most = max((count for months in lanes.values() for count in months.values()), default=1)
    months = 12 * len(programme.years)
    return {
        "years": [_year_label(programme, number) for number in range(len(programme.years))],
        "is_by_kind": is_by_kind,
        "height": 34 if is_by_kind else 17,
        "lanes": [
            (
                name,
                [
                    ((month + 0.5) / months, math.sqrt(count / most), counted(count, "job"))
                    for month, count in counts.items()
                ],
            )
            for name, counts in lanes.items()
        ],
    }


def _curve(every: Sequence[Programme]) -> dict[str, Any]:
    """What the limits cost at each budget. One without a limit stands at its dearest year."""
    sizes = [
        max([limit for limit in each.budget if limit < math.inf] or [row["spending"] for row in each.years])
        for each in every
    ]
    costs = [each.intervals.get("cost_of_limits", (each.cost_of_limits,) * 2) for each in every]
    lowest = min(0.0, *(low for low, _ in costs))
    span = max(high for _, high in costs) - lowest or 1.0
    width = max(sizes) - min(sizes) or 1.0
    points = [
        {
            "x": (budget - min(sizes)) / width,
            "y": (each.cost_of_limits - lowest) / span,
            "ends": [(end - lowest) / span for end in ends],
            "budget": money(budget),
            "value": money(each.present_value),
        }
        for budget, each, ends in zip(sizes, every, costs, strict=True)
    ]
    return {"points": points, "left": money(min(sizes)), "right": money(max(sizes))}
