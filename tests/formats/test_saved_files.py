import unicodedata

import pytest
from support import exactly, value

import fmt_storm_plugin as fmt

CLEAN = 'toplevel "Kühl anlage";\n// note\n"Kühl anlage" and "Pompe é" "B";\n"Pompe é" lambda=0.5;\n"B" lambda=0.001;\n'


@pytest.mark.parametrize(
    "data",
    [
        *(CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        *(CLEAN.replace("\n", end).encode() for end in ("\r\n", "\r", "\n\n\t")),
        CLEAN.replace(" ", "\u00a0").encode(),
        CLEAN.replace('"B"', "“B”").replace('"Pompe é"', "„Pompe é“").encode(),
        CLEAN.replace("=", " = ").replace("lambda", "LAMBDA").rstrip().encode(),
        CLEAN.replace("é", unicodedata.normalize("NFD", "é"), 1).encode(),
        CLEAN.encode() + b"\x1a",
    ],
)
def test_a_file_reads_however_it_was_saved(data):
    assert fmt.loads(data) == fmt.loads(CLEAN)


def test_a_code_page_is_read_with_a_warning():
    with pytest.warns(fmt.FmtWarning, match="Windows-1252"):
        assert fmt.loads(CLEAN.replace('"B"', "“B”").encode("cp1252")) == fmt.loads(CLEAN)
    with pytest.warns(fmt.FmtWarning):
        tree = fmt.loads(CLEAN.replace("Pompe é", "Насос").replace("ü", "u").encode("cp1251"))
    assert value(tree, "unreliability") == exactly(value(CLEAN, "unreliability"))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b" // nothing\n", "empty"),
        (b"%PDF-1.7\n", "PDF"),
        (b"\x00\x01\x02\x00\x00\x00", "binary"),
        (b'{"nodes": [}', "not valid JSON"),
        (b'{"nodes": [{"data": {"id": "0"}}]}', "lacks the key"),
        (b'{"nodes": 3}', "shape"),
        pytest.param(b" " * (32 * 2**20 + 1), "32 MiB", id="large"),
        pytest.param(b";" * 500_001, "500,000 statements", id="statements"),
    ],
)
def test_what_is_no_model_is_named(data, cause):
    with pytest.raises(fmt.ModelError, match=cause):
        fmt.loads(data)


def test_paths_that_are_no_file(tmp_path):
    (tmp_path / "plant.dft").touch()
    with pytest.raises(fmt.CallError, match="is a folder"):
        fmt.load(tmp_path)
    with pytest.raises(fmt.CallError, match=r'did you mean "plant\.dft"'):
        fmt.load(tmp_path / "plnat.dft")
