"""The numbers of a model that can be varied, whether or not they are parameters."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from ...semantics.compiling import used_parameters, whole_parameters
from ...tree.elements import (
    ARITHMETIC,
    CommonCause,
    Costs,
    DftcalcInspection,
    Domain,
    Part,
    attributes,
    schema,
    times_in,
)
from ...tree.laws import is_law, read_law, uncertain_law
from ...tree.tree import Tree

if TYPE_CHECKING:
    from ...laws.law import Argument

_KINDS = {
    **dict.fromkeys(("mttf", "lambda", "scale", "rate", "shape", "mean", "stddev", "life", "pf", "age"), "lifetime"),
    "sojourn": "lifetime",
    **dict.fromkeys(("every", "first", "since"), "period"),
    **dict.fromkeys(("duration", "mttr", "repair", "delay", "lead"), "duration"),
}
_INVERSES = {"mttf": "lambda", "lambda": "mttf", "mttr": "repair", "repair": "mttr"}


@dataclass(frozen=True)
class Input:
    """An attribute of the tree's parts at these `places`, of which there are several only in a common cause; without
    any, a parameter. Of a law, it is one `argument`, and of `sojourn` that is a level.

    `parameter` names the one that the attribute is, if that stands nowhere else.
    """

    name: str
    places: tuple[int, ...]
    keyword: str
    kind: str
    value: Fraction
    is_probability: bool = False
    parameter: str | None = None
    argument: str = ""


def inputs_of(tree: Tree) -> list[Input]:
    """All that are neither 0, nor never, nor whole numbers."""
    texts = [text for keyword, _, text in tree.values() if keyword != "horizon"]
    named = used_parameters(tree, (text for text in texts if text not in tree.parameters or texts.count(text) > 1))
    named |= used_parameters(tree, filter(None, tree.parameters.values())) & used_parameters(tree, texts)
    parts = tree.parts
    places = {element.name: place for place, element in enumerate(tree.elements)}
    groups = {
        places[m]: tuple(places[n] for n in each.children) for each in tree.all(CommonCause) for m in each.children
    }
    found: dict[object, Input] = {}
    for place, part in enumerate(parts):
        for keyword, argument, domain, text in _written(part, tree):
            if value := tree.number(text, keyword):
                kind = "price" if domain is Domain.PRICE else _KINDS.get(keyword, "other")
                owners = groups.get(place, (place,)) if keyword != "dorm" else (place,)
                name = ".".join(filter(None, ["+".join(_name(parts[each]) for each in owners), keyword, argument]))
                follows = str(text) if text in tree.parameters and text not in named else None
                is_share = domain is Domain.PROBABILITY or keyword == "dorm"
                found.setdefault(
                    (owners, kind, keyword if len(owners) == 1 or kind == "other" else "", argument),
                    Input(name, owners, keyword, kind, value, is_share, follows, argument),
                )
    real = named - whole_parameters(tree)
    shared = ((str(name), tree.number(name, name)) for name in tree.parameters if name in real)
    return [
        *found.values(),
        *(Input(name, (), name, "parameter", value, parameter=name) for name, value in shared if value),
    ]


def _name(part: Part) -> str:
    return " ".join(["costs", *part.children]) if isinstance(part, Costs) else str(part.name)


def _written(part: Part, tree: Tree) -> Iterator[tuple[str, str, Domain, str]]:
    """The keyword, the argument of a law, the domain and the text of each real number."""
    for keyword, domain, text in attributes(part):
        if keyword == "labour":  # no metric depends on it
            continue
        if domain in (Domain.LENGTH, Domain.LAW) and is_law(text):
            yield from (
                (keyword, each.name, Domain.POSITIVE, argument_text)
                for each, argument_text in _free_arguments(text, tree)
            )
        elif domain is Domain.TIMES:
            yield from ((keyword, str(level), Domain.POSITIVE, time) for level, time in enumerate(times_in(text)))
        elif domain in ARITHMETIC or domain is Domain.LENGTH:
            yield keyword, "", domain, text
    if isinstance(part, DftcalcInspection):
        yield "pace" if part.stages else "every", "", Domain.POSITIVE, part.pace


def _free_arguments(text: str, tree: Tree) -> Iterator[tuple[Argument, str]]:
    """Those that can move either way. A mode at the end of its range can't."""
    law = read_law(text)
    values = {
        each.name: tree.number(argument_text, each.name) or Fraction(0) for each, argument_text in law.arguments.items()
    }
    for each, argument_text in law.arguments.items():
        moved = ({**values, each.name: values[each.name] * Fraction(percent, 100)} for percent in (95, 105))
        if not any(map(law.kind.fault, moved)):
            yield each, argument_text


def with_factors(tree: Tree, inputs: Sequence[Input]) -> tuple[Tree, list[str]]:
    """The same model with a new parameter for each input, which multiplies it and is 1."""
    stem = "factor"
    while any(name.startswith(stem) for name in tree.parameters):
        stem += "_"
    names = [f"{stem}{number}" for number in range(len(inputs))]
    parts = list(tree.parts)
    parameters = {**tree.parameters, **dict.fromkeys(names, "1")}
    for each, name in zip(inputs, names, strict=True):
        if not each.places:
            written = each.value if uncertain_law(parameters[each.keyword]) else parameters[each.keyword]
            parameters[each.keyword] = f"({written})*{name}"
        for place in each.places:
            parts[place] = _scaled(parts[place], each, name)
    return replace(tree.with_parts(parts), parameters=parameters, horizon=None), names


def _scaled(part: Part, varied: Input, factor: str) -> Part:
    if isinstance(part, DftcalcInspection):
        return replace(part, pace=f"({part.pace})*{factor}")
    owner: Any = type(part)
    fields = {key: field for key, (field, _) in schema(owner, getattr(part, "kind", None)).items()}
    keyword = varied.keyword
    if getattr(part, fields[keyword]) is None:  # a member of a common cause that gives the inverse
        keyword = _INVERSES[keyword]
        factor = f"(1/{factor})"
    text = getattr(part, fields[keyword])

    def scaled(argument: str, old: str) -> str:
        return f"({old})*{factor}" if argument == varied.argument else old

    if keyword == "sojourn":
        text = ",".join(scaled(str(level), time) for level, time in enumerate(times_in(text)))
    elif varied.argument:
        law = read_law(text)
        text = str(law._replace(arguments={each: scaled(each.name, old) for each, old in law.arguments.items()}))
    else:
        text = scaled("", text)
    changes: Any = {fields[keyword]: text}
    return replace(part, **changes)
