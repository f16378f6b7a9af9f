"""Plans by the calendar, where metrics jump."""

import random
from fractions import Fraction

import pytest
from support import MODELS, exactly, few_of, interrupted, quietly, run, run_json, value

import fmt_storm_plugin as fmt
from fmt_storm_plugin.parametric.optimisation import exploring

PUMP = fmt.load(MODELS / "pump.dft")
BY_CALENDAR = {"timing": "fixed", "minimize": "cost", "ranges": {"T_insp": ("1mo", "1y")}}


def small_calendar(seed):
    rng = random.Random(seed)
    return quietly(
        f"timing fixed; param A=1; param B=3; horizon {rng.choice([5, 8, 10])};"
        f"toplevel T; T {rng.choice(['or', 'and'])} X Y;"
        f"X phases=3 mttf={rng.randint(2, 9)}; Y phases=2 mttf={rng.randint(3, 15)};"
        f"C clean duration={rng.choice([0, 0.01, 0.2])} cost={rng.randint(20, 200)};"
        f"R replace cost={rng.randint(100, 900)} crew={rng.choice('PQ')};"
        f"I inspection every=A do=C cost={rng.randint(5, 90)} when={rng.choice(['degraded', 'worn'])};"
        f"P periodic every=B do=R when=always; costs downtime={rng.choice([500, 3000])} failure=300;"
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", few_of(range(50), 1))
def test_the_search_finds_the_best_step(seed, monkeypatch):
    """The search gets the least budget, so that it can't solve every step itself."""
    monkeypatch.setattr(exploring, "_SECONDS", 0)
    tree, step = small_calendar(seed), Fraction(1, 200) if seed % 2 else Fraction(1, 10)
    ranges = {"A": ("0.4", "2.6")} if seed % 2 else {"A": ("0.4", "2.6"), "B": (2, 5)}
    every = {
        name: [step * n for n in range(1, 1001) if Fraction(a) <= step * n <= Fraction(b)]
        for name, (a, b) in ranges.items()
    }
    rows = fmt.sweep(tree, metrics="cost,reliability", choices=every).rows
    least = sorted(row["reliability"] for row in rows)[
        random.Random(seed).choice([0, -len(rows) // 2, -len(rows) // 8, -3])
    ]
    least *= 1 - 1e-9
    plan = fmt.synthesize(tree, minimize="cost", require=f"reliability>={least}", ranges=ranges, step=step)
    assert (plan.feasible, plan.proven) == (True, False)
    assert plan.results.value("cost") <= 1.001 * min(row["cost"] for row in rows if row["reliability"] >= least)


@pytest.fixture(scope="module")
def plan():
    return fmt.synthesize(PUMP, **BY_CALENDAR, require="reliability>=0.9")


@pytest.mark.slow
def test_every_day_is_solved_and_the_plan_is_explained(plan):
    days = plan.parameters["T_insp"] * 365
    assert (plan.proven, days) == (True, pytest.approx(round(days)))
    assert any("falls just beyond" in note for note in plan.notes)
    assert plan.rounded.settings["T_insp"].endswith(("w", "mo"))
    rounded = value(PUMP.bind(**plan.rounded.settings), "cost", 10, timing="fixed")
    assert plan.rounding_cost == exactly(rounded / plan.results.value("cost") - 1)


@pytest.mark.slow
def test_the_leeway_is_within_one_per_cent_and_no_day_more(plan):
    low, high = (round(365 * end) for end in plan.leeway["T_insp"])
    rows = fmt.sweep(PUMP, timing="fixed", choices={"T_insp": [f"{day}d" for day in range(low - 1, high + 2)]}).rows
    good = [row["cost"] <= 1.01 * plan.results.value("cost") and row["reliability"] >= 0.9 for row in rows]
    assert good == [False, *[True] * (high - low + 1), False]


def test_a_printed_plan_typed_back_gives_the_printed_results():
    flags = [MODELS / "pump.dft", "--timing", "fixed"]
    # 146 days are a twenty-fifth of the horizon, and their float is a little more than that.
    printed = run_json(
        "synthesize", *flags, "--minimize", "unavailability", "--range", "T_insp=146d:150d", "--step", "2d"
    )
    for typed in (printed["settings"]["T_insp"], repr(printed["parameters"]["T_insp"])):
        again = run_json("analyze", *flags, "--time", 10, "--metrics", "unavailability", "--set", f"T_insp={typed}")
        assert again["results"][0]["value"] == printed["results"][0]["value"]
    late = run_json("analyze", "-", "--time", "25", "--metrics", "cost", "--set", f"T={125 / 365}", input=COUNTING)
    assert late["results"][0]["value"] == exactly(73)


COUNTING = "timing fixed; param T; toplevel A; A lambda=0; R replace; C periodic every=T do=R cost=1;"


@pytest.mark.parametrize(
    ("law", "prices", "more", "ends", "best"),
    [
        ("scale=1000 shape=2.5", (1, 5), "reset=yes", (100, 2000), 493.05),
        ("phases=2 lambda=1", (1, 10), "", (0.1, 3), 0.68821),
    ],
    ids=["age replacement", "block replacement"],
)
def test_a_smooth_long_run_is_not_rounded(law, prices, more, ends, best):
    tree = quietly(
        f"timing fixed; param T=1; toplevel A; A {law}; R replace cost={prices[0]}; M repair cost={prices[1]};"
        f"Due periodic every=T do=R when=always {more}; Call alarm do=M;"
    )
    assert fmt.synthesize(tree, minimize="long-run-cost", ranges={"T": ends}).parameters["T"] == exactly(best, 1e-3)


@pytest.mark.slow
def test_twelve_parameters_of_all_kinds():
    """The six pairs are independent, so each has its own optimum."""

    def pair(n):
        return (
            f"param T{n}=1; param F{n}=1; A{n} phases=2 mttf={3 + n}; R{n} replace cost=30 crew=C{n} A{n};"
            f"I{n} periodic every=T{n} first=F{n} do=R{n} when=always;"
            f"M{n} repair cost=400 crew=D{n} A{n}; K{n} alarm do=M{n};"
        )

    def best(numbers):
        tree = quietly(
            f"timing fixed; horizon 4; toplevel S; S or {' '.join(f'A{n}' for n in numbers)};"
            + "".join(map(pair, numbers))
        )
        search = {"ranges": {f"T{n}": (0.5, 2) for n in numbers}, "choices": {f"F{n}": [0.5, 1, 1.5] for n in numbers}}
        return fmt.synthesize(tree, minimize="cost", **search, step=0.1).results.value("cost")

    assert best(range(6)) == exactly(sum(best([n]) for n in range(6)), 2e-3)


def test_fronts_and_regions_by_the_calendar():
    asked = {"timing": "fixed", "ranges": {"T_insp": ("1mo", "1y")}, "step": "1w"}
    every = fmt.sweep(PUMP, timing="fixed", choices={"T_insp": [f"{n}w" for n in range(5, 53)]}).rows
    front = fmt.pareto(PUMP, **asked, points=4).rows
    assert len(front) == 4
    assert not any(
        s["cost"] < p["cost"] * (1 - 1e-9) and s["reliability"] >= p["reliability"] for p in front for s in every
    )
    truth = {row["T_insp"]: row["reliability"] >= 0.95 for row in every}
    rows = fmt.region(PUMP, **asked, require="reliability>=0.95").rows
    assert {row["T_insp"]: row["feasible"] for row in rows}.items() <= truth.items()
    assert {row["feasible"] for row in rows} == {True, False}


@pytest.mark.parametrize(("step", "cause"), [("2y", "wider than the range"), (0, "above 0"), ("soon", "bad step")])
def test_bad_steps(step, cause):
    with pytest.raises(fmt.CallError, match=cause):
        fmt.synthesize(PUMP, **BY_CALENDAR, step=step)


LONG_SEARCH = ["synthesize", MODELS / "pump.dft", "--timing", "fixed", "--minimize", "cost"]
LONG_SEARCH += ["--range", "T_insp=12h:1d", "--range", "T_replace=1y:9y"]


@pytest.mark.slow
def test_the_time_limit_gives_the_best_plan_so_far():
    printed = run_json(*LONG_SEARCH, "--timeout", 10)
    assert (printed["complete"], printed["proven"]) == (False, False)
    assert "best plan so far" in printed["notes"][0]


@pytest.mark.slow
def test_ctrl_c_gives_the_best_plan_so_far():
    assert "of those solved so far" in interrupted(*LONG_SEARCH, after=r"ing: solve (?![12] )")


@pytest.mark.slow
def test_nothing_feasible_exits_with_1_and_shows_the_closest():
    flags = ["--timing", "fixed", "--minimize", "cost", "--range", "T_insp=11mo:1y", "--require", "reliability>=0.999"]
    done = run("synthesize", MODELS / "pump.dft", *flags)
    assert (done.returncode, "The closest is T_insp = 11 months" in done.stdout) == (1, True), done.stdout
