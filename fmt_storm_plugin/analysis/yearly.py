"""Spending, losses, labour, failures and availability, year by year.

Year k is [k - 1, k), so a job on New Year's Day belongs to the new year. An engine's total includes what happens at its
very time, so each year is the difference of two totals that end a moment early. Nothing is discounted.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ..common import limits
from ..common.arrays import Floats
from ..common.errors import CallError
from ..common.formula import ZERO, number
from ..common.progress import Progress
from ..engines import auto
from ..engines.options import Options
from ..engines.question import Provenance, Question
from ..semantics.compiling import CompiledModel
from ..semantics.prices import charges
from ..semantics.system import System
from ..tree import units
from ..tree.elements import Action, Check
from ..tree.tree import Tree
from .results import Table
from .workload import SHARED_CREW

A_MOMENT = Fraction(1, 10**8)
"""Of a year: a third of a second."""

_SPENDING = ("check", "action", "crew", "stock")
_DEAREST = 10
_ROUGH = 1e-3


class Labour(NamedTuple):
    """The working time of one job or check, and the crew that it counts for."""

    crew: str
    time: float


def labour_of(tree: Tree, system: System) -> dict[str, Labour]:
    """By the name of the part of the cost, such as "action:Renew". What takes no labour is left out."""
    written = {each.name: each.labour for each in tree.elements if isinstance(each, Action | Check) and each.labour}
    times = {name: float(tree.number(text, "labour") or 0) for name, text in written.items()}
    found = {}
    for action in system.actions:
        crew = system.crews[action.crew].name or SHARED_CREW
        duration = float(action.duration.mean) if action.duration else 0.0
        found[f"action:{action.name}"] = Labour(crew, times.get(action.name, duration))
    for check in system.checks:
        crew = found[f"action:{system.actions[check.action].name}"].crew
        found[f"check:{check.name}"] = Labour(crew, times.get(check.name, 0.0))
    return {part: labour for part, labour in found.items() if labour.time}


def length_of_year(tree: Tree) -> Fraction:
    return units.size("years", tree.timeunit) if tree.timeunit else Fraction(1)


def date_at(tree: Tree, time: Fraction) -> str | None:
    """A year is 365 days, as everywhere."""
    if not (tree.start and tree.timeunit):
        return None
    try:
        return (
            date.fromisoformat(tree.start) + timedelta(days=math.floor(time / units.size("days", tree.timeunit)))
        ).isoformat()
    except OverflowError:
        raise CallError("a date would lie past the year 9999") from None


@dataclass(frozen=True)
class Years:
    """Each array has an entry for each year. `parts` are those of the cost, and `labour` has the working time by part.
    `corrective` names the parts of the actions that an alarm can start."""

    count: int
    parts: Mapping[str, Floats]
    labour: Mapping[str, Floats]
    corrective: frozenset[str]
    failures: Floats | None
    availability: Floats | None
    source: Provenance

    def total(self, kind: str, parts: Sequence[str] | None = None) -> Floats:
        """Of the "spending", its "corrective" part or the "losses": in all parts, or in these."""

        def counts(part: str) -> bool:
            if kind == "corrective":
                return part in self.corrective
            return (part.partition(":")[0] in _SPENDING) == (kind == "spending")

        chosen = (
            self.parts[part] for part in (self.parts if parts is None else parts) if part in self.parts and counts(part)
        )
        return sum(chosen, np.zeros(self.count))

    def by_crew(self, labour: Mapping[str, Labour]) -> dict[str, Floats]:
        crews: dict[str, Floats] = defaultdict(lambda: np.zeros(self.count))
        for part, times in self.labour.items():
            crews[labour[part].crew] += times
        return dict(crews)


def question_of_years(model: CompiledModel, ends: Sequence[Fraction], options: Options, *, of_top: bool) -> Question:
    """`ends` are those of the years. Unless it is `of_top`, the failures and the availability aren't asked for."""
    prices = replace(model.prices, discount=ZERO)
    system = model.system and replace(model.system, prices=prices)
    metrics = ["cost"] * bool(charges(prices, system) or not of_top)
    metrics += ["availability", *["failures"] * (not (system and system.negates))] * of_top
    times = tuple(end - ends[0] * A_MOMENT for end in ends)
    return Question(
        CompiledModel(system, model.dynamic, prices, model.why_no_system, model.further_prices),
        tuple(metrics),
        times,
        options,
    )


