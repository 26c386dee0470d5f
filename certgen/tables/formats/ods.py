"""The sheets of an OpenDocument spreadsheet, from its content.xml."""

import re
from datetime import datetime, time
from functools import cache
from typing import IO, Any

from certgen import limits
from certgen.tables.sheet import NOT_CALCULATED, PERCENTAGE, Look, Merged, Sheet, SheetBuilder, error_cell, formatted

_OFFICE, _TABLE, _TEXT = (f"{{urn:oasis:names:tc:opendocument:xmlns:{n}:1.0}}" for n in ("office", "table", "text"))
_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"


@cache
def _look(shape: str) -> Look | None:
    """From the text that the cell shows, with its digits as zeros."""
    parts = re.fullmatch(r"-?([^0]*)(0(?:[0 /-]*0)?(?:[.,]0+)?)([^0]*)", shape)
    return Look(*parts.groups()) if parts else None


def _value(cell: Any) -> Any:
    for space in cell.iter(f"{_TEXT}s", f"{_TEXT}tab", f"{_TEXT}line-break"):
        space.text = "\n" if space.tag.endswith("break") else " "
    text = "\n".join("".join(p.itertext()) for p in cell.iterchildren(f"{_TEXT}p"))
    match cell.get(f"{_CALC}value-type") or cell.get(f"{_OFFICE}value-type"):
        case "error":
            return error_cell(text)
        case "float" | "currency":
            if text.upper() in ("TRUE", "FALSE", "WAHR", "FALSCH"):
                return text.upper() in ("TRUE", "WAHR")
            return formatted(float(cell.get(f"{_OFFICE}value")), _look(re.sub(r"\d", "0", text)))
        case "percentage":
            return PERCENTAGE
        case "date":
            return datetime.fromisoformat(cell.get(f"{_OFFICE}date-value"))
        case "time":
            return time()
        case "boolean":
            return cell.get(f"{_OFFICE}boolean-value") == "true"
        case None if cell.get(f"{_TABLE}formula") and cell.find(f"{_TEXT}p") is None:
            return NOT_CALCULATED
    return text or None


def read_sheets(file: str, content: IO[bytes]) -> list[Sheet]:
    from lxml import etree

    sheets: list[Sheet] = []
    events = etree.iterparse(
        content, events=("start", "end"), tag=(f"{_TABLE}table", f"{_TABLE}table-row"), resolve_entities=False
    )
    for event, element in events:
        if element.tag == f"{_TABLE}table":
            if event == "start":
                builder, number = SheetBuilder(file, element.get(f"{_TABLE}name")), 1
                sheets.append(builder.sheet)
        elif event == "end":
            cells: dict[int, Any] = {}
            column = 0
            for cell in element.iterchildren(f"{_TABLE}table-cell", f"{_TABLE}covered-table-cell"):
                count = int(cell.get(f"{_TABLE}number-columns-repeated", 1))
                if (value := _value(cell)) is not None:
                    limits.enforce(column + count, limits.COLUMNS, "columns", builder.sheet.place)
                    cells.update(dict.fromkeys(range(column, column + count), value))
                down, across = (int(cell.get(f"{_TABLE}number-{way}-spanned", 1)) for way in ("rows", "columns"))
                if down * across > 1:
                    builder.sheet.merged.append(Merged(number, number + down - 1, column, column + across - 1))
                column += count
            repeats = int(element.get(f"{_TABLE}number-rows-repeated", 1))
            if cells:
                limits.enforce(number + repeats - 1, limits.ROWS, "rows", builder.sheet.place)
                for row in range(number, number + repeats):
                    builder.add(row, cells)
                if element.get(f"{_TABLE}visibility", "visible") != "visible":
                    builder.sheet.hidden.update(range(number, number + repeats))
            number += repeats
            element.getparent().remove(element)
    return sheets
