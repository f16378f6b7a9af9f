"""The tree as a picture, with the usual symbols. One unit of the drawing is an inch."""

from __future__ import annotations

import math
import re
import textwrap
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch

from ...analysis.solving import require_tree
from ...semantics.common_cause import with_common_causes
from ...semantics.targets import targets
from ...tree.elements import (
    SPARE_GATES,
    Action,
    Check,
    CommonCause,
    Dependency,
    DftcalcInspection,
    Domain,
    Event,
    Gate,
    Restriction,
    Stock,
    attributes,
)
from ...tree.tree import Tree
from ..descriptions import crew_text, maintenance_text, some, stock_text, value_text
from .folding import folded
from .layout import Place, lay_out
from .style import COLOURS, INK, MUTED, Picture, literal, literal_text

_UPRIGHT_LEAVES = 12
_MAX_NOTES = 80
_LINE = 0.2
_SWEEP = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 33))
_ARC = np.sqrt(1 - _SWEEP**2)

# Outlines in a unit square: the first coordinate runs across, the second from the output (0) to the inputs (1).
_AND = np.column_stack([[*_SWEEP / 2, 0.5, -0.5], [*(0.55 - 0.55 * _ARC), 1, 1]])
_OR = np.column_stack(
    [[*_SWEEP / 2, *-_SWEEP / 2], [*(1 - np.sqrt(1 - np.abs(_SWEEP) ** 1.3)), *(0.86 + 0.14 * _SWEEP**2)]]
)
_BOX = np.array([[-0.5, 0], [0.5, 0], [0.5, 1], [-0.5, 1]])
_CIRCLE = np.column_stack([[*_SWEEP / 2, *-_SWEEP / 2], [*(0.5 - _ARC / 2), *(0.5 + _ARC / 2)]])
_HEXAGON = np.array([[0, 0], [0.5, 0.25], [0.5, 0.75], [0, 1], [-0.5, 0.75], [-0.5, 0.25]])
_BARREL = np.column_stack([[*_SWEEP / 2, *-_SWEEP / 2], [*(0.15 - 0.15 * _ARC), *(0.85 + 0.15 * _ARC)]])
# The room of each stock in the row below the tree.
_STOCK_WIDTH = 2.1
_STOCK_HEIGHT = 0.5
_TRANSFER = np.array([[0, 0], [0.5, 0.9], [-0.5, 0.9]])
_MARKS = {
    "not": "NOT",
    "pand": "P",
    "pand-excl": "P<",
    "por": "P",
    "por-excl": "P<",
    **dict.fromkeys(SPARE_GATES, "SP"),
}


@literal_text()
def plot_tree(tree: Tree) -> Figure:
    """The tree with its gates, dependencies and maintenance. Like instances are drawn once.

    A wide tree is drawn from left to right."""
    require_tree(tree)
    return _Drawing(tree).figure


