"""The cells of an .xlsx workbook, as a spreadsheet program shows them.

openpyxl's parser is used below its `load_workbook`, which reads all texts before the first cell, and in its streaming
mode gives neither merged cells nor a formula together with its value.
"""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime
from functools import cache
from typing import Any, NamedTuple
from xml.etree.ElementTree import iterparse

from openpyxl.cell.text import Text
from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.numbers import BUILTIN_FORMATS, BUILTIN_FORMATS_MAX_SIZE
from openpyxl.styles.stylesheet import apply_stylesheet
from openpyxl.utils import range_boundaries
from openpyxl.worksheet._reader import FORMULA_TAG, VALUE_TAG, WorkSheetParser
from openpyxl.xml.constants import SHARED_STRINGS, SHEET_MAIN_NS

from ...common import limits
from ...common.errors import ModelError, quote
from .cells import Cell, Formatted, Merge, Row, Sheet, Unreadable, cell_of, fault

_CHUNK_BYTES = 2**22
_MERGE = re.compile(rb"mergeCell\s+ref=[\"']([A-Z]+\d+:[A-Z]+\d+)")
_END_OF_ROW = re.compile(rb"</(?:\w+:)?row>")
_END_OF_VALUE = re.compile(rb"[^>]</(?:\w+:)?[vt]>")
_RECALCULATES = re.compile(rb"fullCalcOnLoad=[\"'](1|true)")
# The pieces of a number format: text in quotes, an escaped sign, a currency, a colour or condition, padding, any sign.
_FORMAT_PIECE = re.compile(
    r'"(?P<text>[^"]*)"|\\(?P<sign>.)|\[\$(?P<money>[^-\]]*)[^\]]*\]|\[[^\]]*\]|[_*].|(?P<code>.)'
)
_NEVER_COMPUTED = Unreadable(
    "the cell's formula was never computed; open the workbook in a spreadsheet program, and save it again"
)
_OVER_A_DAY = Unreadable("the cell shows a time of day, but holds more than a day; give it the format [h]:mm")


class _Style(NamedTuple):
    """`unit` and `shift` are as in `Formatted`."""

    unit: str
    shift: int
    shows_date: bool
    is_struck: bool


def _style_of(number_format: str, *, is_struck: bool) -> _Style:
    """From the format's first section, which is that of positive numbers."""
    literal = codes = ""
    for piece in _FORMAT_PIECE.finditer(re.sub("(?i)general", "0", number_format)):
        code = piece["code"] or ""
        if code == ";":
            break
        codes += code
        literal += piece["text"] or piece["sign"] or piece["money"] or ""
        if code and code in "%€$£¥":
            literal += code
    # Each comma after the last digit divides by a thousand.
    thousands = re.search(r"[0#?](,+)(?![,0#?])", codes)
    shift = 2 * codes.count("%") - (3 * len(thousands[1]) if thousands else 0)
    unit = literal.strip(" \u00a0\u202f()+-.,'")
    return _Style(unit, shift, shows_date=bool(re.search("[dy]", codes.lower())), is_struck=is_struck)


class _SharedTexts:
    """The texts that cells refer to by number, read only as far as they are asked for."""

    def __init__(self, reader: Any) -> None:
        self._known: list[str] = []
        self._unread = self._texts(reader)

    @staticmethod
    def _texts(reader: Any) -> Iterator[str]:
        with reader.archive.open(reader.package.find(SHARED_STRINGS).PartName[1:]) as part:
            for _, node in iterparse(part):
                if node.tag == f"{{{SHEET_MAIN_NS}}}si":
                    yield Text.from_tree(node).content.replace("x005F_", "")
                    node.clear()

    def __getitem__(self, index: int) -> str:
        while len(self._known) <= index:
            self._known.append(next(self._unread))
        return self._known[index]


class _Parser(WorkSheetParser):
    """Marks a formula without a value. Programs that don't compute store none, or a 0 with a request to recalculate."""

    recalculates = False

    def parse_cell(self, element: Any) -> dict[str, Any]:
        cell: dict[str, Any] = super().parse_cell(element)
        if element.find(FORMULA_TAG) is not None:
            stored = element.findtext(VALUE_TAG)
            is_empty_text = stored == "" and element.get("t") == "str" and not self.recalculates
            if not (stored or is_empty_text) or (stored == "0" and self.recalculates):
                cell["value"] = _NEVER_COMPUTED
        return cell


def sheets_of_workbook(content: bytes, file: str, most_bytes: int) -> list[Sheet]:
    """Those that are visible."""
    if len(content) > most_bytes:
        raise fault(file, f"the table is larger than the limit of {most_bytes // 2**20} MiB")
    try:
        with warnings.catch_warnings(action="ignore"):
            return _Workbook(content, file).sheets()
    except ModelError:
        raise
    except Exception:  # openpyxl has no error of its own for a damaged file
        raise fault(file, "this is no .xlsx workbook, or a damaged one; save the table as .xlsx or CSV") from None


