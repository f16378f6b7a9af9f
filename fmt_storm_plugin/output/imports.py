"""What an import has found and written."""

from __future__ import annotations

from collections.abc import Iterator

from ..common.errors import counted
from ..sites.importing import ImportedSite
from ..sites.model import MARK, choice_of
from .fits import parameters_text
from .grids import Grid

# More than a terminal shows well. The JSON has all.
_MAX_ROWS = 30


def import_blocks(found: ImportedSite) -> Iterator[Grid | str]:
    if found.fits is None:
        yield f"Drafted {found.files[0]}. Confirm its lines, above all those marked CHECK, and then import it."
        return
    kinds = counted(len({asset["kind"] for asset in found.assets}), "kind")
    orders = counted(sum(row["orders"] for row in found.orders), "order")
    yield from (f"Wrote {found.files[0]}: {counted(len(found.assets), 'asset')} of {kinds}, from {orders}.", "")
    rows = [[row["outcome"], row["reason"], f"{row['orders']:,}", str(row["first_row"])] for row in found.orders]
    if rest := found.orders[_MAX_ROWS:]:
        rows[_MAX_ROWS:] = [["", f"{len(rest):,} further kinds", f"{sum(row['orders'] for row in rest):,}", ""]]
    yield Grid("the orders", ["outcome", "as, or why", "orders", "first row"], rows, 2)
    chosen = {group: choice_of(found.fits._of(group)) for group in found.fits._groups}
    rows = [
        [str(group.name), str(group.mode), *((fit.law, parameters_text(fit)) if fit else ("none", ""))]
        for group, fit in chosen.items()
    ]
    yield Grid("the lives, in years", ["kind", "event", "law", "parameters [95% limits]"], rows, 4)
    if found.unknowns:
        rows = [[row["name"], row["value"], row["meaning"]] for row in found.unknowns]
        yield Grid(f"what the exports can't tell, marked {MARK}", ["param", "for now", "meaning"], rows, 3)
    if found.kept:
        yield f"Your values are kept: {', '.join(found.kept)}."
