"""Commands that start from a planner's data: an example to copy, failure records, and doubts."""

from __future__ import annotations

import sys
from importlib.resources import files
from pathlib import Path
from typing import Any

import click

import fmt_storm_plugin as fmt

from ..common.errors import CallError, printable, quote
from ..common.files import write_atomically
from . import shared


@click.command()
@click.argument("folder", type=click.Path(path_type=Path))
def init(folder: Path) -> None:
    """Write a small working example: a model with a template, its register, and failure records.

    \b
    fmt-storm init site
    """
    examples = sorted((files(fmt) / "starter").iterdir(), key=lambda each: each.name)
    try:
        for path in (folder / each.name for each in examples):
            if path.exists() or path.is_symlink():
                raise CallError(f"{quote(str(path))} exists, and won't be replaced; name another folder")
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise CallError(f"can't make the folder {quote(str(folder))}: {error.strerror}") from None
    for each in examples:
        write_atomically(folder / each.name, each.read_bytes())
        sys.stdout.write(printable(str(folder / each.name)) + "\n")


@click.command()
@click.argument("records")
@click.option("--by", metavar="COLUMN", help="Fit each group of this column apart.")
@shared.listed(
    "--law",
    "laws",
    metavar="L,...",
    help="Of exponential, weibull, lognormal, gamma, normal, gompertz, phases.  [default: all]",
)
@click.option("--uncertain", is_flag=True, help="Write the statements with uncertain parameters.")
@click.option("--name", help="The event's name in the statements.  [default: the group's, or the file's]")
@click.option("--timeunit", metavar="UNIT", help="Of the results, and of ages without a unit.  [default: the table's]")
@click.option(
    "--until", metavar="DATE", help="Until when units without a removal have worked.  [default: the last date]"
)
@click.option("--sheet", help="The sheet of a workbook.")
@click.option(
    "--column", "columns", multiple=True, metavar="ROLE=HEADER", help="Which column gives time, failed, censored, ..."
)
@click.option("--plot", metavar="FILE", help="Also draw a probability plot, ending in .svg, .png or .pdf.")
@shared.output_format
def fit(records: str, plot: str | None, form: str, **given: Any) -> None:
    """Fit laws of life to failure records in a CSV file or a workbook.

    \b
    fmt-storm fit failures.csv --by part --plot fits.svg
    """
    from ..output.fits import fit_blocks

    shared.check_outputs([0 if records == "-" else records], plot)
    if plot:
        from ..output.figures.style import format_of, plain_style, render

        format_of(plot)
    fits = fmt.fit("/dev/stdin" if records == "-" else records, **given)
    shared.emit(form, fits.to_dict(), fits._table(), lambda: fit_blocks(fits))
    if plot:
        with plain_style():
            write_atomically(plot, render(fmt.plot_fit(fits), format_of(plot)))


@click.command()
@shared.stack(shared.model, shared.times, shared.metrics)
@click.option("--points", type=int, help="Sets of values to solve.  [default: 1024; 128 if simulated]")
@shared.stack(shared.output_format, shared.solving)
def uncertainty(form: str, **given: Any) -> None:
    """How far the metrics spread with the uncertain parameters, and which of those matter most.

    \b
    fmt-storm uncertainty site.dft --metrics cost --time 10
    """
    from ..output.uncertainty import uncertainty_blocks

    found = fmt.uncertainty(shared.take_tree(given, draws=True), progress=True, **given)
    shared.emit(form, found.to_dict(), found.results, lambda: uncertainty_blocks(found))


COMMANDS = (init, fit, uncertainty)
