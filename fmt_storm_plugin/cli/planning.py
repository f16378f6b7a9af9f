"""Commands that vary parameters."""

from __future__ import annotations

import sys
from typing import Any

import click

import fmt_storm_plugin as fmt

from ..common.errors import CallError
from ..common.files import write_atomically
from . import shared


def _points(default: int, meaning: str) -> shared.Decorator:
    return click.option("--points", type=int, default=default, show_default=True, help=meaning)


def _prove(meaning: str) -> shared.Decorator:
    return click.option("--prove", is_flag=True, help=f"{meaning} Needs Erlang timing.")


_tolerance = click.option(
    "--tolerance", type=float, default=1e-4, show_default=True, help="Absolute for probabilities, otherwise relative."
)


@click.command()
@shared.model
@shared.listed("--metric", "metrics", required=True, metavar="M,...", help="Several metrics share their solves.")
@shared.stack(shared.time, shared.ranges, _tolerance)
@click.option("--exact", is_flag=True, help="Derive mttf or a long-run metric symbolically, on a small model.")
@_prove("Bound the error everywhere in the ranges.")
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
    table = fmt.Table(
        columns=("metric", "time", "kind", "error", "accuracy", "expression", *["proven"] * given["prove"]),
        rows=documents,
    )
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
@click.option(
    "--multiples-of", metavar="BASE", help="Periods are multiples of one base, such as 3mo, or the best in 1mo:1y."
)
@click.option("--schedule", metavar="FILE", help="Also write the tasks with their dates, as .csv, .xlsx or .ics.")
@_prove("Also give a bound that no plan in the ranges can beat.")
def synthesize(form: str, schedule: str | None, **given: Any) -> None:
    """Find the best values of parameters. Exits with 1 if none meets the requirements.

    \b
    fmt-storm synthesize models/pump.dft --minimize cost --require 'reliability>=0.7' \\
        --range T_insp=1mo:1y --choices T_replace=2y,5y,never
    """
    from ..output.descriptions import plan_blocks

    tree = shared.take_tree(given, schedule, draws=given["uncertain"])
    if schedule:
        from ..documents.schedules import check_schedule

        check_schedule(tree, schedule)
    plan = fmt.synthesize(tree, progress=True, **given)
    results = plan.results._table()
    point: dict[str, Any] = {"feasible": plan.feasible}
    point |= {f"parameter:{name}": value for name, value in plan.parameters.items()}
    point |= {"bound": plan.bound} if given["prove"] else {}
    notes = tuple(note for note in plan.notes if form != "table" or note not in plan._caveats)  # those lead the table
    table = fmt.Table(columns=(*results.columns, *point), rows=[{**row, **point} for row in results.rows], notes=notes)
    shared.emit(form, plan.to_dict(), table, lambda: plan_blocks(plan))
    if plan._interrupted:
        raise KeyboardInterrupt
    if not plan.feasible:
        raise fmt.NoAnswerError("no point was found that meets the requirements; the closest is shown")
    if schedule:
        fmt.schedule(tree.bind(**plan.settings), schedule, until=given["time"], timing=given["timing"])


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
@_prove("Tile the ranges with boxes that are feasible, infeasible or unknown throughout.")
def region(form: str, **given: Any) -> None:
    """Which parameter values meet the requirements.

    \b
    fmt-storm region models/pump.dft --require 'reliability>=0.7' \\
        --range T_insp=1mo:1y --range T_replace=2y:10y
    """
    from ..output.proofs import region_blocks

    table = fmt.region(shared.take_tree(given), progress=True, **given)
    if isinstance(table, fmt.Region):
        shared.emit(form, table.to_dict(), table, lambda: region_blocks(table))
    else:
        shared.emit_table(form, table)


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


