"""Writes a `Tree` as Galileo text that reads back as the same tree."""

from ...tree.elements import Dependency, DftcalcInspection, Domain, Element, Event, Gate, Part, attributes
from ...tree.laws import read_law, uncertain_law
from ...tree.tree import Tree


def write_galileo(tree: Tree) -> str:
    settings = {"timeunit": tree.timeunit, "timing": tree.timing, "horizon": tree.horizon, "start": tree.start}
    blocks = [
        [f"{keyword} {_value(value)}" for keyword, value in settings.items() if value is not None],
        [f'currency "{tree.currency}"'] if tree.currency else [],
        [_parameter(name, text) for name, text in tree.parameters.items()],
        [f"correlate {first} {second} rho={_value(rho)}" for first, second, rho in tree.correlations],
        [f'toplevel "{tree.top}"', *map(_element, tree.elements)],
        [" ".join([f'crew "{crew.name}"', *_attributes(crew)]) for crew in tree.crews],
        [" ".join([f'stock "{stock.name}"', *_attributes(stock)]) for stock in tree.stocks],
        [" ".join(["costs", *_attributes(c), *_children(c)]) for c in (tree.costs, *tree.element_costs) if c],
        [
            " ".join([f'strategy "{name}"', *(f"{key}={_value(text)}" for key, text in values.items())])
            for name, values in tree.strategies.items()
        ],
    ]
    return "\n".join("".join(f"{statement};\n" for statement in block) for block in blocks if block)


def _parameter(name: str, text: str | None) -> str:
    if law := uncertain_law(text):
        return f"param {name} ~ {read_law(law)}"
    return f"param {name}" + ("" if text is None else f" = {_value(text)}")


def keyword(element: Element) -> str:
    """The word after an element's name; an event, rdep or pdep has none."""
    if isinstance(element, DftcalcInspection):
        return f"{element.stages or ''}insp{element.pace}"
    if isinstance(element, Gate) and element.kind == "vot":
        return f"{element.votes}of{len(element.children)}"
    if isinstance(element, Gate) and element.inhibits:
        return "inhibit"
    if isinstance(element, Event) or (isinstance(element, Dependency) and element.kind != "fdep"):
        return ""
    return element.kind


def _element(element: Element) -> str:
    occasions = ",".join(f'"{name}"' for name in getattr(element, "occasions", ()))
    head = [f'"{element.name}"', keyword(element), occasions and f"with={occasions}"]
    return " ".join(filter(None, [*head, *_attributes(element), *_children(element)]))


def _children(part: Part) -> list[str]:
    return [f'"{child}"' for child in getattr(part, "children", ())]


def _attributes(element: Part) -> list[str]:
    return [
        f'{key}="{text}"' if domain is Domain.NAME else f"{key}={_value(text)}"
        for key, domain, text in attributes(element)
    ]


def _value(text: str) -> str:
    """A value from Python may have spaces outside brackets; quotes keep it in one piece."""
    depth = 0
    for sign in text:
        depth += (sign == "(") - (sign == ")")
        if sign == "~" or (sign.isspace() and (not depth or "  " in text)):
            return f'"{text}"'
    return text
