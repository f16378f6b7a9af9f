"""Drafts a map from the two tables' headers and codes. Each guess is marked for the user to confirm."""

from __future__ import annotations

import json
import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from datetime import timedelta
from itertools import islice
from pathlib import Path
from statistics import median

from ..common import limits
from ..common.errors import ModelError
from ..common.files import read_bytes
from ..formats.tables.cells import Cell, code_of, fault, text_of
from ..formats.tables.dates import dates, is_far, is_null_date
from ..formats.tables.decimals import possible_values
from ..formats.tables.sheets import ROWS_ABOVE_HEADER, sheets_of
from ..formats.tables.table import Column, InputTable
from ..records.statements import as_identifier
from .exports import read_export
from .mapping import Export

# In English, German, Dutch, French and Spanish; the likeliest first.
_TITLES = {
    "kind": r"object type|objektart|asset type|class|kind|typ|categor|soort|famil|tipo|art\b",
    "system": r"system|syst[eè]m|superior|parent|übergeord|location|\bfl\b|platz|anlage|standort|locati|ubicaci",
    "installed": r"install|start.?up|commission|inbetrieb|einbau|service|bedrijf|built|baujahr|puesta|dat",
    "start": r"actual start|start|begin|anfang|début|inicio|reported|fecha|dat",
    "finish": r"actual finish|finish|\bend|ende\b|complet|clos|eind|\bfin\b|gereed",
    "labour": r"labou?r.?h|labou?r.?time|hours|hrs|stunden|istarbeit|uren|heures|horas|labou?r$",
    "cost": r"material|parts|cost|kosten|co[uû]t|coste|betrag|amount",
    "code": r"failure|fault|problem|damage|defect|schaden|fehler|storing|panne|défaut|aver[ií]a|cause|ursache",
    "type": r"typ|\bart\b|auftragsart|soort|tipo|categor",
    "text": r"text|descr|beschreib|omschrijv|libell|title|summary",
}
_STANDBY = re.compile(r"stand.?by|spare|reserve|redundant|back.?up|secours|reserva", re.IGNORECASE)
_CORRECTIVE = re.compile(r"^(cm|em|pm01|bd)$|correcti|breakdown|emergenc|repair|störung|instandsetz", re.IGNORECASE)
_RENEWING = re.compile(
    r"overhaul|renew|replac|rebuil|refurb|revisi|révis|tausch|erneuer|überhol|vervang", re.IGNORECASE
)
# What a reader can confirm, and enough rows to tell what a column holds.
_MOST_RULES = 12
_SAMPLE = 500
# A repair that costs less than this share of the dearest kind is taken to renew nothing.
_CHEAP = 0.2

_Codes = tuple[tuple[str, str], ...]
"""Headers with their values."""


def _whole_table(path: Path) -> InputTable:
    """Its header is the first of the rows with the most texts."""

    def texts(cells: list[Cell]) -> int:
        return sum(isinstance(cell, str) and not cell[0].isdigit() for cell in cells)

    sheets = sheets_of(read_bytes(path, limits.EXPORT_BYTES), str(path), texts, limits.EXPORT_BYTES)
    tops = ((row.cells, sheet.title) for sheet in sheets for row in islice(sheet.rows, ROWS_ABOVE_HEADER))
    header, title = max(tops, key=lambda pair: texts(pair[0]), default=([], ""))
    titles = list(dict.fromkeys(text_of(cell) for cell in header if isinstance(cell, str)))
    if len(titles) < 2:
        raise fault(str(path), "no row looks like the header of a table with several columns")
    export = Export(path, title if len(sheets) > 1 else None, {"first": titles[0]})
    return read_export(export, "first", (), titles)


class _Columns:
    """Those of a table that have no role yet."""

    def __init__(self, table: InputTable) -> None:
        self.free = list(table.columns.values())

    def take(self, role: str, holds: str = "text") -> Column | None:
        """By its title, or else the first column of dates."""
        suited = [column for column in self.free if _content(column) == holds]
        matches = (c for word in _TITLES[role].split("|") for c in suited if re.search(word, c.title, re.IGNORECASE))
        if found := next(matches, suited[0] if suited and holds == "dates" else None):
            self.free = [column for column in self.free if column is not found]
        return found


def _content(column: Column) -> str:
    cells = list(islice(filter(None, column.cells), _SAMPLE))
    if 2 * sum(bool(re.search(r"\d[-/. ]\w+[-/. ]\d", text_of(cell))) for cell in cells) > len(cells):
        return "dates"
    return "numbers" if 2 * sum(bool(possible_values(cell)) for cell in cells) > len(cells) else "text"


def _link(assets: InputTable, orders: InputTable) -> tuple[Column, Column]:
    """The two columns that share the most names."""
    codes = [
        [(column, {code_of(text_of(cell)) for cell in set(column.cells) if cell}) for column in table.columns.values()]
        for table in (assets, orders)
    ]
    pairs = ((len(one & other), name, asset) for name, one in codes[0] for asset, other in codes[1])
    shared, name, asset = max((each for each in pairs if _content(each[1]) != "dates"), key=lambda each: each[0])
    if not shared:
        raise fault(orders.file, f"no column has the names of assets that {assets.file} lists")
    return name, asset


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _rows(pairs: list[tuple[Column, str]]) -> str:
    return "{ " + ", ".join(f"{_quoted(column.title)} = {_quoted(value)}" for column, value in pairs) + " }"


