"""Reads .xlsx, .xlsm, .xls and .ods, keeping what a plain list of values loses.

That is: error cells, formulas without a saved value, hidden rows, merged cells and leading zeros.
"""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import Any

from certgen import limits
from certgen.errors import CertgenError, InputError
from certgen.tables.formats import ods
from certgen.tables.sheet import NOT_CALCULATED, Merged, Sheet, SheetBuilder, error_cell, formatted, look_of

Book = dict[str, Callable[[], Sheet]]  # sheets are read when they are needed

SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")
ZIP, OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


@contextmanager
def _damage_reported(file: str) -> Iterator[None]:
    """The readers raise all manner of exceptions on a damaged file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except CertgenError:
        raise
    except Exception as error:
        raise InputError(
            "The file is damaged, protected by a password, or not the kind of workbook that its name says.",
            "Open it in a spreadsheet program and save it again as .xlsx, without a password.",
            file,
        ) from error


def _archive(file: str, data: bytes) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(data))
    parts = archive.infolist()
    limits.enforce(sum(p.file_size for p in parts), limits.UNPACKED_BYTES, "unpacked-bytes", file)
    for part in parts:
        if not re.fullmatch(r"xl/worksheets/[^/]+|content\.xml", part.filename):
            limits.enforce(part.file_size, limits.PART_BYTES, "unpacked-bytes", file)
    return archive


def _xlsx(file: str, data: bytes) -> Book:
    import openpyxl
    from openpyxl.cell.read_only import ReadOnlyCell

    # The public read-only interface gives either formulas or values, and no hidden rows.
    from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

    # Programs that cannot calculate save 0 for each formula and ask Excel to recalculate.
    zero_is_placeholder = re.search(rb'fullCalcOnLoad="(1|true)"', _archive(file, data).read("xl/workbook.xml"))
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)

    class Parser(WorkSheetParser):  # type: ignore[misc]
        def parse_cell(self, element: Any) -> Any:
            cell = super().parse_cell(element)
            value = cell["value"]
            if not value and element.find(FORMULA_TAG) is not None and element.get("t") not in ("str", "b"):
                cell["value"] = NOT_CALCULATED if value is None or zero_is_placeholder else value
            elif cell["data_type"] == "e":
                cell["value"] = error_cell(value)
            return cell

    def read(source: Any) -> Sheet:
        builder = SheetBuilder(file, source.title)
        look = cache(lambda style: look_of(ReadOnlyCell(source, 1, 1, 0, style_id=style).number_format))

        def value(cell: dict[str, Any]) -> Any:
            if type(cell["value"]) not in (int, float):
                return cell["value"]
            style = cell["style_id"]
            return formatted(cell["value"], look(style)) if style else float(cell["value"])

        with source._get_source() as xml:
            parser = Parser(
                xml,
                source._shared_strings,
                data_only=True,
                epoch=book.epoch,
                date_formats=book._date_formats,
                timedelta_formats=book._timedelta_formats,
            )
            for number, cells in parser.parse():
                limits.enforce(number, limits.ROWS, "rows", builder.sheet.place)
                builder.add(number, {c["column"] - 1: value(c) for c in cells if c["value"] is not None})
                if parser.row_dimensions.pop(str(number), {}).get("hidden") in ("1", "true"):
                    builder.sheet.hidden.add(number)
        for merge in parser.merged_cells.mergeCell if parser.merged_cells else ():
            builder.sheet.merged.append(Merged(merge.min_row, merge.max_row, merge.min_col - 1, merge.max_col - 1))
        return builder.sheet

    return {source.title: partial(read, source) for source in book.worksheets}


def _xls(file: str, data: bytes) -> Book:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, formatting_info=True, logfile=io.StringIO())

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return error_cell(xlrd.error_text_from_code[cell.value])
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            return formatted(cell.value, look_of(book.format_map[book.xf_list[cell.xf_index].format_key].format_str))
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def read(source: Any) -> Sheet:
        builder = SheetBuilder(file, source.name)
        for number, cells in enumerate(source.get_rows(), 1):
            builder.add(number, {n: value(cell) for n, cell in enumerate(cells) if cell.value != ""})
        builder.sheet.hidden.update(n + 1 for n, info in source.rowinfo_map.items() if info.hidden)
        builder.sheet.merged += [Merged(top + 1, end, left, right - 1) for top, end, left, right in source.merged_cells]
        return builder.sheet

    return {source.name: partial(read, source) for source in book.sheets()}


def _ods(file: str, data: bytes) -> Book:
    sheets = ods.read_sheets(file, _archive(file, data).open("content.xml"))
    return {sheet.name: partial(sheets.__getitem__, n) for n, sheet in enumerate(sheets)}


def open_book(file: str, suffix: str, data: bytes) -> Book:
    if not data.startswith(OLE if suffix == ".xls" else (ZIP, OLE)):
        raise InputError(
            f"The file is not what its name says: it is no {suffix} workbook.",
            "If it is text, rename it to .csv; otherwise save it again as .xlsx.",
            file,
        )
    with _damage_reported(file):
        book = {".xls": _xls, ".ods": _ods}.get(suffix, _xlsx)(file, data)

    def guarded(read: Callable[[], Sheet]) -> Sheet:
        with _damage_reported(file):
            return read()

    return {name: cache(partial(guarded, read)) for name, read in book.items()}
