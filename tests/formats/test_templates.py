"""Templates, wildcards, includes and registers, against closed forms and models that are written out."""

import datetime
import math

import openpyxl
import pandas
import pytest
from support import MODELS, assert_equal, errors_of, exactly, quietly, run, value

import fmt_storm_plugin as fmt
from fmt_storm_plugin.common import limits
from fmt_storm_plugin.output.figures.folding import folded
from fmt_storm_plugin.output.grids import result_grids

FLOORS = """
timeunit years; timing fixed; param Belt = 3y;
template "Fan" life=5y;
  toplevel "Stopped"; "Stopped" or "Belt" "Power"; "Belt" phases=2 mttf=life;
end;
template "Floor" life=5y;
  toplevel "Stuffy"; "Stuffy" and "Fans"; "Fans" use "Fan" count=2 life=life;
  "Renew" replace cost=50; "Round" periodic every=1y when=always do="Renew";
end;
toplevel "Block"; "Block" or "Floors"; "Power" lambda=0.002; "Floors" use "Floor" count=3 life=Belt;
"""
REGISTER = """
timeunit years; start 2027-01-01;
template "Pump" life=10y installed=start;
  toplevel "Down"; "Down" scale=life shape=2 age=start-installed;
end;
toplevel "Site"; "Site" or "Pumps"; "Pumps" use "Pump" from="{}";
"""
# An age of 2 years and a life of 8; and a new one with the default life.
SITE = math.exp(-((3 / 8) ** 2) + (2 / 8) ** 2 - (1 / 10) ** 2)


def site(folder, content, name="pumps.csv"):
    if content is not None:
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    (folder / "site.dft").write_text(REGISTER.format(name))
    return fmt.load(folder / "site.dft")


@pytest.mark.parametrize("life", [3, 7])
def test_instances_share_what_they_dont_define_and_parameters_stay_parameters(life):
    belt = 1 - math.exp(-2 / life) * (1 + 2 / life)
    assert value(fmt.loads(FLOORS).bind(Belt=life), "reliability") == exactly(math.exp(-0.002) * (1 - belt**2) ** 3)


def test_the_export_is_the_model_written_out():
    tree = fmt.loads(FLOORS)
    text = fmt.export(tree, "galileo")
    assert "template" not in text and '"Floors.3.Fans.2.Belt"' in text
    assert_equal(fmt.analyze(fmt.loads(text), times=3), fmt.analyze(tree, times=3))


def test_a_wildcard_matches_within_one_part():
    tree = fmt.loads(
        FLOORS + 'Oil replace each=yes cost=1 "Floors.*.Fans.1.Belt"; Due periodic every=1 when=always do=Oil;'
    )
    assert fmt.analyze(tree, metrics="cost").get("cost").parts["action:Oil"] == exactly(3)
    assert "matches no" in errors_of(FLOORS + 'Oil replace "Floors.*.Belt";')[0].message


def test_tables_and_pictures_fold_like_instances_and_data_keeps_each():
    results = fmt.analyze(tree := fmt.loads(FLOORS + "costs failure=1;"), times=2, metrics="cost")
    assert results.get("cost").parts["action:Floors.2.Renew"] == exactly(100)
    assert ["Floors.*.Renew (action)", "300"] in result_grids(results)[1].rows
    assert {"3× Floors", "2× Fans"} <= {text.get_text() for text in fmt.plot_tree(tree).axes[0].texts}
    assert len(folded(fmt.load(MODELS / "building.dft")).tree.graph) < 70


def test_instances_that_the_logic_treats_unalike_are_not_folded():
    tree = fmt.loads(FLOORS.replace('or "Floors"', 'or "Floors.1" "Rest"; "Rest" and "Floors.2" "Floors.3"'))
    assert folded(tree).tree.graph == tree.graph


def test_a_parameter_of_a_template_is_set_for_all_or_for_one():
    tree = fmt.loads("template P; param R = 1; toplevel E; E lambda=R; end; toplevel T; T or U; U use P count=2;")
    assert value(tree.bind(R=2), "reliability") == exactly(math.exp(-4))
    assert value(tree.bind(**{"U.1.R": 2}), "reliability") == exactly(math.exp(-3))


@pytest.mark.parametrize("name", ["template", "use", "end", "start", "include", "correlate"])
def test_the_new_keywords_are_still_names(name):
    text = f"param {name} = 2; toplevel Top; Top or {name} Other; {name} lambda={name}; Other lambda=1;"
    assert value(text, "reliability") == exactly(math.exp(-3))
    assert value(f"toplevel {name}; {name} and A B; A prob=0.5; B prob=0.5;", "unreliability") == exactly(0.25)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("template A; toplevel X; X use B; end; template B; toplevel Y; Y use A; end; toplevel T; T use A;", "circle"),
        ("template A r=1; toplevel X; X lambda=r; end; toplevel T; T use A r=-1;", 'instance "T"'),
        ("template A; toplevel X; X lambda=1; end; toplevel T; T or U; U use A count=1e9;", "limit"),
        ("template A; toplevel X; X lambda=1; end; toplevel T; T use A life=1;", "no argument"),
        ('include "other.dft"; toplevel T; T lambda=1;', "reads no file"),
    ],
)
def test_faults_are_named(text, message):
    assert message in errors_of(text)[0].message


