"""Fitted laws as grids and sentences."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from ..common.errors import counted
from ..records.fits import METHOD, Fits, Limited, arguments_of, figures_of
from ..records.fitting import Fit
from ..records.records import Records
from .grids import Grid, number


def fit_blocks(fits: Fits) -> Iterator[Grid | str]:
    for group, records in fits._groups.items():
        of_group = fits._of(group)
        if isinstance(records, Records):
            heading = f"{counted(round(records.count.sum()), 'unit')}, {counted(records.failures, 'failure')}"
        else:
            heading = f"{counted(records.total(), 'pair')} of looks"
        yield (f"{group}: " * any(group)) + heading + (f"; times in {fits.timeunit}" if fits.timeunit else "")
        if of_group:
            yield _grid(of_group)
            yield from _at_a_time(of_group)
            yield from _advice(of_group)
    yield f"By {METHOD}." if fits else "No law could be fitted."


def _grid(fits: Sequence[Fit]) -> Grid:
    header = ["law", "parameters [95% limits]", "caution", "log-likelihood", "AICc"]
    rows = [
        [each.law, parameters_text(each), each.caution or "", f"{each.loglikelihood:.2f}", f"{each.aicc:.2f}"]
        for each in fits
    ]
    if any(each.caution for each in fits):
        return Grid("", header, rows, 3)
    return Grid("", header[:2] + header[3:], [row[:2] + row[3:] for row in rows], 2)


def _at_a_time(fits: Sequence[Fit]) -> Iterator[Grid]:
    if failed := fits[0].unreliability:
        rows = [[each.law, *map(_with_limits, figures_of(each))] for each in fits]
        yield Grid("", ["law", f"chance of failing by {failed['time']:g}", "B10 life"], rows)


def _with_limits(figure: Limited) -> str:
    return f"{number(figure.value, 4)} [{number(figure.low, 4)}, {number(figure.high, 4)}]"


def parameters_text(fit: Fit) -> str:
    return "  ".join(f"{each.parameter} {_with_limits(each)}" for each in arguments_of(fit))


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
