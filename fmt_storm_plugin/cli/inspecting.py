"""Commands that look at a model as it is."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

import fmt_storm_plugin as fmt

from ..engines.options import Options
from . import shared

if TYPE_CHECKING:
    from ..output.grids import Grid

_parts = click.option("--parts", is_flag=True, help="In CSV, add a row for each part of a cost.")


@click.command()
@shared.stack(shared.model, shared.times, shared.metrics, shared.output_format, _parts, shared.solving)
@click.option("--workload", is_flag=True, help="Add the work of each action, crew and stock.")
@click.option("--cross-check", is_flag=True, help="Solve with every engine that can; exit 1 if they disagree.")
@click.option("--tolerance", type=float, help="The error that will do, as a share of each value.  [default: 1e-6]")
@click.option("--policy", metavar="FILE", help="Follow a rule that the command policy has saved.")
@click.option("--yearly", is_flag=True, help="Add spending, losses, labour and failures for each year.")
@shared.programme
def analyze(
    form: str, parts: bool, workload: bool, cross_check: bool, policy: str | None, programme: str | None, **given: Any
) -> None:
    """Compute reliability, availability, failures and cost.

    \b
    fmt-storm analyze models/hvac.dft --time 5,25y --set T_insp=6mo
    """
    from ..analysis.solving import following
    from ..output.grids import provenance, result_grids

    if cross_check and (workload or given.pop("yearly")):
        raise fmt.CallError("--cross-check compares metrics; ask for --workload or --yearly in a call of its own")
    if cross_check and policy:
        raise fmt.CallError("to check a rule, follow it once more with --engine simulate")
    shared.check_outputs([each for each in (policy, programme) if each])
    tree = shared.take_tree(given)
    if programme:
        tree = following(tree, fmt.load_programme(programme))
    if cross_check:
        _cross_check(tree, form, parts, given)
        return
    rule = fmt.load_rule(policy) if policy else None
    results = fmt.analyze(tree, workload=workload, policy=rule, progress=True, **given)
    table = results._table(parts=parts)
    shared.emit(form, results.to_dict(), table, lambda: [*result_grids(results), *provenance(results)])
    if results._interrupted:
        raise KeyboardInterrupt


def _cross_check(tree: fmt.Tree, form: str, parts: bool, given: dict[str, Any]) -> None:
    from ..output.cross_checks import cross_check_blocks, disagreement

    if given.pop("tolerance") is not None:
        raise fmt.CallError("--cross-check solves with each engine in full; leave out --tolerance")
    found = fmt.cross_check(tree, progress=True, **given)
    shared.emit(form, found.to_dict(), found._table(parts=parts), lambda: cross_check_blocks(found))
    if found.disagreements:
        raise fmt.NoAnswerError(disagreement(found))


@click.command()
@shared.model
@click.option("--property", "properties", multiple=True, metavar="CSL", help="Ask Storm a property.")
@shared.stack(shared.output_format, shared.timing, shared.resources)
def check(form: str, properties: tuple[str, ...], **given: Any) -> None:
    """Validate and summarise a model; ask Storm any property.

    \b
    fmt-storm check models/pump.dft --property 'P=? [F<=5 "failed"]'
    """
    from ..analysis.summary import ask_storm, summarise

    tree = shared.take_tree(given)
    options = Options.given({**given, "progress": True})  # type: ignore[typeddict-item]
    summary = summarise(tree, options)
    answers = ask_storm(tree, properties, options) if properties else []
    if answers:
        table = fmt.Table(columns=tuple(answers[0]), rows=answers)
    else:
        nested = ("parameters", "engines", "registers")
        facts = {key: value for key, value in summary.items() if key not in nested}
        table = fmt.Table(columns=tuple(facts), rows=[facts])

    def blocks() -> list[Grid | str]:
        from ..output.grids import table_grid
        from ..output.terminal import summary_blocks

        shown = summary_blocks(summary)
        return [*shown, "", table_grid(table, digits=9)] if answers else shown

    shared.emit(form, summary | {"properties": answers}, table, blocks)


@click.command()
@shared.model
@click.option(
    "--to",
    type=click.Choice(["jani", "galileo", "dot", "json", "openpsa", "drn", "umb"]),
    required=True,
    help="json is Storm's DFT JSON; drn and umb are its explicit formats, and umb needs -o.",
)
@click.option("-o", "--output", metavar="FILE", help="Write here, not to standard output.")
@shared.listed("--free", metavar="X,...", help="jani: leave these parameters open as constants.")
@click.option(
    "--decide",
    multiple=True,
    metavar="CHECK",
    help="jani, drn, umb: leave this check's condition open, in a Markov automaton.",
)
@click.option("--policy", metavar="FILE", help="jani, drn, umb: follow a saved rule for the long run.")
@shared.stack(shared.times, shared.timing)
def export(to: str, output: str | None, free: str | None, policy: str | None, **given: Any) -> None:
    """Write the model as JANI, DRN, UMB, Galileo, DOT, Storm's DFT JSON or Open-PSA.

    \b
    fmt-storm export models/hvac.dft --to jani --free T_insp -o hvac.jani
    """
    if to == "umb" and output in (None, "-"):
        raise fmt.CallError("UMB is no text, so it needs a file; add: -o model.umb")
    shared.check_outputs([policy] if policy else [], output)
    tree = shared.take_tree(given, output, draws=True)  # an export warns for itself
    rule = fmt.load_rule(policy) if policy else None
    shared.deliver(
        fmt.export(tree, to, free=free.split(",") if free else (), policy=rule, progress=True, **given), output
    )


@click.command()
@shared.model_file
@shared.strategies
@shared.stack(shared.times, shared.metrics, shared.output_format, _parts, shared.solving)
@click.option("--against", metavar="NAME", help="The strategy that differences are taken from.  [default: the first]")
def compare(form: str, parts: bool, **given: Any) -> None:
    """Put the model's strategies side by side.

    \b
    fmt-storm compare models/hvac.dft --timing fixed --time 25
    """
    from ..output.descriptions import difference_blocks, verdict_grid
    from ..output.grids import provenance, result_grids

    found = fmt.compare(shared.take_tree(given), progress=True, **given)
    table = found._table(parts=parts)

    def blocks() -> list[Grid | str]:
        return [*result_grids(found), *difference_blocks(found), verdict_grid(found), *provenance(found)]

    shared.emit(form, found.to_dict(), table, blocks)
    if found._interrupted:
        raise KeyboardInterrupt


@click.command()
@shared.stack(shared.model, shared.time)
@click.option("--average", is_flag=True, help="On average from 0 to that time.")
@click.option("--assets", is_flag=True, help="Rank the assets by cost and downtime.  [default: where events can't be]")
@shared.stack(shared.output_format, shared.solving)
def importance(form: str, **given: Any) -> None:
    """How much each event matters (Birnbaum, Fussell-Vesely, RAW, RRW), or each asset in cost and downtime."""
    from ..output.descriptions import importance_grid

    table = fmt.importance(shared.take_tree(given), progress=True, **given)
    shared.emit(form, table.to_dict(), table, lambda: [importance_grid(table)])


@click.command("cut-sets")
@shared.stack(shared.model, shared.time, shared.timing)
@click.option("--max-order", type=int, metavar="N", help="Only sets of up to N events.")
@shared.stack(shared.output_format, shared.resources)
def cut_sets(form: str, **given: Any) -> None:
    """The minimal cut sets, the most probable first."""
    shared.emit_table(form, fmt.cut_sets(shared.take_tree(given), progress=True, **given))
