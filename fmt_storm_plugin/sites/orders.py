"""The work orders. Each is used, left out for a stated reason, or unmatched."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

from ..common.arrays import Floats, Indices, Mask
from ..common.errors import counted, quote
from ..formats.tables.cells import code_of, fault, text_of
from ..formats.tables.numbers import Amount, amounts
from ..formats.tables.table import Column, InputTable, listed
from ..formats.tables.units import PERCENT
from ..tree.units import HOURS
from .assets import AssetList
from .exports import YEAR, chosen, read_export, years_from
from .mapping import SiteMap

_USED = "used"
_LEFT_OUT = "left out"


class Fate(Enum):
    """What becomes of an order, and the rule for it."""

    USED = _USED, ""
    OPEN_FAILURE = _USED, "a failure that is still open: it counts from its start, but not for durations or costs"
    BACKWARDS = _USED, "its finish is before its start: it counts from its start, but not for durations"
    FURTHER_LINE = _USED, "a further line of the same asset, start and rule: its cost and labour are added"
    NO_ASSET = _LEFT_OUT, "it names no asset"
    UNKNOWN_ASSET = _LEFT_OUT, "its asset isn't in the list"
    NOT_STARTED = _LEFT_OUT, "it has no start"
    OUTSIDE = _LEFT_OUT, "it starts before since, or after start"
    BEFORE_INSTALLATION = _LEFT_OUT, "it starts before its asset was installed"
    OPEN_RENEWAL = _LEFT_OUT, "a planned renewal that isn't finished"
    REPEATED = _LEFT_OUT, "it repeats an earlier row"
    OVERLAPPING = _LEFT_OUT, "a failure of what the order before it had not finished renewing"
    UNMATCHED = "unmatched", "no rule of the map matches it"


_FATES = list(Fate)


class Jobs(NamedTuple):
    """The orders that count, by asset and then by start. Times are in years from the model's start, `labour` is in
    hours, and what isn't known is NaN. A job without a sound finish `ends` as it starts."""

    asset: Indices
    rule: Indices
    start: Floats
    ends: Floats
    duration: Floats
    labour: Floats
    cost: Floats


@dataclass(frozen=True)
class History:
    """`account` has a row for each fate, and `unused` the number and the fate of each order that isn't used."""

    jobs: Jobs
    account: list[dict[str, Any]]
    unused: list[tuple[int, str]]
    currency: str | None
    notes: list[str]


def read_orders(site: SiteMap, assets: AssetList) -> History:
    titles = list(dict.fromkeys(title for rule in site.rules for title in rule.rows))
    table = read_export(site.orders, "asset", ("labour", "cost"), titles)
    orders = _Orders(site, assets, table)
    jobs = orders.jobs()
    if not len(jobs.asset):
        counts = Counter(_FATES[fate].value[1] for fate in orders.fates.tolist())
        reason, count = counts.most_common(1)[0]
        raise fault(table.file, f"no order can be used; for {count:,} of them, {reason}")
    numbers = np.array(table.numbers)
    is_unused = np.isin(orders.fates, [place for place, fate in enumerate(_FATES) if fate.value[0] != _USED])
    reasons = (_FATES[fate].value[1] for fate in orders.fates[is_unused].tolist())
    return History(
        jobs,
        list(orders.account([table.titled(title, "") for title in titles])),
        list(zip(numbers[is_unused].tolist(), reasons, strict=True)),
        orders.currency,
        [f"{table.file}: {note}" for note in table.notes],
    )


