"""The tree as a whole."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from itertools import islice
from typing import Any, TypeVar

from ..common.display import Displayable
from ..common.errors import CallError, ModelError, counted, quote, suggest, warn
from ..common.formula import Number
from ..common.graphs import reachable
from .amounts import BadValueError
from .dimensions import Dimensions, has_names
from .elements import (
    INSPECTION_PERIOD,
    INSPECTION_RATE,
    CommonCause,
    Costs,
    Crew,
    DftcalcInspection,
    Domain,
    Element,
    Event,
    Gate,
    Part,
    Stock,
    numbers,
    time_power,
)
from .instances import Instances, as_identifier
from .laws import uncertain_law
from .relations import check_correlations, check_relations
from .scope import Scope
from .source import Diagnostics, Source
from .uncertain import Correlation, Deviates
from .values import Value, to_text

E = TypeVar("E", bound=Element)


@dataclass(frozen=True, repr=False)
class Tree(Displayable):
    """A fault maintenance tree as it was written. It never changes: `bind` gives a new one.

    Get one from `load`, `loads` or `TreeBuilder`. `top`, `timeunit`, `parameters` and `strategies` are for reading;
    `bind` and `with_strategy` set parameters. The other members are internal.
    """

    top: str
    elements: tuple[Element, ...]
    parameters: Mapping[str, str | None] = field(hash=False)
    strategies: Mapping[str, Mapping[str, str]] = field(hash=False)
    timeunit: str | None = None
    timing: str | None = None
    horizon: str | None = None
    costs: Costs | None = None
    crews: tuple[Crew, ...] = ()
    stocks: tuple[Stock, ...] = ()
    element_costs: tuple[Costs, ...] = ()
    start: str | None = None
    correlations: tuple[Correlation, ...] = ()
    currency: str | None = None
    instances: Instances = field(default_factory=Instances, compare=False)
    deviates: Deviates = field(default_factory=Deviates, compare=False)
    dialect: str | None = field(default=None, compare=False)
    is_top_chosen: bool = field(default=False, compare=False)
    source: Source = field(default=Source(), compare=False)
    bound: frozenset[str] = field(default=frozenset(), compare=False)

    def bind(self, /, **values: Value) -> Tree:
        """A tree with these parameter values, such as `T_insp="6mo"`. They hold in every strategy too."""
        texts = {self.parameter(name): str(to_text(value)) for name, value in values.items()}
        tree = replace(self, parameters={**self.parameters, **texts}, bound=self.bound | set(texts))
        diagnostics = Diagnostics(self.source)
        tree.check_values(diagnostics)
        if diagnostics.found:
            setting = ", ".join(f"{name}={quote(text)}" for name, text in texts.items())
            raise ModelError(
                *(replace(fault, message=f"with {setting}: {fault.message}") for fault in diagnostics.found)
            )
        self.warn_of_dimensions(texts)
        return tree

    def wrong_dimensions(self) -> Iterator[tuple[str, str]]:
        """The values whose units don't suit their attributes, each with the complaint."""
        if self.timeunit is not None:
            dimensions = Dimensions(self.parameters)
            for keyword, _, text in self.values():
                if complaint := dimensions.complaint(keyword, time_power(keyword), text):
                    yield text, complaint

    def warn_of_dimensions(self, values: Mapping[str, str]) -> None:
        """About what these parameter values would add to `wrong_dimensions`."""
        if any(has_names(text) for text in values.values()):
            known = set(self.wrong_dimensions())
            setting = ", ".join(f"{name}={quote(text)}" for name, text in values.items())
            for at, complaint in replace(self, parameters={**self.parameters, **values}).wrong_dimensions():
                if (at, complaint) not in known:
                    warn(self.source.diagnose(at, f"with {setting}: {complaint}"))

    def with_strategy(self, name: str) -> Tree:
        """A tree with the parameter values of one of its strategies."""
        if name not in self.strategies:
            known = ", ".join(map(quote, self.strategies)) or "none"
            raise CallError(f"unknown strategy {quote(name)} (the model has {known}){suggest(name, self.strategies)}")
        values = {key: text for key, text in self.strategies[name].items() if key not in self.bound}
        return replace(self, parameters={**self.parameters, **values})

    def parameter(self, name: str) -> str:
        """`name`, if the model declares it. That of an instance may be spelt like its elements: North.T for North_T."""
        if name in self.instances.parameters:
            return self.instances.parameters[name]
        if "." in name and as_identifier(name) in self.parameters:
            return as_identifier(name)
        if name not in self.parameters:
            known = ", ".join(islice(self.parameters, 30)) + ", ..." * (len(self.parameters) > 30) or "none"
            raise CallError(f"unknown parameter {quote(name)} (the model has {known}){suggest(name, self.parameters)}")
        return name

    def parameters_like(self, wildcard: str) -> list[str]:
        """Those that a name with * matches.

        Instances "A-1" and "A/1" would both give A_1_T, so the second gives A_1_T_. A pattern finds it by either name.
        """
        pattern = re.compile(".*".join(re.sub(r"\W", "_", piece) for piece in wildcard.split("*")))
        dotted = self.instances.parameters.items()
        of_instances = {name for dotted_name, name in dotted if pattern.fullmatch(as_identifier(dotted_name))}
        return [name for name in self.parameters if name in of_instances or pattern.fullmatch(name)]

    def number(self, value: Value, role: str) -> Fraction | None:
        """A caller's value in the model's time unit; None is `never`."""
        try:
            formula = self._written_scope.evaluate(to_text(value))
        except BadValueError as error:
            raise CallError(f"bad {role}: {error}") from None
        if formula is not None and formula.parameters():
            raise CallError(f"bad {role}: the parameter {min(formula.parameters())} has no value")
        return None if formula is None else formula.exact

    def scope(self, diagnostics: Diagnostics, free: Iterable[str] = ()) -> Scope:
        return Scope({**self.parameters, **dict.fromkeys(free)}, self.timeunit, self.start, diagnostics)

    def scope_values(self) -> dict[str, float]:
        """The parameters whose values are numbers."""
        values = self._written_scope.parameters
        return {name: float(value) for name, value in values.items() if isinstance(value, Number)}

    def values(self) -> Iterator[tuple[str, Domain, str]]:
        """The keyword, domain and text of every arithmetic value outside `param` and `strategy`."""
        for element in self.parts:
            yield from numbers(element)
            if isinstance(element, DftcalcInspection):
                yield INSPECTION_RATE if element.stages else INSPECTION_PERIOD, Domain.POSITIVE, element.pace
        if self.horizon is not None:
            yield "horizon", Domain.POSITIVE, self.horizon

    def check_values(self, diagnostics: Diagnostics, scope: Scope | None = None) -> None:
        scope = scope or self.scope(diagnostics)
        for keyword, domain, text in self.values():
            scope.check(keyword, domain, text)
        is_dftcalc = bool(self.all(DftcalcInspection))
        for part in self.parts:
            check_relations(part, scope, diagnostics, is_dftcalc=is_dftcalc)
        check_correlations(self.correlations, scope, diagnostics)

    @cached_property
    def uncertain(self) -> list[str]:
        """The parameters that are known only so well, and haven't been set."""
        drawn = self.deviates.parameters.keys() - self.bound
        return [name for name, text in self.parameters.items() if name in drawn or uncertain_law(text)]

    @property
    def parts(self) -> tuple[Part, ...]:
        return *self.elements, self.costs or Costs(), *self.element_costs, *self.crews, *self.stocks

    def with_parts(self, parts: Iterable[Part]) -> Tree:
        """With these in the places of its `parts`."""
        given: Iterator[Any] = iter(parts)
        elements, (costs,), element_costs, crews, stocks = (
            tuple(islice(given, len(group)))
            for group in (self.elements, [0], self.element_costs, self.crews, self.stocks)
        )
        changed = replace(self, elements=elements, element_costs=element_costs, crews=crews, stocks=stocks)
        return replace(changed, costs=self.costs and costs)

    @cached_property
    def _written_scope(self) -> Scope:
        return self.scope(Diagnostics(self.source))

    @cached_property
    def by_name(self) -> dict[str, Element]:
        return {element.name: element for element in self.elements}

    @cached_property
    def causes(self) -> dict[str, Event]:
        """For each member of a common cause, the event that stands for it, once the ccfs are written out."""
        return {member: event for event in self.all(Event) for member in event.covers}

    @cached_property
    def graph(self) -> dict[str, list[str]]:
        """Events (a common cause is one) and gates, each with its distinct children."""
        graph = {each.name: list[str]() for each in self.elements if isinstance(each, Event | CommonCause | Gate)}
        return graph | {gate.name: list(dict.fromkeys(self.inputs(gate))) for gate in self.all(Gate)}

    def all(self, kind: type[E]) -> list[E]:
        return [element for element in self.elements if isinstance(element, kind)]

    def inputs(self, gate: Gate) -> list[str]:
        """A gate's children, less the dependencies and restrictions that Galileo lets it list."""
        return [child for child in gate.children if isinstance(self.by_name.get(child), Event | CommonCause | Gate)]

    def under(self, names: Iterable[str]) -> list[str]:
        """These events and gates and all below them, each once, from left to right."""
        return reachable(names, self.graph.__getitem__)

    def events_under(self, names: Iterable[str]) -> list[Event]:
        return [element for name in self.under(names) if isinstance(element := self.by_name[name], Event)]

    def __repr__(self) -> str:
        events = counted(len(self.all(Event)), "event")
        gates = counted(len(self.all(Gate)), "gate")
        return f"<Tree {quote(self.top)}: {events}, {gates}>"