def test_a_vast_nest_is_refused_before_it_is_written_out():
    nest = "".join(f"template T{n}; toplevel G; G or U; U use T{n + 1} count=100; end;" for n in range(8))
    assert "limit" in errors_of(nest + "template T8; toplevel G; G lambda=1; end; toplevel A; A use T0;")[0].message


def test_includes_are_relative_to_their_file_and_not_circular(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "top.dft").write_text('include "parts/a.dft"; toplevel A;')
    (tmp_path / "parts" / "a.dft").write_text('include "b.dft"; A or B;')
    (tmp_path / "parts" / "b.dft").write_text("B lambda=2;")
    assert value(fmt.load(tmp_path / "top.dft"), "reliability") == exactly(math.exp(-2))
    assert value(fmt.loads('include "top.dft";', base=tmp_path), "reliability") == exactly(math.exp(-2))
    assert (
        "was read from it" in run("export", tmp_path / "top.dft", "--to", "dot", "-o", tmp_path / "parts/b.dft").stderr
    )
    with pytest.raises(fmt.ModelError, match="outside the folder"):
        fmt.loads('include "../top.dft";', base=tmp_path / "parts")
    (tmp_path / "parts" / "b.dft").write_text('include "a.dft";')
    with pytest.raises(fmt.ModelError, match="circle"):
        fmt.load(tmp_path / "top.dft")


@pytest.mark.parametrize(
    "content",
    [
        "name,life,installed\nA,8,2025-01-01\nB,,\n",
        "Pumps of the site\r\n\r\nName;Life (months);Installed\r\nA;96,0;01.01.2025\r\n;;\r\nB;;\r\n".encode("utf-16"),
        "NAME\tLIFE\tINSTALLED\nÄ\t2920 d\t1 Jan 2025\nB\t\t".encode("utf-8-sig"),
    ],
)
def test_a_register_as_people_save_it(tmp_path, content):
    assert value(site(tmp_path, content), "reliability") == exactly(SITE)


def test_a_register_from_a_workbook_and_from_a_frame(tmp_path):
    rows, book = (
        [["name", "life", "installed"], ["A", 8, datetime.date(2025, 1, 1)], ["B", None, None]],
        openpyxl.Workbook(),
    )
    for row in rows:
        book.active.append(row)
    book.save(tmp_path / "pumps.xlsx")
    assert value(site(tmp_path, None, "pumps.xlsx"), "reliability") == exactly(SITE)
    tree = fmt.loads(REGISTER.format("pumps"), tables={"pumps": pandas.DataFrame(rows[1:], columns=rows[0])})
    assert value(tree, "reliability") == exactly(SITE)


def test_a_float_with_a_unit_is_its_simple_fraction():
    frame = pandas.DataFrame({"name": ["A"], "life (months)": [1 / 3]})
    assert value(fmt.loads(REGISTER.format("a"), tables={"a": frame}), "reliability", 1 / 36) == exactly(math.exp(-1))


def test_a_workbook_that_unpacks_too_far_is_refused(tmp_path, monkeypatch):
    openpyxl.Workbook().save(tmp_path / "pumps.xlsx")
    monkeypatch.setattr(limits, "WORKBOOK_BYTES", 1000)
    with pytest.raises(fmt.ModelError, match="unpacked"):
        site(tmp_path, None, "pumps.xlsx")


def test_other_columns_get_a_notice(tmp_path):
    with pytest.warns(fmt.FmtWarning, match='ignored: "room"'):
        site(tmp_path, "name,room\nA,Hall\n")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("kind,life\nA,8\n", 'no row names the column "name"'),
        ("name,life\nA,8\n,9\n", 'row 3, column "name": the name is missing'),
        ("name,life\nA,8\nA,9\n", 'row 3, column "name": the name "A" is used twice'),
        ("name,life\nA,long\n", 'row 2, column "life": "long" is not a number'),
        ("name,installed\nA,03/04/2020\n", 'row 2, column "installed": "03/04/2020" may be 4 March 2020 or 3 April'),
        ("name,life\nA,-3\n", "row 2 of"),
    ],
)
def test_a_bad_register_names_the_place(tmp_path, content, message):
    with pytest.raises(fmt.ModelError, match=r"pumps\.csv") as caught:
        site(tmp_path, content)
    assert message in str(caught.value)


def test_another_date_settles_day_and_month(tmp_path):
    first, second = (
        site(tmp_path, f"name,installed\nA,{a}\nB,{b}\n")
        for a, b in (("03/04/2020", "25/04/2020"), ("2020-04-03", "2020-04-25"))
    )
    assert value(first, "reliability") == value(second, "reliability")
    assert value(quietly("timeunit days; start 2027-01-01; toplevel A; A mttf=date(2027-01-11);"), "mttf") == exactly(
        10
    )
