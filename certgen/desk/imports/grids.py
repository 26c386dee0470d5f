"""A sheet as the page shows it: each cell coloured by what the table's layout makes of it."""

from collections import deque
from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

from certgen.messages import Message, Place, shown
from certgen.tables.layout import Layout
from certgen.tables.sheet import Area, Row, Sheet
from certgen.tables.values.cells import Shown, Unreadable, cell_at

_WHOLE_TABLE, _WHOLE_LOG, _LAST_ROWS, _WIDEST = 210, 14, 3, 60
_STILL_READ = "left-out-missing"  # it names a column with gaps, whose other cells count


class Cell(NamedTuple):
    text: str
    tone: str  # heading, used, unknown, left-out, candidate or outside
    faulty: bool


class Line(NamedTuple):
    number: int
    key: str  # as the setting `rows` names it
    cells: list[Cell]
    skipped: int  # rows just above it that are not shown
    in_body: bool
    reason: Message | None  # why the whole row is left out


class Grid(NamedTuple):
    sheet: Sheet
    width: int
    lines: list[Line]
    headings: dict[int, str]  # of the table's columns
    unknown: set[int]


def _areas(places: Sequence[Place], sheet: Sheet) -> list[Area]:
    return [area for place in places if (area := sheet.area_at(place))]


def _text(cell: Any, language: str) -> str:
    if isinstance(cell, Unreadable):
        return cell.text or "?"
    if isinstance(cell, Shown):
        return cell.text()
    return "" if cell is None else str(cell) if hasattr(cell, "hour") else shown(cell, language)


def _excerpt(sheet: Sheet, first: int, most: int, wanted: Collection[int]) -> Iterator[tuple[Row, int]]:
    """What lies above the table's body, its first and last rows, and the `wanted` ones."""
    kept: list[tuple[int, Row]] = []
    last: deque[tuple[int, Row]] = deque(maxlen=_LAST_ROWS)
    for index, row in enumerate(sheet.every_row()):
        is_kept = index < most or first - 4 <= row.number < first + most or row.number in wanted
        (kept if is_kept else last).append((index, row))
    before = -1
    for index, row in sorted([*kept, *last], key=lambda pair: pair[0]):
        yield row, index - before - 1
        before = index


def _headings(layout: Layout, sheet: Sheet) -> dict[int, str]:
    if layout.holds != "items":
        return {at: column.heading for at, column in layout.columns.items() if at < _WIDEST}
    row = next((row for row in sheet.rows if row.number >= (layout.headings.row or 1)), Row(0, ()))
    return {at: str(cell) for at, cell in enumerate(row.cells[:_WIDEST]) if cell}


def grid_of(layout: Layout, sheet: Sheet, faults: Sequence[Place], language: str) -> Grid:
    table, headings = sheet.area_at(layout.place), sheet.area_at(layout.headings)
    reasons = [(a, why) for why in layout.left_out if why.code != _STILL_READ and (a := sheet.area_at(why.place))]
    candidates, faulty = _areas(layout.candidates, sheet), _areas(faults, sheet)
    first = headings.bottom + 1 if headings else table.top if table else 1
    # A column that looks unrelated may be the very one that is missing.
    open_meanings = ("", "unrelated") if any(place.file == sheet.file for place in faults) else ("",)
    unknown = {at for at, column in layout.columns.items() if column.meaning in open_meanings}
    unknown |= {area.left for area in faulty if layout.holds == "items" and not layout.columns}

    def tone(number: int, at: int) -> str:
        if any(area.holds(number, at) for area, _ in reasons):
            return "left-out"
        if any(area.holds(number, at) for area in candidates):
            return "candidate"
        if not (table and table.holds(number, at) and (column := layout.columns.get(at))):
            return "outside"
        if number < first:
            return "heading"
        # After a fault, a column may have its meaning and not have been reached.
        if column.used or (faults and column.meaning not in ("", "ignore", "unrelated")):
            return "used"
        return "unknown" if at in unknown else "outside"

    def line(row: Row, skipped: int) -> Line:
        number, whole = row.number, (pair for pair in reasons if table and pair[0][2:] == table[2:])
        reason = next((why for area, why in whole if area.top <= number <= area.bottom), None)
        cells = [
            Cell(_text(cell_at(row.cells, at), language), tone(number, at), any(a.holds(number, at) for a in faulty))
            for at in range(width)
        ]
        in_body = table is not None and (first <= number <= table.bottom or reason is not None)
        return Line(number, sheet.row_key(number), cells, skipped, in_body, reason)

    wanted = {area.top for area in (*faulty, *candidates, *(area for area, _ in reasons[:50]))}
    rows = list(_excerpt(sheet, first, _WHOLE_LOG if layout.holds in ("readings", "log") else _WHOLE_TABLE, wanted))
    own = _headings(layout, sheet)
    width = min(max([0, *(len(row.cells) for row, _ in rows), *(at + 1 for at in own)]), _WIDEST)
    return Grid(sheet, width, [line(*row) for row in rows], own, unknown)
