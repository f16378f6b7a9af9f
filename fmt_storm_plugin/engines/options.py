"""How a question is to be answered."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypedDict

from ..common import machine
from ..common.arguments import in_hours, positive_number, scalar, whole_number
from ..common.errors import CallError, quote, suggest
from ..common.progress import Progress, start_time
from .registry import CHOICES

if TYPE_CHECKING:
    from ..semantics.system import System


class OptionValues(TypedDict, total=False):
    """The keyword arguments of every function that solves. `analysis/keywords.py` describes them."""

    engine: str
    timing: str | None
    timeout: float | None
    memory: str | int | None
    state_budget: int
    precision: float
    runs: int | None
    time_budget: float
    seed: int
    scheduler: Any
    progress: bool


@dataclass(frozen=True)
class Neighbours:
    """Systems that span the points which one call will solve, so that an engine can share work among those."""

    systems: tuple[System, ...] = field(compare=False)
    token: str = field(default_factory=lambda: os.urandom(16).hex())


@dataclass(frozen=True)
class Options:
    engine: str = "auto"
    timing: str | None = None
    timeout: float | None = None
    memory: str | int | None = None
    state_budget: int = 100_000
    precision: float = 0.01
    runs: int | None = None
    time_budget: float = 60.0
    seed: int = 1
    scheduler: Any = None
    progress: bool = False
    threads: int = 0
    neighbours: Neighbours | None = None
    sketch: float = 0.0  # if not 0, an engine may aim at this relative error and leave it to the caller to measure
    tolerance: float = 0.0  # if not 0, an engine may stop once it has measured an error within this share of each value
    keeps_samples: bool = False
    why_so_many_runs: str = "as many as asked for"
    started: float = field(default_factory=start_time, compare=False)

    @staticmethod
    def given(values: OptionValues) -> Options:
        known = OptionValues.__annotations__
        for name in values:
            if name not in known:
                raise TypeError(f"unexpected keyword argument {name!r}{suggest(name, known)}")
        given: dict[str, Any] = {name: scalar(value) for name, value in values.items() if value is not None}
        for name in given.keys() & {"timeout", "time_budget"}:
            if (hours := in_hours(given[name])) is not None:
                given[name] = float(hours * 3600)
        for name in given.keys() & {"timeout", "precision", "time_budget"}:
            given[name] = positive_number(given[name], f"the {name.replace('_', ' ')}")
        for name, least in (("state_budget", 2), ("runs", 2), ("seed", 0)):
            if name in given:
                given[name] = whole_number(given[name], f"the {name.replace('_', ' ')}", least)
        return Options(**given)

    def __post_init__(self) -> None:
        if self.engine not in CHOICES:
            hint = suggest(str(self.engine), CHOICES) or f"; the engines are {', '.join(CHOICES)}"
            raise CallError(f"unknown engine {quote(str(self.engine))}{hint}")
        if self.memory is not None:
            machine.parse_size(self.memory)

    @property
    def memory_limit(self) -> int:
        return machine.usable_memory() if self.memory is None else machine.within_cap(machine.parse_size(self.memory))

    @property
    def cores(self) -> int:
        return self.threads or machine.cores()

    @property
    def memory_share(self) -> float:
        """What a solve may take by choice, when others run beside it on the rest of the cores."""
        return min(self.memory_limit, machine.usable_memory()) * min(self.cores / machine.cores(), 1)

    def start_progress(self) -> Progress:
        return Progress(timeout=self.timeout, show=self.progress, started=self.started)
