"""Storm takes a law through a chain of phases, and says how far that is from the law."""

import re

import numpy as np
import pytest
import stormpy
from scipy import stats
from support import exactly, quietly, value

import fmt_storm_plugin as fmt

PAIR = """timing erlang1; toplevel P; P and A B; A scale=4 shape=1.8 age=1; B life=lognormal(mean=5, sd=3);
M repair each=yes duration=lognormal(mean=0.3, sd=0.2) cost=8; C alarm do=M;"""


@pytest.mark.parametrize(
    ("life", "law"),
    [
        ("scale=4 shape=2.5", stats.weibull_min(2.5, scale=4)),
        ("scale=4 shape=0.6", stats.weibull_min(0.6, scale=4)),
        ("life=gamma(mean=4, sd=3)", stats.gamma(16 / 9, scale=9 / 4)),
    ],
)
def test_the_distance_that_is_stated_is_the_true_one(life, law):
    times = law.ppf(np.linspace(0.005, 0.995, 67)).round(7)
    rows = fmt.analyze(quietly(f"toplevel A; A {life};"), times=times, metrics="unreliability", engine="storm")
    stated = float(re.search(r"differ by up to (\S+)", rows[0].method)[1])
    assert {row.accuracy for row in rows} == {"approximate"}
    assert stated / 2 < np.abs([row.value for row in rows] - law.cdf(times)).max() < 1.1 * stated < 0.02


@pytest.mark.slow
@pytest.mark.parametrize("metric", ["unreliability", "unavailability", "cost", "mttf"])
def test_a_repaired_pair_comes_near_its_exact_values(metric):
    assert value(PAIR, metric, 10, engine="storm") == exactly(value(PAIR, metric, 10, engine="ageing"), 0.02)


def test_the_export_warns_and_takes_any_property():
    with pytest.warns(fmt.FmtWarning, match="differ by up to"):
        jani, _ = fmt.to_storm(quietly("toplevel A; A scale=4 shape=2.5;"))
    chain = stormpy.build_model(jani)
    mean = stormpy.model_checking(chain, stormpy.parse_property('T=? [F "failed"]', jani)).get_value(
        chain.initial_states[0]
    )
    assert mean == exactly(stats.weibull_min(2.5, scale=4).mean(), 1e-5)


def test_auto_never_takes_the_fit_and_what_phases_cant_hold_is_refused():
    assert fmt.analyze(quietly(PAIR), times=3, metrics="unreliability")[0].engine == "ageing"
    with pytest.raises(fmt.NoAnswerError, match="keep="):
        value(PAIR.replace("cost=8", "keep=0.5"), "failures", engine="storm")
