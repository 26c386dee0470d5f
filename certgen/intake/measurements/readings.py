"""Tables of raw readings, read column by column."""

from collections.abc import Sequence

import numpy as np

from certgen.characteristics.model import Array
from certgen.errors import invalid
from certgen.intake.measurements.rivals import account_for_rest
from certgen.intake.measurements.roles import Selection, at_stage, has_stages, references_of
from certgen.intake.measurements.series import check_series, rows_before
from certgen.job.tables import Readings
from certgen.tables import numbers
from certgen.tables.body import Body, select_rows
from certgen.tables.cells import cell_at
from certgen.tables.columns import Columns, read_columns
from certgen.tables.headings import Column
from certgen.tables.summaries import without_summaries
from certgen.tables.table import Table

_JUMP = {"°C": 1.0, "Ω": 0.1}


def _as_tuple(values: Array, places: int = 10) -> tuple[float, ...]:
    """A logger repeats few values. One object for each takes a quarter of the memory."""
    different, which = np.unique(values.round(places) + 0.0, return_inverse=True)
    return tuple(different.astype(object)[which])


class _Log:
    def __init__(self, table: Table, selections: Sequence[Selection]) -> None:
        self.table = table
        self.in_ohm = not table.all("temperature") and bool(table.all("reference resistance"))
        self.references = references_of(table, "reference resistance" if self.in_ohm else "temperature", selections[0])
        if not self.references:
            raise table.missing("temperature", "Reference in UNIT")
        self.current, self.channel = table.find("current"), selections[0].channel_column
        self.point = table.find("point") or table.find("setpoint")
        items = {column: selection.unit for selection in selections for column in selection.columns}
        unit = "Ω" if self.in_ohm else "°C"
        numeric = [*((column, unit) for column in self.references), *items.items()]
        labels = [column for column in (self.channel, self.point) if column]
        for column in (*self.references, *items, *labels, self.current):
            table.use(column)
        body = select_rows(table, [*self.references, *items])
        columns = read_columns(table, body, [*numeric, *([(self.current, "mA")] if self.current else [])], labels)
        self.read = self._counted(body, columns, unit)
        self.body = body
        for column, target in numeric:
            place = table.sheet.area_place(
                table.block.area._replace(top=int(self.read.rows[0]), left=column.at, right=column.at)
            )
            table.account.record(place, column.heading.text, f"n = {len(self.read.rows)}", target)
        self._shared: dict[bytes, tuple[float, ...]] = {}  # channels with the same rows share one reference

    def _counted(self, body: Body, columns: Columns, unit: str) -> Columns:
        table, reference = self.table, columns.values[self.references[0].at]
        breaks = np.abs(np.diff(reference, prepend=np.inf)) > _JUMP[unit]
        if self.point:
            breaks |= np.diff(columns.labels[self.point.at], prepend=-2) != 0
        columns = without_summaries(table, body, columns, breaks)
        columns.require_sound()
        t = columns.values[self.references[0].at] / _JUMP[unit]
        if (before := rows_before(table, body, columns.rows, t)).any():
            first, last = columns.rows[before][[0, -1]].tolist()
            table.leave_out("before", table.row_place(first, last), "readings-before-adjustment")
        columns = columns.without(before)
        check_series(table, body, columns.rows, t[~before])
        table.layout.rows_used = len(columns.rows)
        return columns

    def _refuse_gap(self, missing: Array, column: Column) -> None:
        if missing.any():
            raise invalid(
                "reading-incomplete", self.table.sheet.cell_place(int(self.read.rows[missing.argmax()]), column.at)
            )

    def on_plateau(self) -> Array:
        if not self.point:
            return np.ones(len(self.read.rows), dtype=bool)
        codes = self.read.labels[self.point.at]
        named = codes >= 0
        if np.unique(codes[named]).size == named.sum() < len(codes) / 1.5:
            raise invalid("points-named-once", self.table.heading_place(self.point))
        if not named.all():
            self.table.account.notice("readings-without-point", self.table.sheet.place, detail=int((~named).sum()))
        return np.asarray(named)

    def _own_rows(self, selection: Selection, on_plateau: Array) -> Array:
        if not self.channel:
            return np.ones(len(on_plateau), dtype=bool)
        codes, names = self.read.labels[self.channel.at], self.read.names[self.channel.at]
        self._refuse_gap(on_plateau & (codes < 0), self.channel)
        wanted = selection.channel.casefold()
        return np.asarray(codes == (names.index(wanted) if wanted in names else -2))

    def _reference(self, wanted: Array) -> Array:
        """A logger's overload is a missing reading; an empty cell is a fault."""
        for column in self.references:
            gaps = set(self.read.rows[wanted & np.isnan(self.read.values[column.at])].tolist())
            for row in (row for row in self.body.rows if row.number in gaps):
                if numbers.is_absent(cell_at(row.cells, column.at)) and len(self.references) == 1:
                    raise invalid("reading-incomplete", self.table.place(row, column))
        return np.column_stack([self.read.values[column.at] for column in self.references])

    def readings(self, selection: Selection, on_plateau: Array) -> Readings:
        table, first = self.table, selection.columns[0]
        own = self._own_rows(selection, on_plateau)
        plateau = np.zeros(len(own), dtype=int)
        if self.point:
            plateau[own] = np.cumsum(np.diff(self.read.labels[self.point.at][own], prepend=-2) != 0)
        value = np.column_stack([self.read.values[column.at] for column in selection.columns])
        wanted = np.broadcast_to((own & on_plateau)[:, None], value.shape)
        reference = np.broadcast_to(self._reference((wanted & ~np.isnan(value)).any(axis=1)), value.shape)
        keep = wanted & ~np.isnan(value) & ~np.isnan(reference)
        if gaps := int(wanted.sum() - keep.sum()):
            table.leave_out("missing", table.heading_place(first), "readings-missing", detail=gaps)
        if not keep.any():
            raise invalid("readings-none", table.sheet.place, channel=selection.channel or first.heading.text)
        rows = keep.nonzero()[0]
        if self.current:
            self._refuse_gap(keep.any(axis=1) & np.isnan(self.read.values[self.current.at]), self.current)
        if (key := np.packbits(keep).tobytes()) not in self._shared:
            self._shared[key] = _as_tuple(reference[keep])
        return Readings(
            reference=self._shared[key],
            value=_as_tuple(value[keep]),
            reference_in_ohm=self.in_ohm,
            starts=tuple(np.flatnonzero(np.diff(plateau[rows], prepend=-1)).tolist()) if self.point else None,
            current=_as_tuple(self.read.values[self.current.at][rows], 6) if self.current else None,
            place=table.heading_place(first),
        )


def read_readings(table: Table, selections: Sequence[Selection]) -> list[Readings]:
    """The readings of several channels, in one pass over the table."""
    log = _Log(table, selections)
    on_plateau = log.on_plateau()
    found = [log.readings(selection, on_plateau) for selection in selections]
    items = [column for selection in selections for column in selection.columns]
    if has_stages(table, items[0].role):
        for column in at_stage(table.all(items[0].role), "before"):
            table.leave_out("before", table.column_place(column), "readings-before-adjustment")
    account_for_rest(table, log.references[0], items, log=True)
    return found
