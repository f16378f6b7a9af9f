"""Seeded models with laws whose metrics have closed forms, drawn where numerical methods are weakest."""

import math
import random
from fractions import Fraction
from typing import NamedTuple

import mpmath


class Case(NamedTuple):
    """`truths` has the value at each time, or at None."""

    model: str
    metric: str
    engine: str
    truths: dict


def spread(rng, low, high):
    return float(f"{math.exp(rng.uniform(math.log(low), math.log(high))):.2g}")


def life_with_mean(rng):
    """Some have most of their mean far out in the tail."""
    scale = spread(rng, 1, 20)
    if rng.random() < 0.5:
        shape = rng.choice([0.2, 0.35, 0.5, 0.8, 1.5, 4, 15])
        return f"scale={scale} shape={shape}", scale * math.gamma(1 + 1 / shape)
    factor = rng.choice([1.5, 5, 30, 300, 10_000])
    sigma = math.log(factor) / 1.6448536269514722
    return f"life=lognormal(median={scale}, factor={factor})", scale * math.exp(sigma**2 / 2)


def heavy_tail(rng):
    life, mean = life_with_mean(rng)
    repair = spread(rng, 1e-5, 0.5)
    duration = rng.choice([f"fixed(time={repair})", f"lognormal(mean={repair}, sd={repair}*3)"])
    model = f"toplevel A; A {life} {rng.choice(['', 'age=1.5'])}; M repair duration={duration}; C alarm do=M;"
    engine = rng.choice(["renewal", "renewal", "ageing", "independent"])
    return Case(model, "long-run-unavailability", engine, {None: repair / (mean + repair)})


def one_fitter(rng):
    """With exponential repairs, the long run depends on the lives only through their means."""
    life, mean = life_with_mean(rng)
    repair = spread(rng, 1e-3, 0.5)
    model = f"""toplevel T; T and A B; A {life}; B {life};
        M repair each=yes duration=exponential(mean={repair}); C alarm do=M;"""
    load = repair / mean
    return Case(model, "long-run-unavailability", "ageing", {None: 2 * load**2 / (1 + 2 * load + 2 * load**2)})


class Alternating:
    """A gamma life and a fixed repair. The nth failure comes after a gamma time and n - 1 repairs."""

    def __init__(self, rng):
        self.mean = spread(rng, 2, 10)
        self.ratio = rng.choice([0.2, 0.4, 0.7, 1.3, 2])
        self.repair = Fraction(rng.choice(["1", "0.5", "0.1", "0.001"]))
        self.life = f"life=gamma(mean={self.mean}, sd={self.mean}*{self.ratio})"

    def failures(self, time, *, integrated=False):
        with mpmath.workdps(60):
            shape = 1 / mpmath.mpf(str(self.ratio)) ** 2
            rate, total, count = shape / mpmath.mpf(str(self.mean)), 0, 1
            while (left := mpmath.mpf(1) * (time - (count - 1) * self.repair)) > 0:
                term = mpmath.gammainc(count * shape, 0, rate * left, regularized=True)
                if term < 1e-40 * total:
                    break
                if integrated:
                    later = mpmath.gammainc(count * shape + 1, 0, rate * left, regularized=True)
                    term = left * term - count * shape / rate * later
                total, count = total + term, count + 1
            return total

    def down(self, time, **options):
        with mpmath.workdps(60):
            return float(self.failures(time, **options) - self.failures(time - self.repair, **options))

    def truth(self, metric, time):
        if metric == "failures":
            return float(self.failures(time))
        return self.down(time) if metric == "point-unavailability" else self.down(time, integrated=True) / float(time)


def repairs_end_or_begin(rng):
    """At whole repair times the first or second repair can just have ended. Early and late times go together."""
    part = Alternating(rng)
    times = rng.choice([[part.repair], [2 * part.repair], [3 * part.repair, 7], [Fraction(1, 100), 30], [4, 9]])
    metric = rng.choice(["point-unavailability", "point-unavailability", "unavailability", "failures"])
    model = f"timing fixed; toplevel A; A {part.life}; M repair duration={part.repair}; C alarm do=M;"
    engine = rng.choice(["renewal", "renewal", "ageing", "independent"])
    return Case(model, metric, engine, {time: part.truth(metric, time) for time in times})


def far_horizon(rng):
    part = Alternating(rng)
    metric = rng.choice(["point-unavailability", "unavailability", "failures"])
    model = f"timing fixed; toplevel A; A {part.life}; M repair duration={part.repair}; C alarm do=M;"
    repair, far = float(part.repair), rng.choice([1e4, 1e6])
    cycle = part.mean + repair
    offset = ((part.mean * part.ratio) ** 2 + cycle**2) / (2 * cycle**2) - 1
    limits = {
        "failures": (far + repair) / cycle + offset,
        "point-unavailability": repair / cycle,
        "unavailability": repair * ((far + repair / 2) / cycle + offset) / far,
    }
    return Case(model, metric, "renewal", {10: part.truth(metric, 10), far: limits[metric]})


def job_at_horizon(rng):
    """A job that an alarm may start too. The planned one ends in time unless it has to wait for a repair."""
    part = Alternating(rng)
    first = Fraction(rng.choice(["1.5", "3", "4.25"]))
    model = f"""timing fixed; toplevel A; A {part.life}; R replace duration={part.repair} cost=100;
        C alarm do=R; D periodic every=100 first={first} when=always do=R;"""
    truth = 100 * (float(part.failures(first)) + 1 - part.down(first))
    return Case(model, "cost", rng.choice(["ageing", "ageing", "renewal"]), {first + part.repair: truth})


def tiny_reliability(rng):
    lives = [(spread(rng, 4, 10), rng.choice([0.6, 1.5, 2, 2.5, 4])) for _ in range(2)]
    hazard = rng.choice([1e-12, 1e-6, 5, 13, 18, 30])
    time = float(f"{min(scale * hazard ** (1 / shape) for scale, shape in lives):.3g}")
    events = " ".join(f"{name} scale={scale} shape={shape};" for name, (scale, shape) in zip("AB", lives, strict=True))
    model = f"toplevel T; T or A B; {events} M repair each=yes duration=lognormal(mean=0.02, sd=0.01); C alarm do=M;"
    hazard = sum((time / scale) ** shape for scale, shape in lives)
    if hazard < 1:
        return Case(model, "unreliability", "ageing", {time: -math.expm1(-hazard)})
    return Case(model, "reliability", "ageing", {time: math.exp(-hazard)})


def just_renewed(rng):
    """A hidden failure waits for the next round, which may be at the very time that is asked for."""
    scale, shape = spread(rng, 2, 2000), rng.choice([0.3, 0.6, 1.3, 2.5, 6])
    stop = Fraction(rng.choice(["0", "0.25"]))
    model = f"""timing fixed; toplevel A; A scale={scale} shape={shape};
        R replace duration={stop}; D periodic every=1 first=0.5 when=always do=R;"""
    ages = rng.choice([[0], [0, Fraction(1, 1000)], [Fraction(1, 2), Fraction(7, 8)]])
    truths = {Fraction(5, 2) + stop + age: -math.expm1(-((float(age) / scale) ** shape)) for age in ages}
    return Case(model, "point-unavailability", rng.choice(["renewal", "ageing", "independent"]), truths)


FAMILIES = [
    heavy_tail,
    one_fitter,
    repairs_end_or_begin,
    repairs_end_or_begin,
    far_horizon,
    job_at_horizon,
    tiny_reliability,
    just_renewed,
]


def case(seed):
    return FAMILIES[seed % len(FAMILIES)](random.Random(seed))
