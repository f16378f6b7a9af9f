"""The model and its registers, as text for a person to read and edit."""

from __future__ import annotations

import csv
import io
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..common.arrays import Floats
from ..common.errors import counted, printable
from ..records.families import EXPONENTIAL, PHASES, WEIBULL, WEIBULL3
from ..records.fits import Fits
from ..records.fitting import Fit
from ..records.reading import RecordGroup
from ..records.statements import as_identifier, as_name
from .assets import Asset
from .exports import YEAR
from .lives import Lives
from .mapping import OrderRule, SiteMap
from .orders import Jobs

MODEL = "site.dft"
MARK = "TO FILL IN"
# A further parameter, or a less usual law, must gain so much AICc: the best of seven laws is often so by chance.
_CLEARLY_BETTER = 4
_HOURS_IN_A_YEAR = 8760


class ToFillIn(NamedTuple):
    """A parameter that the exports can't tell, with the `value` that stands in for it."""

    name: str
    value: str
    meaning: str


class _Names:
    """Each is given once, whatever its letter case."""

    def __init__(self, *taken: str) -> None:
        self._taken = {name.casefold() for name in taken}

    def new(self, wanted: str) -> str:
        name = wanted
        number = 1
        while name.casefold() in self._taken:
            number += 1
            name = f"{wanted}_{number}"
        self._taken.add(name.casefold())
        return name

    def element(self, text: str) -> str:
        """A spreadsheet would run a name that starts like a formula, so that gets a quote in front."""
        name = as_name(printable(text))
        return self.new(f"'{name}" if name.startswith(("=", "+", "-", "@", "#")) else name)

    def identifier(self, *parts: str) -> str:
        return self.new(as_identifier("_".join(parts), "N")[:80])


def choice_of(fits: Sequence[Fit]) -> Fit | None:
    """The plainest law that is about as good as the best."""
    usable = [each for each in fits if each.statement and not each.caution]
    good = [each for each in usable if not each.aicc > usable[0].aicc + _CLEARLY_BETTER]
    order = [EXPONENTIAL.keyword, WEIBULL.keyword]
    return min(good, key=lambda each: order.index(each.law) if each.law in order else len(order), default=None)


def _law_text(fit: Fit) -> str:
    values = dict(fit.parameters)
    if fit.law == PHASES.keyword:  # as a lifetime, so that it has an age
        return f"life=gamma(mean={values['mttf']:.7g}, sd={values['mttf'] / math.sqrt(values['phases']):.7g})"
    arguments = [f"{name}={value:.7g}" for name, value in values.items()]
    return " ".join(arguments) if fit.law == WEIBULL3.keyword else f"life={fit.law}({', '.join(arguments)})"


def _mean(values: Floats) -> float | None:
    known = values[~np.isnan(values)]
    return max(float(known.mean()), 0.0) if len(known) else None


