"""Trees as stormpy's own objects, and back."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from decimal import Decimal
from functools import partial
from typing import Any, Protocol, runtime_checkable
from weakref import WeakKeyDictionary

from ..common.arguments import listed
from ..common.errors import CallError, NoAnswerError, quote, warn
from ..jani.document import jani_document
from ..jani.expressions import Json
from ..jani.network import Network
from ..semantics.common_cause import with_common_causes
from ..semantics.compiling import compile_model, require_real, unset_parameters
from ..semantics.dialect import beyond_storm, has_maintenance
from ..semantics.dynamic import dynamic_tree
from ..semantics.features import Feature as F
from ..semantics.features import require_features
from ..semantics.open_checks import open_names, require_known_levels
from ..semantics.phase_types import with_phase_types
from ..semantics.prices import price_list
from ..semantics.reduction import reduce
from ..tree.elements import Event
from ..tree.source import Diagnostics
from ..tree.tree import Tree
from ..tree.values import symbols
from .loading import loads
from .solving import Times, require_tree, times_of

_NAME = "<stormpy.dft>"
_NUMBERS = ("rate", "dorm", "prob", "probability", "shape", "mean", "stddev")
# The prices and supplies are left out, with a warning.
_IN_STORMS_TREES = {F.RANDOM_START, F.LIFETIME, F.RATE_FACTOR, F.MEMORY, F.DISCOUNT, F.ELEMENT_PRICES}
_IN_STORMS_TREES |= {F.STOCK, F.CREW_SIZE, F.CREW_PRICES, F.ERLANG_TIMING, F.FIXED_TIMING, F.LAW_TIMING}
_made_from: WeakKeyDictionary[Any, str] = WeakKeyDictionary()


def to_storm(
    tree: Tree,
    *,
    free: Iterable[str] = (),
    times: Times = None,
    timing: str | None = None,
    decide: Iterable[str] = (),
    policy: RuleAsGuards | None = None,
) -> tuple[Any, list[Any]]:
    """The tree as a stormpy `JaniModel`, and a property for each metric at each of the `times`.

    The `free` parameters stay open as constants. `timing` replaces every timing in the model. A law becomes a chain of
    phases, and a warning says how close that is. With checks to `decide`, it is a Markov automaton in which their
    conditions are open choices. A `Rule` for the long run, as the `policy`, takes the place of its checks' conditions.
    """
    import stormpy

    document = jani_document(network_of(tree, free, timing, decide, policy), times_of(tree, times))
    model, properties = stormpy.parse_jani_model_from_string(json.dumps(document, ensure_ascii=False))
    return model, list(properties)


def to_dft(tree: Tree) -> Any:
    """A tree without maintenance as a `stormpy.dft.DFT`. It is parametric if a parameter has no value."""
    import stormpy.dft

    document = dft_json_of(tree)
    value_type = stormpy.RationalFunction if "parameters" in document else float
    text = json.dumps(document, ensure_ascii=False)
    try:
        dft = stormpy.dft.load_dft_json_string[value_type](text)
    except RuntimeError as error:
        raise NoAnswerError(f"Storm refuses this tree: {error}") from None
    _made_from[dft] = text
    return dft


def from_dft(dft: Any) -> Tree:
    """The tree of a `stormpy.dft.DFT`.

    Storm hands out six digits of each float. A DFT from `to_dft`, or a parametric one, keeps them all; for any other
    there is a warning if digits seem to be cut off.
    """
    import stormpy.dft

    if not isinstance(dft, stormpy.dft.DFT[float] | stormpy.dft.DFT[stormpy.RationalFunction]):
        raise CallError(f"expected a stormpy.dft.DFT, not a {type(dft).__name__}")
    if dft in _made_from:
        return loads(_made_from[dft], name=_NAME)
    document = json.loads(stormpy.dft.export_dft_json_string(dft))
    values = [(node["data"], key) for node in document["nodes"] for key in _NUMBERS if key in node["data"]]
    if isinstance(dft, stormpy.dft.DFT[float]):
        _check_digits(values)
    else:  # Storm lists only the parameters of exponential events
        named = (name for node, key in values for name in symbols(str(node[key])))
        document["parameters"] = list(dict.fromkeys([*document.get("parameters", []), *named]))
    return loads(json.dumps(document, ensure_ascii=False), name=_NAME)


def _check_digits(values: list[tuple[Json, str]]) -> None:
    advice = "read its file with load(), or load the DFT with stormpy.RationalFunction as its value type"
    for node, key in values:
        # Storm itself turns a probability of exactly 1 into a constant, or an fdep.
        if key in ("prob", "probability") and float(node[key]) == 1:
            raise NoAnswerError(
                f"Storm hands out six digits, which round the probability of {quote(node['name'])} to 1; {advice}"
            )
    long = [
        quote(node["name"]) for node, key in values if len(Decimal(str(node[key])).normalize().as_tuple().digits) > 4
    ]
    if long:
        warn(f"Storm hands out only six digits, so the numbers of {', '.join(long[:5])} may be rounded; {advice}")


@runtime_checkable
class RuleAsGuards(Protocol):
    """What a JANI model needs of a rule."""

    def _conditions(self, tree: Tree, timing: str | None, network: Network) -> Mapping[int, Json]: ...


def network_of(
    tree: Tree,
    free: Iterable[str],
    timing: str | None,
    decide: Iterable[str],
    policy: RuleAsGuards | None,
    *,
    for_rules: bool = False,
) -> Network:
    """Under a rule, or with open checks `for_rules`, it has only what a rule looks at: what matters to the top event or
    the cost."""
    require_tree(tree)
    checks = open_names(tree, given) if (given := list(map(str, listed(decide)))) else []
    require_known_levels(tree, checks, "policy finds the best rule from its readings")
    if not isinstance(policy, RuleAsGuards | None):
        raise CallError(
            f"policy takes a Rule, not a {type(policy).__name__}; get one from policy().rule or load_rule()"
        )
    if policy and checks:
        raise CallError("give either checks to decide or a rule to follow, not both")
    names = list(dict.fromkeys(map(str, listed(free))))
    require_real(tree, names)
    compiled = compile_model(tree, timing=timing, free=names)
    if compiled.system is None:
        raise NoAnswerError(f"no JANI model: {compiled.why_no_system}; use to_dft(), or export --to json")
    is_reduced = policy or (checks and for_rules)
    system, how_far = with_phase_types(reduce(compiled.system, keep_costs=True) if is_reduced else compiled.system)
    answers = partial(policy._conditions, tree, timing) if policy else None
    network = Network(system, free=names, decide=checks, answers=answers)
    if any(quantity in price_list(system) for quantity in network.at_start):
        warn("a JANI model has no place for a cost at time 0, so its rewards leave out the alarms that fire then")
    if how_far:
        warn(f"the JANI model is approximate: {how_far}")
        network.model["metadata"] = {"description": f"Approximate: {how_far}."}
    return network


def dft_json_of(tree: Tree) -> Json:
    require_tree(tree)
    if has_maintenance(tree):
        raise NoAnswerError("Storm's dynamic fault trees have no maintenance; use to_storm(), or export --to jani")
    for _, obstacle in beyond_storm(tree):
        raise NoAnswerError(f"{obstacle}, and Storm's dynamic fault trees would give that another meaning")
    for event in (event for event in with_common_causes(tree).all(Event) if event.share):
        raise NoAnswerError(f"Storm's dynamic fault trees have no ccf of lifetimes, which {quote(event.name)} needs")
    for event in (event for event in tree.all(Event) if event.life):
        raise NoAnswerError(f"Storm's dynamic fault trees have no life=, which {quote(event.name)} needs")
    if system := compile_model(tree, free=unset_parameters(tree)).system:
        require_features(system.features, _IN_STORMS_TREES, "Storm's format for dynamic fault trees")
    kinds = ("costs", "element_costs", "stocks", "crews", "strategies", "horizon", "timeunit")
    if lost := [name.replace("_", " ") for name in kinds if getattr(tree, name)]:
        warn(f"Storm's dynamic fault trees have no place for the model's {', '.join(lost)}")
    diagnostics = Diagnostics(tree.source)
    tree = with_common_causes(tree)
    return dynamic_tree(tree, tree.scope(diagnostics), diagnostics).to_json(keep_names=True)
