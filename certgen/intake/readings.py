"""Long tables from a logger, read column by column in bounded memory."""

import re
from collections.abc import Sequence
from itertools import islice

import numpy as np

from certgen.characteristics.model import Array
from certgen.errors import InputError, located
from certgen.intake.measurements import Selection, note_unused
from certgen.intake.table import Column, Table
from certgen.job.tables import Readings
from certgen.messages import Place
from certgen.tables.numbers import is_dash
from certgen.tables.sheet import Row, Shown, cell_at, is_blank

_CHUNK = 1000  # rows; few enough to stay in the processor's cache
_SUMMARY = re.compile(
    r"(mittel(wert)?|mw|mean|average|avg|median|min(imum)?|max(imum)?|summe|sum|total|gesamt|spanne|stabw|stdev|"
    r"standardabweichung|standard deviation|durchschnitt|ø)\b",
    re.IGNORECASE,
)


def _plain_numbers(cells: list[object], decimal: str | None) -> Array | None:
    """The quick way, for cells that hold nothing but digits and the table's decimal sign."""
    try:
        if set(map(type, cells)) <= {float, Shown}:
            if any(look.unit for look in {cell.look for cell in cells if isinstance(cell, Shown)}):
                return None
            found = np.array(cells, dtype=float)
        elif re.fullmatch(rf"[0-9eE+\-\n {decimal or ''}]*", text := "\n".join(cells)):  # type: ignore[arg-type]
            found = np.array(text.replace(",", ".").split("\n"), dtype=float)
        else:
            return None
    except (TypeError, ValueError):
        return None
    return found if len(found) == len(cells) and np.abs(found).max() < 1e30 else None


def _numbers(table: Table, chunk: list[Row], column: Column, target: str) -> Array:
    """NaN stands for a dash or an empty cell."""
    plain = _plain_numbers([cell_at(cells, column.at) for _, cells in chunk], table.decimal)
    if plain is not None and not table.unit_beside(chunk[0], column):
        with located(table.heading_place(column)):
            return np.asarray(table.convert((plain, column.heading.unit), column, target))
    found = np.full(len(chunk), np.nan)
    for index, row in enumerate(chunk):
        if table.has(row, column):
            with located(table.place(row, column)):
                found[index] = table.convert(table.quantity(row, column), column, target)
    return found


def _refuse_summaries(table: Table, chunk: list[Row], numeric: list[Column]) -> None:
    """A row of means among the readings would count as one more, and shrink their scatter."""
    for index in set(range(max(len(cells) for _, cells in chunk))) - {column.at for column in numeric}:
        texts = {cells[index] for _, cells in chunk if index < len(cells)}
        for text in (t for t in texts if isinstance(t, str) and t[:1].isalpha() and _SUMMARY.match(t)):
            number = next(number for number, cells in chunk if cell_at(cells, index) == text)
            raise InputError(
                f"The row '{text[:30]}' seems to sum up others, and would count as a reading.",
                "Delete it; certgen works out the means itself.",
                table.sheet.cell_place(number, index),
            )


def read_columns(
    table: Table, numeric: Sequence[tuple[Column, str]], labels: Sequence[Column] = ()
) -> tuple[Array, list[Array], list[tuple[Array, list[str]]]]:
    """Row numbers, the numeric columns in their target units, and each label column as codes and names."""
    deciding = [column for column, _ in numeric]
    rows = table.body(deciding, lambda row: is_dash(cell_at(row[1], deciding[0].at)) and len(deciding) == 1)
    parts: list[list[Array]] = []
    names: list[dict[str, int]] = [{} for _ in labels]
    while chunk := list(islice(rows, _CHUNK)):
        _refuse_summaries(table, chunk, deciding)
        part = [np.array([number for number, _ in chunk])]
        part += [_numbers(table, chunk, column, target) for column, target in numeric]
        for column, known in zip(labels, names, strict=True):
            cells = [cell_at(cells, column.at) for _, cells in chunk]
            examples = dict(zip(cells, chunk, strict=True))
            codes = {
                cell: -1 if is_blank(cell) else known.setdefault(table.text(row, column).casefold(), len(known))
                for cell, row in examples.items()
            }
            part.append(np.array([codes[cell] for cell in cells]))
        parts.append(part)
    numbers, *columns = (np.concatenate(pieces) for pieces in zip(*parts, strict=True))
    for column, target in numeric:
        span = Place(table.sheet.file, table.sheet.name, int(numbers[0]), column.at, (int(numbers[-1]), column.at))
        table.context.record(span, column.heading.text, f"n = {len(numbers)}", target)
    coded = [(codes, list(known)) for codes, known in zip(columns[len(numeric) :], names, strict=True)]
    return numbers, columns[: len(numeric)], coded


