"""Dozens of periods at once, rounds on a base period, and the schedule. The truths are closed forms."""

import csv
import itertools
import math
import random
from datetime import date

import icalendar
import pytest
from scipy import optimize, special
from support import exactly, quietly, run, run_json

import fmt_storm_plugin as fmt

RNG = random.Random(5)
PARTS = [
    (round(RNG.uniform(3, 15), 1), round(RNG.uniform(1.8, 4), 1), RNG.randint(5, 20) * 100, RNG.randint(3, 9))
    for _ in range(30)
]
ALL = {"T*": ("3mo", "20y")}


def fleet(parts):
    """Each part is replaced at an age, or for more when it fails."""
    lines = [f"timeunit years; timing fixed; toplevel F; F or {' '.join(f'K{n}' for n in range(len(parts)))};"]
    for n, (scale, shape, price, factor) in enumerate(parts):
        lines.append(f"param T{n}=5; K{n} scale={scale} shape={shape}; R{n} replace cost={price} K{n};")
        lines.append(f"D{n} periodic every=T{n} do=R{n} when=always reset=yes; M{n} repair cost={price * factor} K{n};")
        lines.append(f"C{n} alarm do=M{n};")
    return quietly("\n".join(lines))


def rates(part, age):
    """The cost and the failures per year."""
    scale, shape, price, factor = part
    failed = -math.expm1(-((age / scale) ** shape))
    cycle = scale * math.gamma(1 + 1 / shape) * special.gammainc(1 / shape, (age / scale) ** shape)
    return price * (1 + (factor - 1) * failed) / cycle, failed / cycle


def best_totals(parts, penalty=0):
    def best(part):
        def loss(age):
            return rates(part, age)[0] + penalty * rates(part, age)[1]

        return rates(part, optimize.minimize_scalar(loss, bounds=(0.25, part[0] * 1.3), method="bounded").x)

    return [sum(each) for each in zip(*map(best, parts), strict=True)]


@pytest.mark.slow
def test_thirty_periods():
    plan = fmt.synthesize(fleet(PARTS), minimize="long-run-cost", ranges=ALL)
    assert (len(plan.parameters), plan.proven) == (30, False)
    assert plan.results.value("long-run-cost") == exactly(best_totals(PARTS)[0], 2e-5)


@pytest.mark.slow
def test_a_requirement_on_the_whole_couples_them():
    """Whatever is best at a price for failures is best among the plans that fail no more often."""
    cost, frequency = best_totals(PARTS, penalty=20_000)
    need = f"long-run-failure-frequency<={frequency}"
    plan = fmt.synthesize(fleet(PARTS), minimize="long-run-cost", require=need, ranges=ALL)
    assert plan.feasible and plan.results.value("long-run-cost") == exactly(cost, 1e-4)
    assert sum(rates(part, plan.parameters[f"T{n}"])[1] for n, part in enumerate(PARTS)) <= frequency


@pytest.mark.slow
def test_a_templates_parameter_for_each_instance_or_for_all():
    tree = quietly(
        """timeunit years; timing fixed; template P life=5; param T=3; toplevel K; K scale=life shape=3;
        R replace cost=100; D periodic every=T do=R when=always reset=yes; M repair cost=900; C alarm do=M; end;
        toplevel F; F or A B; A use P life=4; B use P life=9;"""
    )
    parts = [(4, 3, 100, 9), (9, 3, 100, 9)]
    each = fmt.synthesize(tree, minimize="long-run-cost", ranges={"*_T": (0.5, 9)})
    assert each.results.value("long-run-cost") == exactly(best_totals(parts)[0], 1e-5)
    alike = fmt.synthesize(tree, minimize="long-run-cost", ranges={"T": (0.5, 9)})
    truth = optimize.minimize_scalar(lambda age: sum(rates(part, age)[0] for part in parts), bounds=(0.5, 9)).fun
    assert alike.results.value("long-run-cost") == exactly(truth, 1e-5)


def test_a_wildcard_that_matches_nothing_is_refused():
    with pytest.raises(fmt.CallError, match=r"X\*"):
        fmt.synthesize(fleet(PARTS[:2]), minimize="long-run-cost", ranges={"X*": (1, 2)})


def in_multiples(parts, base):
    ages = [base * n for n in range(1, int(20 / base) + 1) if base * n >= 0.25]
    return sum(min(rates(part, age)[0] for age in ages) for part in parts)


@pytest.mark.slow
def test_multiples_of_a_base_period():
    parts = PARTS[:6]
    plan = fmt.synthesize(fleet(parts), minimize="long-run-cost", ranges=ALL, multiples_of="2y")
    cost = plan.results.value("long-run-cost")
    assert (plan.base, cost) == (2, exactly(in_multiples(parts, 2)))
    assert plan.parameters == {name: 2 * count for name, count in plan.multiples.items()}
    assert plan.multiples_cost == pytest.approx(cost / best_totals(parts)[0] - 1, abs=1e-4)
    searched = fmt.synthesize(fleet(parts), minimize="long-run-cost", ranges=ALL, multiples_of=("18mo", "3y"))
    least = min(in_multiples(parts, months / 12) for months in range(18, 37))
    assert searched.results.value("long-run-cost") <= least * (1 + 1e-3)


