"""Fitted laws as grids and sentences."""

from __future__ import annotations

from collections.abc import Iterator

from ..common.errors import counted
from ..records.fits import METHOD, Fits
from .grids import Grid, number


def fit_blocks(fits: Fits) -> Iterator[Grid | str]:
    for group, records in fits._groups.items():
        own = [each for each in fits if each.group == group]
        heading = f"{counted(round(records.count.sum()), 'unit')}, {counted(records.failures, 'failure')}"
        yield (f"{group}: " if group else "") + heading + (f"; times in {fits.timeunit}" if fits.timeunit else "")
        rows = [
            [
                each.law,
                "  ".join(
                    f"{name} {number(value, 4)} [{number(each.low[name], 4)}, {number(each.high[name], 4)}]"
                    for name, value in each.parameters.items()
                ),
                f"{each.loglikelihood:.2f}",
                f"{each.aicc:.2f}",
            ]
            for each in own
        ]
        if own:
            yield Grid("", ["law", "parameters [95% limits]", "log-likelihood", "AICc"], rows, 2)
            yield from ["To use the best, paste:", *own[0].statement.split("\n"), ""]
    yield f"By {METHOD}." if fits else "No law could be fitted."
