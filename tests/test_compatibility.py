"""What releases promise. `data/promised.json` may grow, but nothing in it may change or go.

To add to it, merge in what `python tests/test_compatibility.py` prints.
"""

import inspect
import json
from dataclasses import fields, is_dataclass
from tempfile import TemporaryDirectory

import pytest
from support import HARD, MODELS, ROOT, exactly, run_json, value

import fmt_storm_plugin as fmt
from fmt_storm_plugin.cli import group
from fmt_storm_plugin.engines.options import OptionValues

DATA = ROOT / "tests" / "data"
PUMP, COOLING = MODELS / "pump.dft", MODELS / "cooling.dft"
STARTER = ROOT / "fmt_storm_plugin" / "starter"
SOME = ["--choices", "T_insp=3mo,1y"]
CALLS = {
    "analyze": [PUMP, "--engine", "simulate", "--runs", "100"],
    "analyze --cross-check": [COOLING, "--runs", "100"],
    "analyze --workload": [PUMP, "--time", "1"],
    "analyze --yearly": [PUMP, "--time", "1"],
    "programme": [MODELS / "works.dft", "--step", "1y"],
    "fit --time 5": [STARTER / "failures.csv", "--law", "weibull"],
    "import": [STARTER / "exports" / "site.toml", "--law", "weibull", "-o"],
    "fit": [STARTER / "failures.csv", "--law", "weibull"],
    "uncertainty": [DATA / "doubtful.dft"],
    "compare": [PUMP, "--time", "1"],
    "check": [PUMP, "--property", 'P=? [F<=1 "failed"]'],
    "cut-sets": [COOLING],
    "importance": [COOLING],
    "function": [PUMP, "--metric", "cost", "--range", "T_insp=1:1.1"],
    "synthesize": [PUMP, "--minimize", "cost", "--range", "T_insp=200d:230d", "--timing", "fixed"],
    "synthesize --multiples-of 1mo": [PUMP, "--minimize", "cost", "--range", "T_insp=3mo:9mo"],
    "policy": [MODELS / "two_pumps.dft", "--decide", "Look"],
    "sensitivity": [PUMP, "--metrics", "cost"],
    "sweep": [PUMP, *SOME],
    "pareto": [PUMP, *SOME],
    "region": [PUMP, "--require", "reliability>=0.9", *SOME],
    "region --prove": [PUMP, "--require", "reliability>=0.9", "--range", "T_insp=1:1.1", "--timing", "erlang1"],
    "policy --time 2": [DATA / "hidden_one.dft", "--decide", "Look"],
    "policy --require long-run-availability>=0.998": [
        HARD / "decide_random.dft",
        "--decide",
        "Look",
        "--minimize",
        "long-run-cost",
    ],
}
TREE_MEMBERS = {"bind", "with_strategy", "top", "timeunit", "parameters", "strategies"}


def arguments(function):
    """Positional arguments keep their place, and keyword arguments their name."""
    listed = enumerate(inspect.signature(function).parameters.values())
    return [
        p.name if p.kind is p.KEYWORD_ONLY else f"{place}:{p.name}"
        for place, p in listed
        if p.kind is not p.VAR_KEYWORD
    ]


def python_surface():
    surface = {"options": list(OptionValues.__annotations__)}
    for name in fmt.__all__:
        thing = getattr(fmt, name)
        surface[name] = arguments(thing) if inspect.isfunction(thing) else []
        if inspect.isclass(thing):
            members = {*dir(thing), *(field.name for field in (fields(thing) if is_dataclass(thing) else ()))}
            members = TREE_MEMBERS & members if name == "Tree" else members - set(dir(Exception))
            surface[name] = sorted(member for member in members if member[0] != "_")
            methods = (member for member in surface[name] if inspect.isfunction(getattr(thing, member, None)))
            surface |= {f"{name}.{method}": arguments(getattr(thing, method)) for method in methods}
    return surface


def flags():
    return {
        name: [
            f"{flag} {choice}".strip()
            for p in command.params
            for flag in p.opts
            for choice in getattr(p.type, "choices", [""])
        ]
        for name, command in group.commands.items()
    }


def keys(item, path=""):
    if isinstance(item, dict):
        return {found for key, inner in item.items() for found in (f"{path}/{key}", *keys(inner, f"{path}/{key}"))}
    return {found for inner in item for found in keys(inner, path)} if isinstance(item, list) else set()


def json_keys():
    with TemporaryDirectory() as folder:
        calls = CALLS | {"import": [*CALLS["import"], folder]}
        return {command: sorted(keys(run_json(*command.split(), *call))) for command, call in calls.items()}


SURFACES = {"python": python_surface, "flags": flags, "json": json_keys}


@pytest.mark.slow
@pytest.mark.parametrize("kind", SURFACES)
def test_nothing_promised_has_gone_and_nothing_public_is_unpromised(kind):
    promised = json.loads((DATA / "promised.json").read_text())[kind]
    assert {name: set(items) for name, items in SURFACES[kind]().items()} == {n: set(i) for n, i in promised.items()}


def test_functions_saved_in_format_1_still_load():
    fitted, exact = (fmt.load_function(DATA / f"{name}-version-1.json") for name in ("fitted", "exact"))
    assert (fitted.metric, fitted.time, fitted.ranges) == ("reliability", 10, {"T_insp": (0.25, 1)})
    assert (fitted.proven, exact.proven) == (False, True)
    truth = value(fmt.load(DATA / "model-0.1.0.dft").bind(T_insp=0.6), "reliability", 10)
    assert fitted(T_insp=0.6) == pytest.approx(truth, abs=1e-4)
    assert (exact.kind, exact(T=0.5)) == ("exact", exactly(4))


def test_rules_saved_in_format_1_still_load():
    rule = fmt.load_rule(DATA / "rule-version-1.json")
    assert value(fmt.load(DATA / "two-pumps-0.3.0.dft"), "cost", 20.25, policy=rule) == exactly(8178.154002)


def test_rules_saved_in_format_2_still_load():
    rule = fmt.load_rule(DATA / "rule-version-2.json")
    assert value(fmt.load(DATA / "hidden_one.dft"), "cost", 10.25, policy=rule) == exactly(4964.111289)


if __name__ == "__main__":
    print(json.dumps({kind: surface() for kind, surface in SURFACES.items()}, indent=1))
