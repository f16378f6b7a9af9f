import json
import math
import random
from itertools import product

import numpy as np
import pytest
import stormpy
from support import MODELS, THREE_PARTS, TIMELESS, exactly, quietly, value

import fmt_storm_plugin as fmt
from fmt_storm_plugin.engines.options import Options

TREE = fmt.loads(THREE_PARTS)
BOX = {"T_insp": ("3mo", "2y"), "T_clean": (1, 5)}
ONE_EVENT = "param T=1; param U=2; timing erlang1; toplevel A; A phases=2 lambda=1; C replace cost=3;"


@pytest.fixture(scope="module")
def fitted():
    return fmt.function(TREE, "reliability", time=25, ranges=BOX, tolerance=1e-6)


def printed(function, **at):
    return eval(function.to_dict()["expression"], {"__builtins__": {}}, at)


def test_the_printed_expression_is_within_the_tolerance_of_storm(fitted):
    rng = random.Random(4)
    points = [*product((0.25, 2), (1, 5)), *((rng.uniform(0.25, 2), rng.uniform(1, 5)) for _ in range(20))]
    for insp, clean in points:
        truth = value(TREE.bind(T_insp=insp, T_clean=clean), "reliability", 25, engine="storm")
        assert printed(fitted, T_insp=insp, T_clean=clean) == pytest.approx(truth, abs=1e-6, rel=0)
    assert (fitted.kind, "." in fitted.text) == ("fitted", False)
    assert 0 < fitted.error <= 1e-6


def test_the_expression_works_with_stormpy(fitted):
    expression = fitted.expression
    assert isinstance(expression, stormpy.RationalFunction)
    variables = {variable.name: variable for variable in expression.gather_variables()}
    at = {variable: stormpy.RationalFunctionCoefficient("3/2") for variable in variables.values()}
    assert float(expression.evaluate(at)) == exactly(fitted(T_insp=1.5, T_clean=1.5), 1e-12)
    slope = expression.derive(variables["T_insp"]).evaluate(at)
    assert float(slope) == exactly(fitted.derivatives(T_insp=1.5, T_clean=1.5)["T_insp"], 1e-10)


def test_arrays_units_and_elasticities(fitted):
    values = fitted(T_insp=np.array([[0.5], [1]]), T_clean=[1, 2, 3])
    assert values.shape == (2, 3)
    assert values[0, 1] == exactly(fitted(T_insp="6mo", T_clean="2y"))
    up, down = (value(TREE.bind(T_clean=2 * factor), "reliability", 25) for factor in (1.01, 1 / 1.01))
    assert fitted.elasticities(T_insp=1, T_clean=2)["T_clean"] == exactly(math.log(up / down) / math.log(1.01**2), 1e-3)


@pytest.mark.parametrize("at", [{"T_insp": 0.2, "T_clean": 2}, {"T_insp": [1, math.nan], "T_clean": 2}, {"T_insp": 1}])
def test_no_value_outside_the_ranges(fitted, at):
    with pytest.raises(fmt.CallError, match=r"outside|needs a value"):
        fitted(**at)


def test_saving_and_loading(fitted, tmp_path):
    fitted.save(path := tmp_path / "f.json")
    assert fmt.load_function(path) == fitted
    saved = json.loads(path.read_text())
    for change, cause in [({"version": 2}, "format version"), ({"numerator": [[[0, 0], "1e999"]]}, "damaged")]:
        path.write_text(json.dumps(saved | change))
        with pytest.raises(fmt.CallError, match=cause):
            fmt.load_function(path)


def test_latex_is_valid(fitted):
    from matplotlib.mathtext import MathTextParser

    for function in (fmt.function(TREE, "cost", ranges={"T_insp": (0.5, 2), "Fee": (0, 9)}, tolerance=0.01), fitted):
        assert MathTextParser("path").parse(f"${function.latex}$").width > 0


