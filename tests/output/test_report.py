from collections import defaultdict
from html.parser import HTMLParser

import pytest
from support import MODELS, THREE_PARTS, exactly, quietly, value

import fmt_storm_plugin as fmt

HOSTILE = ["<script>alert(1)</script>", "$x$ $\\bad{$", "</svg><img src=x>", "&amp; {{7*7}}"]


@pytest.mark.slow
def test_a_full_report(opened):
    tree = fmt.load(MODELS / "pump.dft")
    page = opened(tree, require="reliability>=0.999", ranges={"T_insp": ("1mo", "1y")})
    assert "Recommended: T_insp = 2.405 months" in page.inner_text(".answer p")
    assert page.locator("#answer figure").count() == 3
    sections = page.eval_on_selector_all("section", "all => all.map(each => each.id)")
    assert sections == ["answer", "tree", "strategies", "plots", "risk", "workload", "causes", "plan", "method"]
    plan = fmt.synthesize(tree, minimize="cost", require="reliability>=0.999", ranges={"T_insp": ("1mo", "1y")})
    assert f"{plan.results.value('cost'):.5g}" in page.inner_text(".figures")
    assert all(
        word in page.inner_text("#method") for word in ("Exact", "tensor", "erlang3", "stormpy 2", '"Station" or')
    )
    for width in (360, 1280):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.pdf().startswith(b"%PDF")


@pytest.mark.slow
def test_a_strategy_that_beats_the_search_is_improved(opened):
    page = opened(fmt.load(MODELS / "pump.dft"), require="reliability>=0.7", ranges={"T_insp": ("1mo", "1y")})
    assert "Recommended: the strategy" in page.inner_text(".answer p")
    assert "Quarterly, but with T_insp" in page.inner_text(".answer p")
    assert "fmt-storm policy" in page.inner_text(".answer")


@pytest.mark.slow
def test_a_searched_plan_that_beats_every_strategy_is_recommended():
    tree, search = (
        fmt.load(MODELS / "pump.dft"),
        {"ranges": {"T_insp": ("1mo", "1y")}, "choices": {"T_replace": [8, "never"]}},
    )
    plan = fmt.synthesize(tree, minimize="cost", **search, timing="fixed")
    page = fmt.report(tree, **search, timing="fixed")
    assert f"Recommended: T_insp = {plan.settings['T_insp'][:-1]} days, T_replace = never" in page
    assert f"That is {plan.gain:.1%} less than" in page


def test_the_answer_says_what_a_little_more_money_buys(opened):
    tree = quietly(
        "param Fee=100; param Rate=1; toplevel A; A lambda=Rate; costs uptime=Fee downtime=Fee;"
        "strategy Cheap Fee=100; strategy Worse Fee=100.1 Rate=2;"
        "strategy Near Fee=100.5 Rate=0.5; strategy Dear Fee=300 Rate=0.1;"
    )
    assert "For 0.50% more, Near raises the reliability from 0.36788 to 0.60653." in opened(tree).inner_text(
        "#strategies"
    )


@pytest.mark.parametrize(("name", "culprit"), [("valve", "Valve"), ("cooling", "Pump"), ("backup_power", "Grid")])
def test_plain_models_get_a_sensible_report(opened, name, culprit):
    page = opened(fmt.load(MODELS / f"{name}.dft"))
    assert "without a failure with probability" in page.inner_text(".answer")
    assert page.inner_text("#causes tbody td").startswith(culprit)
    assert page.locator("#strategies").count() == 0


def test_names_stay_text():
    top, event, action, strategy = (f'"{name}"' for name in HOSTILE)
    tree = quietly(
        f"param T=1; toplevel {top}; {top} or {event}; {event} phases=2 mttf=3; {action} clean cost=1;"
        f"I inspection every=T do={action} cost=1; strategy {strategy} T=2; strategy {event} T=1;"
    )
    parser, texts = HTMLParser(), defaultdict(str)
    parser.handle_starttag = lambda tag, _: texts[tag]
    parser.handle_data = lambda data: texts.update({parser.lasttag: texts[parser.lasttag] + data})
    parser.feed(fmt.report(tree))
    assert texts["h1"].strip() == HOSTILE[0]
    assert {"script", "img"}.isdisjoint(texts)
    assert all(name in texts["text"] for name in HOSTILE[1:])


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{"engine": "storm"}, {"engine": "tensor"}, {"timing": "fixed"}, {"engine": "simulate"}]
)
def test_failures_are_traced_to_their_causes(opened, options):
    tree = quietly("toplevel T; T or A B; A lambda=1; B lambda=3; R replace; P periodic every=0.3 do=R;")
    shares = opened(tree, **options).locator("#causes tbody td:nth-child(2)").all_inner_texts()
    assert [float(share[:-1]) for share in shares] == exactly(
        [75, 25], 0.03 if options.get("engine") == "simulate" else 1e-6
    )


@pytest.mark.slow
def test_the_search_starts_again_from_a_strategy_that_wins():
    tree = quietly(THREE_PARTS + 'timing fixed; strategy "Cheap" Fee=1 T_insp=1y;')
    page = fmt.report(tree, choices={"T_insp": ["1y", "3y"]})
    best = min(value(tree.bind(Fee=1, T_insp=period), "cost", 10) for period in ("1y", "3y"))
    assert f"<dt>cost</dt><dd>{best:.5g}</dd>" in page
