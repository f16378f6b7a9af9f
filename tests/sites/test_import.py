"""From exports to a model: a small history that can be followed by hand, and simulated sites."""

import math
import runpy
from collections import Counter
from datetime import datetime, timedelta

import pytest
from support import ROOT, exactly, run, run_json, share_and_whole, value

import fmt_storm_plugin as fmt

MADE_UP = runpy.run_path(str(ROOT / "examples" / "made_up_site.py"))
MAP = """since = 2020-01-01
start = 2026-01-01
labour_rate = 50
[assets]
file = "a.csv"
name = "No"
kind = "Type"
system = "System"
installed = "Built"
standby = { Role = "spare" }
[orders]
file = "o.csv"
asset = "No"
start = "From"
finish = "To"
labour = "Hours"
cost = "Cost"
[failures.Wear]
rows = { Code = "W" }
repair = "renews"
[renewals.Swap]
rows = { Code = ["S", "X"] }
renews = ["Wear"]
"""
ASSETS = """No,Type,System,Built,Role
,,Pumps,,
007,Pump,S1,2010-01-01,duty
008,Pump,S1,2021-01-01,spare
009,Pump,S1,2012-01-01,duty
010,Fan,,2022-01-01,duty
"""
ORDERS = """No,Code,From,To,Hours,Cost
7,W,2021-01-01,2021-01-11,10,1000
007,S,2023-01-11,2023-01-12,4,300
007,S,2023-01-11,2023-01-12,4,300
008,W,2024-01-01,2024-01-21,20,2000
008,W,2024-01-01,2024-01-02,10,1000
008,W,2024-01-10,2024-01-12,1,1
008,W,2025-12-02,,,
007,W,2025-01-11,2024-01-11,20,2000
007,S,2025-12-30,,,
007,Look,2024-01-01,2024-01-01,1,5
666,W,2024-01-01,2024-01-02,1,1
,W,2024-01-01,2024-01-02,1,1
007,W,,,,
007,W,2019-01-01,2019-01-02,1,1
008,W,2020-06-01,2020-06-02,1,1
"""


def days(first, last="2026-01-01"):
    return (datetime.fromisoformat(last) - datetime.fromisoformat(first)) / timedelta(days=365)


@pytest.fixture
def imported(tmp_path):
    def import_site(text=MAP, assets=ASSETS, orders=ORDERS, folder="out", **options):
        for name, content in (("m.toml", text), ("a.csv", assets), ("o.csv", orders)):
            (tmp_path / name).write_text(content)
        return fmt.import_site(tmp_path / "m.toml", tmp_path / folder, **{"laws": "exponential"} | options)

    return import_site


def test_every_order_has_its_fate(imported, tmp_path):
    found = imported()
    fates = {row["first_row"]: (row["outcome"], row["reason"]) for row in found.orders}
    expected = {2: "Wear", 3: "Swap", 4: "repeats", 6: "further line", 7: "not finished renewing", 8: "still open"}
    expected |= {9: "finish is before", 10: "isn't finished", 11: "Code = Look", 12: "isn't in the list"}
    expected |= {13: "no asset", 14: "no start", 15: "before since", 16: "was installed"}
    assert {row: word for row, word in expected.items() if word in fates[row][1]} == expected
    assert sum(row["orders"] for row in found.orders) == 15
    unused = (tmp_path / "out" / "unused_orders.csv").read_text().splitlines()[1:]
    assert [int(line.split(",")[0]) for line in unused] == [4, 7, *range(10, 17)]


