"""Commands that vary parameters."""

from __future__ import annotations

import sys
from typing import Any

import click

import fmt_storm_plugin as fmt

from ..common.errors import CallError
from . import shared


def _points(default: int, meaning: str) -> shared.Decorator:
    return click.option("--points", type=int, default=default, show_default=True, help=meaning)


_tolerance = click.option(
    "--tolerance", type=float, default=1e-4, show_default=True, help="Absolute for probabilities, otherwise relative."
)


@click.command()
@shared.model
@shared.listed("--metric", "metrics", required=True, metavar="M,...", help="Several metrics share their solves.")
@shared.stack(shared.time, shared.ranges, _tolerance)
@click.option("--exact", is_flag=True, help="Derive mttf or a long-run metric symbolically, on a small model.")
@click.option("--format", "form", type=click.Choice([*shared.FORMATS, "latex"]), default="table")
@click.option(
    "-o", "--output", metavar="FILE", help="Also save the function as JSON; with --format xlsx, the workbook."
)
@shared.solving
def function(form: str, output: str | None, metrics: str, **given: Any) -> None:
    """A metric as a formula in one to four parameters.

    \b
    fmt-storm function models/hvac.dft --metric reliability --range T_insp=3mo:2y
    """
    from ..output import descriptions

    if form == "xlsx":
        shared.send_results_to(output)
        output = None
    if output and "," in metrics:
        raise CallError("a file holds one function; with -o, name one metric")
    found = list(fmt.functions(shared.take_tree(given, output), metrics, progress=True, **given).values())
    if output:
        found[0].save(output)
    if form == "latex":
        sys.stdout.write("".join(f"{each.latex}\n" for each in found))
        return

    def lines() -> list[Any]:
        text = []
        for each in found:
            text += ["", descriptions.function_heading(each), each.text, "", *descriptions.function_facts(each)]
            text.append(descriptions.elasticity_text(each))
        return text[1:]

    documents = [each.to_dict() for each in found]
    table = fmt.Table(columns=("metric", "time", "kind", "error", "accuracy", "expression"), rows=documents)
    shared.emit(form, documents[0] if len(found) == 1 else {"functions": documents}, table, lines)


@click.command()
@shared.stack(
    shared.model,
    shared.time,
    shared.goal,
    shared.ranges,
    shared.choices,
    shared.step,
    shared.output_format,
    shared.solving,
)
@click.option("--uncertain", is_flag=True, help="Optimise and require the means over the uncertain parameters.")
def synthesize(form: str, **given: Any) -> None:
    """Find the best values of parameters. Exits with 1 if none meets the requirements.

    \b
    fmt-storm synthesize models/pump.dft --minimize cost --require 'reliability>=0.7' \\
        --range T_insp=1mo:1y --choices T_replace=2y,5y,never
    """
    from ..output.descriptions import plan_blocks

    plan = fmt.synthesize(shared.take_tree(given, draws=given["uncertain"]), progress=True, **given)
    results = plan.results._table()
    point = {"feasible": plan.feasible} | {f"parameter:{name}": value for name, value in plan.parameters.items()}
    notes = tuple(note for note in plan.notes if form != "table" or note not in plan._caveats)  # those lead the table
    table = fmt.Table(columns=(*results.columns, *point), rows=[{**row, **point} for row in results.rows], notes=notes)
    shared.emit(form, plan.to_dict(), table, lambda: plan_blocks(plan))
    if plan._interrupted:
        raise KeyboardInterrupt
    if not plan.feasible:
        raise fmt.NoAnswerError("no point was found that meets the requirements; the closest is shown")


@click.command()
@shared.stack(shared.model, shared.time, shared.metrics, shared.ranges, shared.choices, _points(5, "Steps per range."))
@shared.stack(shared.output_format, shared.solving)
def sweep(form: str, **given: Any) -> None:
    """Solve every point of a grid of parameter values.

    \b
    fmt-storm sweep models/pump.dft --choices T_insp=1mo,3mo,6mo --timing fixed
    """
    shared.emit_table(form, fmt.sweep(shared.take_tree(given), progress=True, **given))


@click.command()
@shared.stack(shared.model, shared.time, shared.ranges, shared.choices, _points(9, "Points along the front."))
@click.option("--metrics", default="cost,reliability", show_default=True, metavar="A,B", help="The two metrics.")
@shared.stack(shared.step, shared.output_format, shared.solving)
def pareto(form: str, **given: Any) -> None:
    """The best trade-offs between two metrics.

    \b
    fmt-storm pareto models/pump.dft --range T_insp=1mo:1y
    """
    shared.emit_table(form, fmt.pareto(shared.take_tree(given), progress=True, **given))


@click.command()
@shared.stack(shared.model, shared.time, shared.require, shared.ranges, shared.choices, _points(11, "Steps per range."))
@shared.stack(shared.step, _tolerance, shared.output_format, shared.solving)
def region(form: str, **given: Any) -> None:
    """Which parameter values meet the requirements.

    \b
    fmt-storm region models/pump.dft --require 'reliability>=0.7' \\
        --range T_insp=1mo:1y --range T_replace=2y:10y
    """
    shared.emit_table(form, fmt.region(shared.take_tree(given), progress=True, **given))


@click.command()
@shared.stack(shared.model, shared.time, shared.metrics, shared.output_format, shared.solving)
def sensitivity(form: str, **given: Any) -> None:
    """What 1% more of each lifetime, period, duration and price does to each metric.

    \b
    fmt-storm sensitivity models/pump.dft --metrics cost,reliability
    """
    from ..output.descriptions import sensitivity_grids

    table = fmt.sensitivity(shared.take_tree(given), progress=True, **given)
    shared.emit(form, table.to_dict(), table, lambda: sensitivity_grids(table))


COMMANDS = (function, synthesize, sensitivity, sweep, pareto, region)
