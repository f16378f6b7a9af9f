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
    """Write made-up examples: a model with its register and failure records, and exports to import.

    \b
    fmt-storm init site
    """
    starter = files(fmt) / "starter"
    examples = {folder / each.name: each for each in sorted(starter.iterdir(), key=str) if each.is_file()}
    examples |= {folder / "exports" / each.name: each for each in sorted((starter / "exports").iterdir(), key=str)}
    try:
        for path in examples:
            if path.exists() or path.is_symlink():
                raise CallError(f"{quote(str(path))} exists, and won't be replaced; name another folder")
        (folder / "exports").mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise CallError(f"can't make the folder {quote(str(folder))}: {error.strerror}") from None
    for path, example in examples.items():
        write_atomically(path, example.read_bytes())
        sys.stdout.write(printable(str(path)) + "\n")


@click.command("import")
@click.argument("sources", nargs=-1, required=True, metavar="MAP.toml | ASSETS ORDERS")
@click.option("-o", "--output", required=True, metavar="FOLDER", help="Where to write site.dft and its registers.")
@shared.listed("--law", "laws", metavar="L,...", help="The laws to fit, as in fit.")
@click.option("--previous", metavar="FOLDER", help="Take over the params that were edited in this earlier import.")
@click.option("--format", "form", type=click.Choice(["table", "json"]), default="table", show_default=True)
def import_site(sources: tuple[str, ...], output: str, form: str, **given: Any) -> None:
    """Build a model from an asset list and work orders. Given the two tables, draft the map that it needs.

    \b
    fmt-storm import assets.csv orders.csv -o plant
    fmt-storm import plant/site.toml -o plant
    """
    from ..output.imports import import_blocks

    found = fmt.import_site(sources, output, progress=True, **given)
    shared.emit(form, found.to_dict(), found._table(), lambda: import_blocks(found))


@click.command()
@click.argument("records")
@click.option("--by", metavar="COLUMN", help="Fit each group of this column apart.")
@shared.listed(
    "--law",
    "laws",
    metavar="L,...",
    help="Of exponential, weibull, lognormal, gamma, normal, gompertz, phases (the default); weibull3; or levels.",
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
@click.option("--where", multiple=True, metavar="HEADER=VALUE", help="Only the rows with this value.")
@click.option("--modes", metavar="COLUMN", help="Fit each mode of failure in this column apart.")
@click.option("--repair", metavar="minimal", help="The rows of one asset are its failures, mended as bad as old.")
@click.option("--shape", type=float, metavar="B", help="Fit a Weibull law with this shape.")
@click.option("--time", metavar="T", help="Also give the chance of failing by this age, and the B10 life.")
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
