"""The words that say what a statement is."""

import re

from ...tree.elements import SPARE_GATES, Action, Check, CommonCause, Dependency, Event, Gate, Restriction, schema
from .statements import Attribute, Item, Statement

DIRECTIVES = ("toplevel", "param", "strategy", "timeunit", "timing", "horizon", "costs", "crew", "stock")

# These were names before they were keywords, and stay so wherever the statement could define an element.
LATER_DIRECTIVES = ("template", "end", "include", "start", "correlate", "currency")

KINDS: dict[str, tuple[type, str]] = {
    **{kind: (Gate, kind) for kind in ("or", "and", *SPARE_GATES)},
    **{gate + suffix: (Gate, gate) for gate in ("pand", "por") for suffix in ("", "-incl", "-inc", "<=")},
    **{gate + suffix: (Gate, f"{gate}-excl") for gate in ("pand", "por") for suffix in ("-excl", "-ex", "<")},
    **{kind: (Restriction, kind) for kind in ("seq", "mutex")},
    "inhibit": (Gate, "and"),
    "fdep": (Dependency, "fdep"),
    **{kind: (Action, kind) for kind in ("clean", "repair", "replace")},
    **{kind: (Check, kind) for kind in ("inspection", "periodic", "alarm", "opportunity")},
    "ccf": (CommonCause, "ccf"),
}
VALUED_KINDS = ("rdep", "pdep")
VOTING = re.compile(r"vot([0-9]{1,9})|([0-9]{1,9})of([0-9]{1,9})")
RENEWAL = re.compile(r"([0-9]*)insp([0-9.(].*)", re.IGNORECASE)

ALIASES = {"interval": "threshold"}

REFUSED_KINDS = {
    "rdep": "a bare rdep is a repair dependency in other tools, which is not supported; "
    "for a rate dependency give its factor, as in rdep=2",
    "pdep": "pdep needs its probability, as in pdep=0.2",
    **{
        kind: f"DFTCalc's repair unit {kind} is not supported; use a repair action with a crew"
        for kind in ("ru", "fcfs", "prio", "nd", "ru_f", "ru_p", "ru_nd")
    },
    **{kind: f"the gate {kind} is not supported; use an and gate with a seq" for kind in ("sand", "seqand")},
    **{kind: f"the gate {kind} is not supported" for kind in ("not", "xor", "nand", "nor")},
}
REFUSED_ATTRIBUTES = {
    "aph": "aph= (a phase-type distribution in a file) is not supported; use phases= with lambda=",
    "cov": "cov= (coverage) other than 1 is not supported",
    "repl": "repl= (replication) other than 1 is not supported; write out each copy",
    "maintain": "maintain= is not supported; use a periodic check with an action",
}


# Statements that name something of their own, with the attributes that no element has.
_SIZED = {"crew": ("size", "callout", "rate"), "stock": ("size", "lead")}
_NEVER_ALONE = ("inhibit", "opportunity")
_OPENING_ATTRIBUTES = {*schema(Event), *ALIASES, *VALUED_KINDS}


def defines_element(item: Item) -> bool:
    """Whether `item`, standing after a name, makes that name an element."""
    if isinstance(item, Attribute):
        return item.key.lower() in _OPENING_ATTRIBUTES
    folded = "" if item.quoted else item.lower()
    return folded in KINDS or folded in REFUSED_KINDS or bool(VOTING.fullmatch(folded) or RENEWAL.fullmatch(folded))


def is_gate(item: Item) -> bool:
    folded = "" if isinstance(item, Attribute) or item.quoted else item.lower()
    return (folded in KINDS and KINDS[folded][0] is Gate) or bool(VOTING.fullmatch(folded))


def is_use(statement: Statement) -> bool:
    """Whether it has the shape of an instance of a template. A directive with that shape is the directive."""
    first = statement.items[0] if statement.items else None
    if first is None or isinstance(first, Attribute) or first.quoted or first.lower() != "use":
        return False
    return statement.head.quoted or statement.head.lower() not in DIRECTIVES


def directive_of(statement: Statement) -> str | None:
    """The directive that a statement is. An element may have a directive's name, so the shape decides."""
    keyword = statement.head.lower()
    items = statement.items
    if statement.head.quoted or (keyword not in DIRECTIVES and keyword not in LATER_DIRECTIVES):
        return None
    if keyword in LATER_DIRECTIVES:
        is_element = bool(items) and (isinstance(items[0], Attribute) or defines_element(items[0]))
        return None if is_element or is_use(statement) else keyword
    if not items or not defines_element(items[0]):
        return keyword
    if keyword in _SIZED:  # `crew clean;` is an action, and `crew clean size=2;` a crew
        if isinstance(items[0], Attribute):
            return None
        is_told = any(key.lower() in _SIZED[keyword] for key, _ in statement.attributes)
        return keyword if is_told or (len(items) == 1 and items[0].lower() in _NEVER_ALONE) else None
    if isinstance(items[0], Attribute):  # `param rate = 2;` is a parameter, though rate= is an attribute too
        return keyword if keyword == "param" and len(items) == 1 else None
    return keyword if len(items) == 1 or (keyword == "strategy" and len(statement.names) == 1) else None
