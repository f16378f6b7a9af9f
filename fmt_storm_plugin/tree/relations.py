"""Checks of values that must go together. Parameters can change them, so they are repeated for every setting."""

from __future__ import annotations

from ..common import limits
from ..common.errors import quote
from .elements import Action, Event, Part, Stock
from .laws import is_law, read_law
from .scope import Scope
from .source import Diagnostics


def check_relations(part: Part, scope: Scope, diagnostics: Diagnostics, *, is_dftcalc: bool) -> None:
    laws: tuple[str | None, ...] = ()
    if isinstance(part, Event):
        laws = (part.life,)
        # In DFTCalc a higher threshold means: only once failed.
        if part.threshold and (scope.known(part.threshold) or 1) > int(part.phases or 1) and not is_dftcalc:
            diagnostics.add(part.threshold, f"the threshold must be at most the number of phases, {part.phases or 1}")
    elif isinstance(part, Action):
        laws = part.duration, part.delay
    elif isinstance(part, Stock):
        laws = (part.lead,)
        _check_stock(part, scope, diagnostics)
    for text in laws:
        if text and is_law(text):
            _check_law(text, scope, diagnostics)


def _check_stock(stock: Stock, scope: Scope, diagnostics: Diagnostics) -> None:
    size, reorder = scope.known(stock.size), scope.known(stock.reorder)
    if size is not None and size > limits.STOCK_SIZE:
        diagnostics.add(stock.size, f"a stock may hold at most {limits.STOCK_SIZE:,} parts")
    if size is not None and reorder is not None and reorder >= size:
        diagnostics.add(stock.reorder, f"reorder must be below the size of {quote(stock.name)}, {size}, not {reorder}")


def _check_law(text: str, scope: Scope, diagnostics: Diagnostics) -> None:
    law = read_law(text)
    texts = {each.name: own for each, own in law.arguments.items()}
    values = {name: value for name, own in texts.items() if (value := scope.known(own)) is not None}
    if len(values) < len(texts) or any(
        values[a.name] < 0 or not (values[a.name] or a.may_be_zero) for a in law.arguments
    ):
        return
    if fault := law.kind.fault(values):
        name, wanted = fault
        found = f"{quote(texts[name])} is {float(values[name]):g}"
        diagnostics.add(texts[name], f"{law.label(name)} must be {wanted}, but {found}")
