"""The rows of an asset register, as the names and arguments of instances."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from datetime import datetime
from typing import Any, NamedTuple

from ...common.errors import Diagnostic, quote, warn
from ...tree.amounts import BadValueError
from ...tree.laws import is_law, read_law
from ...tree.values import symbols
from ..tables.dates import dates
from ..tables.numbers import amounts
from ..tables.table import Column, read_table
from .template import Template


class Asset(NamedTuple):
    """`cells` has the value of each argument that the row sets, with the title of its column."""

    name: str
    row: int
    cells: dict[str, tuple[str, str]]


def assets_of(
    content: Any, file: str, sheet: str | None, template: Template, is_parameter: Callable[[str], bool]
) -> list[Asset]:
    """`content` is a file's bytes, or a DataFrame."""
    table = read_table(content, file, ["name"], [name for name in template.defaults if name != "name"], sheet)
    names = table.columns["name"]
    assets = [Asset(name, table.numbers[index], {}) for index, name in enumerate(_names(names))]
    for argument, column in table.columns.items():
        if argument in template.defaults:
            for asset, text in zip(assets, _values(column, template, argument, is_parameter), strict=True):
                if text:
                    asset.cells[argument] = text, column.title
    for note in table.notes:
        warn(Diagnostic(note, file))
    return assets


def _names(column: Column) -> Iterator[str]:
    rows: dict[str, int] = {}
    for index, number in enumerate(column.table.numbers):
        if not (name := column.text(index)):
            raise column.fault(index, "the name is missing")
        if any(sign in name for sign in '"“”„'):
            raise column.fault(index, f"the name {quote(name)} holds a quote, which a model can't write")
        if rows.setdefault(name, number) != number:
            raise column.fault(index, f"the name {quote(name)} is used twice; the first is in row {rows[name]}")
        yield name


def _values(column: Column, template: Template, argument: str, is_parameter: Callable[[str], bool]) -> Iterator[str]:
    if template.is_text(argument):
        yield from map(column.text, range(len(column.cells)))
        return
    moments = dates(column, numbers_too=template.is_date(argument))
    undated = [None if moment else cell for moment, cell in zip(moments, column.cells, strict=True)]
    numbers = amounts(Column(column.table, column.title, column.unit, undated))
    for index, (moment, amount) in enumerate(zip(moments, numbers, strict=True)):
        if moment:
            yield _time_of(moment)
        elif amount:
            yield amount.unit.written(amount.number)
        elif not (text := column.text(index)) or _is_value(text, is_parameter):
            yield text
        else:
            wanted = "a date" if template.is_date(argument) else "a number"
            raise column.fault(index, f"{quote(text)} is not {wanted}; an empty cell keeps the default of {argument}")


def _time_of(moment: datetime) -> str:
    seconds = 3600 * moment.hour + 60 * moment.minute + moment.second
    return f"date({moment.date()})" + (f"+{seconds}s" if seconds else "")


def _is_value(text: str, is_parameter: Callable[[str], bool]) -> bool:
    """Whether it is never, a law, or arithmetic over parameters. 10-12 and 3/4 are more likely a span or a date."""
    try:
        if is_law(text):
            return bool(read_law(text))
        names = symbols(text)
    except BadValueError:
        return False
    return text.lower() in ("never", "start") or (bool(names) and all(map(is_parameter, names)))
