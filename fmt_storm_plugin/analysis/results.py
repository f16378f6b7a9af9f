"""What analyses return."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, overload

from ..common.display import Displayable
from ..common.errors import CallError, NoAnswerError, quote
from ..tree.values import constant

COLUMNS = ("metric", "time", "value", "low", "high", "engine", "accuracy")
AMOUNTS_OF_WORK = ("jobs", "working_time", "busy", "callouts", "parts_used", "waiting_time")
WORKLOAD_COLUMNS = ("kind", "name", "time", *AMOUNTS_OF_WORK, "engine", "accuracy")


@dataclass(frozen=True, kw_only=True)
class Result:
    """One metric at one time (None for `mttf` and the long-run metrics), and how it was computed.

    `accuracy` is "exact", "approximate", "statistical" (`low` and `high` are a 95% interval) or "bounds" (they are the
    extremes of a nondeterministic tree, and `value` is None). `parts` breaks a cost down.
    """

    metric: str
    time: float | None
    value: float | None
    low: float | None
    high: float | None
    engine: str
    accuracy: str
    method: str
    timing: str
    parts: Mapping[str, float] = field(default_factory=dict, hash=False)
    seed: int | None = None
    runs: int | None = None
    strategy: str | None = None
    _complement: tuple[float, float] | None = field(default=None, repr=False, compare=False)
    _currency: str | None = field(default=None, repr=False, compare=False)
    _samples: Any = field(default=None, repr=False, compare=False)
    _summed_parts: Mapping[str, float] | None = field(default=None, repr=False, compare=False)

    @property
    def _heading(self) -> str:
        return f"{self.metric} ({self._currency})" if self._currency else self.metric

    @property
    def _shown_parts(self) -> Mapping[str, float]:
        """Tables and plots sum those of like instances."""
        return self._summed_parts or self.parts

    @property
    def _complement_interval(self) -> tuple[float, float]:
        """Of 1 minus a probability. Near 1, only this has the digits to compare by."""
        return self._complement or (1 - self._interval[1], 1 - self._interval[0])

    @property
    def _interval(self) -> tuple[float, float]:
        low, high = (self.value, self.value) if self.low is None else (self.low, self.high)
        assert low is not None and high is not None
        return low, high

    def _to_dict(self) -> dict[str, Any]:
        optional = {"strategy": self.strategy, "parts": dict(self.parts) or None, "seed": self.seed, "runs": self.runs}
        always = {key: getattr(self, key) for key in (*COLUMNS, "timing", "method")}
        return always | {key: value for key, value in optional.items() if value is not None}


@dataclass(frozen=True, kw_only=True)
class Table(Displayable):
    """Rows of data, each a dictionary with the keys `columns`. `notes` say how they were computed."""

    columns: tuple[str, ...]
    rows: Sequence[Mapping[str, Any]]
    notes: tuple[str, ...] = ()
    _interrupted: bool = field(default=False, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """What `--format json` prints."""
        return {"columns": list(self.columns), "rows": [dict(row) for row in self.rows], "notes": list(self.notes)}

    def to_pandas(self) -> Any:
        """A `pandas.DataFrame`; needs the extra `pandas`."""
        try:
            import pandas
        except ImportError:
            raise CallError("to_pandas needs pandas: pip install pandas") from None
        return pandas.DataFrame([[row[column] for column in self.columns] for row in self.rows], columns=self.columns)


def flattened(row: Mapping[str, Any]) -> dict[str, Any]:
    """For a table of plain cells: {"labour": {"Fitters": 3}} becomes {"labour:Fitters": 3}."""
    cells: dict[str, Any] = {}
    for name, value in row.items():
        if isinstance(value, Mapping):
            cells |= {f"{name}:{key}": inner for key, inner in value.items()}
        else:
            cells[name] = value
    return cells


class Results(Displayable, Sequence[Result]):
    """A sequence of `Result`, with `notes` that a reader of the numbers should know.

    `workload` is a `Table` if `analyze` was asked for it. So are the `years`, with their sums for the `kinds` of
    asset, and the `assets` that cost most.
    """

    workload: Table | None = None
    years: Table | None = None
    kinds: Table | None = None
    assets: Table | None = None

    def __init__(self, rows: Sequence[Result], timeunit: str | None, notes: Sequence[str] = ()) -> None:
        self._rows = tuple(rows)
        self._interrupted = False
        self.timeunit = timeunit
        self.notes = tuple(dict.fromkeys(notes))

    @cached_property
    def _by_place(self) -> dict[tuple[str, object], list[Result]]:
        places: dict[tuple[str, object], list[Result]] = {}
        for row in self._rows:
            places.setdefault((row.metric, row.time), []).append(row)
        return places

    def get(self, metric: str, time: float | str | None = None, *, strategy: str | None = None) -> Result:
        """The one result that matches. Leave out what there is only one of."""
        if time is not None and not isinstance(time, float):
            time = constant(time, self.timeunit)
        found = [
            row
            for row in self._by_place.get((metric, time), self._rows)
            if row.metric == metric
            and (time is None or row.time is None or math.isclose(row.time, time, rel_tol=1e-12))
            and strategy in (None, row.strategy)
        ]
        if len(found) == 1:
            return found[0]
        if found:
            raise CallError(f"there are {len(found)} results for {metric}; name the time, and the strategy if any")
        metrics = ", ".join(dict.fromkeys(row.metric for row in self._rows))
        times = ", ".join(dict.fromkeys(f"{row.time:g}" for row in self._rows if row.time is not None))
        asked = (
            quote(metric) + ("" if time is None else f" at {time}") + (f" for {quote(strategy)}" if strategy else "")
        )
        raise CallError(f"there is no result for {asked}; there are {metrics}" + (f" at {times}" if times else ""))

    def value(self, metric: str, time: float | str | None = None, *, strategy: str | None = None) -> float:
        """The value of the one result that matches."""
        row = self.get(metric, time, strategy=strategy)
        if row.value is None:
            raise NoAnswerError(f"{metric} has no single value: it lies between {row.low} and {row.high}; use get()")
        return row.value

    def to_dict(self) -> dict[str, Any]:
        """What `--format json` prints."""
        found: dict[str, Any] = {
            "results": [row._to_dict() for row in self],
            "timeunit": self.timeunit,
            "notes": list(self.notes),
        }
        tables = {"workload": self.workload, "years": self.years, "kinds": self.kinds, "assets": self.assets}
        if currency := next((row._currency for row in self if row._currency), None):
            found["currency"] = currency
        return found | {name: table.to_dict()["rows"] for name, table in tables.items() if table}

    def to_pandas(self) -> Any:
        """A `pandas.DataFrame` with the columns of the CSV; needs the extra `pandas`."""
        return self._table().to_pandas()

    def _table(self, *, parts: bool = False) -> Table:
        rows = []
        for row in self:
            rows.append(row._to_dict())
            if parts:
                for name, value in row.parts.items():
                    rows.append(
                        rows[-1] | {"metric": f"{row.metric}:{name}", "value": value, "low": None, "high": None}
                    )
        for work in self.workload.rows if self.workload else ():
            named = {key: f"{key}:{work['kind']}:{work['name']}" for key in AMOUNTS_OF_WORK if work[key] is not None}
            rows += [
                {**work, "metric": name, "value": work[key], "low": None, "high": None} for key, name in named.items()
            ]
        for year in self.years.rows if self.years else ():
            rows += [
                {**year, "metric": f"year:{name}", "time": year["year"], "value": value, "low": None, "high": None}
                for name, value in flattened(year).items()
                if isinstance(value, float)
            ]
        columns = (*COLUMNS, "strategy") if any(row.strategy for row in self) else COLUMNS
        return Table(columns=columns, rows=rows, notes=self.notes)

    @overload
    def __getitem__(self, index: int) -> Result: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Result]: ...
    def __getitem__(self, index: int | slice) -> Result | Sequence[Result]:
        return self._rows[index]

    def __iter__(self) -> Iterator[Result]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {len(self)} values of {', '.join(dict.fromkeys(row.metric for row in self))}>"
