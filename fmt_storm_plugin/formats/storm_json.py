"""Reads Storm's JSON format for dynamic fault trees."""

from __future__ import annotations

import json
from typing import Any

from ..common import limits
from ..common.errors import Diagnostic, ModelError, quote
from ..tree.elements import SPARE_GATES
from ..tree.source import Source
from ..tree.tree import Tree
from .builder import Statements

_LAWS = {
    "exponential": {"rate": "lambda"},
    "erlang": {"rate": "lambda", "phases": "phases"},
    "probability": {"prob": "prob"},
    "weibull": {"rate": "rate", "shape": "shape"},
    "lognormal": {"mean": "mean", "stddev": "stddev"},
    "const": {},
}
_PLAIN_GATES = ("and", "or", "seq", "mutex", "fdep", *SPARE_GATES)


def read_storm_json(source: Source) -> Tree:
    if source.text.count('"data"') > limits.STATEMENTS:
        raise ModelError(Diagnostic(f"the file has more than the limit of {limits.STATEMENTS:,} elements", source.name))
    try:
        # Decimals stay text, so that they are read exactly.
        document = json.loads(source.text, parse_float=str, parse_int=str, parse_constant=str)
    except json.JSONDecodeError as error:
        raise ModelError(source.diagnose(error.pos, f"this is not valid JSON: {error.msg}")) from None
    except RecursionError:
        raise ModelError(
            Diagnostic("the JSON is nested deeper than Python's limit of about 1,000 levels", source.name)
        ) from None
    place = "the file"
    try:
        if "jani-version" in document:
            raise ValueError("is a JANI model; only fault trees can be read")
        nodes = [node["data"] for node in document["nodes"] if node["data"]["type"] != "compound"]
        names = {node["id"]: node["name"] for node in nodes}
        if len(names) != len(nodes):
            raise ValueError("gives two nodes the same id")
        statements = Statements()
        for parameter in document.get("parameters", []):
            statements.param(parameter)
        top = _name_of(document["toplevel"], names)
        for node in nodes:
            place = f"the node {quote(str(node['name']))}"
            _read_node(node, [_name_of(child, names) for child in node.get("children", [])], statements)
    except KeyError as error:
        raise ModelError(Diagnostic(f"{place} lacks the key {error} of Storm's DFT JSON", source.name)) from None
    except (TypeError, AttributeError):
        raise ModelError(Diagnostic(f"{place} doesn't have the shape of Storm's DFT JSON", source.name)) from None
    except ValueError as error:
        raise ModelError(Diagnostic(f"{place} {error}", source.name)) from None
    return statements._assemble(top, source, dialect="storm")


def _name_of(identifier: str, names: dict[str, str]) -> str:
    if identifier not in names:
        raise ValueError(f"refers to the id {quote(str(identifier))}, which no node has")
    return names[identifier]


def _read_node(node: dict[str, Any], children: list[str], statements: Statements) -> None:
    name = node["name"]
    kind = node["type"]
    if kind in ("be", "be_exp"):
        law = node.get("distribution", "exponential")
        law = "exponential" if law == "exp" else law
        if law not in _LAWS:
            raise ValueError(f"has the distribution {quote(law)}, which is not supported")
        attributes = {keyword: node[key] for key, keyword in _LAWS[law].items()}
        if law == "const":
            attributes["prob"] = int(node["failed"] is True)
        if node.get("transient"):
            attributes["transient"] = "yes"
        if "dorm" in node:
            attributes["dorm"] = node["dorm"]
        if node.get("repair") not in (None, "0", "0.0"):
            attributes["repair"] = node["repair"]
        statements.event(name, **attributes)
    elif kind == "vot":
        statements.gate(name, f"vot{node['voting']}", *children)
    elif kind in ("pand", "por"):
        statements.gate(name, kind if node.get("inclusive", True) else f"{kind}-excl", *children)
    elif kind == "pdep":
        statements.pdep(name, node["probability"], *children)
    elif kind in _PLAIN_GATES:
        statements.gate(name, kind, *children)
    else:
        raise ValueError(f"has the type {quote(kind)}, which is not supported")
