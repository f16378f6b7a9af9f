"""Fitted laws as grids and sentences."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from ..common.errors import counted
from ..records.fits import METHOD, Fits
from ..records.fitting import Fit
from .grids import Grid, number


def fit_blocks(fits: Fits) -> Iterator[Grid | str]:
    for group, records in fits._groups.items():
        of_group = [each for each in fits if each.group == group]
        heading = f"{counted(round(records.count.sum()), 'unit')}, {counted(records.failures, 'failure')}"
        yield (f"{group}: " if group else "") + heading + (f"; times in {fits.timeunit}" if fits.timeunit else "")
        if of_group:
            yield _grid(of_group)
            yield from _advice(of_group)
    yield f"By {METHOD}." if fits else "No law could be fitted."


def _grid(fits: Sequence[Fit]) -> Grid:
    header = ["law", "parameters [95% limits]", "caution", "log-likelihood", "AICc"]
    rows = [
        [each.law, _parameters(each), each.caution or "", f"{each.loglikelihood:.2f}", f"{each.aicc:.2f}"]
        for each in fits
    ]
    if any(each.caution for each in fits):
        return Grid("", header, rows, 3)
    return Grid("", header[:2] + header[3:], [row[:2] + row[3:] for row in rows], 2)


def _parameters(fit: Fit) -> str:
    return "  ".join(
        f"{name} {number(value, 4)} [{number(fit.low[name], 4)}, {number(fit.high[name], 4)}]"
        for name, value in fit.parameters.items()
    )


def _advice(fits: Sequence[Fit]) -> list[str]:
    usable = sorted((each for each in fits if each.statement), key=lambda each: bool(each.caution))
    if not usable:
        return ["None of these is fit to paste into a model; the notes say what the records do show.", ""]
    best = usable[0]
    if best.caution:
        opening = f"To use the {best.law} law, though it is {best.caution}"
    else:
        opening = "To use the best" if best is fits[0] else f"To use the {best.law} law"
    return [f"{opening}, paste:", *best.statement.split("\n"), ""]
