"""Mass in narrow peaks and in far tails, where a quadrature, a grid or a cut-off could miss it."""

import math
import random
from collections import Counter

import mpmath as mp
import pytest
from support import exactly, hard, quietly, share_and_whole, value

import fmt_storm_plugin as fmt
from fmt_storm_plugin.engines.registry import ENGINES
from fmt_storm_plugin.semantics.features import Feature
from fmt_storm_plugin.statespace import long_run as limits


@pytest.mark.parametrize("times", [[100], [1, 100], [0.5, 2, 100, 1e4]])
def test_a_narrow_life_is_found_whichever_times_are_asked_for(times):
    assert fmt.analyze(hard("narrow_life.dft"), times=times, metrics="failures").value("failures", 100) == exactly(
        1.0037096594
    )


@pytest.mark.parametrize("phases", [2, 30, 100])
def test_a_quick_chain_is_found_before_a_long_horizon(phases):
    """A fails within about 0.001, when P has hardly moved. So this is the narrow life again, as a Markov chain."""
    text = f"toplevel T; T and A P; A phases={phases} mttf=0.001 repair=1e-30; P lambda=0.001 initial=1 mttr=1000;"
    expected = 1 - 0.001 / 1000 + 0.001 * (50 - -math.expm1(-0.2) / 0.004)
    assert value(text, "failures", 100, engine="independent") == exactly(expected)


def test_a_narrow_window_under_negation():
    weibull = '<define-basic-event name="{}"><Weibull><float value="{}"/><float value="200"/><float value="0"/>'
    events = "".join(
        f"{weibull.format(*each)}<system-mission-time/></Weibull></define-basic-event>" for each in ("A3", "B4")
    )
    gate = '<define-gate name="T"><and><event name="A"/><not><event name="B"/></not></and></define-gate>'
    tree = fmt.loads(f'<opsa-mef><define-fault-tree name="F">{gate}{events}</define-fault-tree></opsa-mef>')
    for engine in ("bdd", "independent"):
        assert value(tree, "unavailability", 8760, engine=engine) == exactly(math.gamma(1.005) / 8760)


@pytest.mark.parametrize("shape", [0.3, 20, 50, 120])
def test_costs_that_come_late(shape):
    expected = 0.1 * math.exp(math.lgamma(shape + 1) - shape * math.log(10))
    assert value(hard("late_costs.dft").bind(B=shape), "long-run-cost") == exactly(expected)


def test_the_simulator_does_not_cut_off_costs_that_come_late():
    text = "toplevel A; A scale=400 shape=200; R repair keep=1 cost=1; C alarm do=R; costs discount=0.1;"
    with pytest.raises(fmt.NoAnswerError, match=r"beyond the range of numbers|above the limit"):
        value(text, "long-run-cost", engine="simulate")


@pytest.mark.parametrize("engine", ["bdd", "renewal"])
def test_a_failure_long_after_the_discount_has_faded(engine):
    text = "toplevel A; A scale=1 shape=1 location=200; costs failure=1 discount=1;"
    assert value(text, "long-run-cost", engine=engine) == exactly(math.exp(-200) / 2)


def test_a_late_cost_on_a_chain_that_is_too_large_for_elimination(monkeypatch):
    text = (
        "timing fixed; toplevel A; A phases=80 mttf=800; R repair; C periodic every=9 do=R; costs failure=1 discount=1;"
    )
    monkeypatch.setattr(limits, "_MAX_IN_A_MATRIX", 10)
    assert value(text, "long-run-cost", engine="tensor") == exactly(11.0**-80)


@pytest.mark.parametrize("engine", ["bdd", "storm"])
def test_a_mean_time_that_a_rare_long_life_decides(engine):
    """Once in 1e14 times the quick event can't fail, and then the system lasts for 1e20."""
    slow = (
        "B lambda=1e-20;"
        if engine == "bdd"
        else "B csp C D; C lambda=2e-20; D lambda=2e-20 dorm=0; W scale=1e60 shape=9;"
    )
    text = f"toplevel T; T or A B {'W' * (engine == 'storm')}; A lambda=1 prob=(1-1e-14); {slow}"
    if engine == "storm":  # Storm's format holds no probability that close to 1
        text = text.replace("A lambda=1 prob=(1-1e-14);", "A and A1 A2; A1 lambda=1; A2 mean=-9 stddev=4.5;")
        lasting = mp.quad(
            lambda z: mp.npdf(z) * (mp.exp(t := -9 + 4.5 * z) + mp.exp(-mp.exp(t))), mp.linspace(-12, 8, 41)
        )
        rest = mp.quad(lambda z: mp.npdf(z) * mp.exp(-9 + 4.5 * z), mp.linspace(8, 11, 4))
        assert value(text, "mttf", engine=engine) == exactly(float(lasting + rest))
    else:
        assert value(text, "mttf", engine=engine) == exactly(1 + 1e6)


def drawn(seed):
    rng = random.Random(f"tails {seed}")
    shape = float(f"{0.3 * (200 / 0.3) ** rng.random():.3g}")
    scale = float(f"{10 ** rng.uniform(-4, 4):.2g}")
    return shape, scale, float(f"{scale * 10 ** rng.uniform(-3, 4):.3g}")


