"""How many spares, how many fitters, and from which level: parameters that are whole numbers."""

import pytest
from support import MODELS, exactly, quietly, value

import fmt_storm_plugin as fmt

LINE = quietly("""
timing erlang1; horizon 5; param S=2; param R=0; param N=1; param L=1; param T=1; toplevel Line; Line or A B;
A phases=3 lambda=2 threshold=L; B lambda=1;
stock Parts size=S reorder=R lead=0.5 cost=10 order_cost=40 holding=30; crew X size=N;
Swap replace each=yes uses=Parts duration=0.2 crew=X; Call alarm do=Swap; Look inspection every=T do=Swap cost=1 A;
costs downtime=400; strategy Lean S=1; strategy Full S=4 N=2;
""")


@pytest.mark.slow
def test_a_range_is_searched_in_whole_numbers():
    costs = {(s, n): value(LINE.bind(S=s, N=n), "cost", 5) for s in range(1, 7) for n in (1, 2)}
    plan = fmt.synthesize(LINE, minimize="cost", ranges={"S": "0.5:6", "N": (1, 2)})
    assert (plan.parameters["S"], plan.parameters["N"]) == min(costs, key=costs.get)
    assert plan.proven and plan.edges == {"N": "high"}
    table = fmt.sweep(LINE, metrics="cost", ranges={"S": (1, 6)})
    assert [row["cost"] for row in table.rows] == exactly([costs[s, 1] for s in range(1, 7)])
    assert fmt.compare(LINE, times=5, metrics="cost").value("cost", strategy="Full") == exactly(costs[4, 2])
    front = fmt.pareto(LINE, metrics="cost,availability", ranges={"S": (1, 6)})
    assert front.rows[-1]["S"] == 6


@pytest.mark.slow
def test_beside_a_period():
    plan = fmt.synthesize(LINE, minimize="cost", ranges={"L": (1, 2), "T": (0.05, 5)})
    for level, period in ((1, 0.3), (2, 0.3), (2, 0.1), (1, 5)):
        assert plan.results.value("cost") <= value(LINE.bind(L=level, T=period), "cost", 5) * (1 + 1e-4)


@pytest.mark.slow
def test_reorder_points_that_fit_no_size_are_left_out_with_a_warning():
    with pytest.warns(fmt.FmtWarning, match="3 combinations of S and R"):
        table = fmt.sweep(LINE, metrics="cost", ranges={"S": (1, 3), "R": (0, 2)})
    assert sorted((row["S"], row["R"]) for row in table.rows) == [(s, r) for s in (1, 2, 3) for r in range(s)]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: LINE.bind(S=1.5), "whole number"),
        (lambda: LINE.bind(L=4), "at most the number of phases"),
        (lambda: LINE.bind(R=2), "below the size"),
        (lambda: fmt.function(LINE, "cost", ranges={"S": (1, 4)}), "can't stay open"),
        (lambda: fmt.export(LINE, "jani", free=["N"]), "can't stay open"),
        (lambda: fmt.sweep(LINE, ranges={"S": (1.2, 1.8)}), "whole number"),
    ],
)
def test_what_a_whole_number_cannot_be(call, cause):
    with pytest.raises(fmt.FmtError, match=cause):
        call()


@pytest.mark.slow
def test_sensitivity_varies_the_arguments_of_laws_and_no_size():
    model = "param N=1; toplevel A; A lambda=0.5; R repair uses=P duration=exponential(mean=2); C alarm do=R;"
    table = fmt.sensitivity(quietly(model + "stock P size=N lead=0 holding=3;"), metrics="long-run-unavailability")
    changes = {row["input"]: row["percent"] for row in table.rows}
    assert changes == pytest.approx({"A.lambda": 0.5, "R.duration.mean": 0.5, "P.holding": 0}, abs=1e-4)


@pytest.mark.slow
def test_the_report_shows_the_spread_the_work_and_the_stock():
    page = fmt.report(fmt.load(MODELS / "station.dft"), runs=1000)
    wanted = ("The spread of the cost", "nine out of ten", "call-outs", "1 (as planned)", "Stock Store (barrel)")
    assert [text for text in wanted if text not in page] == []
