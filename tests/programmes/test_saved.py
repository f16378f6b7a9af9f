"""A programme as a file, a schedule and a page."""

import csv
import json
import shutil

import openpyxl
import pytest
from support import MODELS, ROOT, exactly, hard, run, run_json

import fmt_storm_plugin as fmt

CALL = "programme", "works.dft", "--step", "6mo", "--years", 3
NAMES = ["=1+1", "<script>alert(1)</script>"]


@pytest.fixture
def folder(tmp_path):
    """The first eight assets, two of them with awkward names."""
    shutil.copy(MODELS / "works.dft", tmp_path)
    text = "".join((MODELS / "works.csv").read_text().splitlines(keepends=True)[:9])
    (tmp_path / "works.csv").write_text(text.replace("A1,", f"{NAMES[0]},").replace("A6,", f"{NAMES[1]},"))
    return tmp_path


def test_programmes_saved_in_format_1_still_load():
    saved = fmt.load_programme(ROOT / "tests" / "data" / "programme-version-1.json")
    tree = hard("duty_and_standby.dft")
    assert [row["date"] for row in fmt.schedule(tree, programme=saved).rows[:2]] == ["2027-01-01", "2029-07-01"]
    assert saved.to_dict() == json.loads((ROOT / "tests" / "data" / "programme-version-1.json").read_text())


def test_what_moved_came_and_went(folder):
    before = run_json(*CALL, "--save", "p.json", cwd=folder)
    assert run_json(*CALL, "--previous", "p.json", cwd=folder)["changes"] == []
    text = (folder / "works.csv").read_text()
    (folder / "works.csv").write_text(text.replace("A3,", "B3,").replace("A2,14.1,3.1,1.7", "A2,14.1,3.1,9"))
    changes = run_json(*CALL, "--previous", "p.json", cwd=folder)["changes"]
    assert {row["asset"]: row["change"] for row in changes} == {
        "Assets.A2": "moved",
        "Assets.B3": "came",
        "Assets.A3": "went",
    }
    old_date = next(job["date"] for job in before["jobs"] if job["asset"] == "Assets.A2")
    assert next((row["from"], row["to"]) for row in changes if row["days"]) == (old_date, "2027-01-01")
    followed = run("analyze", "works.dft", "--programme", "p.json", cwd=folder)
    assert (followed.returncode, "Assets.A3.Due" in followed.stderr) == (2, True)


def test_no_programme_fits(folder):
    done = run(*CALL, "--budget", 100, "--save", "p.json", "--format", "json", cwd=folder)
    found = json.loads(done.stdout)
    assert (done.returncode, found["feasible"], (folder / "p.json").exists()) == (1, False, False)
    assert f"{found['least_budget'][0]:,.0f}"[:-1] in done.stderr


def test_the_schedule_in_each_form(folder):
    for name in ("s.csv", "s.xlsx", "s.ics"):
        jobs = run_json(*CALL, "--schedule", name, cwd=folder)["jobs"]
    rows = list(csv.DictReader((folder / "s.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert {"date", "asset", "task", "crew", "hours", "cost", "reason"} <= rows[0].keys()
    assert {(job["check"], job["date"]) for job in jobs} <= {(row["task"], row["date"]) for row in rows}
    sheet = openpyxl.load_workbook(folder / "s.xlsx").worksheets[0]
    assert sheet.max_row == len(rows) + 1 and all(cell.data_type != "f" for row in sheet for cell in row)
    assert (folder / "s.ics").read_text().count("BEGIN:VEVENT") == len(rows)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"version": 1', '"version": 2', "format 2"),
        ('"jobs"', '"jbos"', "damaged"),
        ('"first": "', '"first": "x', "dam"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, old, new, cause):
    text = (ROOT / "tests" / "data" / "programme-version-1.json").read_text()
    (tmp_path / "p.json").write_text(text.replace(old, new))
    with pytest.raises(fmt.CallError, match=cause):
        fmt.load_programme(tmp_path / "p.json")


@pytest.mark.slow
def test_the_page(folder, opened):
    tree = fmt.load(folder / "works.dft")
    found = fmt.programme(tree, step="6mo", years=3, budget=20_000)
    page = opened(tree, programme=found)
    shown = page.locator(".programme:visible")
    assert f"{found.years[0]['spending']:,.0f}" in shown.inner_text()
    assert NAMES[1] in page.inner_text("main")
    assert shown.locator(".glance").bounding_box()["y"] + shown.locator(".glance").bounding_box()["height"] < 720
    places = int(page.get_attribute("#budget", "max")) + 1
    assert places == page.locator("#curve circle.planned").count() > 2
    for place in range(places):
        page.fill("#budget", str(place))
        budget = float(page.inner_text("label strong:visible").split()[0].replace(",", ""))
        solved = fmt.programme(tree, step="6mo", years=3, budget=budget)
        value = page.locator("#curve title").nth(place).text_content().split()[0]
        assert float(value.replace(",", "")) == exactly(solved.present_value, 1e-5)
    for width in (360, 1280):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.pdf().startswith(b"%PDF")