class SiteText:
    """`files` has each file's text by its name. `names` has each asset's name in the model."""

    def __init__(
        self, site: SiteMap, assets: Sequence[Asset], jobs: Jobs, lives: Lives, fits: Fits, currency: str | None
    ) -> None:
        self._site = site
        self._assets = assets
        self._jobs = jobs
        self._lives = lives
        self._fits = fits
        self._span = (site.start - site.since) / YEAR
        self._elements = _Names("Site", "Maintenance")
        self._identifiers = _Names("name", "count", "from", "sheet", "never", "start")
        self._file_names = _Names("site", "unused_orders")
        self._parameters: list[str] = []
        self._rate = ""
        self.unknowns: list[ToFillIn] = []
        self.names: dict[int, str] = {}
        self.files: dict[str, str] = {}
        self._downtime = self._unknown(["downtime_price"], "0/day", "what a day costs for which one system is lost")
        kinds = defaultdict(list)
        for place, asset in enumerate(assets):
            kinds[asset.kind].append(place)
        templates = [line for kind, places in kinds.items() for line in self._kind(kind, places)]
        label = site.currency or currency
        lines = [
            f"// Imported from the work orders of {site.since.date()} to {site.start.date()}. Times are in years.",
            "// A later import into this folder keeps each param that you change.",
            f"timeunit years; timing fixed; start {site.start.date()}; horizon 10y;",
            *([f'currency "{as_name(label)}";'] if label else []),
            "",
            *(f"param {each.name} = {each.value};  // {MARK}: {printable(each.meaning)}" for each in self.unknowns),
            "",
            *self._parameters,
            "",
            "// The exports don't say how many jobs can run at once. Give the crew a size if jobs wait for it.",
            'crew "Maintenance" size=unlimited;',
            *templates,
            "",
            *self._systems(),
        ]
        self.files = {MODEL: "\n".join(lines) + "\n", **self.files}

    def _unknown(self, parts: Sequence[str], value: str, meaning: str) -> str:
        self.unknowns.append(ToFillIn(self._identifiers.identifier(*parts), value, meaning))
        return self.unknowns[-1].name

    def _known(self, parts: Sequence[str], value: str, source: str) -> str:
        name = self._identifiers.identifier(*parts)
        self._parameters.append(f"param {name} = {value};  // {source}")
        return name

    def _kind(self, kind: str, places: list[int]) -> Iterator[str]:
        site = self._site
        inner = _Names("Down")
        arguments = _Names("name", "count", "from", "sheet", "never", "start")
        events = {event: inner.element(event) for event in site.events}
        columns: dict[str, list[float | str]] = {}
        of_kind = np.isin(self._jobs.asset, places)
        ages: dict[str, str] = {}

        def column(stem: str, name: str, values: Iterable[float | None], meaning: str) -> str:
            """An argument of the template. What the history doesn't tell lies before it."""
            found = list(values)
            unknown = ""
            if missing := found.count(None):
                what = f"{meaning}, for {counted(missing, 'asset')} of the kind {kind} whose history doesn't tell"
                unknown = self._unknown([kind, name, "unknown", stem], f"{self._span:.4g}y", what)
            columns[argument := arguments.identifier(name, stem)] = [unknown if v is None else v for v in found]
            return argument

        def age(event: str) -> str:
            if event not in ages:
                ages[event] = column(
                    "age", event, (self._lives.ages[at][event] for at in places), f"the age of {event}"
                )
            return ages[event]

        body = []
        for number, rule in enumerate(site.rules):
            work = self._work(kind, rule, of_kind & (self._jobs.rule == number))
            if rule.is_failure:
                law, source = self._life(kind, rule.name)
                has_age = not law.startswith("life=exponential")
                mend = inner.new(f"Mend {events[rule.name]}")
                body += [
                    f"  // {source}",
                    f'  "{events[rule.name]}" {law}{f" age={age(rule.name)}" if has_age else ""};',
                    f'  "{mend}" repair {"keep=1 " * (has_age and not rule.renews)}{work} "{events[rule.name]}";',
                    f'  "{inner.new(f"{events[rule.name]} fails")}" alarm do="{mend}";',
                ]
                continue
            period = self._lives.period(kind, rule)
            if period and period.is_by_age:
                since = age(rule.renews[0])
            else:
                times = (self._lives.since[at][rule.name] for at in places)
                since = column("since", rule.name, times, f"the time since {rule.name}")
            every = self._period(kind, rule, has_jobs=bool((self._jobs.rule[of_kind] == number).any()))
            action = inner.element(rule.name)
            reset = " reset=yes" * bool(period and period.is_by_age)
            targets = " ".join(f'"{events[event]}"' for event in rule.renews)
            due = inner.new(f"{action} due")
            body += [
                f'  "{action}" replace stops=yes {work} {targets};',
                f'  "{due}" periodic every={every} since={since} when=always{reset} do="{action}";',
            ]
        name = self._elements.element(kind)
        register = self._file_names.identifier(kind) + ".csv"
        self.files[register] = self._register(name, places, columns)
        yield from ("", " ".join([f'template "{name}"', *columns]) + ";")
        yield '  toplevel "Down"; "Down" or ' + " ".join(f'"{each}"' for each in events.values()) + ";"
        yield from (*body, "end;", f'"{name}" use "{name}" from="{register}";')

    def _life(self, kind: str, event: str) -> tuple[str, str]:
        """Its attributes, and where they are from."""
        history = self._lives.histories[kind, event]
        if fit := choice_of(self._fits._of(RecordGroup(kind, event))):
            limits = ", ".join(f"{name} {fit.low[name]:.3g} to {fit.high[name]:.3g}" for name in fit.parameters)
            return _law_text(fit), f"Fitted to {counted(history.records.failures, 'failure')}. 95% limits: {limits}."
        seen = f"{counted(history.failures, 'failure')} in {history.exposure:.4g} years of service, which fit no law"
        # Without a failure, the mean at which it is as likely to see one as none.
        mean = max(history.exposure, 1.0) / (history.failures or math.log(2))
        name = self._unknown([kind, event, "life"], f"{mean:.4g}y", f"the mean life of {event} for {kind}: {seen}")
        return f"life=exponential(mean={name})", "A constant rate is assumed."

    def _period(self, kind: str, rule: OrderRule, *, has_jobs: bool) -> str:
        parts = kind, rule.name, "period"
        if period := self._lives.period(kind, rule):
            source = f"the median of {counted(period.gaps, 'age' if period.is_by_age else 'interval')} in the history"
            return self._known(parts, f"{period.years:.3g}y", source)
        seen = "the history has no whole interval" if has_jobs else "the history has none"
        value = f"{self._span:.3g}y" if has_jobs else "never"
        return self._unknown(parts, value, f"the period of {rule.name} for {kind}: {seen}")

    def _work(self, kind: str, rule: OrderRule, rows: Any) -> str:
        """The duration, the labour and the cost of a job, with the means of its orders."""
        jobs = self._jobs
        what = f"{rule.name} for {kind}"
        hours = jobs.duration[rows] * _HOURS_IN_A_YEAR
        duration = ""
        if (mean := _mean(hours)) is None or "finish" not in self._site.orders.headers:
            duration = self._unknown([kind, rule.name, "duration"], "1h", f"how long a job of {what} takes")
        elif mean:
            spread = float(np.nanstd(hours))
            duration = f"lognormal(mean={mean:.4g}h, sd={spread:.4g}h)" if spread > mean / 100 else f"{mean:.4g}h"
        if (material := _mean(jobs.cost[rows])) is None:
            cost = self._unknown([kind, rule.name, "cost"], "0", f"what a job of {what} costs, beside its labour")
        else:
            cost = f"{material:.6g}"
        if (labour := _mean(jobs.labour[rows])) is None:
            time = self._unknown([kind, rule.name, "hours"], "0", f"the hours of labour in a job of {what}")
        else:
            time = f"{labour:.4g}"
        attributes = f"labour={time}{'*1h' if labour is None else 'h'} cost={cost}+{time}*{self._labour_rate()}"
        return f'{f"duration={duration} " * bool(duration)}{attributes} crew="Maintenance"'

    def _labour_rate(self) -> str:
        if not self._rate and (rate := self._site.labour_rate) is not None:
            self._rate = self._known(["labour_rate"], f"{rate:.10g}", "for an hour, from the map")
        self._rate = self._rate or self._unknown(["labour_rate"], "0", "the price of an hour of labour")
        return self._rate

    def _register(self, kind: str, places: list[int], columns: dict[str, list[float | str]]) -> str:
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(["name", *columns])
        members = _Names()
        for row, place in enumerate(places):
            name = members.element(self._assets[place].name)
            self.names[place] = f"{kind}.{name}"
            cells = (values[row] for values in columns.values())
            writer.writerow([name, *(cell if isinstance(cell, str) else f"{cell:.6f}" for cell in cells)])
        return text.getvalue()

    def _systems(self) -> Iterator[str]:
        members = defaultdict(list)
        for place, asset in enumerate(self._assets):
            members[asset.system].append(place)
        tops = [self.names[place] for place in members.pop(None, ())]
        yield "// A system is lost when more of its assets are down than it has standbys."
        for system, places in members.items():
            tops.append(self._elements.element(str(system)))
            votes = min(1 + sum(self._assets[place].is_standby for place in places), len(places))
            yield _statement(f'"{tops[-1]}" {votes}of{len(places)}', (self.names[place] for place in places))
        yield from ("", 'toplevel "Site";', _statement('"Site" or', tops))
        yield _statement(f"costs downtime={self._downtime}", tops)


def _statement(head: str, names: Iterable[str]) -> str:
    lines = [head]
    for name in names:
        if len(lines[-1]) + len(name) > 110:
            lines.append(" ")
        lines[-1] += f' "{name}"'
    return "\n".join(lines) + ";"
