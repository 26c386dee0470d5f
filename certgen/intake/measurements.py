"""Tables of calibration points, and which of their columns hold what."""

from dataclasses import dataclass

import numpy as np

from certgen import limits
from certgen.characteristics.points import FIXED_POINTS, SAME_POINT_K
from certgen.errors import InputError, located
from certgen.intake.headings import plain, signal_of, synonyms
from certgen.intake.table import Column, Table
from certgen.job.tables import Point
from certgen.messages import suggestion
from certgen.tables import numbers
from certgen.tables.sheet import Row, cell_at, is_blank

SIGNAL_UNITS = {"resistance": "Ω", "voltage": "µV", "indication": "°C"}
_FIXED_POINTS = synonyms(
    {
        **{name: name for name in FIXED_POINTS},
        "Ar": "ar,argon",
        "Hg": "hg,mercury,quecksilber",
        "ice": "ice,ice point,eis,eispunkt",
        "H2O": "h2o,tpw,wtp,water,wasser,wassertripelpunkt,triple point of water",
        "Ga": "ga,gallium",
        "In": "in,indium",
        "Sn": "sn,tin,zinn",
        "Zn": "zn,zinc,zink",
        "Al": "al,aluminium",
        "Ag": "ag,silver,silber",
        "Au": "au,gold",
        "Cu": "cu,copper,kupfer",
    }
)


@dataclass(frozen=True)
class Selection:
    """The item's values in a table: their column, and in long form the channel whose rows count."""

    column: Column
    signal: str
    channel_column: Column | None = None
    channel: str = ""

    @property
    def unit(self) -> str:
        return SIGNAL_UNITS[self.signal]


def _cell_signal(table: Table, column: Column) -> str:
    first = next((row for row in table.body([column]) if table.has(row, column)), None)
    return signal_of(column.heading.unit or (table.quantity(first, column).unit if first else ""))


def channels(table: Table) -> list[str]:
    """The channels of a table in wide or long form; none for a single item."""
    if wide := table.all("channel values"):
        return [column.heading.name for column in wide] if len(wide) > 1 else []
    column = table.find("channel")
    values = table.all(*SIGNAL_UNITS)
    if not column or not values:
        return []
    names = list(dict.fromkeys(table.text(row, column) for row in table.body(values)))
    return [name for name in names if name] if len(names) > 1 else []


def select(table: Table, signal: str | None, channel: str = "") -> Selection:
    """Find the item's column. Without a `signal`, the table says what kind of item it is."""
    long_form = table.find("channel") if channel else None
    if channel and not long_form:
        named = [c for c in table.columns if plain(channel) in (plain(c.heading.name), plain(c.heading.text))]
        if len(named) != 1:
            raise InputError(
                f"The table has {len(named) or 'no'} column(s) for the channel '{channel}'.",
                suggestion(channel, [column.heading.name for column in table.columns]),
                table.sheet.place,
            )
        column: Column | None = named[0]
    else:
        roles = [signal] if signal else list(SIGNAL_UNITS)
        column = next((found for role in (*roles, "channel values") if (found := table.find(role))), None)
        column = column or next((c for c in table.all("indication") if not c.heading.unit), None)
    if column is None:
        wanted = signal or "resistance"
        raise table.missing(
            f"the {signal or 'resistance, voltage or indication'}", f"{wanted.title()} in {SIGNAL_UNITS[wanted]}"
        )
    role = column.heading.role
    signal = signal or (role if role in ("resistance", "voltage") else _cell_signal(table, column) or "indication")
    return Selection(column, signal, long_form, channel)


def in_channel(table: Table, row: Row, selection: Selection) -> bool:
    column = selection.channel_column
    if column is None:
        return True
    if not (name := table.text(row, column)):
        raise InputError("The row names no channel.", "Enter it in every row.", table.place(row, column))
    return name.casefold() == selection.channel.casefold()


def _fixed_point(text: str) -> str:
    name = plain(text)
    for suffix in ("fixed point", "fixpunkt", "point", "punkt", "fp", "tp", "mp"):
        name = name if name in _FIXED_POINTS else name.removesuffix(suffix).strip()
    return _FIXED_POINTS.get(name, "")


def _temperature(table: Table, row: Row, column: Column | None, named: Column | None) -> tuple[float, str]:
    cell = cell_at(row[1], column.at) if column else None
    name = _fixed_point(cell) if isinstance(cell, str) and not numbers.is_number(cell) else ""
    if name:
        return FIXED_POINTS[name], name
    if named and (table.has(row, named) or not column):
        text = table.text(row, named)
        if not (name := _fixed_point(text)):
            raise InputError(
                f"'{text}' is not a known fixed point.", suggestion(text, FIXED_POINTS), table.place(row, named)
            )
    if not column or (name and is_blank(cell)):
        return FIXED_POINTS[name], name
    t = table.number(row, column, "°C")
    if not -273.15 < t <= 3000:
        raise InputError(
            f"{t:g} °C is not a possible calibration temperature.",
            "Check the value, its unit and its decimal sign, and whether columns are swapped.",
            table.place(row, column),
        )
    if name and abs(t - FIXED_POINTS[name]) > SAME_POINT_K:
        raise InputError(
            f"The fixed point {name} lies at {FIXED_POINTS[name]} °C, not at {t:g} °C.",
            "Correct the name or the temperature.",
            table.place(row, column),
        )
    return t, name