def _role(role: str, column: Column | None) -> str:
    return f"{role} = {_quoted(column.title)}" if column else f'# {role} = "..."  # CHECK: no column was found for it'


def draft_map(first: Path, second: Path, folder: Path) -> str:
    """The longer table has the orders. Paths are written from the map's `folder`."""
    assets, orders = sorted(map(_whole_table, (first, second)), key=lambda table: len(table.numbers))
    name, asset = _link(assets, orders)
    of_assets = _Columns(assets)
    of_orders = _Columns(orders)
    of_assets.free.remove(name)
    of_orders.free.remove(asset)
    times = {role: of_orders.take(role, "dates") for role in ("start", "finish")}
    sizes = {role: of_orders.take(role, "numbers") for role in ("labour", "cost")}
    days = []
    with suppress(ModelError):  # the import will name the row
        days = [each for each in dates(times["start"], numbers_too=True) if each] if times["start"] else []
    days = [each for each in days if not (is_far(each) or is_null_date(each))]
    standbys = [(c, text) for c in of_assets.free for text in set(map(text_of, c.cells)) if _STANDBY.fullmatch(text)]

    def source(table: InputTable) -> list[str]:
        sheet = [f"sheet = {_quoted(table.sheet)}"] * bool(table.sheet)
        return [f"file = {_quoted(os.path.relpath(table.file, folder))}", *sheet]

    lines = [
        "# A draft, from the tables' headers and codes. Confirm each line, and above all those marked CHECK.",
        f"{f'since = {min(days).date()}' if days else '# since = '}  # CHECK: from this day on, no order is missing",
        f"{f'start = {max(days).date() + timedelta(1)}' if days else '# start = '}  # CHECK: the day of the export",
        "# labour_rate = 50  # the price of an hour",
        "# renewed_before = false  # if nothing was renewed before since",
        "",
        "[assets]",
        *source(assets),
        _role("name", name),
        *(_role(role, of_assets.take(role)) for role in ("kind", "system")),
        _role("installed", of_assets.take("installed", "dates")),
        f"standby = {_rows([min(standbys, key=lambda pair: pair[1])])}" if standbys else _role("standby", None),
        "",
        "[orders]",
        *source(orders),
        _role("asset", asset),
        *(_role(role, column) for role, column in (times | sizes).items()),
        *_rules(of_orders, sizes["cost"]),
    ]
    return "\n".join(lines) + "\n"


def _rules(columns: _Columns, cost: Column | None) -> Iterator[str]:
    code, kind, text = (columns.take(role) for role in ("code", "type", "text"))
    coded = [column for column in (code, kind, text) if column]
    costs: dict[tuple[bool, _Codes], list[float]] = defaultdict(list)
    key: tuple[bool, _Codes]
    for row in range(len(coded[0].cells) if coded else 0):
        if code and code.text(row):
            key = True, ((code.title, code.text(row)),)
        elif not code and kind and _CORRECTIVE.search(kind.text(row)):
            key = True, ((kind.title, kind.text(row)),)
        else:
            key = False, tuple((each.title, each.text(row)) for each in (kind, text) if each)
        costs[key].append(max(possible_values(cost.cells[row]).values(), default=0.0) if cost else 0.0)
    by_title = {column.title: column for column in coded}
    counts = Counter({key: len(each) for key, each in costs.items()})
    failures, planned = (
        [pairs for (is_failure, pairs), _ in counts.most_common() if is_failure == wanted and pairs][:_MOST_RULES]
        for wanted in (True, False)
    )
    dearest = max((median(costs[True, pairs]) for pairs in failures), default=0.0)
    names: dict[str, None] = {}

    def heading(table: str, is_failure: bool, pairs: _Codes) -> list[str]:
        name = as_identifier(pairs[-1][1].title(), "Code")[:40]
        names[name := name + "_" * sum(other.rstrip("_") == name for other in names)] = None
        rows = _rows([(by_title[title], value) for title, value in pairs])
        key = name if name.isascii() else _quoted(name)
        return [f"[{table}.{key}]  # {counts[is_failure, pairs]:,} orders", f"rows = {rows}"]

    renewed = []
    for pairs in failures:
        renews = median(costs[True, pairs]) >= _CHEAP * dearest
        yield from ("", *heading("failures", True, pairs))
        yield f'repair = "{"renews" if renews else "minimal"}"  # CHECK: "renews", or "minimal" if as bad as old'
        renewed += [next(reversed(names))] * renews
    if not failures:
        yield from ("", "# CHECK: no code for failures was found.", "# [failures.Wear]", '# rows = { "..." = "..." }')
        yield '# repair = "renews"'
    for pairs in planned:
        is_dear = bool(dearest) and median(costs[False, pairs]) >= _CHEAP * dearest
        off = "" if renewed and (is_dear or _RENEWING.search(pairs[-1][1])) else "# "
        lines = [*heading("renewals", False, pairs), f"renews = [{', '.join(map(_quoted, renewed))}]  # CHECK"]
        yield from ("", *(off + line for line in lines))
