"""The values of a tree's parameters, and of everything written in terms of them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from fractions import Fraction
from graphlib import CycleError, TopologicalSorter
from typing import TYPE_CHECKING

from ..common import limits
from ..common.errors import quote
from ..common.formula import ONE, ZERO, Formula, Number, Open, derived, number
from .amounts import BadValueError
from .elements import Domain, Event, times_in
from .laws import BadLawError, read_law, uncertain_law
from .source import Diagnostics
from .values import evaluate, symbols

if TYPE_CHECKING:
    from ..laws.law import Law

ALLOWED: dict[Domain, Callable[[Fraction], bool]] = {
    Domain.REAL: lambda _: True,
    Domain.POSITIVE: lambda value: value > 0,
    Domain.PERIOD: lambda value: value > 0,
    Domain.NON_NEGATIVE: lambda value: value >= 0,
    Domain.PRICE: lambda value: value >= 0,
    Domain.PROBABILITY: lambda value: 0 <= value <= 1,
    Domain.PARTS: lambda value: value.denominator == 1 and value >= 0,
    Domain.THRESHOLD: lambda value: value.denominator == 1 and value >= 1,
    Domain.SIZE: lambda value: value.denominator == 1 and value >= 1,
}


class Scope:
    """Evaluates values. A parameter without a value, or with a faulty one, stays open.

    An uncertain parameter has the mean of its law as its value, and that law is in `laws`.
    """

    def __init__(
        self, parameters: Mapping[str, str | None], timeunit: str | None, start: str | None, diagnostics: Diagnostics
    ) -> None:
        self._timeunit = timeunit
        self._start = start
        self._faults = diagnostics
        self.laws: dict[str, Law] = {}
        self._known: dict[str, Formula | None] = {}
        self.parameters: dict[str, Formula | None] = {name: Open(name) for name in parameters}
        uses: dict[str, list[str]] = {}
        for name, text in parameters.items():
            try:
                if text is not None:
                    uses[name] = [symbol for symbol in symbols(text) if symbol in parameters]
            except BadValueError as error:
                diagnostics.add(error.at if isinstance(error, BadLawError) else text, str(error))
        try:
            order = [name for name in TopologicalSorter(uses).static_order() if name in uses]
        except CycleError as error:
            cycle = error.args[1]
            diagnostics.add(
                parameters[cycle[0]], f"the parameters define each other in a cycle: {' -> '.join(cycle[:12])}"
            )
            order = []
        uncertain: set[str] = set()
        for name in order:
            law = uncertain_law(parameters[name])
            inherited = uncertain.intersection(uses[name])
            if law or inherited:
                uncertain.add(name)
            try:
                if law and inherited:
                    raise BadValueError(f"the law of {name} can't depend on {min(inherited)}, which is uncertain too")
                value_or_none = (
                    self._mean(name, law) if law else evaluate(str(parameters[name]), self.parameters, timeunit, start)
                )
                self.parameters[name] = value_or_none
            except BadValueError as error:
                diagnostics.add(parameters[name], str(error))

    def _mean(self, name: str, text: str) -> Formula:
        kind, arguments = written = read_law(text)
        before = len(self._faults.found)
        for each, argument_text in arguments.items():
            self.check(
                written.label(each.name), Domain.NON_NEGATIVE if each.may_be_zero else Domain.POSITIVE, argument_text
            )
        self.check_law(text)
        if len(self._faults.found) > before:
            return Open(name)
        law = self.laws[name] = kind.written(
            {each.name: self.value(argument_text) for each, argument_text in arguments.items()}
        )
        if all(isinstance(each, Number) for each in law.formulas) and not 0 <= law.mean < 10.0**limits.DECIMAL_EXPONENT:
            raise BadValueError(f"the mean of {name} is beyond the range of numbers")
        # So few digits make a mean that was written out that very number, as a calendar needs.
        return derived(lambda *_: Fraction(f"{law.mean:.13g}"), *law.formulas)

    def check_law(self, text: str) -> None:
        """That its arguments go together, if each is known and allowed."""
        law = read_law(text)
        texts = {each.name: argument_text for each, argument_text in law.arguments.items()}
        values = {name: value for name, text_given in texts.items() if (value := self.known(text_given)) is not None}
        if len(values) < len(texts) or any(
            values[a.name] < 0 or not (values[a.name] or a.may_be_zero) for a in law.arguments
        ):
            return
        if fault := law.kind.fault(values):
            name, wanted = fault
            found = f"{quote(texts[name])} is {float(values[name]):g}"
            self._faults.add(texts[name], f"{law.label(name)} must be {wanted}, but {found}")

    def evaluate(self, text: str) -> Formula | None:
        if text not in self._known:
            self._known[text] = evaluate(text, self.parameters, self._timeunit, self._start)
        return self._known[text]

    def value(self, text: str | None, default: Formula = ZERO) -> Formula:
        """An attribute that has been checked, and can't be `never`."""
        value = default if text is None else self.evaluate(text)
        assert value is not None
        return value

    def known(self, text: str | None) -> Fraction | None:
        """The value, if it is given, has no fault, and depends on no open parameter."""
        try:
            value = None if text is None else self.evaluate(text)
        except BadValueError:
            return None
        return value.value if isinstance(value, Number) else None

    def step_rate(self, event: Event) -> Formula:
        """With `sojourn`, that of an event with the same mean life and equal steps."""
        if event.sojourn:
            return number(event.failed_level) / sum(self.stays(event), ZERO)
        return number(event.failed_level) / self.value(event.mttf) if event.mttf else self.value(event.lambda_)

    def stays(self, event: Event) -> tuple[Formula, ...]:
        return tuple(map(self.value, times_in(event.sojourn))) if event.sojourn else ()

    def repair_rate(self, event: Event) -> Formula:
        return ONE / self.value(event.mttr) if event.mttr else self.value(event.repair)

    def check(self, keyword: str, domain: Domain, text: str) -> None:
        try:
            value = self.evaluate(text)
        except BadValueError as error:
            self._faults.add(text, str(error))
            return
        if value is None and domain is not Domain.PERIOD:
            self._faults.add(text, f"{keyword} can't be never; only every= can")
        elif isinstance(value, Number) and not ALLOWED[domain](value.value):
            wanted = Domain.NON_NEGATIVE if domain is Domain.PRICE else domain
            self._faults.add(text, f"{keyword} must be {wanted.value}, but {quote(text)} is {float(value):g}")
