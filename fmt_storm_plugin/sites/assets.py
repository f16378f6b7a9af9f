"""The asset list."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from ..common.errors import counted, quote
from ..formats.tables.cells import code_of, fault
from ..formats.tables.table import InputTable, rows_text
from .exports import chosen, read_export, years_from
from .mapping import SiteMap


class Asset(NamedTuple):
    """Times are in years from the model's start, so they are below 0. An unknown one is NaN."""

    name: str
    kind: str
    system: str | None
    installed: float
    is_standby: bool


@dataclass(frozen=True)
class AssetList:
    assets: list[Asset]
    notes: list[str]

    def places(self) -> tuple[Mapping[str, int], Mapping[str, int]]:
        """By name, and by the code of that name wherever that is unique."""
        by_code = defaultdict(list)
        for place, asset in enumerate(self.assets):
            by_code[code_of(asset.name)].append(place)
        by_name = {asset.name: place for place, asset in enumerate(self.assets)}
        return by_name, {code: places[0] for code, places in by_code.items() if len(places) == 1}


def read_assets(site: SiteMap) -> AssetList:
    table = read_export(site.assets, "name", (), site.standby)
    columns = table.columns
    installed = years_from(site.start, columns.get("installed"), len(table.numbers)).tolist()
    is_standby = chosen(table, site.standby, "for the standbys").tolist()
    # Codes that differ only in their letter case or their zeros are one, as it is first spelt.
    spellings: dict[tuple[str, str], str] = {}

    def text(role: str, row: int) -> str:
        written = columns[role].text(row) if role in columns else ""
        return spellings.setdefault((role, code_of(written)), written)

    assets: dict[str, tuple[Asset, int]] = {}
    left_out = defaultdict(list)
    for row, number in enumerate(table.numbers):
        name = re.sub(r"^([0-9]+)\.0$", r"\1", columns["name"].text(row))
        # As one object, NaN is equal to itself in a tuple.
        day = math.nan if math.isnan(installed[row]) else installed[row]
        asset = Asset(name, text("kind", row), text("system", row) or None, day, bool(site.standby and is_standby[row]))
        if not name:
            left_out["a name"].append(number)
        elif not asset.kind:
            left_out["a kind"].append(number)
        elif day > 0:
            left_out["an installation before the start"].append(number)
        elif name not in assets:
            assets[name] = asset, number
        elif assets[name][0] == asset:
            left_out["anything new, after a row like it"].append(number)
        else:
            raise columns["name"].fault(row, f"row {assets[name][1]} says other things of {quote(name)}; keep one")
    if not assets:
        raise fault(table.file, "no row has both a name and a kind")
    for want, numbers in left_out.items():
        table.note(f"left out for want of {want}: {rows_text(numbers)}")
    found = [asset for asset, _ in assets.values()]
    _note_gaps(table, found, site)
    return AssetList(found, [f"{table.file}: {note}" for note in table.notes])


def _note_gaps(table: InputTable, assets: list[Asset], site: SiteMap) -> None:
    if alone := sum(asset.system is None for asset in assets):
        table.note(f"each asset without a system is one by itself, and that holds for {counted(alone, 'asset')}")
    if site.standby and not any(asset.is_standby for asset in assets):
        table.note("no asset is a standby by the map")
