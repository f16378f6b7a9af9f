import io

import pytest
from matplotlib.text import Text
from support import MODELS, THREE_PARTS, exactly

import fmt_storm_plugin as fmt

PUMP = fmt.load(MODELS / "pump.dft")
TREE = fmt.loads(THREE_PARTS)


def texts(figure):
    figure.savefig(io.BytesIO(), format="svg")
    return [text.get_text() for text in figure.findobj(Text)]


def test_lines_and_bars_show_the_results():
    results = fmt.compare(PUMP, ["Yearly", "Monthly"])
    panel = fmt.plot_metrics(results).axes[0]
    assert list(panel.lines[1].get_ydata()) == [
        results.value("reliability", t, strategy="Monthly") for t in (2, 4, 6, 8, 10)
    ]
    assert panel.get_xlabel() == "time (years)"
    bars = fmt.plot_costs(results).axes[0].patches
    assert sum(bar.get_width() for bar in bars[::2]) == exactly(results.value("cost", 10, strategy="Yearly"))


def test_statistical_results_get_bands():
    assert len(fmt.plot_metrics(fmt.analyze(TREE, engine="simulate", runs=500)).axes[0].collections) == 1


@pytest.mark.slow
@pytest.mark.parametrize("ranges", [{"T_insp": (0.25, 2)}, {"T_insp": (0.25, 2), "T_clean": (1, 5)}])
def test_a_plan_shows_its_region_and_optimum(ranges):
    plan = fmt.synthesize(TREE, minimize="cost", require="reliability>=0.8", ranges=ranges)
    figure = fmt.plot_parameters(plan)
    assert {"T_insp (years)", "best", "misses reliability >= 0.8"} <= set(texts(figure))
    (star,) = (line for line in figure.axes[0].lines if line.get_marker() == "*")
    assert star.get_xdata()[0] == plan.parameters["T_insp"]


def test_sweeps_and_fronts():
    choices = {"T_insp": ["3mo", "1y", "never"]}
    assert "never" in texts(fmt.plot_parameters(fmt.sweep(TREE, choices=choices, timing="fixed")))
    front = fmt.pareto(TREE, choices=choices)
    assert list(fmt.plot_pareto(front).axes[0].lines[0].get_xdata()) == [row["cost"] for row in front.rows]


@pytest.mark.parametrize("path", sorted(MODELS.glob("*.dft")), ids=lambda path: path.name)
def test_the_picture_names_every_element(path):
    tree = fmt.load(path)
    shown = "".join(texts(fmt.plot_tree(tree))).replace("\n", "")
    outside = [element.name for element in tree.elements if "." not in element.name]  # like instances are folded
    assert [name for name in outside if name not in shown] == []


def test_notebooks_get_escaped_html():
    tree = fmt.loads(THREE_PARTS.replace("Look", '"<b>Look"') + 'strategy "<i>" Fee=1;')
    function = fmt.function(tree, "cost", ranges={"Fee": (0, 9)})
    plan = fmt.synthesize(tree, minimize="cost", choices={"Fee": [1, 2]})
    for shown, expected in [
        (tree, "<svg"),
        (fmt.compare(tree), "&lt;i&gt;"),
        (function, "cost(Fee)"),
        (plan, "Lowest cost"),
    ]:
        html = shown._repr_html_()
        assert expected in html
        assert "<b>" not in html and "<i>" not in html
