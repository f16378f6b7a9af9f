"""Results in a spreadsheet, and the example to start from."""

import openpyxl
import pytest
from support import MODELS, ROOT, exactly, run, run_json

import fmt_storm_plugin as fmt

NAMES = ["=1+1", "+A1", "-A1", "@SUM(A1)"]
PUMP = MODELS / "pump.dft"


def sheets(path):
    return {sheet.title: [list(row) for row in sheet.iter_rows()] for sheet in openpyxl.load_workbook(path)}


def test_numbers_stay_numbers_and_names_stay_text(tmp_path):
    strategies = "".join(f'strategy "{name}" R={rate};' for rate, name in enumerate(NAMES))
    (model := tmp_path / "m.dft").write_text(f"param R = 1; toplevel A; A lambda=R; costs failure=2; {strategies}")
    call = "compare", model, "--metrics", "mttf,cost"
    assert run(*call, "--format", "xlsx", "-o", tmp_path / "m.xlsx").stdout == ""
    header, *rows = sheets(tmp_path / "m.xlsx")["results"]
    columns = {title.value: cells for title, cells in zip(header, zip(*rows, strict=True), strict=True)}
    assert {(cell.value, cell.data_type) for cell in columns["strategy"]} == {(name, "s") for name in NAMES}
    expected = [row["value"] if row["value"] == "inf" else exactly(row["value"]) for row in run_json(*call)["results"]]
    assert [cell.value for cell in columns["value"]] == expected


@pytest.mark.parametrize(
    ("call", "titles"),
    [
        (["analyze", PUMP, "--workload", "--time", "1"], {"cost in parts", "workload"}),
        (["uncertainty", ROOT / "tests/data/doubtful.dft"], {"drivers"}),
        (["fit", ROOT / "fmt_storm_plugin/starter/failures.csv"], {"notes"}),
        (["function", PUMP, "--metric", "cost", "--range", "T_insp=1:1.1"], set()),
        (["synthesize", PUMP, "--minimize", "cost", "--choices", "T_insp=1,never"], {"baseline"}),
        (["cut-sets", MODELS / "cooling.dft"], set()),
        (["check", PUMP], set()),
    ],
)
def test_every_kind_of_result_fits_a_workbook(tmp_path, call, titles):
    done = run(*call, "--format", "xlsx", "-o", tmp_path / "out.xlsx")
    assert done.returncode == 0, done.stderr
    found = sheets(tmp_path / "out.xlsx")
    assert titles <= found.keys() and len(found["results"]) > 1


def test_a_workbook_needs_a_file_of_its_own(tmp_path):
    (model := tmp_path / "m.dft").write_text("toplevel A; A lambda=1;")
    assert "add: -o" in run("analyze", model, "--format", "xlsx").stderr
    assert "add: --format xlsx" in run("analyze", model, "-o", tmp_path / "m.xlsx").stderr
    assert run("analyze", model, "--format", "xlsx", "-o", model).returncode == 2
    assert model.read_text().startswith("toplevel")


def test_init_writes_a_model_that_loads_and_replaces_nothing(tmp_path):
    assert run("init", tmp_path / "new" / "site").returncode == 0
    model = tmp_path / "new" / "site" / "site.dft"
    assert "Pumps.P3.Bearing" in fmt.load(model).graph
    model.write_text("mine")
    assert (run("init", model.parent).returncode, run("init", model).returncode, model.read_text()) == (2, 2, "mine")