def test_four_parameters_of_any_kind_and_several_metrics():
    tree = quietly(
        "param T=1; param L=1; param F=1; param P=1; timing erlang1; toplevel A; A lambda=L;"
        "R repair cost=F; C periodic every=T do=R when=failed; costs downtime=P;"
    )
    ranges = {"T": (0.5, 2), "L": (0.5, 1), "F": (0, 5), "P": (1, 2)}
    found = fmt.functions(tree, ["long-run-cost", "long-run-availability"], ranges=ranges, tolerance=1e-3)
    rng = random.Random(0)
    for _ in range(200):
        at = {name: rng.uniform(*ends) for name, ends in ranges.items()}
        down = at["L"] / (at["L"] + 1 / at["T"])
        assert found["long-run-availability"](**at) == pytest.approx(1 - down, abs=1e-3)
        assert found["long-run-cost"](**at) == exactly(down * (at["P"] + at["F"] / at["T"]), 1e-3)


def test_an_exact_function_equals_its_closed_form():
    tree = quietly(ONE_EVENT + "I inspection every=T do=C;")
    function = fmt.function(tree, "mttf", ranges={"T": (0.1, 5)}, exact=True)
    assert (function.kind, function.error, function.text) == ("exact", 0, "(1 + 2*T)/(T)")


@pytest.mark.parametrize("metric", TIMELESS)
def test_exact_functions_equal_the_numerical_engines(metric):
    tree = quietly(
        ONE_EVENT + "I inspection every=T do=C cost=1 timing=erlang2; P periodic every=U do=C; costs downtime=9;"
    )
    function = fmt.function(tree, metric, ranges={"T": (0.1, 5), "U": (1, 9)}, exact=True)
    for at in ({"T": 0.3, "U": 2}, {"T": 4, "U": 7.5}):
        for engine in ("storm", "tensor"):
            assert printed(function, **at) == exactly(value(tree.bind(**at), metric, engine=engine))


def test_a_parametric_dynamic_tree():
    tree = fmt.loads(
        "param x; toplevel T; T and G H; G wsp A C; H wsp B C; A lambda=x; B lambda=1; C lambda=2*x dorm=0.5;"
    )
    expected = value(tree.bind(x=0.7), "mttf")
    assert fmt.function(tree, "mttf", ranges={"x": (0.5, 1)}, exact=True)(x=0.7) == exactly(expected)
    assert fmt.function(tree, "mttf", ranges={"x": (0.5, 1)})(x=0.7) == exactly(expected, 1e-4)


def test_exact_says_where_it_stops():
    with pytest.raises(fmt.CallError, match="not a rational function"):
        fmt.function(TREE, "reliability", ranges=BOX, exact=True)
    with pytest.raises(fmt.NoAnswerError, match=r"time limit of 2 s.*leave out --exact"):
        fmt.function(fmt.load(MODELS / "hvac.dft"), "mttf", ranges=BOX, exact=True, timeout=2)


def test_no_smooth_fit_where_the_calendar_jumps():
    with pytest.raises(fmt.NoAnswerError, match=r"jump.*--choices"):
        fmt.function(TREE, "cost", ranges={"T_insp": (0.9, 1.1)}, timing="fixed")
    between = fmt.function(TREE, "cost", time=2.5, ranges={"T_insp": (1.1, 1.2)}, timing="fixed")
    assert between(T_insp=1.17) == exactly(value(TREE.bind(T_insp=1.17), "cost", 2.5, timing="fixed"), 1e-4)


def test_without_ranges_it_shows_a_call():
    with pytest.raises(fmt.CallError, match=r"T_insp=1y, T_clean=2y, Fee=50.*--range T_insp=0\.5:2"):
        fmt.function(TREE, "cost")


def test_a_fit_to_simulations_says_so_and_includes_their_error():
    with pytest.warns(fmt.FmtWarning, match="includes that of the simulation"):
        function = fmt.function(TREE, "reliability", ranges={"T_insp": (0.25, 2)}, engine="simulate", runs=20_000)
    assert (function.accuracy, "simulations" in function.method) == ("statistical", True)
    assert function.error > 1.96 * math.sqrt(0.7 * 0.3 / 20_000)
    assert function(T_insp=0.7) == pytest.approx(
        value(TREE.bind(T_insp=0.7), "reliability", 10), abs=2 * function.error
    )


def test_a_fit_is_the_same_however_many_cores_solve_its_test_points_early(monkeypatch):
    found = []
    for cores in (1, 7):
        monkeypatch.setattr(Options, "cores", cores)
        found.append(fmt.function(TREE, "reliability", time=25, ranges=BOX).to_dict())
    assert found[0] == found[1]
