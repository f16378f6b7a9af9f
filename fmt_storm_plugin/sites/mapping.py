"""The map: which columns and codes of the two exports mean what."""

from __future__ import annotations

import math
import os
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from ..common.errors import ModelError, quote, suggest
from ..common.files import PathLike, read_bytes
from ..formats.decoding import decode, tidy
from ..formats.tables.cells import cell_of, fault, text_of
from ..formats.tables.dates import date_of

Rows = Mapping[str, list[str]]
"""Chooses the rows in which each of these headers has one of its values."""

_ASSET_ROLES = {"name": True, "kind": True, "system": False, "installed": False}
_ORDER_ROLES = {"asset": True, "start": True, "finish": False, "labour": False, "cost": False}
_REPAIRS = ("renews", "minimal")


class Export(NamedTuple):
    """`headers` has the title of each role's column."""

    path: Path
    sheet: str | None
    headers: Mapping[str, str]


class OrderRule(NamedTuple):
    """A kind of order. One that `is_failure` is a failure of the event of its name. It `renews` these events."""

    name: str
    rows: Rows
    is_failure: bool
    renews: tuple[str, ...]


@dataclass(frozen=True)
class SiteMap:
    """The history runs from `since` to `start`. Unless the assets may have been `renewed_before` it, their first lives
    began at their installation. The `rules` for failures come first."""

    since: datetime
    start: datetime
    labour_rate: float | None
    currency: str | None
    renewed_before: bool
    assets: Export
    standby: Rows
    orders: Export
    rules: tuple[OrderRule, ...]

    @property
    def events(self) -> list[str]:
        return [rule.name for rule in self.rules if rule.is_failure]


class _Section:
    """A table of the file, which may have only the `known` keys."""

    def __init__(self, file: str, title: str, content: Any, known: tuple[str, ...] | None) -> None:
        self._file = file
        self._title = title
        if not isinstance(content, dict):
            raise fault(file, f"{title} must be a table, which begins with a line [{title}]")
        self.content = content
        for key in (key for key in content if known is not None and key not in known):
            hint = suggest(key, known or ()) or f"; the keys are {', '.join(known or ())}"
            raise self.fault(f"unknown key {quote(key)}{hint}")

    def fault(self, message: str) -> ModelError:
        return fault(self._file, f"in [{self._title}]: {message}" if self._title else message)

    def section(self, key: str, known: tuple[str, ...] | None = None) -> _Section:
        return _Section(self._file, ".".join(filter(None, [self._title, key])), self.content.get(key, {}), known)

    def text(self, key: str, *, is_needed: bool = False) -> str | None:
        value = self.content.get(key)
        if (value is None and is_needed) or (value is not None and not (isinstance(value, str) and value.strip())):
            raise self.fault(f'give {key} as text in quotes, as in {key} = "..."')
        return value and value.strip()

    def day(self, key: str) -> datetime:
        if not (found := date_of(self.content.get(key, ""))):
            raise self.fault(f"give {key} as a date, as in {key} = 2027-01-01")
        return found

    def rows(self, key: str, *, is_needed: bool) -> Rows:
        given = self.content.get(key, {})
        lists = isinstance(given, dict) and {t: v if isinstance(v, list) else [v] for t, v in given.items()}
        is_plain = lists and all(v and not any(isinstance(e, list | dict) for e in v) for v in lists.values())
        if not lists or not is_plain:
            if given or is_needed:
                raise self.fault(f'write {key} = {{ "Header" = "value" }}, or with a list of values')
            return {}
        return {title: [text_of(cell_of(each)) for each in values] for title, values in lists.items()}

    def export(self, roles: Mapping[str, bool]) -> Export:
        path = Path(self._file).parent / str(self.text("file", is_needed=True))
        headers = {role: title for role, is_needed in roles.items() if (title := self.text(role, is_needed=is_needed))}
        return Export(path, self.text("sheet"), headers)


def read_map(path: PathLike) -> SiteMap:
    file = os.fspath(path)
    try:
        content = tomllib.loads(tidy(decode(read_bytes(path), file, "map"), file))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise fault(file, f"this is no map in TOML: {error}; to draft one, give the two tables") from None
    keys = ("since", "start", "labour_rate", "currency", "renewed_before", "assets", "orders", "failures", "renewals")
    top = _Section(file, "", content, keys)
    since = top.day("since")
    start = top.day("start")
    if start <= since or start.time() != datetime.min.time():
        raise top.fault("start, the first day of the model, must be a date after since, when the history begins")
    rate = content.get("labour_rate")
    if rate is not None and (type(rate) not in (int, float) or not 0 <= rate < math.inf):
        raise top.fault("labour_rate is the price of an hour, a number from 0")
    if not isinstance(renewed_before := content.get("renewed_before", True), bool):
        raise top.fault("renewed_before is true or false")
    assets = top.section("assets", ("file", "sheet", *_ASSET_ROLES, "standby"))
    return SiteMap(
        since=since,
        start=start,
        labour_rate=rate,
        currency=top.text("currency"),
        renewed_before=renewed_before,
        assets=assets.export(_ASSET_ROLES),
        standby=assets.rows("standby", is_needed=False),
        orders=top.section("orders", ("file", "sheet", *_ORDER_ROLES)).export(_ORDER_ROLES),
        rules=_rules(top),
    )


def _rules(top: _Section) -> tuple[OrderRule, ...]:
    failures = top.section("failures")
    renewals = top.section("renewals")
    if not failures.content:
        raise top.fault("there is no failure to model; add one, beginning with a line such as [failures.Wear]")
    rules = []
    for name in failures.content:
        section = failures.section(name, ("rows", "repair"))
        if (repair := section.content.get("repair")) not in _REPAIRS:
            raise section.fault('write repair = "renews" if it is as good as new then, or "minimal" if as bad as old')
        rules.append(OrderRule(name, section.rows("rows", is_needed=True), True, (name,) * (repair == "renews")))
    for name in renewals.content:
        section = renewals.section(name, ("rows", "renews"))
        events = section.content.get("renews")
        events = [events] if isinstance(events, str) else events
        if name in failures.content:
            raise section.fault("a failure has this name too; give each a name of its own")
        if not (isinstance(events, list) and events):
            raise section.fault(f'say what it renews, as in renews = ["{next(iter(failures.content))}"]')
        for event in (str(event) for event in events if not isinstance(event, str) or event not in failures.content):
            raise section.fault(f"it renews {quote(event)}, which is no failure{suggest(event, failures.content)}")
        rules.append(OrderRule(name, section.rows("rows", is_needed=True), False, tuple(dict.fromkeys(events))))
    return tuple(rules)
