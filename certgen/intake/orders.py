"""An order's table of items: one row for each, with its channel and the fields that differ."""

from typing import NamedTuple

from certgen import limits
from certgen.errors import Faults, InputError, invalid
from certgen.intake.context import Context
from certgen.intake.job_sheet import labelled
from certgen.intake.measurements.vocabulary import Measurements
from certgen.intake.settings import Entries, Entry
from certgen.intake.source import Source
from certgen.job.fields import KeyPath, catalogue, key_of, path_of
from certgen.messages import Place, message, suggestion
from certgen.tables.formats.encoding import garbled
from certgen.tables.headings import IGNORED
from certgen.tables.layout import ColumnUse, Layout, Settings
from certgen.tables.sheet import Area, Row, Sheet
from certgen.tables.values.cells import as_text, cell_at, is_blank
from certgen.tables.values.words import Words, plain

ITEMS, ROW = ("items",), ("item_row",)
CHANNEL, SERIAL = path_of("sensor.channel"), path_of("item.serial")
_OWN_TABLES = (path_of("sensor.data"), path_of("sensor.readings"))
_OF_THE_ORDER = ("items", "item_row", "based_on", "input", "format")


class Item(NamedTuple):
    """`entries` are as written."""

    row: int
    place: Place
    entries: Entries

    def text(self, path: KeyPath) -> str:
        """Empty for a cell that cannot be read, whose fault the item's own job names."""
        try:
            return as_text(self.entries[path].value) if path in self.entries else ""
        except InputError:
            return ""

    @property
    def serial(self) -> str:
        return self.text(SERIAL)

    @property
    def channel(self) -> str:
        """Without a channel or a table of its own, the serial number heads the item's column."""
        return self.text(CHANNEL) or ("" if any(path in self.entries for path in _OWN_TABLES) else self.serial)


def _key(heading: object, words: Words) -> KeyPath | None:
    """A heading is a key, a field's label, or a usual word for one. An empty path is for a column to leave alone."""
    if not isinstance(heading, str) or is_blank(heading):
        return None
    word = words.meaning("items", heading) or {"channel": "sensor.channel", "serial": "item.serial"}.get(
        words.meaning("column", heading), ""
    )
    if word == "unrelated" or plain(heading) == IGNORED:
        return ()
    path = path_of(word) if word else labelled(heading)
    field = catalogue().get(key_of(path))
    return path if field and field.type != "section" and path[0] not in _OF_THE_ORDER else None


def _headings(sheet: Sheet, settings: Settings, words: Words) -> tuple[Row, dict[int, KeyPath]]:
    meanings = {plain(old): new for old, new in settings.columns.items()}
    for row in (row for row in sheet.rows[:200] if row.number >= settings.area.top):
        cells = {at: cell for at, cell in enumerate(row.cells) if not is_blank(cell)}
        keys = {
            at: _key(settings.columns.get(sheet.column_key(at)) or meanings.get(plain(str(cell)), cell), words)
            for at, cell in cells.items()
        }
        if SERIAL not in keys.values():
            continue
        with Faults() as faults:
            for at, key in keys.items():
                place, text = sheet.cell_place(row.number, at), str(cells[at])
                if key is None:
                    how = settings.how("columns", IGNORED, text)
                    faults.add(
                        message(
                            "item-column-unknown",
                            place,
                            heading=text,
                            hint=suggestion(text, words.of("items")),
                            how=how,
                        )
                    )
                elif key and list(keys.values()).count(key) > 1:
                    faults.add(message("key-twice", place, key=key_of(key)))
        return row, {at: key for at, key in keys.items() if key}
    raise invalid("items-without-serials", sheet.place)


def _sheet(source: Source, job: str, settings: Settings, context: Context) -> Sheet:
    file, settings = source.placed(job, settings)
    sheets = [sheet for sheet in source.sheets(file, Measurements(context.words), settings, context) if sheet.rows]
    if len(sheets) != 1:
        raise invalid("items-sheet-unclear" if sheets else "items-none", file)
    return sheets[0]


def read_items(source: Source, job: str, table: str, context: Context) -> list[Item]:
    """A row that has nothing but its channel is a spare place."""
    settings = context.for_table(table, main=False, lettered=False)
    sheet = _sheet(source, job, settings, context)
    header, keys = _headings(sheet, settings, context.words)
    area = Area(header.number, sheet.rows[-1].number, 0, len(header.cells) - 1)
    layout = Layout(settings, "items", sheet.area_place(area), sheet.area_place(area._replace(bottom=header.number)))
    layout.columns = {
        at: ColumnUse(sheet.column_key(at), header.cells[at], key_of(key), "", True) for at, key in keys.items()
    }
    context.layouts.append(layout)
    items = []
    for row in (row for row in sheet.rows if header.number < row.number <= settings.area.bottom):
        place = sheet.area_place(area._replace(top=row.number, bottom=row.number))
        filled = {at: key for at, key in keys.items() if not is_blank(cell_at(row.cells, at))}
        if any((row.number, at) in sheet.struck for at in filled):
            layout.leave_out(message("left-out-struck", place))
            context.notice("item-struck", place)
        elif settings.row(row.number) == IGNORED:
            layout.leave_out(message("left-out-setting", place))
        elif set(filled.values()) - {CHANNEL}:
            if not all(map(is_blank, row.cells[len(header.cells) :])):
                raise invalid("line-overhangs", sheet.cell_place(row.number, len(header.cells)))
            entries = {key: Entry(row.cells[at], sheet.cell_place(row.number, at)) for at, key in filled.items()}
            items.append(Item(row.number, place, entries))
    if not items:
        raise invalid("items-none", sheet.place)
    limits.enforce(len(items), limits.ITEMS, "items", sheet.place)
    layout.rows_used = len(items)
    return items


def _require_alone(item: Item, items: list[Item]) -> None:
    maker = path_of("item.manufacturer")
    for other in (other for other in items if other is not item):
        same_tables = all(item.text(path) == other.text(path) for path in _OWN_TABLES)
        if item.channel and plain(other.channel) == plain(item.channel) and same_tables:
            raise invalid("item-channel-twice", item.place, channel=item.channel, row=other.row)
        if item.serial and (plain(other.serial), other.text(maker)) == (plain(item.serial), item.text(maker)):
            raise invalid("item-serial-twice", item.place, serial=item.serial, row=other.row)


def with_item(entries: Entries, items: list[Item], row: int, context: Context) -> Entries:
    """The order's entries, with those of one row in their place."""
    item = next((item for item in items if item.row == row), None)
    if item is None:
        raise invalid("item-row-missing", entries[ITEMS].place, row=row, rows=[item.row for item in items])
    if any(path[0] == "sensor" and path[1] != 0 for path in entries):
        raise invalid("order-has-several-sensors", entries[ITEMS].place)
    for path, entry in item.entries.items():
        if entry.place.file in context.guessed and (word := garbled(item.text(path))):
            context.notice("text-garbled", entry.place, detail=word)
    if SERIAL not in item.entries:
        raise invalid("item-without-serial", item.place)
    _require_alone(item, items)
    gone = set(_OWN_TABLES) if any(path in item.entries for path in _OWN_TABLES) else set()
    of_rows = {path for other in items for path in other.entries if path[0] == "conformity"}
    if of_rows and not of_rows & (item.entries.keys() | entries.keys()):  # others have a class, and this one has none
        gone |= {path for path in entries if path[0] == "conformity"}
    channel = {CHANNEL: Entry(item.channel, item.place)} if item.channel else {}
    return {path: entry for path, entry in entries.items() if path not in gone} | channel | item.entries
