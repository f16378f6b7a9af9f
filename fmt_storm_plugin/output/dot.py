"""The tree in Graphviz's language."""

from ..common.errors import printable
from ..formats.galileo.writer import keyword
from ..tree.elements import Action, Check, Dependency, Event, Gate, attributes
from ..tree.tree import Tree

_SHAPES = {Event: "ellipse", Gate: "box", Dependency: "hexagon", Action: "component", Check: "note"}


def to_dot(tree: Tree) -> str:
    """Names appear only as escaped labels; the nodes are numbered."""
    ids = {element.name: f"n{index}" for index, element in enumerate(tree.elements)}
    lines = []
    for element in tree.elements:
        details = [keyword(element), *(f"{key}={text}" for key, _, text in attributes(element) if key != "do")]
        label = "\\n".join(map(_escape, (element.name, " ".join(filter(None, details)))))
        border = ", peripheries=2" if element.name == tree.top else ""
        lines.append(f'{ids[element.name]} [label="{label}", shape={_SHAPES.get(type(element), "octagon")}{border}];')
    stocks = {stock.name: f"s{index}" for index, stock in enumerate(tree.stocks)}
    for stock in tree.stocks:
        label = "\\n".join(map(_escape, (stock.name, " ".join(f"{key}={text}" for key, _, text in attributes(stock)))))
        lines.append(f'{stocks[stock.name]} [label="{label}", shape=cylinder];')
    for element in tree.elements:
        for position, child in enumerate(getattr(element, "children", ())):
            if isinstance(element, Dependency) and not position:
                lines.append(f'{ids[child]} -> {ids[element.name]} [style=dashed, label="trigger"];')
            else:
                lines.append(
                    f"{ids[element.name]} -> {ids[child]}{'' if isinstance(element, Gate) else ' [style=dashed]'};"
                )
        if isinstance(element, Check):
            lines.append(f'{ids[element.name]} -> {ids[str(element.do)]} [label="starts"];')
            lines += [f'{ids[name]} -> {ids[element.name]} [label="occasions"];' for name in element.occasions]
        if isinstance(element, Action) and element.uses:
            lines.append(f'{stocks[element.uses]} -> {ids[element.name]} [label="supplies"];')
    return "digraph tree {\n  ordering=out;\n" + "".join(f"  {line}\n" for line in lines) + "}\n"


def _escape(text: str) -> str:
    return printable(text).replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;")