@click.command()
@shared.model
@click.option("--decide", multiple=True, required=True, metavar="CHECK", help="A check whose condition is left open.")
@click.option(
    "--minimize",
    default="cost",
    show_default=True,
    metavar="M",
    help="Or unavailability, unreliability, or a long-run form.",
)
@click.option("--save", metavar="FILE", help="Save the rule, for analyze --policy.")
@click.option("--save-short", metavar="FILE", help="Save the short rule likewise.")
@click.option("--plot", metavar="FILE", help="Draw the rule, in a file ending in .svg, .png or .pdf.")
@shared.stack(shared.require, shared.time, shared.output_format, shared.timing, shared.resources)
def policy(form: str, save: str | None, save_short: str | None, plot: str | None, **given: Any) -> None:
    """Find the best rule for when a check should start its action.

    \b
    fmt-storm policy models/two_pumps.dft --decide Look --minimize cost --save rule.json
    """
    from ..output.rules import policy_blocks
    from ..semantics.open_checks import open_names, require_known_levels

    if plot:
        from ..output.figures.style import format_of, plain_style, render

        format_of(plot)
    tree = shared.take_tree(given, save, save_short, plot)
    if plot:
        require_known_levels(tree, open_names(tree, given["decide"]), "leave out --plot, which draws over those")
    found = fmt.policy(tree, progress=True, **given)
    named = {"best": found.results, "short": found.short_results, "own": found.own}
    rows = [{**row, "rule": name} for name, results in named.items() for row in results._table().rows]
    table = fmt.Table(columns=(*found.results._table().columns, "rule"), rows=rows, notes=found.notes)
    shared.emit(form, found.to_dict() if form in ("json", "xlsx") else {}, table, lambda: policy_blocks(found))
    if save:
        found.rule.save(save)
    if save_short:
        found.short.save(save_short)
    if plot:
        with plain_style():
            write_atomically(plot, render(fmt.plot_policy(found), format_of(plot)))


@click.command()
@shared.model
@click.option("--years", type=int, default=5, show_default=True, help="How many years the limits cover.")
@click.option("--budget", metavar="B[,B...]", help="The most to spend in a year, or in each.")
@click.option("--labour", multiple=True, metavar="CREW=T[,T...]", help="A crew's time in a year, as in Fitters=1600h.")
@click.option("--step", default="1mo", show_default=True, metavar="T", help="Dates are multiples of this.")
@click.option("--tasks", multiple=True, metavar="PATTERN", help="Only these checks.  [default: every periodic one]")
@click.option("--discount", metavar="R", help="The rate, as in 0.04/y.  [default: the model's, or else 0.05/y]")
@click.option("--save", metavar="FILE", help="Save it, for analyze and report with --programme.")
@click.option("--previous", metavar="FILE", help="List what moved, came and went since this saved programme.")
@click.option("--schedule", metavar="FILE", help="Write the dated jobs, as .xlsx, .csv or .ics.")
@shared.stack(shared.output_format, shared.solving)
def programme(form: str, save: str | None, previous: str | None, schedule: str | None, **given: Any) -> None:
    """Choose the next date of each task, within a budget and the crews' hours. Exits with 1 if none fits.

    \b
    fmt-storm programme models/works.dft --budget 71000 --labour Fitters=650h --step 3mo
    """
    from ..output.programmes import least_text, programme_blocks

    tree = shared.take_tree(given, save, schedule)
    # The new programme may take the place of the previous one, but nothing else may.
    shared.check_outputs([previous] if previous else [], schedule)
    if schedule:
        from ..documents.schedules import check_schedule

        check_schedule(tree, schedule)
    given["labour"] = shared.pairs(given["labour"], "--labour", "Fitters=1600h")
    found = fmt.programme(tree, previous=fmt.load_programme(previous) if previous else None, progress=True, **given)
    shared.emit(form, found.to_dict(), found._table(), lambda: programme_blocks(found))
    if not found.feasible:
        raise fmt.NoAnswerError(least_text(found))
    if save:
        found.save(save)
    if schedule:
        fmt.schedule(tree, schedule, programme=found)