@pytest.mark.slow
def test_call_outs_make_bundles():
    """Minimal repairs cost as the square of the period, and a visit serves all that are due."""
    scales, visit, lines = [2, 2.9, 4.4, 7], 300, []
    for n, scale in enumerate(scales):
        lines.append(f"param T{n}=1; K{n} scale={scale} shape=2; R{n} replace cost=60 crew=Van K{n};")
        lines.append(
            f"D{n} periodic every=T{n} do=R{n} when=always; M{n} repair keep=1 cost=500 K{n}; C{n} alarm do=M{n};"
        )
    tree = quietly(f"timing fixed; toplevel F; F or K0 K1 K2 K3; crew Van callout={visit};" + "".join(lines))

    def cost(periods):
        separately = sum(
            (60 + 500 * (period / scale) ** 2) / period for period, scale in zip(periods, scales, strict=True)
        )
        due = {day for period in periods for day in range(int(2 * period), 841, int(2 * period))}
        return separately + visit * len(due) / 420

    least = min(map(cost, itertools.product([n / 2 for n in range(1, 9)], repeat=4)))
    plan = fmt.synthesize(tree, minimize="long-run-cost", ranges={"T*": (0.5, 4)}, multiples_of=0.5)
    assert plan.results.value("long-run-cost") == exactly(cost(plan.parameters.values()))
    assert plan.results.value("long-run-cost") == exactly(least, 1e-3)


SITE = """timeunit years; timing fixed; start 2027-03-01; horizon 2y; param T=1y;
toplevel "=Fan, east"; "=Fan, east" phases=3 mttf=2;
R replace cost=9 crew=Van "=Fan, east"; L inspection every=T first=30d do=R cost=1; costs downtime=99;"""


def test_the_schedule_has_the_plans_dates(tmp_path):
    (model := tmp_path / "site.dft").write_text(SITE)
    plan = run_json(
        "synthesize", model, "--minimize", "cost", "--choices", "T=73d,2y", "--schedule", tmp_path / "plan.csv"
    )
    rows = list(csv.DictReader((tmp_path / "plan.csv").read_text().splitlines()))
    assert plan["parameters"] == {"T": 0.2}
    assert [(date.fromisoformat(row["date"]) - date(2027, 3, 1)).days for row in rows] == list(range(30, 730, 73))
    assert (rows[0]["check"], rows[0]["crew"], rows[0]["targets"].lstrip("'")) == ("L", "Van", "=Fan, east")
    assert not rows[0]["targets"].startswith("=")


def test_a_calendar_program_reads_the_schedule(tmp_path):
    fmt.schedule(quietly(SITE), tmp_path / "plan.ics")
    events = icalendar.Calendar.from_ical((tmp_path / "plan.ics").read_bytes()).walk("VEVENT")
    assert [event.decoded("dtstart") for event in events] == [date(2027, 3, 31), date(2028, 3, 30)]
    assert len({event["uid"] for event in events}) == 2


def test_a_schedule_without_a_start_is_refused_before_the_search(tmp_path):
    (model := tmp_path / "site.dft").write_text(SITE.replace("start 2027-03-01;", ""))
    done = run("synthesize", model, "--minimize", "cost", "--choices", "T=1y,2y", "--schedule", tmp_path / "plan.csv")
    assert (done.returncode, done.stdout, "start 2027-01-01;" in done.stderr) == (2, "", True)


def test_a_second_calendar_updates_the_first(tmp_path):
    def written(name, period):
        fmt.schedule(quietly(SITE).bind(T=period), tmp_path / name)
        events = icalendar.Calendar.from_ical((tmp_path / name).read_bytes()).walk("VEVENT")
        return {str(event["uid"]): event for event in events}

    first, elsewhere, second = written("plan.ics", "200d"), written("other.ics", "1y"), written("plan.ics", "1y")
    assert (len(first), len(elsewhere), list(second)) == (4, 2, list(first))
    for uid, event in elsewhere.items():
        assert first[uid]["sequence"] < event["sequence"] < second[uid]["sequence"]
    assert [event.get("status") for event in second.values()] == [None, None, "CANCELLED", "CANCELLED"]


def test_a_pattern_finds_instances_whose_parameters_would_share_a_name():
    tree = fmt.loads("""
        template P; param T = 1; toplevel E; E phases=2 mttf=3; R replace cost=1; L inspection every=T do=R cost=1; end;
        toplevel Top; Top or "A-1" "A/1"; "A-1" use P; "A/1" use P; costs failure=50;""")
    plan = fmt.synthesize(tree, minimize="cost", time=2, choices={"*_T": [0.5, 2]})
    assert list(plan.parameters) == ["A_1_T", "A_1_T_"]
    assert [tree.parameter(name) for name in ("A-1.T", "A/1.T", "A_1_T_")] == ["A_1_T", "A_1_T_", "A_1_T_"]
