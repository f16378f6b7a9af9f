"""Numbers as Python and NumPy hand them over, and values that are legal but not meant."""

import datetime
import inspect
import json
import re

import numpy as np
import pytest
import stormpy
import stormpy.dft
from support import HARD, THREE_PARTS, exactly, hard, value

import fmt_storm_plugin as fmt


@pytest.mark.parametrize(
    "time",
    [1 / 12, np.float64(1 / 12), np.float32(1 / 12), np.array(1 / 12), "1mo", np.timedelta64(730, "h")],
    ids=repr,
)
def test_a_month_ends_with_its_check(time):
    assert fmt.analyze(hard("month.dft"), times=time, metrics="cost")[0].value == exactly(1)


def test_floats_in_a_row_stand_for_their_fractions():
    results = fmt.analyze(hard("month.dft"), times=np.linspace(0, 2, 25), metrics="cost")
    assert [row.value for row in results] == pytest.approx(range(25))


@pytest.mark.parametrize("day", [np.timedelta64(1, "D"), datetime.timedelta(days=1)])
def test_lengths_of_time_keep_their_unit(day):
    assert fmt.analyze(hard("month.dft"), times=[day])[0].time == exactly(1 / 365)
    with pytest.raises(fmt.CallError, match="time unit"):
        fmt.analyze(hard("tiny.dft"), times=[day])


@pytest.mark.parametrize("number", [np.int64, np.array])
def test_numpy_scalars_in_every_keyword(number):
    tree, one = fmt.loads(THREE_PARTS), number(1)
    options = {"runs": number(100), "seed": number(3), "timeout": number(500), "memory": number(2**33)}
    assert fmt.analyze(tree.bind(T_insp=one), times=one, engine="simulate", **options)[0].runs == 100
    table = fmt.sweep(tree, time=one, ranges={"T_insp": (one, number(2))}, choices={"Fee": one}, points=number(2))
    assert len(table.rows) == 2
    assert fmt.cut_sets(hard("birnbaum.dft"), time=one, max_order=number(2)).rows
    json.dumps(table.to_dict())


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("timeunit years; toplevel A; A lambda=2y;", "lambda should be a rate"),
        ("timeunit years; toplevel A; A mttf=4/y;", "mttf should be a length of time"),
        ("timeunit years; param L=3/y; toplevel A; A mttf=2*L;", "mttf should be a length of time"),
        ((HARD / "seq_as_child.dft").read_text(), 'cuts "A", "B" off from the top event'),
    ],
)
def test_legal_but_not_meant(text, warning):
    with pytest.warns(fmt.FmtWarning, match=warning):
        fmt.loads(text)


def test_a_round_trip_through_storm_keeps_digits_and_parameters():
    tree = fmt.loads("toplevel A; A prob=0.9999996;")
    assert value(fmt.from_dft(fmt.to_dft(tree)), "reliability") == exactly(4e-7)
    phased = fmt.loads("param x; toplevel A; A lambda=x phases=3;")
    assert value(fmt.from_dft(fmt.to_dft(phased)).bind(x=2), "mttf") == exactly(1.5)


def test_digits_that_storm_cuts_off_are_not_lost_in_silence(tmp_path):
    def loaded(law):
        (tmp_path / "tree.dft").write_text(f'toplevel "T";\n"T" or "A";\n"A" {law} dorm=1;\n')
        return stormpy.dft.load_dft_galileo_file(tmp_path / "tree.dft")

    with pytest.raises(fmt.NoAnswerError, match="six digits"):
        fmt.from_dft(loaded("prob=0.9999996"))
    with pytest.warns(fmt.FmtWarning, match="six digits"):
        fmt.from_dft(loaded("lambda=0.123456789"))


@pytest.mark.parametrize(
    "text",
    [
        "toplevel A; A mttf=3;",
        "toplevel A; A lambda=2*3;",
        "toplevel T; T or A; F fdep B A; A lambda=1 phases=2; B lambda=1;",
    ],
)
def test_galileo_that_storm_would_misread_gets_a_warning(text):
    with pytest.warns(fmt.FmtWarning, match="--to json"):
        fmt.export(fmt.loads(text), "galileo")


@pytest.mark.parametrize("name", [name for name in fmt.__all__ if inspect.isfunction(getattr(fmt, name))])
def test_help_shows_every_keyword(name):
    function = getattr(fmt, name)
    keywords = [each for each in inspect.signature(function).parameters.values() if each.default is not each.empty]
    assert "**" not in str(inspect.signature(function))
    assert [each.name for each in keywords if not re.search(rf"`{each.name}`|  {each.name}: ", function.__doc__)] == []


@pytest.mark.parametrize("function", [fmt.cut_sets, fmt.importance])
def test_a_keyword_without_effect_gets_a_warning(function):
    with pytest.warns(fmt.FmtWarning, match="engine has no effect"):
        assert function(hard("birnbaum.dft"), engine="storm").rows
