"""A template as it was written."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from ...common.errors import quote
from ...tree.source import Diagnostics, Word
from ..galileo.elements import check_name
from ..galileo.keywords import directive_of
from ..galileo.statements import Attribute, Statement

OF_A_USE = ("count", "from", "sheet")
"""The attributes of an instance that are no arguments."""
NAMING = ("do", "with", "crew", "uses")
WORDED = (*NAMING, "when", "only", "timing", "each", "failed", "preempt", "stops", "reset", "transient")
"""The attributes whose values are words, and no arithmetic."""
_OF_THE_MODEL = ("timeunit", "timing", "horizon", "strategy", "start")


@dataclass(eq=False)
class Template:
    """An argument without a default must be given. `used` collects the arguments that its instances have used."""

    name: Word
    defaults: dict[str, Word | None] = field(default_factory=dict)
    body: list[Statement] = field(default_factory=list)
    used: set[str] = field(default_factory=set)

    def is_text(self, argument: str) -> bool:
        """Whether it stands for a name or a word, such as a crew's."""
        pairs = (pair for statement in self.body for pair in statement.attributes)
        default = self.defaults[argument]
        return bool(default is not None and default.quoted) or any(
            key.lower() in WORDED and value == argument and not value.quoted for key, value in pairs
        )

    def is_date(self, argument: str) -> bool:
        return bool(re.match(r"start$|date\(", self.defaults[argument] or "", re.IGNORECASE))


def templates_of(statements: list[Statement], diagnostics: Diagnostics) -> tuple[dict[str, Template], list[Statement]]:
    """The templates by name, and the model's own statements."""
    templates = dict[str, Template]()
    outside_templates = list[Statement]()
    current = None
    for statement in statements:
        directive = directive_of(statement)
        if directive == "template":
            _refuse_open(current, diagnostics)
            current = _opened(statement, diagnostics)
            if templates.setdefault(current.name, current) is not current:
                diagnostics.add(current.name, f"the template {quote(current.name)} is defined twice")
        elif directive == "end":
            if current is None or statement.items:
                diagnostics.add(statement.head, "write end; alone" if current else "there is no template to end")
            current = None
        elif current and directive in _OF_THE_MODEL:
            diagnostics.add(statement.head, f"{directive} is for the whole model; write it outside the template")
        else:
            (current.body if current else outside_templates).append(statement)
    _refuse_open(current, diagnostics)
    return templates, outside_templates


def _refuse_open(template: Template | None, diagnostics: Diagnostics) -> None:
    if template:
        diagnostics.add(template.name, f"the template {quote(template.name)} is never closed; end it with: end;")
        diagnostics.raise_if_any()


def _opened(statement: Statement, diagnostics: Diagnostics) -> Template:
    if not statement.items:
        diagnostics.add(statement.head, 'write a template as: template "Pump" life=10; statements; end;')
        diagnostics.raise_if_any()
    template = Template(statement.names[0])
    check_name(template.name, diagnostics)
    for item in statement.items[1:]:
        name, default = item if isinstance(item, Attribute) else (item, None)
        if name.quoted or (default is None and name.lower() == "toplevel"):
            diagnostics.add(name, "a ';' is missing before this, at the end of the template's arguments")
            break
        if not re.fullmatch(r"[^\W\d]\w*", name) or name.lower() in ("never", *OF_A_USE):
            taken = f"{name.lower()} has a meaning already" if name.isidentifier() else "use letters, digits and _"
            diagnostics.add(name, f"{quote(name)} can't name an argument; {taken}")
        elif name in template.defaults:
            diagnostics.add(name, f"the argument {name} is given twice")
        template.defaults[name] = default
    return template
