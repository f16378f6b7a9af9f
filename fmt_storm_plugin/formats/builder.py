"""Builds a tree in Python, through the same checks as a file."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Self

from ..common.arguments import scalar
from ..common.errors import CallError
from ..tree.elements import Element
from ..tree.source import Diagnostics, Source, Word, word
from ..tree.tree import Tree
from ..tree.values import Value, to_text
from .galileo.reader import assemble
from .galileo.statements import Attribute, Item, Statement


class Statements:
    """Collects the statements of a model. Each method adds one, with the keywords of the language."""

    def __init__(self) -> None:
        self._statements: list[Statement] = []

    def event(self, name: str, /, **attributes: Value) -> Self:
        """A basic event, as in `event("Pump", phases=3, mttf="10y")`. Write `lambda_` for `lambda`."""
        return self._element(name, None, (), attributes)

    def gate(self, name: str, kind: str, /, *children: str) -> Self:
        """A gate, such as "or", "and", "2of3", "inhibit", "pand" or "wsp"; or a "seq", "mutex" or "fdep"."""
        return self._element(name, kind, children, {})

    def rdep(self, name: str, factor: Value, trigger: str, /, *dependents: str) -> Self:
        """While the trigger is failed, the dependents degrade `factor` times as fast."""
        return self._element(name, None, (trigger, *dependents), {"rdep": factor})

    def pdep(self, name: str, probability: Value, trigger: str, /, *dependents: str) -> Self:
        """When the trigger fails, the dependents fail with this probability."""
        return self._element(name, None, (trigger, *dependents), {"pdep": probability})

    def action(self, name: str, kind: str, /, *targets: str, **attributes: Value | bool) -> Self:
        """A "clean", "repair" or "replace", as in `action("Clean", "clean", duration="1d", cost=100)`."""
        return self._element(name, kind, targets, attributes)

    def check(
        self, name: str, kind: str, /, *targets: str, with_: str | Sequence[str] = (), **attributes: Value
    ) -> Self:
        """An "inspection", "periodic", "alarm" or "opportunity", as in `check("Look", "inspection", every=1,
        do="Clean")`. `with_` is the action, or the actions, whose jobs an opportunity goes with."""
        self._element(name, kind, targets, attributes)
        occasions = [with_] if isinstance(with_, str) else with_
        self._statements[-1].items.extend(Attribute(word("with"), _name(action)) for action in occasions)
        return self

    def ccf(self, name: str, beta: Value, /, *events: str) -> Self:
        """A common cause, which takes the share `beta` of each event's failures and fails them all."""
        return self._element(name, "ccf", events, {"beta": beta})

    def crew(self, name: str, /, *, size: int | str = 1, **prices: Value) -> Self:
        """A crew that runs up to `size` jobs at once, or "unlimited". Its prices are `callout` and `rate`."""
        return self._directive("crew", _name(name), *_attributes({"size": size, **prices}))

    def stock(self, name: str, /, **attributes: Value) -> Self:
        """Spare parts, with `size` and `lead`, and perhaps `reorder`, `cost`, `order_cost` and `holding`."""
        return self._directive("stock", _name(name), *_attributes(attributes))

    def param(self, name: str, value: Value | None = None, /) -> Self:
        """A parameter, with or without a default value. An uncertain one has a value such as "~gamma(mean=3, sd=1)"."""
        return self._directive("param", *([_name(name)] if value is None else _attributes({name: value})))

    def correlate(self, first: str, second: str, /, *, rho: Value) -> Self:
        """Two uncertain parameters, whose normal scores have the correlation `rho`."""
        return self._directive("correlate", _name(first), _name(second), *_attributes({"rho": rho}))

    def strategy(self, name: str, /, **values: Value) -> Self:
        """A named set of parameter values."""
        return self._directive("strategy", _name(name), *_attributes(values))

    def costs(self, *elements: str, **prices: Value) -> Self:
        """The prices `uptime`, `downtime`, `stop` (per unit of time) and `failure`, and the rate `discount`. They are
        those of the top event, or of each of the `elements`."""
        return self._directive("costs", *_attributes(prices), *map(_name, elements))

    def _directive(self, keyword: str, *items: Item) -> Self:
        self._statements.append(Statement(word(keyword), list(items)))
        return self

    def _element(self, name: str, kind: str | None, children: Iterable[str], attributes: dict[str, Value]) -> Self:
        named = _attributes({key.removesuffix("_"): value for key, value in attributes.items()})
        items = [*([word(kind)] if kind else []), *named, *map(_name, children)]
        self._statements.append(Statement(_name(name), items))
        return self

    def _assemble(
        self,
        top: str,
        source: Source,
        *,
        dialect: str | None,
        lowered: Sequence[Element] = (),
        **settings: Value | None,
    ) -> Tree:
        given = {key: to_text(value) for key, value in settings.items() if value is not None} | {"toplevel": top}
        directives = [Statement(word(key), [_name(text)]) for key, text in given.items()]
        return replace(assemble(directives + self._statements, Diagnostics(source), lowered), dialect=dialect)


def _name(name: str) -> Word:
    if not isinstance(name, str):
        raise CallError(f"a name is text, not {name!r}; pass children one by one")
    return word(name, getattr(name, "offset", None), quoted=True)


def _attributes(values: dict[str, Value]) -> list[Item]:
    def text(value: Value) -> str:
        if isinstance(value, list | tuple):
            return ",".join(map(to_text, value))
        return ("yes" if value else "no") if isinstance(scalar(value), bool) else to_text(value)

    return [Attribute(word(key), word(text(value), getattr(value, "offset", None))) for key, value in values.items()]
