"""What a model defines, under which names."""

from __future__ import annotations

from dataclasses import dataclass

from ...common.errors import quote, suggest
from .document import BadXmlError, Xml

_KINDS = {
    "define-gate": "gate",
    "define-basic-event": "basic-event",
    "define-house-event": "house-event",
    "define-parameter": "parameter",
}
_CONTAINERS = ("define-fault-tree", "define-component", "model-data")


@dataclass(eq=False)
class Definition:
    """`name` is the full path if it is private. `scope` is the path of its container. A member of a common-cause group
    has the definition of the `group`."""

    kind: str
    name: str
    scope: str
    xml: Xml
    group: Definition | None = None


class Definitions:
    def __init__(self, root: Xml) -> None:
        if root.tag != "opsa-mef":
            raise BadXmlError(root, f"an Open-PSA model starts with <opsa-mef>, not <{root.tag}>")
        self.root = root
        self.all: list[Definition] = []
        self._public: dict[tuple[bool, str], Definition] = {}
        self._by_path: dict[tuple[bool, str], Definition] = {}
        self._read(root, "", is_private=False)

    def _read(self, container: Xml, scope: str, *, is_private: bool) -> None:
        for xml in container.children:
            if xml.tag not in (*_KINDS, *_CONTAINERS, "define-CCF-group"):
                raise xml.refused([*_KINDS, *_CONTAINERS])
            xml.allow("name", "role", "unit", "model")
            role = xml.attributes.get("role", "private" if is_private else "public")
            if role not in ("private", "public"):
                raise BadXmlError(xml, f"the role must be private or public, not {quote(role)}")
            if xml.tag in _CONTAINERS:
                inner = scope if xml.tag == "model-data" else _path(scope, xml.get("name"))
                self._read(xml, inner, is_private=role == "private")
            elif xml.tag in _KINDS:
                self._add(_KINDS[xml.tag], xml, scope, role)
            else:
                group = Definition("group", xml.get("name"), scope, xml)
                for member in part_of(xml, "members").children:
                    if member.tag != "basic-event":
                        raise member.refused(["basic-event"])
                    self._add("basic-event", member, scope, role).group = group

    def _add(self, kind: str, xml: Xml, scope: str, role: str) -> Definition:
        name = xml.get("name")
        is_parameter = kind == "parameter"
        definition = Definition(kind, _path(scope, name) if role == "private" else name, scope, xml)
        tables = [(self._by_path, _path(scope, name)), (self._public, definition.name)]
        if any(table.setdefault((is_parameter, key), definition) is not definition for table, key in tables):
            raise BadXmlError(xml, f"{quote(name)} is defined twice")
        self.all.append(definition)
        return definition

    def find(self, reference: Xml, scope: str) -> Definition:
        """In the scope first, and then among the public names and the full paths. A name hides only its own kind."""
        name = reference.get("name")
        is_parameter = reference.tag == "parameter"
        reference.allow("name", "type", "unit")
        reference.expect(0)
        places = (self._by_path, _path(scope, name)), (self._public, name), (self._by_path, name)
        found = [table[is_parameter, key] for table, key in places if (is_parameter, key) in table]
        if not found:
            hint = suggest(name, (known for kind, known in self._public if kind == is_parameter))
            raise BadXmlError(reference, f"{quote(name)} is not defined{hint}")
        kind = reference.attributes.get("type", found[0].kind) if reference.tag == "event" else reference.tag
        for each in found:
            if each.kind == kind:
                return each
        raise BadXmlError(reference, f"{quote(name)} is a {found[0].kind}, not a {kind}")


def part_of(xml: Xml, tag: str) -> Xml:
    found = [child for child in xml.children if child.tag == tag]
    if len(found) != 1:
        raise BadXmlError(xml, f"<{xml.tag}> needs one <{tag}>")
    return found[0]


def _path(scope: str, name: str) -> str:
    return f"{scope}.{name}" if scope else name
