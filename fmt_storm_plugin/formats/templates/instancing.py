"""Makes the instances of templates, and finds the names that each defines."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import NoReturn

from ...common import limits
from ...common.errors import CallError, quote, suggest
from ...common.formula import Number
from ...tree.amounts import BadValueError
from ...tree.elements import Action
from ...tree.instances import as_identifier
from ...tree.registers import RegisterAccount
from ...tree.source import Diagnostics, Origin, Word, start_of
from ...tree.values import evaluate
from ..folders import Folder
from ..galileo.elements import check_name
from ..galileo.keywords import KINDS, VALUED_KINDS, directive_of, is_gate, is_use
from ..galileo.statements import Attribute, Statement, moved
from .frames import INNER_DOT, Entry, Frame, Kind, Value
from .template import OF_A_USE, Template

Member = tuple[str | None, str, dict[str, Value]]
"""One instance of a `use`: its own part of the name, the row that it is, and the arguments which that sets."""


def parameter_name(statement: Statement) -> Word | None:
    """That which a `param` declares."""
    first = statement.items[0] if statement.items else None
    return first.key if isinstance(first, Attribute) else first


class Instancing:
    """`model` is the outermost frame. `parameters` are the names in use, those of instances included."""

    def __init__(
        self,
        outside_templates: list[Statement],
        templates: Mapping[str, Template],
        folder: Folder,
        diagnostics: Diagnostics,
    ) -> None:
        self._templates = templates
        self._folder = folder
        self._diagnostics = diagnostics
        self._starts: dict[tuple[int, str], int] = {}
        self._statements = self._instances = 0
        self.parameters = {str(parameter_name(each)) for each in outside_templates if directive_of(each) == "param"}
        self.tops: dict[str, str] = {}
        self.templates: dict[str, str] = {}
        self.parameters_by_dotted_name: dict[str, str] = {}
        self.registers: dict[RegisterAccount, None] = {}
        self.model = Frame(outside_templates)
        self._check_plain_counts()
        self._declare(self.model)

    def placed(self, frame: Frame, written: Word, text: str | None = None, cells: tuple[str, ...] = ()) -> Word:
        """A word of the frame's statements, which messages will trace to that instance, and to those `cells`."""
        if frame.template is None or written.offset is None:
            return written if text is None else moved(written, start_of(written.offset or 0), text)
        source = self._diagnostics.source
        place = f"{frame.place}, from {' and '.join(cells)}" if cells else frame.place
        if (key := (start_of(written.offset), place)) not in self._starts:
            self._starts[key] = source.add(Origin(*source.origin(written.offset)[:2], place))
        return moved(written, self._starts[key], text)

    def stop(self, frame: Frame, at: Word, message: str) -> NoReturn:
        """Whatever uses the instances would only be blamed for missing names."""
        self._diagnostics.add(self.placed(frame, at), message)
        self._diagnostics.raise_if_any()
        raise AssertionError("a fault was added above")

    def filled(self, frame: Frame, written: Word) -> Value:
        try:
            return frame.filled(written)
        except BadValueError as error:
            self.stop(frame, written, str(error))

    def _check_plain_counts(self) -> None:
        """Uses whose counts are plain numbers show a model to be too large before any of it is written out."""
        statements = len(self.model.body)
        instances = 0
        for use in filter(is_use, self.model.body):
            template = self._templates.get(use.names[-1])
            counts = [value for key, value in use.attributes if key.lower() == "count"]
            if template and counts and re.fullmatch(r"[0-9]{1,6}", counts[0]):
                statements += int(counts[0]) * len(template.body)
                instances += int(counts[0])
                self._refuse_beyond_limits(self.model, use.head, statements, instances)

    def _refuse_beyond_limits(self, frame: Frame, use: Word, statements: int, instances: int) -> None:
        if statements > limits.STATEMENTS:
            self.stop(frame, use, f"written out, the model has more than the limit of {limits.STATEMENTS:,} statements")
        if instances > limits.INSTANCES:
            self.stop(frame, use, f"written out, the model has more than the limit of {limits.INSTANCES:,} instances")

    def _declare(self, frame: Frame) -> None:
        self._statements += len(frame.body)
        directives = [directive_of(statement) for statement in frame.body]
        for statement, directive in zip(frame.body, directives, strict=True):
            if directive == "param" and frame.template and (name := parameter_name(statement)):
                if name in frame.values:
                    self.stop(frame, name, f"{name} is an argument or a parameter of this template already")
                parameter = self.new_parameter(frame.prefix + name)
                self.parameters_by_dotted_name[frame.prefix + name] = parameter
                frame.values[name] = Value(parameter)
        for index, (statement, directive) in enumerate(zip(frame.body, directives, strict=True)):
            if directive == "toplevel" and frame.template:
                if frame.top is not None or len(statement.items) != 1 or not statement.names:
                    self.stop(frame, statement.head, 'a template has one top event, as in: toplevel "Down";')
                frame.top = statement.names[0]
            elif directive in ("crew", "stock") and statement.names:
                frame.supplies[Kind(directive), statement.names[0]] = frame.prefix + statement.names[0]
            elif is_use(statement):
                frame.inner[index] = self._use(frame, statement)
            elif not directive:
                self._element(frame, statement)

    def new_parameter(self, wish: str) -> str:
        name = as_identifier(wish)
        while name in self.parameters:
            name += "_"
        self.parameters.add(name)
        return name

    def _element(self, frame: Frame, statement: Statement) -> None:
        first = statement.items[0] if statement.items else None
        name = statement.head
        kind = Kind.OTHER
        if isinstance(first, Attribute) and first.key.lower() not in VALUED_KINDS:
            kind = Kind.NODE
            frame.events.append(frame.prefix + name)
        elif isinstance(first, Word) and is_gate(first):
            kind = Kind.NODE
        elif isinstance(first, Word) and KINDS.get(first.lower(), (None,))[0] is Action:
            kind = Kind.ACTION
        entry = Entry(kind, name, (frame.prefix + name,))
        if frame.elements.setdefault(name, entry).names != entry.names:
            self.stop(frame, name, f"{quote(name)} is defined twice")

    def _use(self, frame: Frame, statement: Statement) -> list[Frame]:
        head = statement.head
        (template, settings, given) = self._read_use(frame, statement)
        members = list(self._members(frame, template, settings))
        frames = list[Frame]()
        tops = list[str]()
        for member_name, row, cells in members:
            before = self._statements, self._instances
            name, parts = (
                (head, head)
                if member_name is None
                else (f"{head}.{member_name}", f"{head}.{member_name.replace('.', INNER_DOT)}")
            )
            inner = Frame(template.body, template, frame, f"{frame.prefix}{name}.")
            inner.folded = f"{frame.folded}{head}{'' if member_name is None else '.*'}."
            inner.place = f"the instance {quote(frame.prefix + name)}{row}"
            self._bind(inner, head, given | cells)
            self._instances += 1
            self.templates[str(frame.prefix + name)] = str(template.name)
            self._declare(inner)
            self._check_size(frame, head, before, 1 if frames else len(members))
            top = self._top_of(inner)
            self._adopt(frame, head, inner, Entry(Kind.NODE, parts, top))
            frames.append(inner)
            tops += top
        if members[0][0] is not None:
            self._define(frame, head, Entry(Kind.NODE, head, tuple(tops)))
        return frames

    def _read_use(self, frame: Frame, statement: Statement) -> tuple[Template, dict[str, Word], dict[str, Value]]:
        check_name(statement.head, self._diagnostics)
        if len(names := statement.names) != 2:
            hint = "; is a ';' missing?" if len(names) > 2 else ""
            self.stop(
                frame, names[-1 if len(names) < 2 else 2], f'write an instance as: "North" use "Pump" life=8;{hint}'
            )
        if not (template := self._templates.get(names[1])):
            self.stop(frame, names[1], f"there is no template {quote(names[1])}{suggest(names[1], self._templates)}")
        around = [each.template for each in frame.outwards() if each.template][::-1]
        if template in around:
            circle = " -> ".join(quote(each.name) for each in [*around[around.index(template) :], template])
            self.stop(frame, names[1], f"the templates use each other in a circle: {circle}")
        if len(around) >= limits.NESTING:
            self.stop(frame, names[1], f"templates are nested more than the limit of {limits.NESTING} deep")
        settings = dict[str, Word]()
        given = dict[str, Value]()
        for key, value in statement.attributes:
            if key in given or key.lower() in settings:
                self.stop(frame, key, f"{key}= is given twice")
            if key.lower() in OF_A_USE:
                settings[key.lower()] = value
            elif key in template.defaults:
                given[key] = Value(value) if value.quoted and template.is_text(key) else self.filled(frame, value)
            else:
                takes = f"; it takes {', '.join([*template.defaults, 'count', 'from'])}"
                hint = suggest(key, [*template.defaults, *OF_A_USE]) or takes
                self.stop(frame, key, f"the template {quote(template.name)} has no argument {quote(key)}{hint}")
        return template, settings, given

    def _members(self, frame: Frame, template: Template, settings: Mapping[str, Word]) -> Iterator[Member]:
        if "count" in settings and "from" in settings:
            self.stop(frame, settings["count"], "count= and from= both say how many there are; give one of them")
        if "sheet" in settings and "from" not in settings:
            self.stop(frame, settings["sheet"], "sheet= names a sheet of the workbook in from=")
        if "from" in settings:
            yield from self._rows(frame, template, settings)
        elif "count" in settings:
            yield from ((str(number), "", {}) for number in range(1, self._count(frame, settings["count"]) + 1))
        else:
            yield None, "", {}

    def _count(self, frame: Frame, written: Word) -> int:
        text, cells = self.filled(frame, written)
        try:
            count = evaluate(text, {}, None)
        except BadValueError:
            count = None
        if not isinstance(count, Number) or count.value.denominator != 1 or not 1 <= count.value <= limits.INSTANCES:
            wanted = f"a whole number from 1 to the limit of {limits.INSTANCES:,}, and no parameter"
            self.stop(
                self.model, self.placed(frame, written, cells=cells), f"count must be {wanted}; got {quote(text)}"
            )
        return int(count.value)

    def _rows(self, frame: Frame, template: Template, settings: Mapping[str, Word]) -> Iterator[Member]:
        from ..tables.table import RowLimit
        from .registers import read_register

        folder = self._folder
        written = settings["from"]
        file = written if written.quoted else self.filled(frame, written).text
        try:
            if file in folder.tables:
                content = folder.tables[file]
                folder.tables_used.add(file)
            else:
                is_included = start_of(written.offset or 0) > 0
                file = folder.path(
                    file, self._diagnostics.source.origin(written.offset or 0).name if is_included else None
                )
                content = folder.content(file)
        except CallError as error:
            self.stop(frame, written, str(error))

        def is_parameter(name: str) -> bool:
            return name in self.parameters or frame.value(name) is not None

        limit = RowLimit(*self._room_for(template))
        sheet = settings.get("sheet")
        register = read_register(content, file, template, sheet=sheet, limit=limit, is_parameter=is_parameter)
        self.registers[register.account] = None
        text_arguments = set(filter(template.is_text, template.defaults))
        for asset in register.assets:
            values = {
                key: Value(text if key in text_arguments else frame.filled(text).text, (f"its column {quote(title)}",))
                for key, (text, title) in asset.settings.items()
            }
            yield asset.name, f", row {asset.row} of {file}", values

    def _room_for(self, template: Template) -> tuple[int, str]:
        """How many more instances the model can have at most, and why. A longer register needn't be read."""
        by_instances = limits.INSTANCES - self._instances
        by_statements = (limits.STATEMENTS - self._statements) // max(len(template.body), 1)
        if by_instances <= by_statements:
            return by_instances, f", since a model may have {limits.INSTANCES:,} instances"
        return by_statements, f", since a model may have {limits.STATEMENTS:,} statements when it is written out"

    def _bind(self, frame: Frame, use: Word, given: Mapping[str, Value]) -> None:
        """A default may use the arguments before it."""
        assert frame.template and frame.outer
        for name, default in frame.template.defaults.items():
            if name in given:
                frame.values[name] = given[name]
            elif default is None:
                self.stop(frame.outer, use, f"{frame.place} needs a value for {name}, which has no default")
            else:
                frame.values[name] = Value(default) if default.quoted else self.filled(frame, default)

    def _check_size(self, frame: Frame, use: Word, before: tuple[int, int], likes: int) -> None:
        """The first instance shows how large its `likes` will be, so that a refusal is quick."""
        statements, instances = before
        statements += (self._statements - statements) * likes
        instances += (self._instances - instances) * likes
        self._refuse_beyond_limits(frame, use, statements, instances)

    def _top_of(self, frame: Frame) -> tuple[str, ...]:
        """Empty if the template has none."""
        if frame.top is None:
            return ()
        if not (entry := frame.elements.get(frame.top)):
            hint = suggest(frame.top, frame.elements)
            self.stop(frame, frame.top, f"the template doesn't define its top event {quote(frame.top)}{hint}")
        if len(entry.names) != 1:
            self.stop(
                frame, frame.top, f"{quote(frame.top)} stands for {len(entry.names)} elements; put a gate over them"
            )
        self.tops[frame.prefix[:-1]] = entry.names[0]
        return entry.names

    def _adopt(self, frame: Frame, use: Word, inner: Frame, adopted: Entry) -> None:
        """Make an instance and its names known in the frame around it."""
        name = adopted.parts.replace(INNER_DOT, ".")
        self._define(frame, use, adopted)
        for entry in inner.elements.values():
            self._define(frame, use, Entry(entry.kind, f"{adopted.parts}.{entry.parts}", entry.names))
        frame.supplies |= {(kind, f"{name}.{short}"): full for (kind, short), full in inner.supplies.items()}
        frame.events += inner.events

    def _define(self, frame: Frame, use: Word, entry: Entry) -> None:
        name = entry.parts.replace(INNER_DOT, ".")
        if frame.elements.setdefault(name, entry) is not entry:
            self.stop(frame, use, f"{quote(name)} is defined twice")
