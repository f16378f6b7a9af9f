"""Uncertain parameters, against closed forms and quadrature."""

import math

import numpy as np
import pytest
from scipy import optimize, stats
from support import ROOT, exactly, few_of, quietly, run, share_and_whole, value

import fmt_storm_plugin as fmt

DOUBTFUL = ROOT / "tests" / "data" / "doubtful.dft"
BELT = """
timeunit years; timing fixed; horizon 20; param Life ~ lognormal(median=8, factor=2); param T = 5;
toplevel Belt; Belt scale=Life shape=3; Renew replace cost=100; Due periodic every=T do=Renew when=always;
Mend repair keep=1 cost=900; Call alarm do=Mend;
"""
# The mean of Life^-3. Under minimal repair the failures per year are T^2 times that.
WEAR = 8**-3 * math.exp(4.5 * (math.log(2) / stats.norm.ppf(0.95)) ** 2)


def only_row(tree, metric, time=1, **options):
    found = fmt.uncertainty(fmt.loads(tree) if isinstance(tree, str) else tree, metrics=metric, times=time, **options)
    return found.results.rows[0], {row["parameter"]: row["share"] for row in found.drivers.rows}, found.notes


@pytest.mark.parametrize("engine", ["bdd", "tensor"])
def test_a_gamma_rate(engine):
    row, drivers, _ = only_row(fmt.load(DOUBTFUL), "unreliability", 5, engine=engine)
    law = stats.gamma(2.25, scale=0.02**2 / 0.03)
    assert abs(row["mean"] - (1 - (1 + 10 * 0.02**2 / 0.03) ** -2.25)) <= row["error"] < 1e-3
    assert [row["p5"], row["p50"], row["p95"]] == pytest.approx(-np.expm1(-10 * law.ppf([0.05, 0.5, 0.95])), rel=3e-3)
    assert drivers == {"Rate": pytest.approx(1, abs=0.01)}


def test_a_batch_gives_what_single_solves_give():
    text = """param R ~ lognormal(median=0.3, factor=30); param P ~ uniform(low=0, high=1e-9);
    toplevel T; T 2of3 A B C; A lambda=R; B prob=P; C phases=2 mttf=5;"""
    asked = {"times": [0, 1, 30], "metrics": "reliability,unavailability,failures", "points": 32}
    batch, single = (fmt.uncertainty(fmt.loads(text), engine=name, **asked).results.rows for name in ("bdd", "tensor"))
    for one, other in zip(batch, single, strict=True):
        assert [one[key] for key in ("mean", "p5", "p95")] == exactly([other[key] for key in ("mean", "p5", "p95")])


@pytest.mark.parametrize("rho", [0, 0.6, -1])
def test_shares_and_correlation_in_a_sum_of_normal_prices(rho):
    text = f"""param A ~ normal(mean=100, sd=3); param B ~ normal(mean=100, sd=4); correlate A B rho={rho};
    toplevel E; E prob=1; costs downtime=A+B;"""
    (row, drivers, _), variance = only_row(text, "cost", points=512), 25 + 24 * rho
    assert row["p95"] - row["p5"] == pytest.approx(2 * 1.6449 * math.sqrt(variance), rel=0.03)
    if rho > -1:
        assert drivers == pytest.approx({"A": (9 + 12 * rho) / variance, "B": (16 + 12 * rho) / variance}, abs=0.02)


@pytest.mark.slow
@share_and_whole("seeds", (10,), (200,))
def test_the_error_covers_the_truth(seeds):
    laws = "".join(f"param P{n} ~ lognormal(mean=0.001, sd=0.001); E{n} prob=P{n};" for n in range(6))
    tree = fmt.loads(laws + "toplevel T; T or G H; G and E0 E1 E2; H and E3 E4 E5;")
    rows = [only_row(tree, "unreliability", seed=seed)[0] for seed in range(seeds)]
    assert np.mean([abs(row["mean"] - 2e-9) <= row["error"] for row in rows]) >= 0.9


@pytest.mark.parametrize("engine", ["bdd", "tensor"])
def test_draws_outside_a_domain_are_reported(engine):
    text = "param P ~ uniform(low=0, high={}); toplevel E; E prob={};"
    row, _, notes = only_row(text.format(1.25, "P"), "unreliability", engine=engine, points=256)
    assert row["mean"] == pytest.approx(0.5, abs=0.01)
    assert "20% of the probability" in notes[0] and "between 0 and 1" in notes[0]
    with pytest.raises(fmt.ModelError, match="can't take"):
        only_row(
            "param P ~ triangular(low=0, mode=1.4, high=1.5); toplevel E; E prob=P;", "unreliability", engine=engine
        )


def test_other_commands_take_the_mean_and_say_so_once():
    assert value(fmt.load(DOUBTFUL), "reliability") == exactly(math.exp(-0.06))
    assert [
        run(command, DOUBTFUL).stderr.count("counts as its mean") for command in ("analyze", "cut-sets", "uncertainty")
    ] == [1, 1, 0]
    assert not fmt.analyze(fmt.load(DOUBTFUL).bind(Rate=1)).notes
    with pytest.raises(fmt.CallError, match="no uncertain parameter"):
        fmt.uncertainty(fmt.load(DOUBTFUL).bind(Rate=1))


def test_simulated_points_carry_their_error():
    row, _, notes = only_row(fmt.load(DOUBTFUL), "unreliability", 5, engine="simulate", runs=2000, points=16)
    assert abs(row["mean"] - 0.2454374) <= row["error"] and "not exact" in notes[-1]