class _Drawing:
    def __init__(self, tree: Tree) -> None:
        self._written = folded(tree).tree
        drawn = folded(with_common_causes(tree))
        self._tree = tree = drawn.tree
        self._inputs = drawn.copies
        places = lay_out(tree)
        self._copies = {id(child): self._inputs[p.name][child.name] for p in places for child in p.children}
        leaves = sum(not p.children for p in places)
        depth = 1 + max(place.depth for place in places)
        self._upright = leaves <= _UPRIGHT_LEAVES
        # The size of a name's box across and along the tree, of a symbol, and the distances between places.
        self._box, self._symbol, self._pitch = (
            ((1.0, 0.38), 0.34, (1.1, 1.08)) if self._upright else ((0.2, 1.5), 0.21, (0.26, 2.05))
        )
        self._tags: dict[str, list[str]] = defaultdict(list)
        notes = self._notes()
        across = leaves * self._pitch[0]
        along = depth * self._pitch[1]
        width, height = (across, along + 0.55) if self._upright else (along + 2.6, across + 0.1)
        self._left = max(0, 6.5 - width) / 2 if notes and self._upright else 0
        width = max(width, 6.5) if notes else width
        per_row = int(width / _STOCK_WIDTH) or 1
        stocks_top = height
        height = height + _STOCK_HEIGHT * math.ceil(len(tree.stocks[:_MAX_NOTES]) / per_row)
        lines = [line for note in notes for line in textwrap.wrap(note, int(width / 0.068), subsequent_indent="      ")]
        self.figure = Picture(figsize=(width + 0.2, height + _LINE * len(lines) + 0.2))
        self._axes = self.figure.add_axes(
            (0, 0, 1, 1), xlim=(-0.1, width + 0.1), ylim=(self.figure.get_figheight() - 0.1, -0.1)
        )
        self._axes.set_axis_off()
        self._shapes: list[tuple[Any, str]] = []
        self._wires: list[Any] = []
        for place in places:
            self._draw(place)
        for number, stock in enumerate(tree.stocks[:_MAX_NOTES]):
            self._stock(
                stock, np.array([number % per_row * _STOCK_WIDTH, stocks_top + number // per_row * _STOCK_HEIGHT])
            )
        self._axes.add_collection(LineCollection(self._wires, colors=MUTED, linewidths=0.9, zorder=1))
        outlines, fills = zip(*self._shapes, strict=True)
        self._axes.add_collection(PolyCollection(outlines, facecolors=fills, edgecolors=INK, linewidths=0.9, zorder=2))
        self._dependencies({place.name: place for place in places if not place.repeats})
        for number, line in enumerate(lines):
            self._axes.text(
                0, height + _LINE * (number + 0.5), literal(line, 400), fontsize=8.5, color=INK, va="center"
            )

    def _notes(self) -> list[str]:
        """A line for each element that is not in the tree. An action gets a number, which its targets show."""
        tree = self._tree
        notes = (
            ["A circle shows the event's number of phases."] if any(event.phases for event in tree.all(Event)) else []
        )
        for number, action in self._actions():
            notes.append(f"[{number}] {action.name}: {maintenance_text(tree, action)}")
            for event in targets(tree, action):
                self._tags[event.name].append(str(number))
        notes += [f"{check.name}: {maintenance_text(tree, check)}" for check in tree.all(Check)]
        notes += [f"Crew {crew.name}: {crew_text(tree, crew)}" for crew in tree.crews]
        notes += [f"Stock {stock.name} (barrel): {stock_text(tree, stock)}" for stock in tree.stocks]
        for cause in self._written.all(CommonCause):
            share = value_text(tree, str(cause.beta))
            notes.append(f"{cause.name} (dashed): the common cause of {some(cause.children)}, with beta {share}")
        for link in self._written.all(Dependency):
            effect = f"degrade {value_text(tree, link.rdep)} times as fast" if link.rdep else "fail too"
            chance = f", with probability {value_text(tree, link.pdep)}" if link.pdep else ""
            notes.append(
                f"{link.name} (dashed): a failed {link.trigger} makes {some(link.dependents)} {effect}{chance}"
            )
        notes += [f"{rule.name}: {rule.kind} of {some(rule.children, 6)}" for rule in tree.all(Restriction)]
        more = [f"and {len(notes) - _MAX_NOTES} more"] if len(notes) > _MAX_NOTES else []
        return [note[:300] for note in notes[:_MAX_NOTES]] + more

    def _at(self, place: Place, across: Any, along: Any) -> Any:
        """From offsets to a place's box, to the page."""
        point = [(place.across + 0.5) * self._pitch[0] + across + self._left, place.depth * self._pitch[1] + along]
        return np.stack(np.broadcast_arrays(*(point if self._upright else point[::-1])), axis=-1)

    def _text(self, point: Any, text: str, size: float, **style: Any) -> None:
        centred: dict[str, Any] = {"fontsize": size, "ha": "center", "va": "center", "color": INK, "zorder": 4}
        self._axes.text(point[0], point[1], text, **centred | style)

    def _draw(self, place: Place) -> None:
        element = self._tree.by_name[place.name]
        (wide, deep) = self._box
        size = self._symbol
        start = deep + 0.06
        end = deep + 0.06 + size
        fill = "#ffe9c7" if place.name == self._tree.top else "#f5f7fa" if isinstance(element, Gate) else "white"
        self._shapes.append((self._at(place, _BOX[:, 0] * wide, _BOX[:, 1] * deep), fill))
        self._text(self._at(place, 0, deep / 2), self._name(place), 8 if self._upright else 7.5, linespacing=1.05)
        outline = _TRANSFER
        mark = ""
        if isinstance(element, Gate) and not place.repeats:
            outline = _BOX if element.kind in (*SPARE_GATES, "not") else _AND if "and" in element.kind else _OR
            mark = (
                f"{element.votes}/{self._inputs[place.name].total()}"
                if element.kind == "vot"
                else _MARKS.get(element.kind, "")
            )
            outline, mark = (_HEXAGON, "INH") if element.inhibits else (outline, mark)
        elif isinstance(element, Event) and not place.repeats:
            outline = _CIRCLE
            mark = str(element.failed_level) if element.sojourn else element.phases or ""
            self._describe(place, element, end)
        self._shapes.append(
            (
                self._at(place, outline[:, 0] * size, start + outline[:, 1] * size),
                "#cfe6f5" if place.children else "white",
            )
        )
        self._text(self._at(place, 0, start + size * 0.5), mark, 7 if self._upright else 5)
        rail = (end + self._pitch[1]) / 2
        self._wires.append(self._at(place, 0, np.array([deep, rail if place.children else start])))
        for child in place.children:
            offset = (child.across - place.across) * self._pitch[0]
            self._wires.append(self._at(place, np.array([0, offset, offset]), np.array([rail, rail, self._pitch[1]])))

    def _stock(self, stock: Stock, corner: Any) -> None:
        """A barrel with its size, and beside it the numbers of the actions that use it."""
        users = ",".join(str(number) for number, action in self._actions() if getattr(action, "uses", "") == stock.name)
        self._shapes.append((np.add(corner, [0.2, 0]) + _BARREL * [0.34, 0.38], "#e3f1dc"))
        self._text(
            np.add(corner, [0.2, 0.19]), literal(self._tree.parameters.get(stock.size or "") or str(stock.size), 4), 7
        )
        self._text(
            np.add(corner, [0.45, 0.19]), literal(stock.name + (f" [{users}]" if users else ""), 26), 8, ha="left"
        )

    def _actions(self) -> Iterator[tuple[int, Action | DftcalcInspection]]:
        return enumerate((e for e in self._tree.elements if isinstance(e, Action | DftcalcInspection)), 1)

    def _name(self, place: Place) -> str:
        """Within like instances a name is short, and their top event stands for their number."""
        group, is_folded, name = place.name.rpartition(".*.")
        if is_folded and (copies := self._copies.get(id(place), 1)) > 1:
            name = f"{copies}× {group.rpartition('.*.')[2]}"
        if not self._upright:
            return literal(name, 25)
        lines = [""]
        for piece in re.split(r"(?<=[ ._-])|(?<=[a-z])(?=[A-Z])", name):
            if lines[-1] and len(lines[-1] + piece) > 14 and len(lines) < 2:
                lines.append("")
            lines[-1] += piece
        return "\n".join(literal(line.strip(), 15) for line in lines)

    def _attributes(self, event: Event) -> Iterator[tuple[str, Domain, str]]:
        """As written, before a common cause took its share."""
        return attributes(self._written.by_name.get(event.name, event))

    def _describe(self, place: Place, event: Event, end: float) -> None:
        law = [
            text if key == "life" else f"{key} {text}"
            for key, _, text in self._attributes(event)
            if key not in ("phases", "threshold", "dorm")
        ]
        tags = f"[{','.join(self._tags[event.name])}]" if self._tags[event.name] else ""
        if self._upright:
            lines = [literal(text, 18) for text in (", ".join(law), tags) if text]
            self._text(self._at(place, 0, end + 0.04), "\n".join(lines), 7, va="top", color=MUTED)
        else:
            self._text(
                self._at(place, 0, end + 0.06), literal(f"{', '.join(law)} {tags}", 34), 6.5, ha="left", color=MUTED
            )

    def _dependencies(self, places: dict[str, Place]) -> None:
        for link in self._tree.all(Dependency):
            for dependent in link.dependents:
                ends = [places[link.trigger], places[dependent]]
                middle = self._box[1] + 0.06 + self._symbol / 2
                side = np.sign(ends[1].across - ends[0].across) or 1
                if self._upright:
                    first, last = (
                        self._at(p, s * side * self._symbol / 2, middle) for p, s in zip(ends, (1, -1), strict=True)
                    )
                else:
                    first, last = (self._at(place, side * self._box[0] / 4, 0) for place in ends)
                chord = last - first
                # Bend away from the tree, but never by more than there is room for.
                bend = min(0.5, (1.7 if self._upright else 0.45) / (np.hypot(*chord) or 1)) * side
                style = {
                    "arrowstyle": "-|>",
                    "mutation_scale": 10,
                    "linestyle": (0, (4, 2)),
                    "color": COLOURS[1],
                    "zorder": 3,
                }
                self._axes.add_patch(FancyArrowPatch(first, last, connectionstyle=f"arc3,rad={bend}", **style))  # type: ignore[arg-type]
                if not self._upright:  # a label would hide a gate, and the notes have the factor
                    continue
                label = literal(f"×{link.rdep}" if link.rdep else link.kind, 14)
                peak = (first + last) / 2 + bend / 2 * np.array([-chord[1], chord[0]])
                self._text(
                    peak, label, 7.5, color=COLOURS[1], bbox={"facecolor": "white", "edgecolor": "none", "pad": 1}
                )
