"""The JANI document that users get: the network, with a property for each metric."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from fractions import Fraction

from ..common.errors import warn
from ..common.formula import Number
from ..semantics.prices import price_list
from ..semantics.system import System
from .expressions import Json, negation, real
from .network import Network


def jani_document(
    system: System, times: Sequence[Fraction], free: Collection[str], decide: Collection[str] = ()
) -> Json:
    network, properties = Network(system, free=free, decide=decide), dict[str, Json]()
    if any(quantity in price_list(system) for quantity in network.at_start):
        warn("a JANI model has no place for a cost at time 0, so its rewards leave out the alarms that fire then")
    for time in filter(None, times):
        bound, suffix = real(Number(time), {}), f"{float(time):.12g}".replace(".", "_").replace("+", "")
        failure = {"op": "Pmin", "exp": {"op": "U", "left": True, "right": "failed", "time-bounds": {"upper": bound}}}
        properties[f"unreliability_{suffix}"] = failure
        for reward in ("uptime", "failures", "cost"):
            total = {"op": "Emin", "exp": reward, "accumulate": ["steps", "time"], "time-instant": bound}
            properties[f"{reward}_{suffix}"] = total
    properties["mttf"] = {"op": "Emin", "exp": 1, "accumulate": ["time"], "reach": "failed"}
    properties["long_run_availability"] = {"op": "Smin", "exp": negation(network.down_label)}
    if decide:  # the best rule has the most uptime and the longest life
        for name in (name for name in properties if name.startswith(("uptime", "mttf", "long_run"))):
            properties[name]["op"] = properties[name]["op"].replace("min", "max")
        if not system.prices.discount:
            properties["long_run_cost"] = {"op": "Smin", "exp": "cost", "accumulate": ["steps", "time"]}
    filtered = [
        {"name": name, "expression": {"op": "filter", "fun": "values", "values": value, "states": {"op": "initial"}}}
        for name, value in properties.items()
    ]
    return {**network.model, "properties": filtered}
