"""The rows of an asset register, as the names and arguments of instances."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any, NamedTuple

from ...common.errors import Diagnostic, quote, warn
from ...tree import units
from ...tree.amounts import BadValueError
from ...tree.laws import is_law, read_law
from ...tree.registers import ColumnAccount, RegisterAccount
from ...tree.values import symbols
from ..tables.dates import dates, is_far, is_null_date
from ..tables.headers import Role
from ..tables.numbers import Amount, amounts
from ..tables.table import Column, InputTable, RowLimit, read_table, rows_text
from .template import Template

# What else the column of names may be called, the likeliest to be unique first.
_NAME_SYNONYMS = (
    *("asset id", "asset no", "asset number", "asset tag", "asset code", "tag", "tag no", "tag number"),
    *("equipment id", "equipment no", "equipment number", "id", "asset name", "asset", "equipment name", "equipment"),
)


class Setting(NamedTuple):
    """An argument's value as a model writes it, and the title of the column that it is from."""

    text: str
    title: str


class RegisterRow(NamedTuple):
    """`settings` has each argument that the row sets."""

    name: str
    row: int
    settings: dict[str, Setting]


class Register(NamedTuple):
    assets: list[RegisterRow]
    account: RegisterAccount


def read_register(
    content: Any,
    file: str,
    template: Template,
    *,
    sheet: str | None,
    limit: RowLimit,
    is_parameter: Callable[[str], bool],
) -> Register:
    """`content` is a file's bytes, or a DataFrame."""
    roles = [Role("name", _NAME_SYNONYMS, is_key=True, is_text=True)]
    roles += [Role(name, is_text=template.is_text(name)) for name in template.defaults if name != "name"]
    table = read_table(content, file, roles, sheet=sheet, limit=limit, has_meaning=is_parameter)
    names = _names(table.columns["name"])
    assets = [RegisterRow(name, row, {}) for name, row in zip(names, table.numbers, strict=True)]
    columns = []
    for argument, column in table.columns.items():
        if argument not in template.defaults:
            columns.append(_without_range(column, argument))
            continue
        if template.is_text(argument):
            texts = [column.text(index) for index in range(len(assets))]
            columns.append(_without_range(column, argument))
        else:
            values = _Values(column, argument, is_date=template.is_date(argument))
            texts = list(values.texts(is_parameter))
            columns.append(values.account())
        for asset, text in zip(assets, texts, strict=True):
            if text:
                asset.settings[argument] = Setting(text, column.title)
    for note in table.notes:
        warn(Diagnostic(note, file))
    return Register(assets, _account(table, columns))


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


class _Values:
    """A column of numbers, dates, laws or formulas."""

    def __init__(self, column: Column, argument: str, *, is_date: bool) -> None:
        self._column = column
        self._argument = argument
        self._is_date = is_date
        self._moments = dates(column, numbers_too=is_date)
        undated = [None if moment else cell for moment, cell in zip(self._moments, column.cells, strict=True)]
        self._amounts = amounts(replace(column, cells=undated))
        self._note_placeholder_dates()

    def _note_placeholder_dates(self) -> None:
        pairs = zip(self._column.table.numbers, self._moments, strict=True)
        rows = [row for row, moment in pairs if moment and (is_far(moment) or is_null_date(moment))]
        if rows:
            place = f"{quote(self._column.title)} in {rows_text(rows)}"
            self._column.table.note(f"{place} looks like a system's stand-in for no date, but is read as it stands")

    def texts(self, is_parameter: Callable[[str], bool]) -> Iterator[str]:
        """As a model writes them. Empty where the default holds."""
        column = self._column
        for index, (moment, amount) in enumerate(zip(self._moments, self._amounts, strict=True)):
            if moment:
                yield _time_of(moment)
            elif amount and amount.unit.usage:
                advice = "a model counts in time, so divide by the use in a year"
                raise column.fault(index, f"{quote(column.text(index))} is in {amount.unit.usage}; {advice}")
            elif amount:
                yield amount.unit.written(amount.number)
            elif not (text := column.text(index)) or _is_value(text, is_parameter):
                yield text
            else:
                wanted = "a date" if self._is_date else "a number"
                advice = f"an empty cell keeps the default of {self._argument}"
                raise column.fault(index, f"{quote(text)} is not {wanted}; {advice}")

    def account(self) -> ColumnAccount:
        account = _without_range(self._column, self._argument)
        if moments := [moment for moment in self._moments if moment]:
            return replace(account, unit="date", low=str(min(moments).date()), high=str(max(moments).date()))
        if found := {amount: None for amount in self._amounts if amount}:
            unit, sizes = _in_one_unit(list(found))
            return replace(account, unit=unit, low=min(sizes), high=max(sizes))
        return account


def _in_one_unit(found: Sequence[Amount]) -> tuple[str, list[float]]:
    """That of the first, and the sizes in it of those that can be converted."""
    first = found[0].unit
    sizes = []
    for amount in found:
        unit = amount.unit
        if unit.power == first.power:
            conversion = float(units.size(unit.time, first.time)) ** unit.power if unit.power else 1.0
            sizes.append(float(amount.number) * float(unit.factor / first.factor) * conversion)
    return str(first), sizes


def _without_range(column: Column, argument: str) -> ColumnAccount:
    return ColumnAccount(column.title, argument, "", None, None, empty=column.cells.count(None))


def _account(table: InputTable, columns: Sequence[ColumnAccount]) -> RegisterAccount:
    taken = set(table.numbers)
    firsts = [row for row in table.numbers if row - 1 not in taken]
    lasts = [row for row in table.numbers if row + 1 not in taken]
    return RegisterAccount(
        file=table.file,
        sheet=table.sheet or None,
        assets=len(taken),
        rows=tuple(zip(firsts, lasts, strict=True)),
        left_out=tuple(table.left_out),
        columns=tuple(columns),
        ignored=tuple(column.title for column in table.ignored),
    )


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
