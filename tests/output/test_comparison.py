import pytest
from support import MODELS, THREE_PARTS, exactly, value

import fmt_storm_plugin as fmt

PUMP = fmt.load(MODELS / "pump.dft")


def test_each_strategy_has_its_own_values_and_a_verdict():
    found = fmt.compare(PUMP, times=[5, 10])
    for name in PUMP.strategies:
        assert found.value("cost", 10, strategy=name) == exactly(value(PUMP.with_strategy(name), "cost", 10))
    assert (found.best("cost", 10), found.best("reliability", 10)) == ("Quarterly", "Monthly")
    assert found.dominated_by("Yearly", 10) == ["Quarterly", "Monthly"]
    assert found.dominated_by("Quarterly") == found.dominated_by("Monthly") == []
    assert list(found.to_pandas().columns)[-1] == "strategy"


def test_a_winner_only_where_the_paired_difference_shows_one():
    tree = fmt.loads(THREE_PARTS + "strategy A Fee=50; strategy B Fee=50.1;")
    assert fmt.compare(tree, times=10).dominated_by("B") == ["A"]
    simulated = fmt.compare(tree, times=10, engine="simulate", runs=2000)
    assert simulated.best("cost") == "A"  # though the two costs' intervals overlap
    near = fmt.loads(THREE_PARTS + "strategy A T_insp=1; strategy B T_insp=1.001;")
    simulated = fmt.compare(near, times=10, engine="simulate", runs=200)
    assert (simulated.best("cost"), simulated.dominated_by("B")) == (None, [])


def test_a_model_without_strategies():
    with pytest.raises(fmt.CallError, match="no strategies"):
        fmt.compare(fmt.loads(THREE_PARTS))