def expectation(shape, scale, time, function):
    """Of a function of the life, over the lives that end by `time`. In the logarithm of the cumulative hazard every
    Weibull law is the same smooth bell."""
    end = min(shape * mp.log(mp.mpf(time) / scale), 7)
    points = [end - step for step in (90, 45, 25, 15, 10, 7, 5, 3, 2, 1, 0)]
    size = mp.exp(min(end, 0))  # mpmath's tolerance is absolute
    return size * mp.quad(lambda u: mp.exp(u - mp.exp(u)) * function(scale * mp.exp(u / shape)) / size, points)


def alone(shape, scale, time):
    """One life, with a price of failure that fades over the horizon."""
    hazard, rate = (mp.mpf(time) / scale) ** shape, 3 / mp.mpf(time)
    text = f"toplevel A; A scale={scale} shape={shape}; costs failure=1 discount=3/{time};"
    return text, {
        "unreliability": -mp.expm1(-hazard),
        "availability": mp.exp(-hazard) + expectation(shape, scale, time, lambda life: life / time),
        "unavailability": expectation(shape, scale, time, lambda life: 1 - life / time),
        "cost": expectation(shape, scale, time, lambda life: mp.exp(-rate * life)),
        "mttf": scale * mp.gamma(1 + 1 / mp.mpf(shape)),
    }


def beside_a_repairable(shape, scale, time):
    """The top fails when A does while P is down, and from then on whenever P does."""
    text = f"toplevel T; T and A P; A scale={scale} shape={shape}; P mttf={time} mttr={time} initial=1;"

    def failures(life):
        now, end = mp.exp(-2 * life / time), mp.exp(-2)
        return (1 + now) / 2 + (1 - life / time) / 2 - (now - end) / 4

    return text, {"failures": expectation(shape, scale, time, failures)}


def renewed(shape, scale, time):
    """The renewal function: its first term while failures are rare, and its asymptote once the waves have gone."""
    text = f"toplevel A; A scale={scale} shape={shape}; R replace cost=1; C alarm do=R;"
    mean, square = (scale**k * mp.gamma(1 + k / mp.mpf(shape)) for k in (1, 2))
    hazard, variation, known = (mp.mpf(time) / scale) ** shape, square / mean**2 - 1, {"long-run-cost": 1 / mean}
    if hazard < 1e-8:
        known["failures"] = hazard
    elif hazard > 30 and time > 30 * mean and variation * time > mean:
        known["failures"] = time / mean + (variation - 1) / 2
    return text, known


def patched(shape, scale, time):
    text = f"toplevel A; A scale={scale} shape={shape}; R repair keep=1 cost=1; C alarm do=R; costs discount=3/{time};"
    hazard = (mp.mpf(time) / scale) ** shape
    present = shape * hazard / 3**shape
    return text, {
        "failures": hazard,
        "cost": present * mp.gammainc(shape, 0, 3),
        "long-run-cost": 3 / mp.mpf(time) * present * mp.gamma(shape),
    }


FAMILIES = {
    "bdd": (alone,),
    "independent": (alone, beside_a_repairable),
    "renewal": (alone, renewed, patched),
    "ageing": (alone, beside_a_repairable, renewed),
    "simulate": (alone, beside_a_repairable, renewed, patched),
}


def test_every_engine_that_takes_lifetimes_is_tried():
    """Storm's phases only come near a law, as `test_phase_types.py` measures."""
    assert {*FAMILIES, "storm"} == {name for name, engine in ENGINES.items() if Feature.LIFETIME in engine.features}


@share_and_whole("slow_seeds seeds", (2, 5), (16, 60))
@pytest.mark.parametrize("engine", FAMILIES)
def test_shapes_from_0_3_to_200_and_horizons_from_a_thousandth_to_ten_thousand_scales(slow_seeds, seeds, engine):
    seen, is_simulated = Counter(), engine == "simulate"
    for seed in range(slow_seeds if engine in ("simulate", "ageing") else seeds):
        shape, scale, time = drawn(seed)
        for family in FAMILIES[engine]:
            text, known = family(shape, scale, time)
            for metric, expected in known.items():
                # Beyond these a float holds no digits, or a single run takes seconds.
                if not 1e-250 < expected < 1e250 or (is_simulated and family is patched and known["failures"] > 1e4):
                    continue
                if engine == "independent" and metric in ("mttf", "unreliability"):  # it has neither for one part
                    continue
                options = {"runs": 300} if is_simulated else {"timeout": 5} if engine == "ageing" else {}
                try:
                    (row,) = fmt.analyze(quietly(text), times=time, metrics=metric, engine=engine, **options)
                except fmt.NoAnswerError:
                    seen["refused"] += 1
                    continue
                seen["answered"] += 1
                if is_simulated:
                    assert abs(row.value - expected) <= 1.5 * (row.high - row.low), (text, metric, time)
                elif engine == "ageing" and row.accuracy == "approximate":
                    assert row.low <= expected <= row.high, (text, metric, time)
                else:
                    assert (row.accuracy, row.value) == ("exact", exactly(float(expected))), (text, metric, time)
    assert seen["refused"] <= (0.5 if engine == "ageing" else 0.1) * seen["answered"], seen  # no clock is that narrow
