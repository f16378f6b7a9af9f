"""Tables as people save them, against the values that they show."""

import csv
import datetime
import io
import random
import tracemalloc
import warnings

import openpyxl
import pytest
from support import ROOT, exactly, run, run_json

import fmt_storm_plugin as fmt

REGISTERS = ROOT / "tests" / "data" / "registers"
ROOM = (REGISTERS / "room.dft").read_text()
# Each argument is a cost of its own, so that every value that was read can be seen.
PRICED = """
timeunit hours; timing fixed;
template "Pump" price=500 chance=1 repair=2h;
  toplevel "Worn"; "Worn" mttf=10;
  "Price" replace cost=price; "Chance" replace cost=chance; "Repair" replace cost=repair/1h;
  "A" periodic every=1 when=always do="Price"; "B" periodic every=1 when=always do="Chance";
  "C" periodic every=1 when=always do="Repair";
end;
"Pumps" use "Pump" from="{}"; toplevel "Room"; "Room" or "Pumps";
"""
DEFAULTS = {"price": 500, "chance": 1, "repair": 2}


def room(name):
    return fmt.loads(ROOM.replace("clean.csv", name), base=REGISTERS)


def assert_clean(tree):
    results = fmt.analyze(tree, times=10, metrics="availability,cost")
    assert (results.value("availability"), results.value("cost")) == (exactly(0.847247), exactly(4655.569))


@pytest.mark.parametrize("name", ["clean.csv", "thousands.txt", "percent.xlsx", "merged.xlsx", "unit_in_format.xlsx"])
def test_an_untidy_register_gives_the_clean_result(name):
    assert_clean(room(name))


def test_totals_and_stamps_are_left_out_with_a_note():
    with pytest.warns(fmt.FmtWarning) as notes:
        assert_clean(room("footer.csv"))
    assert ["row 5 is left out" in str(notes[0].message), "row 7 is left out" in str(notes[1].message)] == [True] * 2


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("heading.csv", 'row 2: "North hall" stands alone'),
        ("error_cell.xlsx", 'row 5, column "name": the cell holds the spreadsheet\'s error #REF!'),
        ("uncomputed.xlsx", 'row 2, column "price": the cell\'s formula was never computed'),
    ],
)
def test_what_cannot_be_read_is_named(name, message):
    with pytest.raises(fmt.ModelError) as caught:
        room(name)
    assert message in str(caught.value)


def read(folder, name):
    """The values of each asset, and the warnings."""
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        tree = fmt.loads(PRICED.format(name), base=folder)
    values = {}
    for element in tree.elements:
        asset, _, part = element.name.removeprefix("Pumps.").rpartition(".")
        if part.lower() in DEFAULTS:
            values.setdefault(asset, {})[part.lower()] = float(tree.number(element.cost, "cost"))
    return values, [str(note.message) for note in notes]


def read_text(folder, text):
    (folder / "pumps.csv").write_text(text)
    return read(folder, "pumps.csv")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("name,price,chance\nP1,n/a,-\n", {}),
        ("name,repair\nP1,04:30:00\n", {"repair": 4.5}),
        ("name,repair (min)\nP1,04:30\n", {"repair": 0.075}),
        ("name,price (k€)\nP1,1.25\n", {"price": 1250}),
        ("Asset ID,Description,price\nP1,Pump,7\n", {"price": 7}),
        ('name,price,chance\nP1,"€1,250",0.5\n', {"price": 1250, "chance": 0.5}),
        ("name;price;chance\nP1;1.250;0,5\n", {"price": 1250, "chance": 0.5}),
        ("name;price;chance\nP1;1.250;0.5\n", {"price": 1.25, "chance": 0.5}),
    ],
)
def test_cells_as_people_write_them(tmp_path, text, expected):
    assert read_text(tmp_path, text)[0] == {"P1": exactly(DEFAULTS | expected)}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name;price\nP1;1.250\n", "may be 1.250 or 1250"),
        ("name\tprice\nP1\t1,250\n", "may be 1.250 or 1250"),
        ("name,repair (km)\nP1,4\n", "a model counts in time"),
        ("name,price (furlongs)\nP1,4\n", "unknown unit"),
        ("name,price\nP1,#DIV/0!\n", "#DIV/0!"),
    ],
)
def test_what_cannot_be_told_is_asked(tmp_path, text, message):
    with pytest.raises(fmt.ModelError, match=message):
        read_text(tmp_path, text)


def drawn_assets(rng):
    def drawn():
        price = rng.choice([rng.randint(1, 40) * 250, rng.randint(1, 9_999_999) / 100, rng.randint(1, 999), None])
        return {"price": price, "chance": rng.choice([0.9, 0.9, 0.125, 1]), "repair": rng.choice([0.5, 4.5, 30, None])}

    return {f"P-{number:03}": drawn() for number in range(1, rng.randint(2, 9))}


