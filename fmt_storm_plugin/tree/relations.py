"""Checks of values that must go together. Parameters can change them, so they are repeated for every setting."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from ..common import limits
from ..common.errors import quote
from .elements import Action, Domain, Event, Part, Stock
from .laws import is_law
from .scope import Scope
from .source import Diagnostics
from .uncertain import Correlation

if TYPE_CHECKING:
    from ..common.arrays import Floats


def check_relations(part: Part, scope: Scope, diagnostics: Diagnostics, *, is_dftcalc: bool) -> None:
    laws: tuple[str | None, ...] = ()
    if isinstance(part, Event):
        laws = (part.life,)
        _check_levels(part, scope, diagnostics, is_dftcalc=is_dftcalc)
    elif isinstance(part, Action):
        laws = part.duration, part.delay
    elif isinstance(part, Stock):
        laws = (part.lead,)
        _check_stock(part, scope, diagnostics)
    for text in laws:
        if text and is_law(text):
            scope.check_law(text)


def _check_levels(event: Event, scope: Scope, diagnostics: Diagnostics, *, is_dftcalc: bool) -> None:
    if not (event.phases or event.threshold or event.level):
        return
    if not (phases := event.failed_level if event.sojourn else scope.known(event.phases or "1")):
        return
    if phases > limits.PHASES:
        diagnostics.add(event.phases, f"an event may have at most {limits.PHASES:,} phases")
    # In DFTCalc a higher threshold means: only once failed.
    if (scope.known(event.threshold) or 1) > phases and not is_dftcalc:
        diagnostics.add(event.threshold, f"the threshold must be at most the number of phases, {phases}")
    if (scope.known(event.level) or 0) > phases and not event.ages:
        diagnostics.add(event.level, f"the level must be at most the number of phases, {phases}")


def _check_stock(stock: Stock, scope: Scope, diagnostics: Diagnostics) -> None:
    size = scope.known(stock.size)
    reorder = scope.known(stock.reorder)
    if size is not None and size > limits.STOCK_SIZE:
        diagnostics.add(stock.size, f"a stock may hold at most {limits.STOCK_SIZE:,} parts")
    if size is not None and reorder is not None and reorder >= size:
        diagnostics.add(stock.reorder, f"reorder must be below the size of {quote(stock.name)}, {size}, not {reorder}")


def check_correlations(correlations: Sequence[Correlation], scope: Scope, diagnostics: Diagnostics) -> None:
    values = {}
    for each in correlations:
        scope.check("rho", Domain.REAL, each.rho)
        if (rho := scope.known(each.rho)) is not None and abs(rho) > 1:
            diagnostics.add(each.rho, f"rho must be between -1 and 1, but {quote(each.rho)} is {float(rho):g}")
        elif rho is not None:
            values[each] = float(rho)
    for names, matrix in correlation_blocks(values) if len(values) > 1 else ():
        import numpy as np

        if np.linalg.eigvalsh(matrix)[0] < -1e-9:
            last = next(each for each in reversed(correlations) if each.first in names)
            problem = f"the correlations of {', '.join(names[:10])} contradict each other"
            diagnostics.add(last.rho, f"{problem}; a pair that no statement names has rho=0")


def correlation_blocks(values: Mapping[Correlation, float]) -> Iterator[tuple[list[str], Floats]]:
    """Each set of parameters that correlations join, with its matrix."""
    import networkx as nx
    import numpy as np

    graph = nx.Graph((each.first, each.second, {"weight": rho}) for each, rho in values.items())
    for names in map(sorted, nx.connected_components(graph)):
        yield names, np.eye(len(names)) + nx.to_numpy_array(graph, names)
