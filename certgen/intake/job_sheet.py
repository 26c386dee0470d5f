"""A job's settings from a workbook: rows of label, value and key. A column 'English' holds the second language."""

import re
from collections.abc import Sequence

from certgen.errors import Faults, invalid
from certgen.intake.context import Context
from certgen.intake.settings import Entries, Entry, field_of
from certgen.job.fields import KeyPath, catalogue, key_of, label_of, path_of
from certgen.job.job import FORMAT
from certgen.limits import refuse_newer
from certgen.messages import message
from certgen.tables import formulas
from certgen.tables.layout import ColumnUse, Layout, Settings
from certgen.tables.sheet import Area, Row, Sheet
from certgen.tables.values.cells import as_text, cell_at, is_blank
from certgen.tables.values.numbers import is_number
from certgen.tables.values.words import plain


def labelled(label: str) -> KeyPath:
    """The key that a row's label stands for; the label may be the key itself."""
    counted = iter(re.findall(r" (\d+):", label))
    wanted = plain(re.sub(r" \d+:", " 1:", label))
    for key, field in catalogue().items():
        path = path_of(key)
        if field.type != "section" and wanted in (plain(label_of(path, "en")), plain(label_of(path, "de"))):
            return tuple(int(next(counted, 1)) - 1 if isinstance(part, int) else part for part in path)
    return path_of(label)


def _headings(sheet: Sheet, context: Context) -> tuple[Row, dict[str, int]]:
    for row in sheet.rows:
        found = [(name, at) for at, cell in enumerate(row.cells) if (name := context.words.meaning("sheet", cell))]
        if "value" in dict(found) and len(dict(found)) > 1:
            if len(values := [at for name, at in found if name == "value"]) > 1:
                raise invalid("job-values-several", sheet.cell_place(row.number, values[1]))
            return row, dict(found)
    raise invalid("job-headings-missing", sheet.place)


class _JobSheet:
    def __init__(self, sheet: Sheet, context: Context) -> None:
        self.sheet, self.context = sheet, context
        self.header, self.at = _headings(sheet, context)
        area = Area(self.header.number, sheet.rows[-1].number, min(self.at.values()), max(self.at.values()))
        self.layout = Layout(Settings(sheet.name), "job", sheet.area_place(area))
        for name, at in self.at.items():
            self.layout.columns[at] = ColumnUse(sheet.column_key(at), self.header.cells[at], name, "", used=True)
        context.layouts.append(self.layout)
        if sheet.hidden or self.at["value"] in sheet.hidden_columns:
            context.notice("job-hidden", sheet.cell_place(self.header.number, self.at["value"]))
        self._check_other_columns()

    def _check_other_columns(self) -> None:
        """One headed 'New value' or '2026' may hold the values that were meant."""
        below = [row for row in self.sheet.rows if row.number > self.header.number]
        for at, heading in enumerate(self.header.cells):
            like_values = is_number(heading) or "value" in self.context.words.meanings("sheet", heading)
            if like_values and at not in self.at.values() and not all(is_blank(cell_at(r.cells, at)) for r in below):
                place = self.sheet.cell_place(self.header.number, at)
                self.context.notice("job-column-unused", place, detail=as_text(heading))

    def _is_struck(self, number: int, names: Sequence[str]) -> bool:
        """Warns of struck content in these cells of a row; true if one of them is struck as a whole."""
        addresses = [(number, self.at[name]) for name in names if name in self.at]
        for address in addresses:
            if address in self.sheet.struck or address in self.sheet.partly_struck:
                self.layout.leave_out(message("left-out-struck", self.sheet.cell_place(*address)))
                self.context.notice("content-struck", self.sheet.cell_place(*address))
        return not self.sheet.struck.isdisjoint(addresses)

    def value(self, row: Row, name: str) -> object:
        cell = cell_at(row.cells, self.at[name]) if name in self.at else None
        if is_blank(cell) or self._is_struck(row.number, [name]):
            return None
        if formulas.is_void(self.sheet, row.number, self.at[name]):
            self.layout.leave_out(message("left-out-void", self.sheet.cell_place(row.number, self.at[name])))
            return None
        return cell

    def entry(self, row: Row) -> tuple[KeyPath, Entry] | None:
        value, english = self.value(row, "value"), self.value(row, "english")
        if (value is None and english is None) or self._is_struck(row.number, ["key", "label"]):
            return None
        key, label = (cell_at(row.cells, self.at[name]) if name in self.at else None for name in ("key", "label"))
        path = labelled(as_text(label)) if is_blank(key) else path_of(as_text(key))
        if row.number in self.sheet.hidden_rows:
            self.context.notice("rows-hidden", self.sheet.place, detail=row.number)
        both = {"de": value, "en": english} if value is not None and english is not None else None
        place = self.sheet.cell_place(row.number, self.at["value"])
        return path, Entry(both or (english if value is None else value), place)


def from_sheet(sheet: Sheet, context: Context, faults: Faults) -> Entries:
    reader, entries = _JobSheet(sheet, context), Entries()
    read: list[tuple[KeyPath, Entry]] = []
    for row in (row for row in sheet.rows if row.number > reader.header.number):
        with faults.caught(sheet.cell_place(row.number, reader.at["value"])):
            read += filter(None, [reader.entry(row)])
    if version := dict(read).get(("format",)):
        refuse_newer(version.value, FORMAT, version.place)
    for path, entry in read:
        with faults.caught(entry.place):
            if field_of(path).type == "section" or path in entries:
                raise invalid("key-twice", key=key_of(path))
            entries[path] = entry
    reader.layout.rows_used = len(entries)
    return entries