def save_as_text(rng, assets, path):
    decimal, thousands, separator = rng.choice(
        [(".", "", ","), (".", ",", ","), (".", ",", "\t"), (",", ".", ";"), (",", ".", "\t"), (",", "\u00a0", ";")]
    )
    blank = rng.choice(["", "", "n/a", "-", "N/A"])

    def number(value):
        return f"{value:,.10g}".translate({ord(","): thousands, ord("."): decimal})

    def clock(hours):
        return f"{int(hours):02}:{round(hours % 1 * 60):02}:00"

    styles = {
        "price": [("price", number), ("Price (k€)", lambda v: number(v / 1000)), ("PRICE", lambda v: f"{number(v)} €")],
        "chance": [
            ("chance", number),
            ("Chance (%)", lambda v: number(100 * v)),
            ("chance", lambda v: f"{number(100 * v)}%"),
        ],
        "repair": [("repair (h)", number), ("Repair [min]", lambda v: number(60 * v)), ("repair", clock)],
    }
    chosen = {key: rng.choice(styles[key]) for key in rng.sample(list(styles), 3)}
    rows = [[rng.choice(["name", "Asset ID", "Tag"]), *(title for title, _ in chosen.values())]]
    for name, values in assets.items():
        rows.append([name, *(blank if values[key] is None else show(values[key]) for key, (_, show) in chosen.items())])
    if rng.random() < 0.4:
        rows.append(["Total", *(number(len(assets)) if key == "price" else "" for key in chosen)])
    rows = (
        [["Pumps of the north site"], []] * rng.randint(0, 1) + rows + [[], ["Printed 24 Dec 2026"]] * rng.randint(0, 1)
    )
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=rng.choice(["\n", "\r\n"])).writerows(rows)
    path.write_bytes(text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))


def save_as_workbook(rng, assets, path):
    styles = {
        "price": [
            ("price", lambda v: v, "#,##0.00"),
            ("price (k€)", lambda v: v / 1000, "General"),
            ("price (k€)", lambda v: v, "#,##0.00,"),
            ("price", lambda v: v / 1000, '0.00 "k€"'),
        ],
        "chance": [
            ("chance (%)", lambda v: v, "0.0%"),
            ("chance (%)", lambda v: 100 * v, "0.0"),
            ("chance", lambda v: v, "0%"),
        ],
        "repair": [
            ("repair", lambda v: 60 * v, '0 "min"'),
            ("repair (h)", lambda v: v, "0.0"),
            ("repair (h)", lambda v: datetime.timedelta(hours=v), "[h]:mm"),
        ],
    }
    chosen = {key: rng.choice(styles[key]) for key in styles}
    book = openpyxl.Workbook()
    sheet = book.active
    header = rng.choice([1, 3])
    for column, title in enumerate(["name", *(title for title, _, _ in chosen.values())], 1):
        sheet.cell(header, column, title)
    for row, (name, values) in enumerate(assets.items(), header + 1):
        sheet.cell(row, 1, name)
        for column, (key, (_, stored, number_format)) in enumerate(chosen.items(), 2):
            if values[key] is not None:
                sheet.cell(row, column, stored(values[key])).number_format = number_format
    chances = [values["chance"] for values in assets.values()]
    if len(chances) > 1 and chances[0] == chances[1]:
        sheet.merge_cells(start_row=header + 1, end_row=header + 2, start_column=3, end_column=3)
    if rng.random() < 0.4:
        sheet.append(["Total", f"=SUM(B{header + 1}:B{header + len(assets)})"])
    book.save(path)


def test_one_table_saved_in_many_ways_gives_its_values_or_a_question(tmp_path):
    questions = 0
    for seed in range(400):
        rng = random.Random(seed)
        assets = drawn_assets(rng)
        name, save = rng.choice([("pumps.csv", save_as_text)] * 2 + [("pumps.xlsx", save_as_workbook)])
        save(rng, assets, tmp_path / name)
        try:
            found, _ = read(tmp_path, name)
        except fmt.ModelError as error:
            assert "the file's other numbers don't settle it" in str(error), seed
            questions += 1
            continue
        assert found.keys() == assets.keys(), seed
        for asset, values in assets.items():
            expected = {key: DEFAULTS[key] if value is None else value for key, value in values.items()}
            assert found[asset] == exactly(expected, 1e-9), seed
    assert questions <= 20


def test_check_shows_what_was_read(tmp_path):
    (model := tmp_path / "room.dft").write_text(ROOM.replace("clean.csv", "footer.csv"))
    (tmp_path / "footer.csv").write_bytes((REGISTERS / "footer.csv").read_bytes())
    (register,) = run_json("check", model)["registers"]
    assert (register["assets"], register["rows"]) == (3, [[2, 4]])
    assert [each["row"] for each in register["left_out"]] == [5, 7]
    ranges = {each["argument"]: (each["unit"], each["low"], each["high"]) for each in register["columns"]}
    assert (ranges["price"], ranges["chance"]) == (("", 1250, 2400), ("%", 90, 90))
    assert "3 assets, from rows 2 to 4" in run("check", model).stdout


def test_a_register_past_the_limit_is_refused_before_its_rows_are_kept(tmp_path):
    content = "name,life\n" + "".join(f"P{number},5\n" for number in range(999_000))
    (tmp_path / "clean.csv").write_text(content)
    tracemalloc.start()
    try:
        with pytest.raises(fmt.ModelError, match="more than the limit of"):
            fmt.loads(ROOM, base=tmp_path)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 8 * len(content)