def test_lives_ages_and_jobs_by_hand(imported, tmp_path):
    found = imported()
    ages = {asset["name"]: asset["ages"]["Wear"] for asset in found.assets}
    known = {"007": days("2025-01-11"), "008": days("2025-12-02"), "010": days("2022-01-01")}
    assert ages == {name: exactly(age) for name, age in known.items()} | {"009": None}
    of_7 = days("2021-01-11", "2023-01-11") + days("2023-01-12")
    of_8 = days("2021-01-01", "2024-01-01") + days("2024-01-21")
    (fit,) = found.fits
    assert (fit.group, fit.mode, fit.parameters["mean"]) == ("Pump", "Wear", exactly((of_7 + of_8) / 3))
    model = (tmp_path / "out" / "site.dft").read_text()
    assert "labour=20h cost=2000+20*labour_rate" in model and "lognormal(mean=360h, sd=120h)" in model
    assert '"S1" 2of3' in model and "Pump_Swap_period = 2y" in model
    listed = {row["name"] for row in found.unknowns}
    assert {"downtime_price", "Pump_Wear_unknown_age", "Fan_Wear_life", "Fan_Swap_period"} <= listed
    assert all(f"param {name} = " in model for name in listed) and model.count("TO FILL IN") == len(listed)
    assert fmt.load(tmp_path / "out" / "site.dft").top == "Site"


@pytest.mark.parametrize("spelling", ["4,100", "4.100", "4 100", "4100.0", "4.1E+03", "４１００", "004100"])
def test_a_name_that_a_spreadsheet_has_changed_is_still_matched(imported, spelling):
    found = imported(assets=ASSETS.replace("008", "4100"), orders=ORDERS.replace("008", f'"{spelling}"'))
    assert found.assets[1]["ages"]["Wear"] == exactly(days("2025-12-02"))


def test_if_nothing_was_renewed_before_a_first_life_is_truncated(imported):
    found = imported("renewed_before = false\n" + MAP)
    exposure = days("2020-01-01") * 2 + days("2021-01-01") - (10 + 1 + 20) / 365
    assert found.fits[0].parameters["mean"] == exactly(exposure / 4)
    assert found.assets[2]["ages"]["Wear"] == exactly(days("2012-01-01"))


def test_the_next_import_keeps_the_prices_and_no_edit_is_lost(imported, tmp_path):
    imported()
    model = tmp_path / "out" / "site.dft"
    mine = "param downtime_price = 900/day;  // agreed"
    model.write_text("\n".join(mine if "param downtime" in line else line for line in model.read_text().split("\n")))
    for _ in range(2):
        found = imported(orders=ORDERS + "009,W,2025-06-01,2025-06-02,20,2000\n")
        assert mine in model.read_text() and found.kept == ["downtime_price"]
    assert "downtime_price" not in str(found.unknowns) and found.assets[2]["ages"]["Wear"] < 1
    for path in (tmp_path / "out" / "Pump.csv", model):
        before = path.read_text()
        path.write_text(before + "// mine\n")
        with pytest.raises(fmt.CallError, match="has been edited"):
            imported()
        assert path.read_text() == before + "// mine\n"
    imported(folder="new", previous=tmp_path / "out")
    assert mine in (tmp_path / "new" / "site.dft").read_text()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"orders": ORDERS + "007,W,soon,,,\n"}, r'row 17, column "From": "soon" is not a date'),
        ({"orders": ORDERS + "007,W,2024-05-05,,,much\n"}, r"row 17.*not a number"),
        ({"orders": ORDERS.replace("Code", "Kode")}, 'no column "Code"'),
        ({"assets": ASSETS + "007,Fan,,2022-01-01,duty\n"}, "row 7.*row 3 says other things"),
        ({"text": MAP.replace("labour_rate", "labor_rate")}, "labour_rate"),
        ({"text": MAP.replace('"renews"\n', '"new"\n')}, "minimal"),
        ({"text": MAP.replace('["Wear"]', '["Waer"]')}, "no failure"),
        ({"text": MAP.replace("2026-01-01", "2019-01-01")}, "after since"),
        ({"text": MAP.replace("[orders]", "[orders")}, "line 11"),
        ({"text": MAP.replace("o.csv", "oo.csv")}, "no file"),
        ({"text": MAP.replace('{ Code = "W" }', '"W"')}, "Header"),
        ({"text": MAP.replace('asset = "No"', 'asset = "Code"')}, "no order can be used.*isn't in the list"),
        ({"laws": "levels"}, "can't fit"),
    ],
)
def test_a_failed_import_names_its_cause_and_leaves_nothing(imported, tmp_path, change, cause):
    with pytest.raises(fmt.FmtError, match=cause):
        imported(**change)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.csv", "m.toml", "o.csv"]


