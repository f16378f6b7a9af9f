"""Reads one element from its statement."""

from __future__ import annotations

import re
from collections import deque
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ...common import limits
from ...common.errors import quote, suggest
from ...common.formula import Number
from ...tree.amounts import BadValueError
from ...tree.elements import (
    CONDITIONS,
    WHOLE,
    Action,
    Check,
    CommonCause,
    Dependency,
    DftcalcInspection,
    Domain,
    Element,
    Event,
    Gate,
    erlang_stages,
    schema,
    stage_count,
    times_in,
)
from ...tree.laws import BadLawError, is_law, read_law
from ...tree.source import Diagnostics, Word, respell
from ...tree.values import evaluate, symbols
from .keywords import ALIASES, KINDS, REFUSED_ATTRIBUTES, REFUSED_KINDS, RENEWAL, VALUED_KINDS, VOTING
from .statements import Attribute, Item, Statement

_SWITCH = {"yes": "yes", "true": "yes", "no": "no", "false": "no"}


def read_element(statement: Statement, diagnostics: Diagnostics) -> Element | None:
    """The element, or None after a fault."""
    before = len(diagnostics.found)
    check_name(statement.head, diagnostics)
    element = _read(statement, diagnostics)
    return element if len(diagnostics.found) == before else None


def check_name(name: str, diagnostics: Diagnostics) -> None:
    if not name.strip():
        diagnostics.add(name, "a name can't be empty")
    elif re.search('["\n\r\0\u2028\u2029\ud800-\udfff]', name):
        diagnostics.add(name, f"the name {quote(name)} holds a quote or a line end, which Galileo can't write")


def _read(statement: Statement, diagnostics: Diagnostics) -> Element | None:
    name = statement.head
    names = statement.names
    if not statement.items:
        diagnostics.add(
            name, f"{quote(name)} stands alone; a gate needs its kind and children, an event mttf= or lambda="
        )
        return None
    first = statement.items[0]
    if isinstance(first, Attribute):
        if first.key.lower() in VALUED_KINDS:
            return _with_children(Dependency, first.key.lower(), statement, names, diagnostics)
        _refuse_names(names, diagnostics)
        return Event(name, **read_attributes(Event, None, statement, diagnostics))
    keyword = "" if first.quoted else first.lower()
    if keyword == "opportunity":
        return _opportunity(statement, diagnostics)
    if keyword == "inhibit":
        read_attributes(Gate, keyword, statement, diagnostics)
        return Gate(name, "and", tuple(names[1:]), inhibits=True)
    if keyword in KINDS:
        return _with_children(*KINDS[keyword], statement, names[1:], diagnostics)
    if found := VOTING.fullmatch(keyword):
        votes = int(found[1] or found[2])
        if found[3] and int(found[3]) != len(names) - 1:
            diagnostics.add(first, f"{first} needs {int(found[3])} children, but {quote(name)} has {len(names) - 1}")
        if votes < 1:
            diagnostics.add(first, "a voting gate needs at least one vote")
        read_attributes(Gate, "vot", statement, diagnostics)
        return Gate(name, "vot", tuple(names[1:]), votes)
    if keyword and (found := RENEWAL.fullmatch(first)):
        return _renewal(statement, found, diagnostics)
    diagnostics.add(first, REFUSED_KINDS.get(keyword) or _unknown_kind(name, first))
    return None


def _unknown_kind(name: Word, kind: Word) -> str:
    if kind.quoted:
        return f"{quote(name)} needs a kind, such as or, and or 2of3, without quotes, before its children"
    if kind.lower() in schema(Event):
        return f"{kind} needs a '=' before its value"
    hint = suggest(kind, [*KINDS, "use"]) or "; if this is a title or a remark, start it with //"
    return f"unknown kind of element {quote(kind)}{hint}"


def _with_children(
    owner: Any, kind: str, statement: Statement, children: list[Word], diagnostics: Diagnostics
) -> Element:
    name = statement.head
    element: Element = owner(name, kind, tuple(children), **read_attributes(owner, kind, statement, diagnostics))
    if owner is Dependency and len(children) < 2:
        diagnostics.add(name, f"the {kind} {quote(name)} needs a trigger and at least one dependent")
    elif isinstance(element, CommonCause) and (len(children) < 2 or element.beta is None):
        diagnostics.add(name, f"the ccf {quote(name)} needs beta= and two or more events, as in: ccf beta=0.05 A B")
    elif owner not in (Action, Check) and not children:
        diagnostics.add(name, f"the {kind} {quote(name)} has no children")
    if isinstance(element, Check):
        if element.since and element.first:
            diagnostics.add(element.since, "since= and first= both say when it is first due; give one of them")
        for keyword, example in (("every", "every=1"), ("do", 'do="Clean"')):
            if keyword in schema(Check, kind) and getattr(element, keyword) is None:
                diagnostics.add(name, f"the check {quote(name)} needs {keyword}=, as in {example}")
    return element


def without_occasions(statement: Statement) -> tuple[Statement, list[Word]]:
    """The rest of an opportunity, and the names in its with=. The lexer has cut a list such as "A", "B" into words."""
    items = list[Item]()
    occasions = list[Word]()
    waiting = deque(statement.items)
    while waiting:
        item = waiting.popleft()
        if not isinstance(item, Attribute) or item.key.lower() != "with":
            items.append(item)
            continue
        pieces = [item.value]
        while waiting and isinstance(after := waiting[0], Word) and _are_joined(pieces[-1], after):
            pieces.append(after)
            waiting.popleft()
        for piece in pieces:
            occasions += (
                [piece] if piece.quoted else [respell(piece, name.strip()) for name in piece.split(",") if name]
            )
    return Statement(statement.head, items), occasions


