import math

import mpmath
import psutil
import pytest
from support import MODELS, THREE_PARTS, exactly, quietly, value

import fmt_storm_plugin as fmt
from fmt_storm_plugin.engines.options import Options


def by_high_precision(rate, period, duration, time):
    """Reliability and downtime of a two-phase event with an exponential inspection and clean, from its six states."""
    with mpmath.workdps(60):
        found = []
        for absorbing in (True, False):
            generator = mpmath.zeros(7)
            for level in range(3 - absorbing):
                idle, busy = 2 * level, 2 * level + 1
                moves = [(busy, 2 * max(level - 1, 0), 1 / mpmath.mpf(duration))]
                moves += [(idle, busy, 1 / mpmath.mpf(period))] * (level > 0)
                moves += [(idle, idle + 2, rate), (busy, busy + 2, rate)] * (level < 2)
                for source, target, speed in moves:
                    generator[source, target] += speed
                    generator[source, source] -= speed
            generator[4, 6] = generator[5, 6] = 1
            found.append(mpmath.expm(generator * time)[0, :])
        return float(sum(found[0][:4])), float(sum(found[0][4:6])), float(found[1][6])


@pytest.mark.parametrize("time", [1 / 8760, 1, 25, 1000])
@pytest.mark.parametrize("duration", [1 / 525_600, 1 / 365, 3])
@pytest.mark.parametrize(("rate", "period"), [(0.2, 1), (1e-5, 1), (1, 1 / 52)])
def test_accuracy_at_the_extremes(rate, period, duration, time):
    tree = quietly(
        f"timing erlang1; toplevel A; A phases=2 lambda={rate}; C clean duration={duration};"
        f"P periodic every={period} do=C; costs downtime=1;"
    )
    results = fmt.analyze(tree, times=time, metrics="reliability,unreliability,cost", engine="tensor")
    assert [row.value for row in results] == exactly(by_high_precision(rate, period, duration, time))


def test_the_hvac_equals_storm():
    """Storm gave these on the JANI model, in minutes."""
    results = fmt.analyze(fmt.load(MODELS / "hvac.dft"), times=[5, 25], metrics="reliability", engine="tensor")
    assert [(row.engine, row.value) for row in results] == [
        ("tensor", exactly(0.8463801)),
        ("tensor", exactly(0.4242744)),
    ]


@pytest.mark.slow
def test_threads_share_the_hvac():
    """This chain is large enough for several threads. The value is also that of Storm on a PRISM encoding."""
    assert value(fmt.load(MODELS / "hvac.dft"), "availability", 5, engine="tensor") == exactly(0.9812072)


def test_what_cannot_matter_is_dropped():
    idle = "".join(f"X{n} phases=9 mttf=1;" for n in range(30)) + "Off periodic every=never do=Clean;"
    model = THREE_PARTS.replace("Clean clean", "Clean clean Unit")
    small, large = (fmt.analyze(quietly(text), times=5, engine="tensor") for text in (model, model + idle))
    assert list(small) == list(large)


def test_a_large_coupled_group_under_fixed_timing():
    events = "".join(f"E{n} phases=4 mttf={n + 3};" for n in range(4))
    model = f"timing fixed; toplevel T; T 3of4 E0 E1 E2 E3; G or E0 E1 E2 E3; R rdep=2 G T; {events}"
    renewed = model + "W replace; P periodic every=2 do=W when=always;"
    assert value(renewed, "availability", 6) == exactly(value(model, "availability", 2, engine="storm"))


def test_it_declines_at_once_and_names_another_engine():
    hvac = fmt.load(MODELS / "hvac.dft")
    with pytest.raises(fmt.NoAnswerError, match=r"(?s)memory limit of 100 MB.*--engine simulate"):
        fmt.analyze(hvac, engine="tensor", memory="100MB")
    off_calendar = quietly("timing fixed; toplevel A; A lambda=1; R repair duration=1; C alarm do=R;")
    with pytest.raises(fmt.NoAnswerError, match=r"(?s)random moment.*--engine simulate"):
        fmt.analyze(off_calendar, engine="tensor")


def test_a_generous_memory_limit_claims_no_more_than_is_free():
    assert Options(memory="1000TB").memory_share < psutil.virtual_memory().total


def test_a_top_event_that_cannot_happen():
    model = "toplevel T; T and A B; A lambda=0; B phases=2 mttf=1; C clean; P periodic every=1 do=C;"
    for timing in ("erlang2", "fixed"):
        assert value(model, "mttf", engine="tensor", timing=timing) == math.inf
        assert value(model, "unreliability", engine="tensor", timing=timing) == 0


def test_the_time_limit_stops_it():
    with pytest.raises(fmt.NoAnswerError, match="time limit"):
        fmt.analyze(fmt.load(MODELS / "hvac.dft"), engine="tensor", timeout=0.05)