class _Orders:
    def __init__(self, site: SiteMap, assets: AssetList, table: InputTable) -> None:
        self._site = site
        self._table = table
        self.currency: str | None = None
        rows = len(table.numbers)
        columns = table.columns
        self._asset = self._places(columns["asset"], assets)
        self._installed = np.array([*(asset.installed for asset in assets.assets), np.nan])[self._asset]
        self._rule = self._rules()
        self._start = years_from(site.start, columns["start"], rows)
        self._finish = years_from(site.start, columns["finish"], rows) if "finish" in columns else self._start
        self._labour = self._sizes(columns.get("labour"), is_time=True)
        self._cost = self._sizes(columns.get("cost"), is_time=False)
        self.fates = np.zeros(rows, int)

    def _places(self, column: Column, assets: AssetList) -> Indices:
        """-1 for an unknown asset."""
        by_name, by_code = assets.places()
        names = {cell: text_of(cell) for cell in dict.fromkeys(column.cells)}
        places = {cell: by_name.get(name, by_code.get(code_of(name), -1)) for cell, name in names.items()}
        if respelt := [names[cell] for cell, place in places.items() if place >= 0 and names[cell] not in by_name]:
            some = f"{counted(len(respelt), 'name')}, such as {quote(respelt[0])}"
            column.table.note(f"matched to the list whatever their zeros, number format or letter case: {some}")
        if unknown := [quote(names[cell]) for cell, place in places.items() if place < 0 and cell is not None]:
            column.table.note(f"these assets aren't in the list: {listed(unknown)}")
        return np.array([places[cell] for cell in column.cells])

    def _rules(self) -> Indices:
        """-1 where none matches."""
        table = self._table
        matches = np.array([chosen(table, rule.rows, f"for the rule {rule.name}") for rule in self._site.rules])
        for rule in (rule for rule, rows in zip(self._site.rules, matches, strict=True) if not rows.any()):
            table.note(f"no order matches the rule {quote(rule.name)}")
        if several := int((matches.sum(axis=0) > 1).sum()):
            table.note(f"where several rules match, as in {counted(several, 'row')}, a failure counts, or the first")
        return np.where(matches.any(axis=0), matches.argmax(axis=0), -1)

    def _sizes(self, column: Column | None, *, is_time: bool) -> Floats:
        if column is None:
            return np.full(len(self._table.numbers), np.nan)
        found = amounts(column)
        sizes: dict[Amount | None, float] = {None: np.nan}
        for row, amount in enumerate(found):
            if amount is None and column.cells[row] is not None:
                raise column.fault(row, f"{quote(column.text(row))} is not a number")
            if amount is None or amount in sizes:
                continue
            unit = amount.unit
            is_other = unit.currency or unit.power < 0 if is_time else unit.power
            if is_other or unit.usage or unit == PERCENT or not abs(amount.size) < 1e15:
                raise column.fault(row, f"{quote(column.text(row))} is no {'length of time' if is_time else 'cost'}")
            if unit.currency and (self.currency or unit.currency) != unit.currency:
                raise column.fault(row, f"this is in {unit.currency}, and others in {self.currency}; convert them")
            self.currency = unit.currency or self.currency
            sizes[amount] = amount.size * float(HOURS[unit.time or "hours"])
        values = np.array([sizes[amount] for amount in found])
        if credits := int((values < 0).sum()):
            column.table.note(f"{quote(column.title)} is below 0 in {counted(credits, 'row')}, which count as credits")
        return values

    def _befalls(self, fate: Fate, rows: Mask | Indices) -> None:
        """Unless they have a fate already."""
        self.fates[rows] = np.where(self.fates[rows], self.fates[rows], _FATES.index(fate))

    def jobs(self) -> Jobs:
        site = self._site
        start = self._start
        is_open = ~(self._finish <= 0)
        is_failure = np.array([*(rule.is_failure for rule in site.rules), False])[self._rule]
        self._befalls(Fate.UNMATCHED, self._rule < 0)
        self._befalls(Fate.NO_ASSET, np.array([cell is None for cell in self._table.columns["asset"].cells]))
        self._befalls(Fate.UNKNOWN_ASSET, self._asset < 0)
        if 2 * (self.fates == _FATES.index(Fate.UNKNOWN_ASSET)).sum() > (self._rule >= 0).sum():
            advice = "if the list is only a part of the site, that is as it should be"
            self._table.note(f"most orders are for assets that aren't in the list; {advice}")
        self._befalls(Fate.NOT_STARTED, np.isnan(start))
        self._befalls(Fate.OUTSIDE, (start < (site.since - site.start) / YEAR) | (start > 0))
        self._befalls(Fate.BEFORE_INSTALLATION, (start < self._installed) | ((start == self._installed) & is_failure))
        self._befalls(Fate.OPEN_RENEWAL, is_open & ~is_failure)
        rows = np.flatnonzero(self.fates == 0)
        rows = rows[np.lexsort((is_open[rows], self._rule[rows], start[rows], self._asset[rows]))]
        rows = self._without_overlaps(self._without_repeats(rows))
        is_backwards = self._finish < start
        self._befalls(Fate.OPEN_FAILURE, is_open)
        self._befalls(Fate.BACKWARDS, is_backwards)
        duration = np.where(is_open | is_backwards, np.nan, self._finish - start)[rows]
        labour, cost = (np.where(is_open, np.nan, each)[rows] for each in (self._labour, self._cost))
        ends = start[rows] + np.nan_to_num(duration)
        return Jobs(self._asset[rows], self._rule[rows], start[rows], ends, duration, labour, cost)

    def _without_repeats(self, rows: Indices) -> Indices:
        keys = np.array([self._asset[rows], self._start[rows], self._rule[rows]])
        is_first = np.append(True, (keys[:, 1:] != keys[:, :-1]).any(axis=0))[: len(rows)]
        firsts = rows[is_first][np.cumsum(is_first) - 1]
        lines: dict[int, set[str]] = {}

        def line(row: int) -> str:
            return repr((self._finish[row], self._labour[row], self._cost[row]))

        for row, first in zip(rows[~is_first].tolist(), firsts[~is_first].tolist(), strict=True):
            seen = lines.setdefault(first, {line(first)})
            is_repeated = line(row) in seen or not self._finish[row] <= 0
            self.fates[row] = _FATES.index(Fate.REPEATED if is_repeated else Fate.FURTHER_LINE)
            seen.add(line(row))
            if not is_repeated:
                self._finish[first] = max(self._finish[first], self._finish[row])
                for values in (self._labour, self._cost):
                    values[first] = values[first] if np.isnan(values[row]) else np.nansum(values[[first, row]])
        return np.asarray(rows[is_first])

    def _without_overlaps(self, rows: Indices) -> Indices:
        rules = self._site.rules
        renewed: dict[tuple[int, str], float] = {}
        columns = (each[rows].tolist() for each in (self._asset, self._rule, self._start, self._finish))
        for row, asset, number, start, finish in zip(rows.tolist(), *columns, strict=True):
            rule = rules[number]
            if rule.is_failure and start <= renewed.get((asset, rule.name), -np.inf):
                self.fates[row] = _FATES.index(Fate.OVERLAPPING)
                continue
            for event in rule.renews:
                renewed[asset, event] = finish if start <= finish <= 0 else start
        return np.asarray(rows[self.fates[rows] == 0])

    def account(self, coded: Sequence[Column]) -> Iterator[dict[str, Any]]:
        """Those that are used are told apart by their rules, and the unmatched by their codes."""
        for place, fate in enumerate(_FATES):
            outcome, reason = fate.value
            rows = np.flatnonzero(self.fates == place).tolist()
            kinds = defaultdict(list)
            for row in rows:
                if fate is Fate.USED:
                    reason = self._site.rules[self._rule[row]].name
                elif fate is Fate.UNMATCHED:
                    reason = ", ".join(f"{each.title} = {each.text(row) or '(empty)'}" for each in coded)
                kinds[reason].append(self._table.numbers[row])
            for reason, numbers in sorted(kinds.items(), key=lambda pair: -len(pair[1])):
                yield {"outcome": outcome, "reason": reason, "orders": len(numbers), "first_row": numbers[0]}
