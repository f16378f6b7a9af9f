"""Cuts the history into lives, and finds each asset's age and the periods of its renewals.

A life runs from the finish of an order that renews its event, or from an installation within the history, to the start
of the next such order, or to the model's start. One that began before the history has an unknown age, and is left out,
unless nothing can have renewed it since its installation. It then enters the records at the age that it had.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..records.records import Records
from .assets import Asset
from .exports import YEAR
from .mapping import OrderRule, SiteMap
from .orders import Jobs


class Job(NamedTuple):
    rule: OrderRule
    start: float
    end: float


@dataclass
class EventHistory:
    """Of one event, over all assets of a kind. `stretches` has the ages from and to which it was watched, and whether
    it then failed. `failures` and `exposure` count all of the history, with the lives of an unknown age.
    `ages_at` has its ages at each planned renewal."""

    stretches: list[tuple[float, float, bool]] = field(default_factory=list)
    failures: int = 0
    exposure: float = 0.0
    unknown_lives: int = 0
    ages_at: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))

    @property
    def records(self) -> Records:
        entry, time, failed = np.array(self.stretches, float).reshape(-1, 3).T
        return Records(entry, time, time, failed > 0, np.ones(len(time)))


class Period(NamedTuple):
    """That of a renewal, from so many `gaps`. If it `is_by_age`, a failure starts it again."""

    years: float
    gaps: int
    is_by_age: bool


class Lives:
    """`ages` has each asset's age by event, and `since` the time since each of its planned renewals; None if the
    history doesn't tell. The others are by kind and name."""

    def __init__(self, site: SiteMap, assets: Sequence[Asset], jobs: Jobs) -> None:
        self._site = site
        self._since = (site.since - site.start) / YEAR
        self.histories: dict[tuple[str, str], EventHistory] = defaultdict(EventHistory)
        self._gaps: dict[tuple[str, str], list[float]] = defaultdict(list)
        self.ages: list[dict[str, float | None]] = []
        self.since: list[dict[str, float | None]] = []
        firsts = np.searchsorted(jobs.asset, np.arange(len(assets) + 1)).tolist()
        for asset, first, end in zip(assets, firsts, firsts[1:], strict=False):
            columns = (each[first:end].tolist() for each in (jobs.rule, jobs.start, jobs.ends))
            of_asset = [Job(site.rules[rule], start, finish) for rule, start, finish in zip(*columns, strict=True)]
            self.ages.append({event: self._follow(asset, event, of_asset) for event in site.events})
            renewals = (rule for rule in site.rules if not rule.is_failure)
            self.since.append({rule.name: self._follow_renewals(asset, rule, of_asset) for rule in renewals})

    def _first_birth(self, asset: Asset, *, may_be_renewed: bool) -> float:
        is_known = asset.installed >= self._since or not (may_be_renewed and self._site.renewed_before)
        return asset.installed if is_known else math.nan

    def _follow(self, asset: Asset, event: str, jobs: Sequence[Job]) -> float | None:
        history = self.histories[asset.kind, event]
        birth = self._first_birth(asset, may_be_renewed=any(event in rule.renews for rule in self._site.rules))
        watched_from = asset.installed if asset.installed > self._since else self._since
        history.exposure -= watched_from
        history.unknown_lives += math.isnan(birth)

        def watch(until: float, *, fails: bool) -> None:
            if until > birth and (fails or until > watched_from):
                history.stretches.append((watched_from - birth, until - birth, fails))

        for job in jobs:
            fails = job.rule.name == event
            if not (fails or event in job.rule.renews):
                continue
            history.failures += fails
            watch(job.start, fails=fails)
            if not fails and job.start > birth:
                history.ages_at[job.rule.name].append(job.start - birth)
            watched_from = job.start
            if event in job.rule.renews:
                birth = watched_from = job.end
        watch(0.0, fails=False)
        return None if math.isnan(birth) else abs(birth)

    def _follow_renewals(self, asset: Asset, rule: OrderRule, jobs: Sequence[Job]) -> float | None:
        last = self._first_birth(asset, may_be_renewed=True)
        for job in (job for job in jobs if job.rule is rule):
            if job.start > last:
                self._gaps[asset.kind, rule.name].append(job.start - last)
            last = job.start
        return None if math.isnan(last) else abs(last)

    def period(self, kind: str, rule: OrderRule) -> Period | None:
        """The median of the times between the renewals, or of the ages at them if those keep closer together."""

        def spread(times: Sequence[float]) -> float:
            return float(np.abs(np.log(np.array(times) / np.median(times))).mean())

        gaps = self._gaps[kind, rule.name]
        event = rule.renews[0]
        can_be_by_age = len(rule.renews) == 1 and any(e.name == event and e.renews for e in self._site.rules)
        ages = self.histories[kind, event].ages_at[rule.name] if can_be_by_age else []
        # Where no failure came between, the two are alike, and a new part is more likely spared its renewal.
        if ages and (len(gaps) < 2 or spread(ages) <= spread(gaps) + 0.01):
            return Period(float(np.median(ages)), len(ages), True)
        return Period(float(np.median(gaps)), len(gaps), False) if gaps else None
