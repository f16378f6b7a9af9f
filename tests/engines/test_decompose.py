import pytest
from support import MODELS, exactly, quietly, value

import fmt_storm_plugin as fmt


@pytest.mark.slow
def test_the_hvac_in_two_parts():
    hvac = fmt.load(MODELS / "hvac.dft")
    near, exact = (fmt.analyze(hvac, times=[5, 25], engine=engine) for engine in ("decompose", "tensor"))
    limits = {
        "reliability": {"abs": 0.002},
        "availability": {"abs": 0.01},
        "failures": {"rel": 0.1},
        "cost": {"rel": 0.1},
    }
    for row, truth in zip(near, exact, strict=True):
        assert row.accuracy == "approximate"
        assert row.value == pytest.approx(truth.value, **limits[row.metric])
    assert near[0].method.startswith("2 independent parts")
    assert near.get("cost", 25).parts["check:Inspection"] == pytest.approx(25 * 50, rel=0.02)


@pytest.mark.parametrize("gate", ["or", "and", "2of3"])
def test_independent_modules_lose_nothing_at_the_horizon(gate):
    model = f"toplevel T; T {gate} G H C; G and A B; H or D F; R rdep=3 A B;" + "".join(
        f"{name} phases=3 mttf={3 + n};" for n, name in enumerate("ABCDF")
    )
    row = fmt.analyze(quietly(model), times=4, metrics="unreliability", engine="decompose", state_budget=40)[0]
    assert "independent parts" in row.method
    assert row.value == exactly(value(model, "unreliability", 4, engine="storm"))


def test_a_module_is_not_maintained_twice():
    model = "toplevel T; T or G H; G and A B; H and C D;" + "".join(f"{name} phases=2 mttf=3;" for name in "ABCD")
    model += "X clean G; Y clean H crew=Other; I periodic every=1 do=X; J periodic every=2 do=Y;"
    assert value(model, "reliability", 8, engine="decompose", state_budget=60) == exactly(
        value(model, "reliability", 8)
    )
