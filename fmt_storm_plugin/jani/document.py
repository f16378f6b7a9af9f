"""The JANI document that users get: the network, with a property for each metric."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from ..common.errors import warn
from ..common.formula import Number
from .expressions import Json, negation, real
from .network import Network


def jani_document(network: Network, times: Sequence[Fraction]) -> Json:
    system = network.system
    decide = network.model["type"] == "ma"
    rewards_by_time = () if decide else ("uptime", "failures", "cost")
    if decide and any(times):
        reason = "Storm can't check a reward up to a time in a Markov automaton"
        warn(f"{reason}, so there are no properties for uptime, failures and cost by a time; policy gives those")
    properties: dict[str, Json] = {}
    for time in filter(None, times):
        bound = real(Number(time), {})
        suffix = f"{float(time):.12g}".replace(".", "_").replace("+", "")
        failure = {"op": "Pmin", "exp": {"op": "U", "left": True, "right": "failed", "time-bounds": {"upper": bound}}}
        properties[f"unreliability_{suffix}"] = failure
        for reward in rewards_by_time:
            total = {"op": "Emin", "exp": reward, "accumulate": ["steps", "time"], "time-instant": bound}
            properties[f"{reward}_{suffix}"] = total
    most = "max" if decide else "min"  # the best rule has the longest life and the most uptime
    properties["mttf"] = {"op": f"E{most}", "exp": 1, "accumulate": ["time"], "reach": "failed"}
    properties["long_run_availability"] = {"op": f"S{most}", "exp": negation(network.down_label)}
    if decide and not system.prices.discount:
        properties["long_run_cost"] = {"op": "Smin", "exp": "cost", "accumulate": ["steps", "time"]}
    filtered = [
        {"name": name, "expression": {"op": "filter", "fun": "values", "values": value, "states": {"op": "initial"}}}
        for name, value in properties.items()
    ]
    return {**network.model, "properties": filtered}