def _opportunity(statement: Statement, diagnostics: Diagnostics) -> Element:
    rest, occasions = without_occasions(statement)
    if not occasions:
        diagnostics.add(statement.head, f'the opportunity {quote(statement.head)} needs with=, as in with="Repair"')
    check = _with_children(Check, "opportunity", rest, rest.names[1:], diagnostics)
    assert isinstance(check, Check)
    return replace(check, occasions=tuple(occasions))


def _are_joined(first: Word, second: Word) -> bool:
    return (not first.quoted and first.endswith(",")) or (not second.quoted and second.startswith(","))


def _renewal(statement: Statement, found: re.Match[str], diagnostics: Diagnostics) -> DftcalcInspection | None:
    keyword, *children = statement.names
    read_attributes(DftcalcInspection, "inspection", statement, diagnostics)
    if not children:
        diagnostics.add(keyword, f"the inspection {quote(statement.head)} has no children")
    try:
        stages = stage_count(found[1]) if found[1] else 0
    except BadValueError as error:
        diagnostics.add(keyword, str(error))
        return None
    return DftcalcInspection(statement.head, stages, respell(keyword, found[2]), tuple(children))


def _refuse_names(names: list[Word], diagnostics: Diagnostics) -> None:
    if names:
        hint = "a value has spaces only inside brackets, and a unit touches its number, as in mttf=10y"
        diagnostics.add(names[0], f"unexpected {quote(names[0])}; an event has only attributes, {hint}")


def read_attributes(owner: type, kind: str | None, statement: Statement, diagnostics: Diagnostics) -> dict[str, Any]:
    """The statement's attributes by field name, with all but their arithmetic checked."""
    known = schema(owner, kind)
    values: dict[str, Any] = {}
    for key, value in statement.attributes:
        keyword = ALIASES.get(key.lower(), key.lower())
        if keyword not in known:
            takes = f"takes {', '.join(known)}" if known else "takes no attributes"
            unknown = (
                f"unknown attribute {quote(key)}{suggest(key, known) or f'; {kind or quote(statement.head)} {takes}'}"
            )
            diagnostics.add(key, REFUSED_ATTRIBUTES.get(keyword, unknown))
            continue
        field, domain = known[keyword]
        if field in values:
            diagnostics.add(key, f"{keyword}= is given twice")
        try:
            values[field] = _normal_form(keyword, domain, value)
        except BadValueError as error:
            diagnostics.add(error.at if isinstance(error, BadLawError) else value, str(error))
            values[field] = None if domain in (Domain.LAW, Domain.LENGTH, Domain.TIMES, *WHOLE) else value
    return values


def _worked_out(value: Word) -> Word:
    """Arithmetic on plain numbers, as a template's arguments give it, is checked like the number that it comes to."""
    with suppress(BadValueError):
        result = None if symbols(value) else evaluate(value, {}, None)
        if isinstance(result, Number) and result.value.denominator == 1 and 1 <= result.value < 10**18:
            return respell(value, str(result.value))
    return value


def _normal_form(keyword: str, domain: Domain, value: Word) -> str:
    folded = value.lower()
    wrong = f"{keyword} must be {domain.value}, not {quote(value)}"
    if domain is Domain.SIZE and folded == "unlimited":
        return respell(value, folded)
    if domain is Domain.LAW or (domain is Domain.LENGTH and is_law(value)):
        read_law(value)
    if domain is Domain.TIMES and not all(times_in(value)):
        raise BadValueError(wrong)
    if domain is Domain.TIMES and len(times_in(value)) > limits.SOJOURNS:
        raise BadValueError(f"{keyword} has more than the limit of {limits.SOJOURNS} times")
    if keyword == "since" and re.match(r"\(*date\s*\(", folded):  # the date of the last job, which lies before time 0
        return respell(value, f"0-({value})")
    if domain in WHOLE and not re.fullmatch(r"[-+]?[0-9.,]*", value):
        return _worked_out(value) if keyword in ("phases", "level") else value
    if domain in (Domain.COUNT, Domain.LEVEL, *WHOLE):
        found = re.fullmatch(r"([0-9]+)(\.0*)?", value)
        if found and len(found[1]) > 18:
            raise BadValueError(f"{keyword} has more than the limit of 18 digits")
        if not found or (domain not in (Domain.LEVEL, Domain.PARTS) and int(found[1]) == 0):
            raise BadValueError(wrong)
        return respell(value, str(int(found[1])))
    if domain is Domain.NEUTRAL and not re.fullmatch(r"0*1(\.0*)?(e[+-]?0+)?", folded):
        raise BadValueError(REFUSED_ATTRIBUTES[keyword])
    if domain is Domain.SWITCH:
        if folded not in _SWITCH:
            raise BadValueError(wrong)
        return respell(value, _SWITCH[folded])
    if domain is Domain.TIMING:
        erlang_stages(value)
        return respell(value, folded)
    if domain is Domain.CONDITION:
        for condition in folded.split(","):
            if condition not in CONDITIONS:
                raise BadValueError(wrong + (suggest(condition, CONDITIONS) or " and no spaces"))
        return respell(value, folded)
    if domain is Domain.NAME and ('"' in value or "\n" in value):
        raise BadValueError(wrong)
    return value
