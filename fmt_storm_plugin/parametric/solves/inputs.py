"""The numbers of a model that can be varied, whether or not they are parameters."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from ...semantics.compiling import used_parameters
from ...tree.elements import ARITHMETIC, CommonCause, Costs, DftcalcInspection, Domain, Element, attributes, schema
from ...tree.tree import Tree

_KINDS = {
    **dict.fromkeys(("mttf", "lambda", "scale", "rate", "shape", "mean", "stddev", "pf", "age"), "lifetime"),
    **dict.fromkeys(("every", "first"), "period"),
    **dict.fromkeys(("duration", "mttr", "repair"), "duration"),
}


@dataclass(frozen=True)
class Input:
    """An attribute of the `owners`, of which there are several only in a common cause; without any, a parameter.

    `parameter` names the one that the attribute is, if that stands nowhere else.
    """

    owners: tuple[str | None, ...]
    keyword: str
    kind: str
    value: Fraction
    is_probability: bool = False
    parameter: str | None = None

    @property
    def name(self) -> str:
        return f"{'+'.join(owner or 'costs' for owner in self.owners)}.{self.keyword}" if self.owners else self.keyword


def inputs_of(tree: Tree) -> list[Input]:
    """All that are neither 0 nor never."""
    texts = [text for keyword, _, text in tree.values() if keyword != "horizon"]
    named = used_parameters(tree, (text for text in texts if text not in tree.parameters or texts.count(text) > 1))
    named |= used_parameters(tree, filter(None, tree.parameters.values())) & used_parameters(tree, texts)
    groups = {member: cause.children for cause in tree.all(CommonCause) for member in cause.children}
    found: dict[object, Input] = {}
    for owner, keyword, domain, text in _written(tree):
        if value := tree.number(text, keyword):
            kind = "price" if domain is Domain.PRICE else _KINDS.get(keyword, "other")
            owners = groups.get(owner or "", (owner,)) if keyword != "dorm" else (owner,)
            own = str(text) if text in tree.parameters and text not in named else None
            is_share = domain is Domain.PROBABILITY or keyword == "dorm"
            found.setdefault(
                (owners, kind, keyword if len(owners) == 1 or kind == "other" else ""),
                Input(tuple(owners), keyword, kind, value, is_share, own),
            )
    shared = ((name, tree.number(name, name)) for name in tree.parameters if name in named)
    return [
        *found.values(),
        *(Input((), str(name), "parameter", value, parameter=str(name)) for name, value in shared if value),
    ]


def _written(tree: Tree) -> Iterator[tuple[str | None, str, Domain, str]]:
    for element in tree.elements:
        yield from ((str(element.name), *each) for each in attributes(element) if each[1] in ARITHMETIC)
        if isinstance(element, DftcalcInspection):
            yield str(element.name), "every" if not element.stages else "pace", Domain.POSITIVE, element.pace
    yield from ((None, *each) for each in attributes(tree.costs or Costs()))


def with_factors(tree: Tree, inputs: Sequence[Input]) -> tuple[Tree, list[str]]:
    """The same model with a new parameter for each input, which multiplies it and is 1."""
    stem = "factor"
    while any(name.startswith(stem) for name in tree.parameters):
        stem += "_"
    names = [f"{stem}{number}" for number in range(len(inputs))]
    elements: dict[str | None, Any] = {element.name: element for element in tree.elements}
    elements[None] = tree.costs
    parameters = {**tree.parameters, **dict.fromkeys(names, "1")}
    for each, name in zip(inputs, names, strict=True):
        if not each.owners:
            parameters[each.keyword] = f"({parameters[each.keyword]})*{name}"
        for owner in each.owners:
            elements[owner] = _scaled(elements[owner], each.keyword, name)
    costs = elements.pop(None)
    return replace(tree, elements=tuple(elements.values()), costs=costs, parameters=parameters, horizon=None), names


def _scaled(element: Element | Costs, keyword: str, factor: str) -> Element | Costs:
    if isinstance(element, DftcalcInspection):
        return replace(element, pace=f"({element.pace})*{factor}")
    owner: Any = type(element)
    fields = {key: field for key, (field, _) in schema(owner, getattr(element, "kind", None)).items()}
    if getattr(element, fields[keyword]) is None:  # a member of a common cause that gives the inverse
        keyword, factor = (
            {"mttf": "lambda", "lambda": "mttf", "mttr": "repair", "repair": "mttr"}[keyword],
            f"(1/{factor})",
        )
    changes: Any = {fields[keyword]: f"({getattr(element, fields[keyword])})*{factor}"}
    return replace(element, **changes)
