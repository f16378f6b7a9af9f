"""The arguments, options and printing that commands share."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import reduce
from typing import TYPE_CHECKING, Any

import click

from ..common import limits
from ..common.errors import CallError, printable, quote
from ..common.files import check_writable, is_same_file, write_atomically
from ..common.progress import tell
from ..common.strict_json import to_json
from ..engines.options import Options
from ..engines.registry import CHOICES
from ..semantics.metrics import METRICS
from .deadline import deadline, results_begin

if TYPE_CHECKING:
    from ..analysis.results import Table
    from ..output.grids import Grid
    from ..tree.tree import Tree

Decorator = Callable[[Any], Any]
_STANDARD_INPUT = 0
_STANDARD_OUTPUT = 1


def stack(*decorators: Decorator) -> Decorator:
    return lambda command: reduce(lambda inner, decorate: decorate(inner), reversed(decorators), command)


def _joined(_context: click.Context, _parameter: click.Parameter, values: tuple[str, ...]) -> str | None:
    return ",".join(values) if values else None


def listed(*names: str, **settings: Any) -> Decorator:
    """An option that takes values with commas between, and may be repeated."""
    return click.option(*names, multiple=True, callback=_joined, **settings)


model_file = stack(
    click.argument("model"),
    click.option("--set", "settings", multiple=True, metavar="X=VALUE", help="Give a parameter a value."),
    click.option("--base", metavar="FOLDER", help="Where the files are that the model names.  [default: beside it]"),
    click.option("--top", metavar="GATE", help="The top event, as for an Open-PSA model that has several."),
    click.option(
        "--dialect",
        type=click.Choice(["storm", "dftcalc"], case_sensitive=False),
        help="Whose file it is: dorm defaults to 1 in Storm's, 0 in DFTCalc's.  [default: guessed]",
    ),
)
model = stack(model_file, click.option("--strategy", metavar="NAME", help="Use one of the model's strategies."))
strategies = click.option(
    "--strategy", "strategies", multiple=True, metavar="A,B,...", help="Only these.  [default: all]"
)
timing = click.option("--timing", metavar="erlangK|fixed", help="Override how periods and durations pass.")
times = listed("--time", "times", metavar="T,...", help="Times such as 5,10y.  [default: five steps to the horizon]")
time = click.option("--time", metavar="T", help="The time, such as 25y.  [default: the horizon]")
metrics = listed(
    "--metrics",
    metavar="M,...",
    help=f"Any of {', '.join(METRICS)}.  [default: reliability, availability, failures, cost]",
)
FORMATS = ["table", "json", "csv", "xlsx"]


def _remember(context: click.Context, _parameter: click.Parameter | None, path: str | None) -> None:
    context.meta["destination"] = None if path == "-" else path


def send_results_to(path: str | None) -> None:
    _remember(click.get_current_context(), None, path)


output_format = stack(
    click.option("--format", "form", type=click.Choice(FORMATS), default="table", help="xlsx needs -o."),
    click.option(
        "-o", "--output", metavar="FILE", callback=_remember, expose_value=False, help="Write the results here."
    ),
)


def _start_deadline(context: click.Context, _parameter: click.Parameter, seconds: float | None) -> float | None:
    context.with_resource(deadline(seconds))
    return seconds


resources = stack(
    click.option("--timeout", type=float, callback=_start_deadline, metavar="SECONDS", help="Give up after this long."),
    click.option("--memory", metavar="SIZE", help="The most to use, such as 4GB.  [default: 80% of what is free]"),
)
solving = stack(
    timing,
    click.option("--engine", type=click.Choice(CHOICES), help="auto is exact where affordable.  [default: auto]"),
    resources,
    click.option("--state-budget", type=int, help=f"decompose: states per part.  [default: {Options.state_budget}]"),
    click.option("--precision", type=float, help=f"simulate: relative half-width.  [default: {Options.precision}]"),
    click.option("--runs", type=int, help="simulate: make exactly this many runs."),
    click.option(
        "--time-budget",
        type=float,
        metavar="SECONDS",
        help=f"simulate: stop here with what is known.  [default: {Options.time_budget:g}]",
    ),
    click.option("--seed", type=int, help=f"simulate: the seed.  [default: {Options.seed}]"),
    click.option("--scheduler", metavar="ADDRESS", help="Spread the work over this Dask cluster."),
)


def pairs(texts: Iterable[str], option: str, example: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in texts:
        name, _, value = (piece.strip() for piece in text.partition("="))
        if not name or not value:
            raise CallError(f"can't read {option} {quote(text)}; write it like {option} {example}")
        if found.setdefault(name, value) != value:
            raise CallError(f"{option} gives {quote(name)} twice")
    return found


def _per_parameter(flag: str, name: str, metavar: str, example: str, meaning: str) -> Decorator:
    def read(_context: click.Context, _parameter: click.Parameter, texts: tuple[str, ...]) -> dict[str, str]:
        return pairs(texts, flag, example)

    return click.option(flag, name, multiple=True, callback=read, metavar=metavar, help=meaning)


ranges = _per_parameter("--range", "ranges", "X=LO:HI", "T_insp=3mo:2y", "Let a parameter vary over a range.")
choices = _per_parameter("--choices", "choices", "X=A,B,...", "T_insp=6mo,1y,never", "Let it take one of these values.")
step = click.option("--step", metavar="T", help="Periods are multiples of this.  [default: a day, where metrics jump]")
programme = click.option("--programme", metavar="FILE", help="Follow a work programme that has been saved.")
require = click.option("--require", multiple=True, metavar="'M>=V'", help="A requirement, in quotes; may be repeated.")
goal = stack(
    click.option("--minimize", metavar="M", help="The metric to make as low as possible."),
    click.option("--maximize", metavar="M", help="The metric to make as high as possible."),
    require,
)


def take_tree(given: dict[str, Any], *outputs: str | None, draws: bool = False) -> Tree:
    """Load the model, and take its arguments out of `given`. The `outputs` are the files to be written.

    Unless the command `draws` uncertain parameters, it says that it takes their means.
    """
    from ..analysis.loading import load, loads
    from ..analysis.solving import notes_on_means

    path = given.pop("model")
    values = pairs(given.pop("settings"), "--set", "T_insp=6mo")
    reading = {name: given.pop(name) for name in ("dialect", "top", "base")}
    if path != "-":
        tree = load(path, **reading)
    elif sys.stdin is None:
        raise CallError("standard input is closed; name a file in place of -")
    else:
        tree = loads(sys.stdin.buffer.read(limits.FILE_BYTES + 1), name="<stdin>", **reading)
    check_outputs([*tree.source.files, *[_STANDARD_INPUT] * (path == "-")], *outputs)
    if (strategy := given.pop("strategy", None)) is not None:
        tree = tree.with_strategy(strategy)
    tree = tree.bind(**{name: _as_printed(text) for name, text in values.items()}) if values else tree
    print_notes([] if draws else notes_on_means(tree))
    return tree


def check_outputs(inputs: Sequence[str | int], *outputs: str | None) -> None:
    """Before any work: that these files and the results can be written, and that no input is lost by it."""
    context = click.get_current_context()
    destination = context.meta.get("destination")
    if context.params.get("form") == "xlsx" and not destination:
        raise CallError("a workbook needs a file; add: -o results.xlsx")
    if str(destination).lower().endswith(".xlsx") and context.params.get("form") != "xlsx":
        raise CallError(f"{quote(str(destination))} would be no workbook; add: --format xlsx")
    paths = [str(output) for output in (*outputs, destination) if output not in (None, "-")]
    if len(set(map(os.path.realpath, paths))) < len(paths):
        raise CallError("two outputs would go to one file; give each a file of its own")
    for path in paths:
        check_writable(path, inputs)
    if any(is_same_file(_STANDARD_OUTPUT, each) for each in inputs):
        raise CallError("won't write the results: standard output is the file that the model was read from")


def _as_printed(text: str) -> str | float:
    """A float as JSON and CSV print it stands for its simple fraction, such as 125/365, as it does in Python."""
    with suppress(ValueError):
        if len(text) > 15 and repr(float(text)) == text:
            return float(text)
    return text


def emit(form: str, document: Any, table: Table, blocks: Callable[[], Iterable[Grid | str]]) -> None:
    """Print results in the chosen format. Notes go to standard error, except in JSON, which holds them too."""
    from ..output import data

    content: str | bytes
    if form == "table":
        from ..output.terminal import rendered

        content = rendered(blocks())
    elif form == "xlsx":
        from ..output.workbook import to_workbook

        content = to_workbook(table, document)
    else:
        content = to_json(document) if form == "json" else data.to_csv(table)
    results_begin()
    if destination := click.get_current_context().meta.get("destination"):
        write_atomically(destination, content if isinstance(content, bytes) else re.sub("\x1b\\[[01]m", "", content))
    else:
        sys.stdout.write(str(content))
        sys.stdout.flush()
    print_notes(table.notes)
    if table._interrupted:
        raise KeyboardInterrupt


def print_notes(notes: Iterable[str]) -> None:
    """Each once in a command."""
    told = click.get_current_context().meta.setdefault("notes", set())
    for note in notes:
        if note not in told:
            told.add(note)
            tell(f"note: {printable(note)}")


def emit_table(form: str, table: Table) -> None:
    from ..output.grids import table_grid

    emit(form, table.to_dict(), table, lambda: [table_grid(table)])


def deliver(text: Any, path: str | None) -> None:
    """A document is UTF-8 wherever it goes; only a terminal gets it with control characters spelt out. Bytes
    need a path."""
    results_begin()
    if path not in (None, "-"):
        write_atomically(str(path), text)
    elif sys.stdout.isatty():
        sys.stdout.write("\n".join(map(printable, text.split("\n"))))
    else:
        sys.stdout.buffer.write(text.encode("utf-8"))