def _as_tuple(values: Array, places: int = 10) -> tuple[float, ...]:
    """A logger repeats few values. One object for each takes a quarter of the memory."""
    different, which = np.unique(values.round(places) + 0.0, return_inverse=True)
    return tuple(different.astype(object)[which])


def read_readings(table: Table, selections: Sequence[Selection]) -> list[Readings]:
    """The readings of several channels, in one pass over the table."""
    in_ohm = not table.all("temperature") and bool(table.all("reference resistance"))
    reference = table.require("reference resistance" if in_ohm else "temperature", "Reference in °C")
    current, channel = table.find("current"), selections[0].channel_column
    point = table.find("point") or table.find("setpoint")
    values = {selection.column: selection.unit for selection in selections}
    numeric = [(reference, "Ω" if in_ohm else "°C"), *values.items(), *([(current, "mA")] if current else [])]
    labels = [column for column in (channel, point) if column]
    note_unused(table, [*(column for column, _ in numeric), *labels])
    rows, columns, coded = read_columns(table, numeric, labels)
    by_column = dict(zip((column for column, _ in numeric), columns, strict=True))

    def refuse_gap(missing: Array, column: Column) -> None:
        if missing.any():
            place = table.sheet.cell_place(int(rows[missing.argmax()]), column.at)
            raise InputError("The reading has no value in this column.", "Enter it, or delete the row.", place)

    on_plateau, plateau = np.ones(len(rows), dtype=bool), np.zeros(len(rows))
    if point:
        on_plateau = coded[-1][0] >= 0
        if np.unique(coded[-1][0][on_plateau]).size == on_plateau.sum() < len(rows) / 1.5:
            raise InputError(
                "Each point is named in one row only, and rows without a name do not count.",
                "Fill the point's number down over all its readings.",
                table.heading_place(point),
            )
        if not on_plateau.all():
            table.context.notice("readings-without-point", table.sheet.place, str((~on_plateau).sum()))
    found: list[Readings] = []
    shared: dict[bytes, tuple[float, ...]] = {}  # channels with the same rows share one copy of the reference
    for selection in selections:
        own = np.ones(len(rows), dtype=bool)
        if channel:
            codes, names = coded[0]
            refuse_gap(on_plateau & (codes < 0), channel)
            wanted = selection.channel.casefold()
            own = codes == (names.index(wanted) if wanted in names else -2)
        if point:
            plateau[own] = np.cumsum(np.diff(coded[-1][0][own], prepend=-2) != 0)
        value = by_column[selection.column]
        keep = own & on_plateau & ~np.isnan(value)
        if gaps := int((own & on_plateau).sum() - keep.sum()):
            table.context.notice("readings-missing", table.heading_place(selection.column), str(gaps))
        if not keep.any():
            raise InputError(
                f"The table has no readings for '{selection.channel or selection.column.heading.text}'.",
                "Check the channel's name.",
                table.sheet.place,
            )
        for column in filter(None, (reference, current)):
            refuse_gap(keep & np.isnan(by_column[column]), column)
        if (key := np.packbits(keep).tobytes()) not in shared:
            shared[key] = _as_tuple(by_column[reference][keep])
        found.append(
            Readings(
                reference=shared[key],
                value=_as_tuple(value[keep]),
                reference_in_ohm=in_ohm,
                starts=tuple(np.flatnonzero(np.diff(plateau[keep], prepend=-1)).tolist()) if point else None,
                current=_as_tuple(by_column[current][keep], 6) if current else None,
                place=table.heading_place(selection.column),
            )
        )
    return found