class _Workbook:
    def __init__(self, content: bytes, file: str) -> None:
        self._file = file
        self._reader = ExcelReader(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
        self._archive: zipfile.ZipFile = self._reader.archive
        if sum(entry.file_size for entry in self._archive.infolist()) > limits.WORKBOOK_BYTES:
            size = f"{limits.WORKBOOK_BYTES // 2**20} MiB"
            raise fault(file, f"unpacked, the workbook is larger than the limit of {size}; save the table as CSV")
        self._reader.read_manifest()
        self._reader.read_workbook()
        self._book = self._reader.wb
        apply_stylesheet(self._archive, self._book)
        self._texts = _SharedTexts(self._reader)
        self._recalculates = bool(_RECALCULATES.search(self._archive.read(self._reader.parser.workbook_part_name)))
        self._style = cache(self._read_style)

    def sheets(self) -> list[Sheet]:
        return [
            self._sheet(entry.name, relation.target)
            for entry, relation in self._reader.parser.find_sheets()
            if entry.state == "visible" and relation.Type.endswith("worksheet")
        ]

    def _sheet(self, title: str, part: str) -> Sheet:
        sheet = Sheet(
            iter(()), lambda count: self._has_more_than(part, count), title, merges=lambda: self._merges(part)
        )
        sheet.rows = self._rows(part, sheet)
        return sheet

    def _chunks(self, part: str) -> Iterator[bytes]:
        """Of a sheet's XML, each cut after the end of a row or a merged range."""
        rest = b""
        try:
            with self._archive.open(part) as stream:
                while chunk := stream.read(_CHUNK_BYTES):
                    chunk = rest + chunk
                    cut = chunk.rfind(b"row>") + len(b"row>") if b"row>" in chunk else chunk.rfind(b">") + 1
                    rest = chunk[cut:]
                    yield chunk[:cut]
        except Exception:  # zipfile and zlib raise several kinds
            raise fault(self._file, "the workbook is damaged; save the table again") from None
        yield rest

    def _has_more_than(self, part: str, count: int) -> bool:
        filled = 0
        for chunk in self._chunks(part):
            filled += sum(1 for row in _END_OF_ROW.split(chunk) if _END_OF_VALUE.search(row))
            if filled > count:
                return True
        return False

    def _merges(self, part: str) -> list[Merge]:
        references = (found for chunk in self._chunks(part) for found in _MERGE.findall(chunk))
        corners = (range_boundaries(reference.decode()) for reference in references)
        return [Merge(range(top, bottom + 1), range(left - 1, right)) for left, top, right, bottom in corners]

    def _read_style(self, number: int) -> _Style:
        book = self._book
        style = book._cell_styles[number]
        if style.numFmtId < BUILTIN_FORMATS_MAX_SIZE:
            number_format = BUILTIN_FORMATS.get(style.numFmtId, "General")
        else:
            number_format = book._number_formats[style.numFmtId - BUILTIN_FORMATS_MAX_SIZE]
        return _style_of(number_format, is_struck=bool(book._fonts[style.fontId].strike))

    def _rows(self, part: str, sheet: Sheet) -> Iterator[Row]:
        book = self._book
        try:
            with self._archive.open(part) as stream:
                parser = _Parser(stream, self._texts, True, book.epoch, book._date_formats, book._timedelta_formats)
                parser.recalculates = self._recalculates
                for number, parsed in _quietly(parser.parse()):
                    if parser.row_dimensions.pop(str(number), {}).get("hidden") in ("1", "true"):
                        sheet.hidden.add(number)
                    filled = [cell for cell in parsed if cell["value"] is not None]
                    cells: list[Cell] = [None] * max((cell["column"] for cell in filled), default=0)
                    for cell in filled:
                        style = self._style(cell["style_id"])
                        cells[cell["column"] - 1] = _shown(cell["value"], style)
                        if style.is_struck:
                            sheet.struck.add(number)
                    yield Row(number, cells)
        except Exception:  # as above
            raise fault(self._file, f"the sheet {quote(sheet.title)} is damaged; save the table again") from None


def _quietly(rows: Iterator[tuple[int, list[dict[str, Any]]]]) -> Iterator[tuple[int, list[dict[str, Any]]]]:
    """openpyxl warns of all that it wouldn't write back, such as conditional formats."""
    while True:
        with warnings.catch_warnings(action="ignore"):
            row = next(rows, None)
        if row is None:
            return
        yield row


def _shown(value: Any, style: _Style) -> Cell:
    if isinstance(value, Unreadable):
        return value
    # A length of time counts from the first day of a spreadsheet's calendar, in 1900 or 1904.
    if isinstance(value, datetime) and not style.shows_date and value.year <= 1904:
        return _OVER_A_DAY
    cell = cell_of(value)
    if isinstance(cell, int | float) and (style.unit or style.shift):
        return Formatted(cell, style.unit, style.shift)
    return cell
