"""What a job was read from, as plain data for the review sheet."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from heapq import merge
from typing import Any

from certgen.documents.inputs import InputCell, InputColumn, InputRow, Inputs, InputTable, Setting
from certgen.intake.loader import Loaded
from certgen.intake.measurements.vocabulary import Measurements
from certgen.intake.source import Source
from certgen.messages import Message, Place, message
from certgen.tables.cells import Shown, Unreadable, cell_at
from certgen.tables.layout import Account, Layout
from certgen.tables.sheet import Area, Row, Sheet

_WHOLE_TABLE, _WHOLE_LOG = 210, 40  # rows; a longer table shows only its first and last ones
_FIRST_ROWS, _LAST_ROWS = 10, 5
_STILL_READ = "left-out-missing"  # it names a column with gaps, whose other cells count


def _sheet(source: Source, layout: Layout, vocabulary: Measurements) -> Sheet:
    """Read again from the bytes that were evaluated, since a job does not keep its sheets in memory."""
    settings = replace(layout.settings, sheet=layout.place.sheet, delimiter=layout.delimiter, encoding=layout.encoding)
    (sheet,) = source.sheets(layout.place.file, vocabulary, settings, Account())
    return sheet.transposed() if layout.direction == "across" else sheet


def _area(place: Place, sheet: Sheet) -> Area | None:
    """A place as the table's rows and columns; None if it is not on this sheet."""
    if place.table != sheet.place or place.row is None or place.column is None:
        return None
    bottom, right = place.end or (place.row, place.column)
    area = Area(place.row, bottom, place.column, right)
    return area.transposed() if sheet.across else area


def _last_row(table: Area, left_out: Iterable[Area]) -> int:
    """Sums and notes under the table are shown with it."""
    under = (area for area in left_out if (area.left, area.right) == (table.left, table.right))
    return max([table.bottom, *(area.bottom for area in under)])


def _excerpt(rows: Iterable[Row], most: int) -> Iterator[tuple[Row, int]]:
    """The rows to show, each with the number of those that are skipped just above it."""
    kept, skipped = [], 0
    for row in rows:
        kept.append(row)
        if len(kept) > most:
            del kept[_FIRST_ROWS]
            skipped += 1
    if skipped:
        skipped += len(kept) - _FIRST_ROWS - _LAST_ROWS
        del kept[_FIRST_ROWS:-_LAST_ROWS]
    return ((row, skipped if index == _FIRST_ROWS else 0) for index, row in enumerate(kept))


def _value(cell: Any) -> Any:
    if isinstance(cell, Unreadable):
        return cell.text or "?"
    return cell.text() if isinstance(cell, Shown) and (cell.look.before or cell.look.after) else cell


def _rows(layout: Layout, sheet: Sheet) -> list[InputRow]:
    table, headings = _area(layout.place, sheet), _area(layout.headings, sheet)
    assert table
    areas = (_area(reason.place, sheet) for reason in layout.left_out if reason.code != _STILL_READ)
    left_out = [area for area in areas if area]
    last = _last_row(table, left_out)
    every = merge(sheet.rows, sheet.fold.rows() if sheet.fold else (), key=lambda row: row.number)
    own = (row for row in every if table.top <= row.number <= last)
    rows = []
    for row, skipped in _excerpt(own, _WHOLE_LOG if layout.holds in ("readings", "log") else _WHOLE_TABLE):
        cells = [
            InputCell(
                _value(cell_at(row.cells, at)), column.used and not any(a.holds(row.number, at) for a in left_out)
            )
            for at, column in layout.columns.items()
        ]
        is_heading = headings is not None and row.number <= headings.bottom
        rows.append(InputRow(sheet.row_key(row.number), cells, is_heading, skipped))
    return rows


def _meaning(role: str) -> Message:
    return message(f"role-{role.replace(' ', '-') or 'unknown'}")


def _table(layout: Layout, sheet: Sheet) -> InputTable:
    columns = [
        InputColumn(column.key.split()[-1], _meaning(column.meaning) if column.used else None, column.unit)
        for column in layout.columns.values()
    ]
    holds, rows = message(f"holds-{layout.holds}"), _rows(layout, sheet)
    decimal = "" if sheet.name else layout.decimal  # a workbook's numbers have no sign of their own
    return InputTable(holds, layout.place, layout.rows_used, decimal, columns, rows, layout.left_out)


def inputs_of(loaded: Loaded) -> Inputs:
    source, vocabulary = Source(None, loaded.files), Measurements(loaded.context.words)
    tables: list[InputTable] = []
    settings_left_out: list[Message] = []
    for layout in loaded.context.layouts:
        if layout.holds == "job":
            settings_left_out += layout.left_out
        elif (table := _table(layout, _sheet(source, layout, vocabulary))) not in tables:
            tables.append(table)
    return Inputs([Setting(path, *entry) for path, entry in loaded.entries.items()], settings_left_out, tables)
