"""Basic events and common-cause groups, as events with their maintenance."""

from __future__ import annotations

import math
import re
from collections.abc import Collection
from contextlib import suppress
from itertools import combinations

from ...common.errors import quote
from ...tree.elements import Event
from ...tree.source import Source, Word, word
from ...tree.uncertain import Deviates
from ..builder import Statements
from .definitions import Definition, Definitions, part_of
from .deviates import Drawn
from .document import BadXmlError, Xml
from .expressions import LAWS, Expressions, MissionFormula, NotLinearError, NoValueError

# Enough for every subset of fourteen members.
_MAX_COMMON_CAUSES = 20_000


def _text(number: float) -> str:
    return f"{number:.15g}"


class Events:
    """A parameter that is only ever a whole argument stays a parameter, unless it is among the `fixed` ones.

    No statement can hold a probability that is any other formula of the mission time. Such events are in `formulas`.
    """

    def __init__(
        self, definitions: Definitions, source: Source, statements: Statements, fixed: Collection[Definition]
    ) -> None:
        self._definitions = definitions
        self._source = source
        self._statements = statements
        self._fixed = fixed
        self.expressions = Expressions(definitions)
        self._trial = Expressions(definitions)  # what this one computes fixes no parameter
        self.formulas: list[Event] = []
        self.parameters: dict[Definition, str] = {}
        self._causes: dict[Definition, dict[str, list[str]]] = {}
        self._event = ""
        self._names = set[str]()
        # The name of each deviate, and of the parameter that each expression with deviates becomes.
        self._deviates = dict[Xml, str]()
        self._random = dict[Xml, str]()
        self._quantiles = dict[str, Drawn]()
        self._drawn = dict[str, tuple[tuple[str, ...], Drawn]]()
        self._unsampled: list[Xml] = []

    @property
    def deviates(self) -> Deviates:
        places = "the factors of a common cause, a formula of the mission time, or an argument whose mean is 0"
        faults = (self._source.diagnose(xml.offset, f"a deviate can't be drawn in {places}") for xml in self._unsampled)
        return Deviates(self._quantiles, self._drawn, next(faults, None))

    def add(self, event: Definition) -> None:
        name = word(event.name, event.xml.offset)
        self._event = (event.group or event).name
        if event.group:
            if event.group not in self._causes:
                self._causes[event.group] = self._group(event.group)
            self._statements.gate(name, "or", *self._causes[event.group][event.name])
        elif not event.xml.children:
            raise BadXmlError(event.xml, f"the basic event {quote(event.name)} has no probability")
        else:
            self._law(name, event.xml.expect(1)[0], event.scope)

    def _argument(self, xml: Xml, scope: str, times: float = 1.0) -> Word:
        definition, inner_scope, parameter = self.expressions.followed(xml, scope)
        name = re.sub(r"\W", "_", parameter.name) if parameter else ""
        if parameter and parameter not in self._fixed and name.isidentifier() and name.lower() != "never":
            if parameter not in self.parameters:
                self.parameters[parameter] = self._declared(name, definition, inner_scope)
            name = self.parameters[parameter]
        elif self.expressions.deviates(xml, scope):
            self.expressions.number(xml, scope)
            if definition not in self._random:
                stem = re.sub(r"\W", "_", self._event, flags=re.ASCII)
                self._random[definition] = self._declared(f"random_{stem}", definition, inner_scope)
            name = self._random[definition]
        else:
            return word(_text(self.expressions.number(xml, scope) * times), xml.offset)
        return word(name if times == 1 else f"{name}*{_text(times)}", xml.offset)

    def _declared(self, name: str, xml: Xml, scope: str) -> str:
        """A new parameter, whose value is that of the expression at the means of its deviates."""
        while name in self._names:
            name += "_"
        self._names.add(name)
        self._statements.param(name, word(_text(self.expressions.number(xml, scope)), xml.offset))
        deviates = self.expressions.deviates(xml, scope)
        for deviate, (inner, parameter) in deviates.items():
            if deviate not in self._deviates:
                label = parameter.name if parameter else self._event
                while label in self._quantiles:
                    label += "'"
                self._deviates[deviate] = label
                self._quantiles[label] = Drawn(deviate, inner, [deviate], self._definitions)
        if deviates:
            self._drawn[name] = (
                tuple(map(self._deviates.__getitem__, deviates)),
                Drawn(xml, scope, list(deviates), self._definitions),
            )
        return name

    def _is_zero(self, xml: Xml, scope: str) -> bool:
        if is_zero := self.expressions.followed(xml, scope)[2] is None and not self.expressions.number(xml, scope):
            self._unsampled += self.expressions.deviates(xml, scope)
        return is_zero

    def _is_constant(self, xml: Xml, scope: str) -> bool:
        try:
            self._trial.number(xml, scope)
        except NotLinearError:
            return False
        return True

    def _pace(self, law: Xml, scope: str) -> float | None:
        """How fast the time of a built-in law passes, if it is a multiple of the mission time and all else constant."""
        if law.tag in LAWS:
            *others, time = law.expect(*LAWS[law.tag])
            with suppress(NotLinearError):
                value = self._trial.value(time, scope)
                if not value.constant and value.slope > 0 and all(self._is_constant(each, scope) for each in others):
                    self._unsampled += self.expressions.deviates(time, scope)
                    return self.expressions.value(time, scope).slope
        return None

    def _formula(self, name: Word, xml: Xml, scope: str) -> None:
        self.expressions.visit(xml, scope)
        self._unsampled += self.expressions.deviates(xml, scope)
        with suppress(NoValueError):  # a fault of form shows at any time, but one of value only at some
            Expressions(self._definitions, 1.0).number(xml, scope)
        formula = MissionFormula(str(name), xml, scope, self._definitions, self._source)
        self.formulas.append(Event(name, probability_at=formula))

    def _law(self, name: Word, xml: Xml, scope: str) -> None:
        law, law_scope, _ = self.expressions.followed(xml, scope)
        if (pace := self._pace(law, law_scope)) is None:
            if self._is_constant(xml, scope):
                self._statements.event(name, prob=self._argument(xml, scope))
            else:
                self._formula(name, xml, scope)
            return
        arguments = law.children
        statements = self._statements

        def rate(place: int) -> Word:
            return self._argument(arguments[place], law_scope, pace)

        def length(place: int) -> Word:
            return self._argument(arguments[place], law_scope, 1 / pace)

        if law.tag == "exponential":
            statements.event(name, lambda_=rate(0))
        elif law.tag == "GLM":
            more = (
                {} if self._is_zero(arguments[0], law_scope) else {"initial": self._argument(arguments[0], law_scope)}
            )
            statements.event(
                name, lambda_=rate(1), **more, **({} if self._is_zero(arguments[2], law_scope) else {"repair": rate(2)})
            )
        elif law.tag == "Weibull":
            more = {} if self._is_zero(arguments[2], law_scope) else {"location": length(2)}
            statements.event(name, scale=length(0), shape=self._argument(arguments[1], law_scope), **more)
        else:
            statements.event(name, lambda_=rate(0))
            if len(arguments) == 5 and not self._trial.number(arguments[1], law_scope):
                self.expressions.visit(arguments[1], law_scope)  # without a repair there is nothing for it to set
                return
            work = (
                {"duration": word(f"1/({rate(1)})", arguments[1].offset), "timing": "erlang1"}
                if len(arguments) == 5
                else {}
            )
            statements.action(f"{name} repair", "repair", name, crew=name, **work)
            test = {"every": length(-3), "first": length(-2), "do": f"{name} repair", "when": "failed"}
            statements.check(f"{name} test", "periodic", **test)

    def _group(self, group: Definition) -> dict[str, list[str]]:
        """For each member, the events that fail it: one for each set of members, with its share of the probability."""
        members = [each.name for each in self._definitions.all if each.group is group]
        (distribution,) = part_of(group.xml, "distribution").expect(1)
        shares = self._shares(group, len(members))
        causes = {member: list[str]() for member in members}
        if sum(math.comb(len(members), size) for size in shares) > _MAX_COMMON_CAUSES:
            raise BadXmlError(group.xml, f"the group has more than {_MAX_COMMON_CAUSES:,} sets of members")
        total = self.expressions.followed(distribution, group.scope)[0]
        for size, share in shares.items():
            for chosen in combinations(members, size):
                name = word(f"[{' '.join(chosen)}]", group.xml.offset)
                if total.tag in LAWS or not self._is_constant(
                    distribution, group.scope
                ):  # the format shares out the probability, not the rate
                    self._law(word(f"{name} failure", name.offset), distribution, group.scope)
                    self._statements.event(f"{name} share", prob=word(_text(share), name.offset))
                    self._statements.gate(name, "and", f"{name} share", f"{name} failure")
                else:
                    self._statements.event(name, prob=self._argument(distribution, group.scope, share))
                for member in chosen:
                    causes[member].append(name)
        return causes

    def _shares(self, group: Definition, size: int) -> dict[int, float]:
        """The share of the total probability that each set of so many members gets."""
        xml = group.xml
        model = group.xml.get("model")
        lowest = {"beta-factor": size, "MGL": 2, "alpha-factor": 1, "phi-factor": 1}.get(model)
        if lowest is None or size < 2:
            problem = f"has the unknown model {quote(model)}" if lowest is None else "needs two or more members"
            raise BadXmlError(xml, f"the group {quote(group.name)} {problem}")
        listed = [each for each in xml.children if each.tag not in ("members", "distribution")]
        factors = dict[int, float]()
        level = lowest - 1
        for factor in listed[0].children if [each.tag for each in listed] == ["factors"] else listed:
            if factor.tag != "factor":
                raise factor.refused(["factor", "factors"])
            factor.allow("level")
            given = factor.attributes.get("level", str(level + 1))
            level = int(given) if re.fullmatch("[0-9]{1,9}", given) else 0
            if level in factors or not lowest <= level <= size:
                raise BadXmlError(factor, f"the levels of {model} run from {lowest} to {size}, each at most once")
            factors[level] = self.expressions.number(factor.expect(1)[0], group.scope)
            self._unsampled += self.expressions.deviates(factor.children[0], group.scope)
            if not 0 <= factors[level] <= 1:
                raise BadXmlError(factor, f"a factor must be between 0 and 1, not {factors[level]:g}")
        if (
            not factors
            or (model == "alpha-factor" and not any(factors.values()))
            or len(factors) <= max(factors) - lowest
        ):
            raise BadXmlError(xml, f"the group {quote(group.name)} lacks a factor")
        if model == "beta-factor":
            return {1: 1 - factors[size], size: factors[size]}
        if model == "phi-factor":
            if abs(sum(factors.values()) - 1) > 1e-4:
                raise BadXmlError(xml, f"the phi factors of {quote(group.name)} must add up to 1")
            return factors
        if model == "alpha-factor":
            weight = sum(level * factor for level, factor in factors.items())
            return {k: k * factor / weight / math.comb(size - 1, k - 1) for k, factor in factors.items()}
        return {
            k: math.prod(factors[j] for j in range(2, k + 1)) * (1 - factors.get(k + 1, 0)) / math.comb(size - 1, k - 1)
            for k in range(1, max(factors) + 1)
        }
