import math
import random

import pytest
from support import EVERY_METRIC, EVERY_TIMED, assert_covered, assert_equal, exactly, few_of, quietly, value

import fmt_storm_plugin as fmt

PLANNED = "Renew replace cost=2; Due periodic every=0.7 do=Renew when=always cost=0.5 {};"
MEND = "Mend repair cost=9 {}; Call alarm do=Mend;"
POLICIES = {
    "run to failure": MEND.format(""),
    "block replacement": PLANNED.format("") + MEND.format(""),
    "periodic renewal": PLANNED.format(""),
    "age replacement": PLANNED.format("reset=yes") + MEND.format(""),
    "minimal repair": PLANNED.format("") + MEND.format("keep=1"),
}


def model(law, policy, discount=0):
    costs = f"costs uptime=1 downtime=5 failure=3 discount={discount};"
    return f"timing fixed; toplevel A; A {law}; {POLICIES[policy]} {costs}"


@pytest.mark.parametrize("discount", [0, 0.3])
@pytest.mark.parametrize("policy", list(POLICIES)[:3])
@pytest.mark.parametrize("law", ["phases=3 lambda=4", "phases=2 lambda=1e-5"])
def test_it_equals_tensor_on_phases(law, policy, discount):
    tree = quietly(model(law, policy, discount))
    asked = {"times": [0, 0.01, 0.7, 3.3], "metrics": EVERY_METRIC}
    assert_equal(*(fmt.analyze(tree, **asked, engine=engine) for engine in ("renewal", "tensor")))


@pytest.mark.slow
@pytest.mark.parametrize("seed", few_of(range(20), 5))
def test_it_agrees_with_the_simulator_on_ageing(seed):
    rng, policy = random.Random(seed), list(POLICIES)[seed % 5]
    law = rng.choice([f"scale=1 shape={rng.choice([0.7, 1.5, 4])}", "mean=-0.2 stddev=0.6"])
    law += " age=0.4" if policy in ("minimal repair", "periodic renewal") else ""
    tree = quietly(model(law, policy, rng.choice([0, 0.3])))
    asked = {"times": [0.5, 2.1, 4], "metrics": [*EVERY_TIMED, "mttf", "long-run-cost"]}
    exact = fmt.analyze(tree, **asked)
    assert {row.engine for row in exact} == {"renewal"}
    assert_covered(fmt.analyze(tree, **asked, engine="simulate", runs=20_000), exact)


def test_age_replacement_of_a_part_that_does_not_age():
    """Failures are a Poisson process, and the k-th planned replacement in a row needs k periods without one."""
    results = fmt.analyze(quietly(model("scale=0.5 shape=1", "age replacement")), times=3, metrics="failures,cost")
    planned = sum(math.exp(-1.4 * k) * (1 + 2 * (3 - 0.7 * k)) for k in range(1, 5))
    assert results.value("failures") == exactly(6)
    assert results.get("cost").parts["action:Renew"] == exactly(2 * planned)


def test_anything_beyond_is_declined():
    with pytest.raises(fmt.NoAnswerError, match="a repair must renew the component"):
        value("toplevel A; A scale=1 shape=2;" + MEND.format("keep=0.5"), "failures", engine="renewal")