def _with_counting_prices(
    system: System, labour: Mapping[str, Labour], *, keeps_cost_each: bool
) -> tuple[System, dict[str, float]]:
    """A part of the cost tells how often a job was done, if it has just one price. So a free one gets a token, of the
    usual size, since errors are checked against the whole cost. Also gives the price of each part that tells."""
    usual = float(np.median([float(each.cost) for each in system.actions if each.cost] or [1.0]))
    prices = {}

    def priced(member: Any, part: str) -> Any:
        has_cost_each = bool(getattr(member, "cost_each", None))
        if part not in labour or (keeps_cost_each and has_cost_each):
            return member
        prices[part] = float(member.cost) or usual
        member = replace(member, cost=member.cost or number(usual))
        return replace(member, cost_each=ZERO) if has_cost_each else member

    actions = tuple(priced(each, f"action:{each.name}") for each in system.actions)
    checks = tuple(priced(each, f"check:{each.name}") for each in system.checks)
    return replace(system, actions=actions, checks=checks), prices


def solve_years(
    model: CompiledModel,
    labour: Mapping[str, Labour],
    ends: Sequence[Fraction],
    options: Options,
    progress: Progress,
    *,
    of_top: bool = True,
) -> Years:
    def solved(system: System | None, *, of_top: bool) -> tuple[dict[str, Floats], dict[str, Floats], Provenance]:
        question = question_of_years(
            CompiledModel(system, None, model.prices) if system else model, ends, options, of_top=of_top
        )
        answer = auto.solve(question, progress)
        if answer.interrupted:
            raise KeyboardInterrupt
        times = np.array(question.times, float)
        rows = {metric: [answer.readings[metric, time] for time in times.tolist()] for metric in question.metrics}
        names = dict.fromkeys(part for reading in rows.get("cost", ()) for part in reading.parts)
        parts = {name: _each_year([reading.parts.get(name, 0.0) for reading in rows["cost"]]) for name in names}
        values = {metric: np.array([reading.value for reading in found], float) for metric, found in rows.items()}
        top = {"failures": _each_year(values["failures"])} if "failures" in values else {}
        if "availability" in values:
            top["availability"] = (_each_year(values["availability"] * times) / _each_year(times)).clip(0, 1)
        sources = [answer.source_of(reading) for found in rows.values() for reading in found]
        return parts, top, max(sources, key=lambda source: source.accuracy != "exact")

    system = model.system
    if system is None:
        parts, top, source = solved(None, of_top=of_top)
        return Years(len(ends), parts, {}, frozenset(), top.get("failures"), top.get("availability"), source)
    counting, prices = _with_counting_prices(system, labour, keeps_cost_each=True)
    parts, top, source = solved(counting, of_top=of_top)
    nothing = np.zeros(len(ends))
    counts = {part: parts.get(part, nothing) / price for part, price in prices.items()}
    if any(each.cost_each and f"action:{each.name}" in labour for each in system.actions):
        counting, prices = _with_counting_prices(system, labour, keeps_cost_each=False)
        again = solved(counting, of_top=False)[0]
        counts = {part: again.get(part, nothing) / price for part, price in prices.items()}
    paid = {charge.part for charge in charges(system.prices, system)}
    alarmed = frozenset(f"action:{system.actions[check.action].name}" for check in system.checks if check.is_alarm)
    return Years(
        len(ends),
        {part: amounts for part, amounts in parts.items() if part in paid},
        {part: count * labour[part].time for part, count in counts.items()},
        alarmed,
        top.get("failures"),
        top.get("availability"),
        source,
    )


