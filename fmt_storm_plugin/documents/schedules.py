"""A plan's tasks with their dates, as a table or a file."""

from __future__ import annotations

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

from ..analysis.results import Table
from ..analysis.scheduling import require_dates, schedule_of
from ..analysis.solving import following
from ..common.errors import CallError, quote
from ..common.files import PathLike, check_writable, read_bytes, write_atomically
from ..output.calendar import to_icalendar
from ..output.data import to_csv
from ..tree.tree import Tree
from ..tree.values import Value

if TYPE_CHECKING:
    from ..programmes.programme import Programme


def check_schedule(tree: Tree, path: PathLike) -> None:
    require_dates(tree)
    if Path(path).suffix.lower() not in (".csv", ".xlsx", ".ics"):
        raise CallError(f"{quote(str(path))} must end in .csv or .xlsx, or in .ics for a calendar program")
    check_writable(path, tree.source.files)


def schedule(
    tree: Tree,
    path: PathLike | None = None,
    *,
    until: Value | None = None,
    timing: str | None = None,
    programme: Programme | None = None,
) -> Table:
    """Each timed check with the dates on which it falls due, from the model's `start`.

    For a `Plan`, give it `tree.bind(**plan.settings)`.

    Args:
        path: Also write it to this file: CSV, a workbook if it ends in .xlsx, or iCalendar if it ends in .ics.
        until: By default the model's horizon, or else until every task has been due once.
        timing: "fixed" or "erlangK", in place of every timing in the model.
        programme: Give its jobs instead, over its years, each with its asset, crew, hours, cost and reason.
    """
    if path is not None:
        check_schedule(tree, path)
    if programme is None:
        table = schedule_of(tree, until, timing)
    else:
        from ..output.programmes import dated_jobs

        following(tree, programme)
        table = dated_jobs(programme)
    suffix = path and Path(path).suffix.lower()
    if path is not None and suffix == ".ics":
        earlier = read_bytes(path) if Path(path).is_file() else b""
        write_atomically(path, to_icalendar(table, tree.top, date.fromisoformat(str(tree.start)), earlier))
    elif path is not None and suffix == ".xlsx":
        from ..output.workbook import to_workbook

        write_atomically(path, to_workbook(table, {}))
    elif path is not None:
        write_atomically(path, to_csv(table))
    return table
