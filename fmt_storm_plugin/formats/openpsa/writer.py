"""Writes the trees that the format can hold: static gates over events that fail, and are tested, by themselves."""

from __future__ import annotations

import re
from collections import defaultdict
from contextlib import suppress
from xml.etree.ElementTree import Element, SubElement, indent, tostring
from xml.parsers import expat

from ...common.errors import NoAnswerError, quote, warn
from ...common.graphs import reachable
from ...tree import units
from ...tree.elements import Action, Check, Dependency, Domain, Event, Gate, attributes
from ...tree.laws import is_law
from ...tree.tree import Tree

_HELD = {
    Event: {"phases", "threshold", "dorm", "cov", "repl", "mttf", "lambda", "prob", "repair", "mttr", "initial"}
    | {"scale", "rate", "shape", "location"},
    Check: {"every", "first", "do", "when", "cost", "timing"},
    Action: {"duration", "cost", "cost_each", "crew", "timing", "each", "to"},
}


def write_openpsa(tree: Tree) -> str:
    return _Writer(tree).text()


def _refusal(what: str) -> NoAnswerError:
    return NoAnswerError(f"Open-PSA can't hold {what}")


def _is_valid(name: str) -> bool:
    """A name of XML, in any script, without a colon or a dot, and with hyphens only between other characters."""
    if not re.fullmatch(r"[^-.:\s]+(-[^-.:\s]+)*", name):
        return False
    parser = expat.ParserCreate()
    found = []
    parser.StartElementHandler = lambda tag, _: found.append(tag)
    with suppress(expat.ExpatError):
        parser.Parse(f"<{name}/>", True)
    return found == [name]


