"""Writes tables for spreadsheets, as CSV or .xlsx. Text stays text in both."""

import csv
import re
from collections.abc import Iterator, Sequence
from datetime import date, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from certgen import files
from certgen.characteristics.model import Array
from certgen.errors import invalid
from certgen.tables.values import numbers
from certgen.tables.values.cells import Cells, Unreadable

_CHUNK, _EXCEL_ROWS = 1000, 1_048_575


def text_cell(sheet: Any, value: Any) -> Any:
    """A cell in which text stays text, even if it begins with '='."""
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    if isinstance(value, Unreadable):
        value = "#ERROR"
    if not isinstance(value, str):
        return WriteOnlyCell(sheet, value)
    cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("", value) or None)
    if cell.value:
        cell.data_type, cell.quotePrefix = "s", value.startswith(("=", "+", "-", "@"))
    return cell


def csv_text(value: Any, decimal: str = ".") -> str:
    """The same for CSV, where a leading apostrophe is the only guard."""
    if isinstance(value, str):
        risky = value.lstrip()[:1] in ("=", "+", "-", "@") and not numbers.is_number(value)
        return f"'{value}" if risky else value
    if isinstance(value, float):
        return f"{value:.15g}".replace(".", decimal)
    return str(value) if isinstance(value, int | date | time | timedelta) else ""


def _csv_column(cells: list[Any], decimal: str) -> list[str]:
    """A column of harmless text, which is the usual case, is passed as it is."""
    if set(map(type, cells)) == {str} and not re.search(r"\n\s*(?:[=+@]|-(?![\d.,]+\n))", "\n".join(["", *cells, ""])):
        return cells
    return [csv_text(cell, decimal) for cell in cells]


def write_table(
    path: Path,
    header: Sequence[str],
    results: Array,
    comma: bool,
    given: Iterator[Cells] | None = None,
    kept: Sequence[int] = (),
) -> None:
    """Rows of results, each after the `kept` cells of its `given` row. NaN leaves a cell empty.

    CSV gets a byte-order mark, which Excel needs; with `comma`, semicolons and decimal commas.
    """
    suffix = path.suffix.lower()
    delimiter, decimal = (";", ",") if comma else (",", ".")
    if suffix not in (".csv", ".xlsx") or (suffix == ".xlsx" and len(results) > _EXCEL_ROWS):
        raise invalid("table-suffix", path)

    def chunks() -> Iterator[tuple[list[list[Any]], list[list[float]]]]:
        """Columns. Six decimals are far below any uncertainty, and keep the file short."""
        for start in range(0, len(results), _CHUNK):
            rows = list(islice(given or (), _CHUNK))
            old = [[cells[n] if n < len(cells) else None for cells in rows] for n in kept]
            yield old, np.round(results[start : start + _CHUNK], 6).T.tolist()

    with files.replacing(path) as temporary:
        if suffix == ".csv":
            with temporary.open("w", encoding="utf-8", newline="") as stream:
                stream.write("\ufeff")
                writer = csv.writer(stream, delimiter=delimiter)
                writer.writerow(map(csv_text, header))
                for old, new in chunks():
                    texts = [
                        " ".join(map(repr, column)).replace("nan", "").replace(".", decimal).split(" ")
                        for column in new
                    ]
                    carried = [_csv_column(column, decimal) for column in old]
                    rows, text = zip(*carried, *texts, strict=True), "".join(map("".join, carried))
                    if any(sign in text for sign in (delimiter, '"', "\r", "\n")):
                        writer.writerows(rows)
                    else:  # nothing to quote, and joining is quicker
                        stream.write("\r\n".join(map(delimiter.join, rows)) + "\r\n")
            return
        import openpyxl

        book = openpyxl.Workbook(write_only=True)
        sheet = book.create_sheet("certgen")
        sheet.freeze_panes = "A2"
        for letter in "ABCDEFGH":
            sheet.column_dimensions[letter].width = 22
        sheet.append([text_cell(sheet, text) for text in header])
        for old, new in chunks():
            for row in zip(*old, *new, strict=True):
                sheet.append(
                    [(None if np.isnan(c) else float(c)) if isinstance(c, float) else text_cell(sheet, c) for c in row]
                )
        book.save(temporary)