def _each_year(totals: Sequence[float] | Floats) -> Floats:
    return np.maximum(np.diff(totals, prepend=0.0), 0.0)


def year_rows(
    tree: Tree, amounts: Mapping[str, Floats | None], labour: Mapping[str, Floats], source: Provenance
) -> list[dict[str, Any]]:
    """`amounts` has the spending, its corrective part, the losses, the failures and the availability."""

    def cell(name: str, year: int) -> float | None:
        values = amounts[name]
        return None if values is None or math.isnan(values[year]) else float(values[year])

    return [
        {
            "year": year + 1,
            "from": date_at(tree, year * length_of_year(tree)),
            **{name: cell(name, year) for name in ("spending", "corrective", "losses")},
            "labour": {crew: float(times[year]) for crew, times in labour.items()},
            **{name: cell(name, year) for name in ("failures", "availability")},
            "engine": source.engine,
            "accuracy": source.accuracy,
        }
        for year in range(np.size(amounts["spending"]))  # type: ignore[arg-type]
    ]


def yearly_tables(tree: Tree, question: Question, progress: Progress, *, is_exact: bool) -> tuple[Table, Table, Table]:
    """The years up to the question's last time, their sums by kind of asset, and the assets that cost most.

    Unless the question's answer `is_exact`, the years' won't be either, so they stop at the digits of a budget.
    """
    year = length_of_year(tree)
    end = question.times[-1]
    if not 0 < (count := math.ceil(end / year)) <= limits.TIMES:
        raise CallError(f"the years need a last time above 0, and within {limits.TIMES:,} years")
    ends = [min(year * number, end) for number in range(1, count + 1)]
    system = question.model.system
    labour = labour_of(tree, system) if system else {}
    options = question.options
    if not is_exact:
        options = replace(options, tolerance=max(options.tolerance, _ROUGH))
    years = solve_years(question.model, labour, ends, options, progress)
    amounts = {kind: years.total(kind) for kind in ("spending", "corrective", "losses")}
    of_top = {"failures": years.failures, "availability": years.availability}
    rows = year_rows(tree, {**amounts, **of_top}, years.by_crew(labour), years.source)
    notes = [f"each year is the difference of two totals by {years.source.engine}: {years.source.method}"]
    notes += [f"the last year ends early, at time {float(end):g}"] * bool(end % year)
    notes += ["the model has no time unit, so one unit of time counts as a year"] * (not tree.timeunit)
    return Table(columns=tuple(rows[0]), rows=rows, notes=tuple(notes)), *_sums(tree, years)


def _sums(tree: Tree, years: Years) -> tuple[Table, Table]:
    """What belongs to no instance of a template, such as a gate's losses or a shared stock, is the rest."""
    templates = tree.instances.templates
    owned = defaultdict(list)
    for part in {**years.parts, **years.labour}:
        name = part.partition(":")[2]
        owned[name if name in templates else tree.instances.asset_of(name)].append(part)

    def sums(parts: Sequence[str]) -> dict[str, float]:
        money = {kind: float(years.total(kind, parts).sum()) for kind in ("spending", "corrective", "losses")}
        return money | {"labour": float(sum(years.labour[part].sum() for part in parts if part in years.labour))}

    def dearest_first(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
        return sorted(rows, key=lambda row: -row["spending"] - row["losses"])

    by_kind: dict[str, list[str]] = defaultdict(list)
    for asset, parts in owned.items():
        by_kind[templates.get(asset, "(the rest)")] += parts
    sizes = Counter(templates.values())
    kinds = [{"kind": kind, "assets": sizes[kind], **sums(parts)} for kind, parts in by_kind.items() if templates]
    assets = [
        {"asset": asset, "kind": templates[asset], **sums(parts)}
        for asset, parts in owned.items()
        if asset in templates
    ]
    amounts = ("spending", "corrective", "losses", "labour")
    return (
        Table(columns=("kind", "assets", *amounts), rows=dearest_first(kinds)),
        Table(columns=("asset", "kind", *amounts), rows=dearest_first(assets)[:_DEAREST]),
    )