def floats(*values):
    return "".join(f'<float value="{each}"/>' for each in values)


@pytest.mark.parametrize(
    ("expression", "law"),
    [
        (f"<uniform-deviate>{floats(0.1, 0.3)}</uniform-deviate>", stats.uniform(0.1, 0.2)),
        (f"<beta-deviate>{floats(2, 9)}</beta-deviate>", stats.beta(2, 9)),
        (f"<gamma-deviate>{floats(2, 0.001)}</gamma-deviate>", stats.gamma(2, scale=0.001)),
        (f"<lognormal-deviate>{floats(-9, 0.5)}</lognormal-deviate>", stats.lognorm(0.5, scale=math.exp(-9))),
        (
            f"<lognormal-deviate>{floats(1e-4, math.exp(stats.norm.ppf(0.95)), 0.95)}</lognormal-deviate>",
            stats.lognorm(1, scale=1e-4 * math.exp(-0.5)),
        ),
        (f"<mul>{floats(0.1)}<normal-deviate>{floats(1, 0.1)}</normal-deviate></mul>", stats.norm(0.1, 0.01)),
        (
            f"<histogram>{floats(0)}<bin>{floats(0.1, 1)}</bin><bin>{floats(0.2, 1)}</bin></histogram>",
            stats.uniform(0, 0.2),
        ),
    ],
)
def test_the_deviates_of_open_psa(expression, law):
    tree = fmt.loads(f"""<opsa-mef><define-gate name="T"><basic-event name="E"/></define-gate>
    <define-basic-event name="E">{expression}</define-basic-event></opsa-mef>""")
    row, drivers, _ = only_row(tree, "unreliability")
    assert [row["mean"], row["p5"], row["p95"]] == pytest.approx([law.mean(), *law.ppf([0.05, 0.95])], rel=0.01)
    assert list(drivers) == ["E"]
    assert value(tree, "unreliability") == exactly(law.mean())


def test_a_deviate_that_two_events_share_is_drawn_once():
    events = "".join(f'<define-basic-event name="{n}"><parameter name="p"/></define-basic-event>' for n in "AB")
    tree = fmt.loads(f"""<opsa-mef><define-gate name="T"><and><basic-event name="A"/><basic-event name="B"/></and>
    </define-gate>{events}
    <define-parameter name="p"><uniform-deviate>{floats(0, 1)}</uniform-deviate></define-parameter>
    </opsa-mef>""")
    assert only_row(tree, "unreliability")[0]["mean"] == exactly(1 / 3, 1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("most", few_of([0.01, None], 1))
def test_the_plan_that_is_best_on_average(most):
    def cost(period):
        return 100 / period + 900 * WEAR * period**2

    require = [f"long-run-failure-frequency<={most}"] if most else []
    plan = fmt.synthesize(
        fmt.loads(BELT), minimize="long-run-cost", require=require, ranges={"T": (0.5, 15)}, uncertain=True
    )
    best = optimize.minimize_scalar(cost, bounds=(0.5, math.sqrt(most / WEAR) if most else 15)).fun
    assert plan.feasible and WEAR * plan.parameters["T"] ** 2 <= (most or 1)
    assert plan.results.value("long-run-cost") == exactly(best, 2e-3)
    assert cost(plan.parameters["T"]) == exactly(best, 2e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("factor", "verdict"), [(1.05, "the plan stays best"), (3, "doesn&#39;t stay best")])
def test_the_report_shows_the_doubt(factor, verdict):
    text = BELT.replace("median=8, factor=2", f"mean=8, sd={(factor - 1) * 2}").replace("T = 5", "T = 3")
    page = fmt.report(fmt.loads(text.replace("horizon 20", "horizon 200")), minimize="long-run-cost")
    assert "The doubt that matters most is Life" in page and verdict in page
    assert page.count('id="doubt"') == 5


def test_the_sensitivity_to_an_uncertain_parameter_is_that_at_its_mean():
    model = "toplevel T; T or A B; A lambda=R; B lambda=2*R; param R {};"
    uncertain, plain = (
        fmt.sensitivity(quietly(model.format(prior)), metrics="unreliability").rows
        for prior in ("~ uniform(low=0.1, high=0.3)", "= 0.2")
    )
    assert uncertain == plain


@pytest.mark.parametrize(
    ("life", "is_smooth"), [("lognormal(median=6, factor=1.5)", True), ("lognormal(median=6, factor=9000)", False)]
)
def test_a_polynomial_stands_in_only_where_it_passes_its_tests(life, is_smooth, monkeypatch):
    tree = quietly(
        f"param L ~ {life}; param M ~ uniform(low=1, high=3); toplevel T; T and A B; A mttf=L mttr=1; B mttf=M;"
    )
    asked = {"metrics": "point-unavailability", "times": 2, "points": 512}
    monkeypatch.setattr("fmt_storm_plugin.parametric.uncertain.regression._SLOW_SECONDS", 1e9)
    (whole,) = fmt.uncertainty(tree, **asked).results.rows
    monkeypatch.setattr("fmt_storm_plugin.parametric.uncertain.regression._SLOW_SECONDS", 0)
    (found,) = fmt.uncertainty(tree, **asked).results.rows
    assert ("polynomial" in found["method"], found["error"] >= 0.99 * whole["error"]) == (is_smooth, True)
    assert [found[key] for key in ("mean", "p5", "p95")] == pytest.approx(
        [whole[key] for key in ("mean", "p5", "p95")], rel=1e-3
    )