def _uncertainty_column(table: Table, signal: str) -> Column | None:
    """Where U is given in two units, as in Table 6.3, the one in the signal's unit counts."""
    roles = ("uncertainty", "standard uncertainty")
    found = table.all(*roles)
    if len({signal_of(column.heading.unit) for column in found}) == len(found) == 2:
        return max(found, key=lambda column: signal_of(column.heading.unit) == signal)
    return table.find(*roles)


def _uncertainty(table: Table, row: Row, column: Column, unit: str) -> tuple[float, float, bool]:
    place = table.place(row, column)
    number, given = table.quantity(row, column)
    if given == "MΩ" and column.heading.text.replace("(k=", "").isupper():
        given = "mΩ"  # a heading in capitals; no uncertainty is megohms
    in_kelvin = unit == "°C" or signal_of(given) == "indication"
    target = "K" if in_kelvin else unit
    with located(place):
        expanded = numbers.tidy(table.convert((number, given), column, target))
    if not expanded > 1e-15:
        raise InputError(f"An uncertainty must be positive, but it is {number:g}.", "Correct it.", place)
    k_column = table.find("k")
    k = 1.0 if column.heading.role == "standard uncertainty" else table.optional(row, k_column)
    if k is None and column.heading.k is None:
        raise InputError(
            f"The uncertainty '{column.heading.text}' has no coverage factor.",
            "Head the column 'U (k=2) in …', or 'u in …' for a standard uncertainty, or fill a column 'k'.",
            table.place(row, k_column) if k_column else table.heading_place(column),
        )
    factors = {factor for factor in (k, column.heading.k) if factor is not None}
    if len(factors) > 1 or not 1 <= min(factors) <= 15:
        raise InputError(
            f"The coverage factor is given as {' and '.join(f'{k:g}' for k in sorted(factors))}.",
            "Give one factor, between 1 and 15.",
            place,
        )
    k = factors.pop()
    table.record(row, column, f"{expanded:.12g} {target}, k = {k:g}")
    return expanded, k, in_kelvin


def note_unused(table: Table, used: list[Column | None]) -> None:
    unused = [c for c in table.columns if c not in used and c.heading.role not in ("channel values", "ignore")]
    if unused:
        table.context.notice("columns-unused", table.sheet.place, ", ".join(c.heading.text for c in unused))


def read_points(table: Table, selection: Selection) -> tuple[Point, ...]:
    named = table.find("fixed point")
    temperature = table.find("temperature") if named else table.require("temperature", "Temperature in °C")
    values, group = selection.column, table.find("group")
    uncertainty = _uncertainty_column(table, selection.signal)
    used = [temperature, values, uncertainty, named, group, table.find("k"), table.find("channel")]
    note_unused(table, used)
    points: list[Point] = []
    for row in table.body([column for column in used[:3] if column]):
        if not in_channel(table, row, selection):
            continue
        t, fixed_point = _temperature(table, row, temperature, named)
        place = table.place(row, values)
        if numbers.is_dash(cell_at(row[1], values.at)):
            table.context.notice("point-not-measured", place, f"{t:g}")
            continue
        value = table.number(row, values, selection.unit)
        expanded, k, in_kelvin = (
            _uncertainty(table, row, uncertainty, selection.unit) if uncertainty else (None, 2.0, False)
        )
        points.append(
            Point(
                t=t,
                value=value,
                U=expanded,
                k=k,
                in_kelvin=in_kelvin,
                fixed_point=fixed_point,
                group=table.text(row, group) if table.has(row, group) else "",
                place=place,
            )
        )
        limits.enforce(len(points), limits.POINTS, "finished-points", table.sheet.place)
    if not points:
        raise InputError(
            f"The table has no measured point{f' for {selection.channel}' if selection.channel else ''}.",
            "Enter the values, or check the channel's name.",
            table.sheet.place,
        )
    return tuple(points)


def is_falling(points: tuple[Point, ...]) -> bool:
    """Whether the resistance is a thermistor's. Medians, so that one slip does not decide."""
    t, value = np.array(sorted((p.t, p.value) for p in points)).T
    half = len(t) // 2
    return half > 0 and bool(np.median(value[:half]) > np.median(value[-half:]))
