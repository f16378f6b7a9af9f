"""Answers a user's own properties. Runs in the child process."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import stormpy

from ...errors import CallError, NoAnswerError, printable, quote, suggest
from ...jani.network import Network
from ...semantics.meaning import Meaning
from ..isolation import Report
from . import dynamic
from .solver import environment, initial_value, parse_jani


def solve(meaning: Meaning, texts: Sequence[str], report: Report) -> list[float | bool]:
    jani = None
    if meaning.dynamic:
        labels = {name: f"e{index}_failed" for index, name in enumerate(meaning.dynamic.parts)}
        rewards: list[str] = []
    else:
        assert meaning.system
        network = Network(meaning.system)
        jani, labels, rewards = parse_jani(network.model), network.labels, ["cost", *network.rewards.values()]
    labels = {label: label for label in labels.values()} | labels | {"failed": "failed", "init": "init"}
    properties = [_parse(text, jani, labels, rewards) for text in texts]
    report("Storm is building the model", None)
    model = dynamic.build(meaning.dynamic, properties) if meaning.dynamic else stormpy.build_model(jani, properties)
    values = []
    for text, formula in zip(texts, properties, strict=True):
        report(f"Storm, {model.nr_states:,} states: {text}", None)
        try:
            values.append(initial_value(model, formula, environment(model)))
        except (RuntimeError, stormpy.exceptions.StormError) as error:
            raise NoAnswerError(f"Storm can't answer {printable(text)}: {_brief(error)}") from None
    return values


def _parse(text: str, jani: Any, labels: dict[str, str], rewards: list[str]) -> Any:
    def spell(found: re.Match[str]) -> str:
        kind, known = ("reward", dict(zip(rewards, rewards, strict=True))) if found[1] else ("label", labels)
        if found[2] not in known:
            raise CallError(f"unknown {kind} {quote(found[2])} in {printable(text)}{suggest(found[2], known)}")
        return f'{found[1] or ""}"{known[found[2]]}"'

    spelt = re.sub(r'(\{\s*)?"([^"]*)"', spell, text)
    with suppress(
        RuntimeError, ValueError, stormpy.exceptions.StormError
    ):  # beside the model's variables, an element named P or F would hide the operator
        return stormpy.parse_property(spelt)
    try:
        return stormpy.parse_property(spelt, jani)
    except (RuntimeError, ValueError, stormpy.exceptions.StormError) as error:
        raise CallError(f"Storm can't read the property {printable(text)}: {_brief(error)}") from None


def _brief(error: Exception) -> str:
    return printable(" ".join(str(error).split())[:300])