@pytest.mark.parametrize("text", ['x"; toplevel "y', "=cmd|' /C calc'!A0", "../../up", "<b>*.é//", "end", "Site"])
def test_text_stays_text(imported, tmp_path, text):
    cell = '"' + text.replace('"', '""') + '"'
    assets = ASSETS.replace("Pump,", f"{cell},").replace("S1", cell).replace("009", cell)
    found = imported(assets=assets)
    assert all(path.startswith(str(tmp_path / "out")) and "/.." not in path for path in found.files)
    tree = fmt.load(found.files[0])
    assert (tree.top, found.assets[2]["name"]) == ("Site", text)
    assert 0 < value(tree, "failures", runs=200, engine="simulate") < 5
    registers = [(tmp_path / path).read_text("utf-8-sig") for path in found.files[1:]]
    assert not any(line.lstrip('"').startswith("=") for each in registers for line in each.splitlines())


def test_a_draft_finds_the_columns_and_the_codes(tmp_path):
    MADE_UP["write_site"](tmp_path)
    header = "Auftrag;Anlage;Auftragsart;Schadenscode;Kurztext;Beginn;Ende;Stunden;Kosten"
    title, _, *rows = (tmp_path / "orders.csv").read_text().splitlines()
    (tmp_path / "orders.csv").write_text("\n".join([title, header, *rows]))
    draft = run_json("import", "assets.csv", "orders.csv", "-o", "new", cwd=tmp_path)
    assert (draft["is_draft"], [path.name for path in (tmp_path / "new").iterdir()]) == (True, ["site.toml"])
    assert run("import", "assets.csv", "orders.csv", "-o", "new", cwd=tmp_path).returncode == 2
    found = run_json("import", "new/site.toml", "-o", "new", "--law", "exponential", cwd=tmp_path)
    assert {row["reason"] for row in found["orders"][:3]} == {"Trip", "Wear", "Overhaul"}
    text = (tmp_path / "new" / "site.dft").read_text()
    assert '"Pump set 1" 2of3' in text and 'do="Overhaul"' in text


def test_maps_of_this_release_still_import_and_the_shipped_site_is_the_simulated_one(tmp_path):
    shipped = ROOT / "fmt_storm_plugin" / "starter" / "exports"
    MADE_UP["write_site"](tmp_path)
    assert all((tmp_path / path.name).read_text() == path.read_text() for path in shipped.iterdir())
    found = fmt.import_site(shipped / "site.toml", tmp_path / "out", laws="weibull,exponential")
    assert (len(found.assets), sum(row["orders"] for row in found.orders)) == (20, 301)


@share_and_whole("seeds", (12,), (150,))
def test_the_limits_hold_the_true_laws(seeds, tmp_path):
    held = Counter()
    for seed in range(seeds):
        path = MADE_UP["write_site"](tmp_path / f"exports{seed}", seed, systems=10)
        for fit in fmt.import_site(path, tmp_path / f"site{seed}", laws="weibull,exponential").fits:
            kind = MADE_UP["KINDS"][fit.group]
            truths = {("Wear", "weibull"): {"scale": kind.scale, "shape": kind.shape}}
            truths["Trip", "exponential"] = {"mean": kind.between_trips}
            for name, truth in truths.get((fit.mode, fit.law), {}).items():
                held[fit.low[name] <= truth <= fit.high[name]] += 1
    print(held)
    assert held.total() == 6 * seeds
    assert abs(held[True] / held.total() - 0.95) <= 3 * math.sqrt(0.95 * 0.05 / held.total())