class _Writer:
    def __init__(self, tree: Tree) -> None:
        self._tree = tree
        self._hours = units.HOURS[tree.timeunit or "hours"]
        self._taken = set(filter(_is_valid, tree.graph))
        self._tests: dict[str, tuple[Check, Action]] = {}
        self._triggers: dict[str, list[str]] = defaultdict(list)
        for element in tree.elements:
            kind = getattr(element, "kind", "inspection")
            name = quote(element.name)
            if isinstance(element, Dependency) and kind == "fdep":
                for dependent in element.dependents:
                    self._triggers[dependent].append(element.trigger)
            elif isinstance(element, Event) and element.share:
                raise _refusal(f"the share of a lifetime's hazard that a ccf gives {name}")
            elif type(element) in _HELD:
                for keyword, _, text in attributes(element):
                    if keyword not in _HELD[type(element)]:
                        raise _refusal(f"{keyword}= on {name}")
                    if is_law(text):
                        raise _refusal(f"the law of {keyword}= on {name}")
                if kind == "opportunity":
                    raise _refusal(f"the opportunity {name}")
            elif not isinstance(element, Gate) or kind not in ("and", "or", "vot", "not"):
                raise _refusal(f"the {kind} {name}")
        for check in tree.all(Check):
            self._add_test(check)
        self._names = {name: name if _is_valid(name) else self._new_name(name) for name in tree.graph}

    def _number(self, text: str | None, power: int = 0) -> float:
        return float((self._tree.number(text or 0, "value") or 0) * self._hours**power)

    def _add_test(self, check: Check) -> None:
        """A test that mends at once couples nothing. One that takes time must have its event and crew to itself."""
        tree = self._tree
        name = quote(check.name)
        action = tree.by_name[str(check.do)]
        assert isinstance(action, Action)
        if check.every is None or (check.timing or tree.timing) != "fixed":
            raise _refusal(f"{name}, which is not a test by the calendar")
        if tree.number(check.every, "period") is None:
            return
        treated = tree.events_under(action.children) if action.children else tree.all(Event)
        finds_all = {"failed", "worn", "always"} & set(
            (check.when or ("worn" if check.kind == "periodic" else "")).split(",")
        )
        is_plain = finds_all and (not check.children or tree.events_under(check.children) == treated)
        crew = [other for other in tree.all(Action) if other.crew == action.crew]
        if any(self._number(other.duration) for other in crew):
            is_alone = len(crew) == len(treated) == 1 and "always" not in finds_all
            is_plain = is_plain and is_alone and (action.timing or tree.timing) == "erlang1"
        for event in treated:
            if not is_plain or event.name in self._tests:
                raise _refusal(
                    f"{name}: a test finds every failure of its own event, and repairs it at once or exponentially"
                )
            self._tests[event.name] = check, action

    def _new_name(self, wish: str) -> str:
        name = "".join(sign if _is_valid(f"_{sign}_") else "_" for sign in re.sub("-(?=-|$)", "_", wish))
        name = name if _is_valid(name) else f"_{name}"
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name

    def text(self) -> str:
        tree = self._tree
        root = Element("opsa-mef")
        self._body = SubElement(root, "define-fault-tree", name=self._names[tree.top])
        names = reachable([tree.top], lambda name: [*tree.graph[name], *self._triggers.get(name, ())])
        for name in names:
            if name in self._triggers and name in reachable(
                self._triggers[name], lambda n: [*tree.graph[n], *self._triggers.get(n, ())]
            ):
                raise _refusal(f"the cycle of fdeps through {quote(name)}")
        if not self._is_gate(tree.top):
            self._reference(self._define("gate", self._new_name("top")), tree.top)
        for name in names:
            self._element(name)
        if (
            tree.strategies
            or tree.stocks
            or tree.costs
            or any(domain is Domain.PRICE for _, domain, _ in tree.values())
        ):
            warn("Open-PSA has no place for prices and strategies, so they are left out")
        if renamed := [f"{quote(name)} to {quote(self._names[name])}" for name in names if self._names[name] != name]:
            warn(f"Open-PSA allows only some characters in a name, so these are renamed: {', '.join(renamed)}")
        indent(root)
        return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n'

    def _is_gate(self, name: str) -> bool:
        element = self._tree.by_name[name]
        has_share = isinstance(element, Event) and bool(element.prob and (element.mttf or element.lambda_))
        return isinstance(element, Gate) or has_share or name in self._triggers

    def _define(self, kind: str, name: str, label: str | None = None) -> Element:
        definition = SubElement(self._body, f"define-{kind}", name=name)
        if label not in (None, name) and str(label).isprintable():
            SubElement(definition, "label").text = label
        return definition

    def _reference(self, parent: Element, name: str) -> None:
        SubElement(parent, "gate" if self._is_gate(name) else "basic-event", name=self._names[name])

    def _element(self, name: str) -> None:
        element = self._tree.by_name[name]
        identifier = self._names[name]
        if not self._is_gate(name):
            assert isinstance(element, Event)
            self._law(self._define("basic-event", identifier, name), element)
            return
        parent = self._define("gate", identifier, name)
        if name in self._triggers:
            parent = SubElement(parent, "or")
            for trigger in dict.fromkeys(self._triggers[name]):
                self._reference(parent, trigger)
            SubElement(parent, "gate", name=(inner := self._new_name(f"{identifier}_itself")))
            parent = self._define("gate", inner)
        if isinstance(element, Gate):
            children = list(dict.fromkeys(self._tree.inputs(element)))
            votes = {"or": 1, "and": len(children)}.get(element.kind, element.votes)
            if element.kind == "not" or len(children) > 1:
                tag = (
                    "not"
                    if element.kind == "not"
                    else "or"
                    if votes == 1
                    else "and"
                    if votes == len(children)
                    else "atleast"
                )
                parent = SubElement(parent, tag, {"min": str(votes)} if tag == "atleast" else {})
            for child in children:
                self._reference(parent, child)
            return
        assert isinstance(element, Event)
        if element.prob and (element.mttf or element.lambda_):
            SubElement(
                parent := SubElement(parent, "and"),
                "basic-event",
                name=(able := self._new_name(f"{identifier}_can_fail")),
            )
            SubElement(self._define("basic-event", able), "float", value=repr(self._number(element.prob)))
        SubElement(parent, "basic-event", name=(fails := self._new_name(f"{identifier}_fails")))
        self._law(self._define("basic-event", fails), element)

    def _law(self, parent: Element, event: Event) -> None:
        number = self._number
        name = quote(event.name)
        test = self._tests.get(event.name)
        rate = 1 / number(event.mttf, 1) if event.mttf else number(event.lambda_, -1)
        repair = 1 / number(event.mttr, 1) if event.mttr else number(event.repair, -1)
        is_exponential = bool(event.mttf or event.lambda_)
        if event.probability_at:
            raise NoAnswerError(
                f"the formula of the mission time for {name} can't be written; keep the file that has it"
            )
        if event.failed_level > 1:
            raise _refusal(f"the phases of {name}")
        if (repair and not is_exponential) or (test and (repair or event.initial or not is_exponential)):
            raise _refusal(f"the way in which {name} is restored")
        if test:
            check, action = test
            mending = [1 / number(action.duration, 1)] if number(action.duration) else []
            tag = "periodic-test"
            values = [rate, *mending, number(check.every, 1), number(check.first or check.every, 1)]
        elif event.shape:
            tag = "Weibull"
            values = [number(event.scale or event.rate, 1), number(event.shape), number(event.location, 1)]
        elif rate and (repair or event.initial):
            tag = "GLM"
            values = [number(event.initial), rate, repair]
        elif event.initial and repair:
            raise _refusal(f"the way in which {name} is restored")
        elif rate:
            tag = "exponential"
            values = [rate]
        else:
            SubElement(parent, "float", value=repr(number(event.initial if is_exponential else event.prob)))
            return
        law = SubElement(parent, tag)
        for value in values:
            SubElement(law, "float", value=repr(value))
        SubElement(law, "system-mission-time")
