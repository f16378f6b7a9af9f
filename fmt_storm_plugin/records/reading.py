"""Failure records, from a table to groups of ages."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from ..common.arrays import Floats, Mask
from ..common.errors import CallError, counted, quote, suggest
from ..formats.tables.cells import Cell, code_of, fault, text_of
from ..formats.tables.headers import Role, Titles, plain
from ..formats.tables.numbers import amounts
from ..formats.tables.table import Column, InputTable, listed, read_table, rows_text
from ..formats.tables.units import unit_of
from .ages import Ages
from .outcomes import CENSORED, FAILED, who_failed
from .records import Records

_TIME = Role(
    "time",
    (
        *("age", "time to failure", "failure time", "ttf", "age at failure", "operating hours", "running hours"),
        *("hours", "lifetime", "life", "days", "months", "years", "cycles", "km", "miles", "distance", "mileage"),
    ),
    is_key=True,
)
ASSET = Role(
    "asset",
    ("asset id", "equipment", "equipment id", "unit", "unit id", "machine", "system", "tag", "serial number", "id"),
    is_text=True,
)
_ROLES = (
    _TIME,
    Role("installed", is_key=True),
    Role("removed"),
    FAILED,
    CENSORED,
    Role("entry"),
    Role("last_good"),
    Role("count"),
)
_MOST_ALIKE = 1e12
_TITLE_OF_MODES = re.compile(r"mode|cause|mechanism|failure.?(type|code)", re.IGNORECASE)


class RecordGroup(NamedTuple):
    """A value of the column that the records are grouped by, and a mode of failure."""

    name: str | None = None
    mode: str | None = None

    def __str__(self) -> str:
        return " ".join(dict.fromkeys(filter(None, self)))


@dataclass(frozen=True)
class Log:
    """The records of each group. Ages are in `timeunit` or `usage`, if the table gives one."""

    groups: dict[RecordGroup, Records]
    timeunit: str | None
    usage: str | None
    notes: list[str]


@dataclass(frozen=True)
class Request:
    """Which table is to be read, and how. `content` is a file's bytes, or a DataFrame.

    `columns` has the header of some roles, or None for no column. `where` has the values that some headers must have.
    """

    content: Any
    file: str
    sheet: str | None
    columns: Mapping[str, str | None]
    where: Mapping[str, Sequence[str]]
    by: str | None
    modes: str | None
    timeunit: str | None


def read_log(request: Request, *, until: datetime | None, is_minimal: bool) -> Log:
    """If repair `is_minimal`, the rows of one asset are the stretches between its failures."""
    table = table_of(request, [*_ROLES, *[ASSET] * is_minimal])
    ages = Ages(table, request.timeunit)
    time, in_service = ages.ends(until)
    modes = table.titled(request.modes, "for the modes") if request.modes else None
    failed = who_failed(table, in_service, modes, has_no_column=request.columns.get("failed", "") is None)
    entry = np.nan_to_num(ages.of("entry"))
    last_good = ages.of("last_good")
    for name, earlier in (("entry", entry), ("last_good", last_good)):
        for row in np.flatnonzero(earlier > time).tolist():
            raise table.columns[name].fault(row, f"{name} ({earlier[row]:g}) is after the time ({time[row]:g})")
    for row in np.flatnonzero(failed & (time == 0)).tolist():
        advice = "give the age by which it had failed, with a last_good of 0; or leave it out as a faulty installation"
        raise ages.end_column.fault(row, f"no law of life has a failure at age 0; {advice}")
    last_good = np.where(failed & ~np.isnan(last_good), np.fmax(last_good, entry), time)
    records = Records(entry, last_good, time, failed, _counts(table))
    rows = rows_of_groups(table, request.by, _with_time(records, ages.end_column))
    if is_minimal:
        records = _between_failures(records, table, rows.values())
    else:
        _note_repeated_failures(records, table)
    if modes is None:
        _note_modes(records, table)
        groups = {RecordGroup(name): records.only(places) for name, places in rows.items()}
    else:
        groups = dict(pair for name, places in rows.items() for pair in _by_mode(name, records, places, modes))
    if ages.usage:
        table.note(f"the ages are in {ages.usage}; for a model, divide them by the {ages.usage} in its unit of time")
    return Log(groups, ages.timeunit, ages.usage, table.notes)


def table_of(request: Request, known: Sequence[Role]) -> InputTable:
    """With only the rows that are asked for."""
    columns = request.columns
    names = [role.name for role in known]
    for name in (name for name in columns if name not in names):
        hint = suggest(name, names) or f"; the roles are {', '.join(names)}"
        hint = "; it goes with --repair minimal or --law levels" if name == ASSET.name else hint
        raise CallError(f"a column can't have the role {quote(name)}{hint}")
    # A column that is chosen for one of these leaves none to be found for the other.
    dropped = {"failed", "censored"} - columns.keys() if columns.keys() & {"failed", "censored"} else set()
    dropped |= {name for name, title in columns.items() if title is None}
    labels = [title for title in (request.by, request.modes, *request.where) if title]
    taken = {plain(title) for title in (request.by, request.modes) if title}
    roles = [
        role._replace(title=columns.get(role.name), synonyms=tuple(e for e in role.synonyms if plain(e) not in taken))
        for role in known
        if role.name not in dropped
    ]
    table = read_table(request.content, request.file, roles, sheet=request.sheet, also_used=labels)
    for role in (role for role in roles if role.title and role.name not in table.columns):
        table.titled(str(role.title), f"for {role.name}")
        raise fault(request.file, f"the column {quote(str(role.title))} can't have two roles")
    if time := table.columns.get(_TIME.name):
        _settle_time(table, time, is_chosen=_TIME.name in columns)
    for title, values in request.where.items():
        column = table.titled(title, "to choose rows by")
        if not (places := [place for place, is_wanted in enumerate(column.is_among(values)) if is_wanted]):
            present = listed([quote(text) for text in dict.fromkeys(map(text_of, column.cells))])
            raise column.fault(None, f"no row is left with {' or '.join(map(quote, values))}; it has {present}")
        table.note(f"{len(places):,} of {len(table.numbers):,} rows have {column.title} = {' or '.join(values)}")
        table.keep_rows(places)
    return table


def _settle_time(table: InputTable, time: Column, *, is_chosen: bool) -> None:
    """Dates go before a column that only may be the time. A title such as "hours" is a unit too."""
    if not (is_chosen or plain(time.title).startswith(_TIME.name)):
        if {"installed", "removed"} <= table.columns.keys():
            table.ignored.append(table.columns.pop(_TIME.name))
            table.note(f"the ages come from the dates; for those in {quote(time.title)}, give --column time=")
            return
        table.note(f"{quote(time.title)} is taken for the age at the failure, or at the end of the record")
    last_word = re.split(r"[ _]", time.title)[-1]
    if not time.unit and len(last_word) > 1 and (unit := unit_of(last_word)) and (unit.power == 1 or unit.usage):
        time.unit = last_word if not is_chosen or last_word == time.title else ""


def asset_column(table: InputTable) -> Column:
    if not (column := table.columns.get(ASSET.name)):
        advice = f"name it with --column asset=, out of: {table.ignored_titles() or 'none'}"
        raise fault(table.file, f'there is no column "asset", which says whose each row is; {advice}')
    for row in (row for row, cell in enumerate(column.cells) if cell is None):
        raise column.fault(row, "the asset is missing")
    return column


def rows_of_assets(column: Column, places: Iterable[int], times: Floats) -> Iterable[list[int]]:
    """Each in the order of time."""
    rows: dict[str, list[int]] = {}
    for place in sorted(places, key=times.__getitem__):
        rows.setdefault(column.text(place), []).append(place)
    return rows.values()


def _between_failures(records: Records, table: InputTable, groups: Iterable[list[int]]) -> Records:
    """An asset that is mended as bad as old enters again at the age of its last row."""
    column = asset_column(table)
    for row in np.flatnonzero(records.is_interval | (records.count != 1)).tolist():
        raise column.fault(row, "under minimal repair each row is one failure at a known age, or the end of a record")
    entry = records.entry.copy()
    ended = 0
    for places in groups:
        for rows in rows_of_assets(column, sorted(places, key=lambda place: not records.failed[place]), records.time):
            entry[rows[1:]] = np.maximum(entry[rows[1:]], records.time[rows[:-1]])
            ended += bool(records.failed[rows[-1]])
    if ended:
        advice = "if it worked on, add a row with its present age that is no failure, or lives look too short"
        table.note(f"the record of {counted(ended, 'asset')} ends with a failure; {advice}")
    table.note("in a model, mend these failures by a repair with keep=1")
    return replace(records, entry=entry)


def _by_mode(
    name: str | None, records: Records, places: list[int], modes: Column
) -> Iterator[tuple[RecordGroup, Records]]:
    """For one mode, a unit that failed by another has worked for as long as it is known to have."""
    some = records.only(places)
    texts = [modes.text(place) for place in places]
    for place in (place for place in places if records.failed[place] and not modes.text(place)):
        raise modes.fault(place, "it failed, but has no mode; write one, such as unknown")
    codes = np.array([code_of(text) for text in texts])
    spellings = {code_of(texts[place]): texts[place] for place in reversed(np.flatnonzero(some.failed).tolist())}
    if not spellings:
        yield RecordGroup(name), some
    for code, mode in sorted(spellings.items()):
        failed = some.failed & (codes == code)
        yield (
            RecordGroup(name or mode, mode),
            replace(some, failed=failed, time=np.where(failed, some.time, some.last_good)),
        )


def _note_repeated_failures(records: Records, table: InputTable) -> None:
    titles = Titles([ASSET])
    for column in (column for column in table.ignored if titles.meaning(column.title)):
        rows: dict[Cell, list[int]] = {}
        for place in np.flatnonzero(records.failed).tolist():
            rows.setdefault(column.cells[place], []).append(place)
        several = [places for asset, places in rows.items() if asset is not None and len(places) > 1]
        rising = [places for places in several if (np.diff(records.time[places]) >= 0).all()]
        if len(rising) == len(several) > 0 and not records.entry.any():
            found = f"{counted(len(rising), 'asset')} in {quote(column.title)} failed again at rising ages"
            table.note(f"{found}, and each row is taken for a new unit; if they were mended, give --repair minimal")


def _note_modes(records: Records, table: InputTable) -> None:
    for column in (column for column in table.ignored if _TITLE_OF_MODES.search(column.title)):
        modes = {column.text(place) for place in np.flatnonzero(records.failed).tolist()} - {""}
        if len(modes) > 1 and "model" not in column.title.lower():
            mixed = f"the failures have {len(modes):,} values of {quote(column.title)}, and one law is fitted to all"
            table.note(f"{mixed}; for a law of each, give --modes {quote(column.title)}")


def _with_time(records: Records, column: Column) -> Mask:
    is_missing = np.isnan(records.time)
    if is_missing.all():
        raise column.fault(None, "no row has a time")
    if is_missing.any():
        rows = rows_text(np.array(column.table.numbers)[is_missing].tolist())
        note = f"for want of a time, the fit leaves out {rows}"
        if records.failed[is_missing].any():
            note += "; with failures among what is left out, lives may look too long"
        column.table.note(note)
    return ~is_missing


def _counts(table: InputTable) -> Floats:
    if "count" not in table.columns:
        return np.ones(len(table.numbers))
    column = replace(table.columns["count"], unit="")
    pairs = zip(amounts(column), column.cells, strict=True)
    counts = np.array([amount.size if amount else 1.0 if cell is None else math.nan for amount, cell in pairs])
    for row in np.flatnonzero(~((counts >= 0) & (counts < _MOST_ALIKE) & (counts == np.round(counts)))).tolist():
        raise column.fault(row, f"a count is a whole number from 0, not {quote(column.text(row))}")
    return counts


def rows_of_groups(table: InputTable, by: str | None, is_used: Mask) -> dict[str | None, list[int]]:
    if not by:
        return {None: np.flatnonzero(is_used).tolist()}
    column = table.titled(by, "to group by")
    rows: dict[str | None, list[int]] = {}
    for row in np.flatnonzero(is_used).tolist():
        if not (group := column.text(row)):
            raise column.fault(row, "the group is missing")
        rows.setdefault(group, []).append(row)
    return rows
