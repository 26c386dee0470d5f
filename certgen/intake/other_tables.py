"""A block calibrator's characterisation, and the correlation matrix of calibration points."""

from typing import Any, get_args

import numpy as np

from certgen import limits
from certgen.errors import InputError, located
from certgen.intake.context import Context
from certgen.intake.headings import plain, synonyms
from certgen.intake.table import Table
from certgen.job.tables import Effect, EffectName
from certgen.messages import Place, suggestion
from certgen.tables import numbers
from certgen.tables.sheet import Sheet, Unreadable, cell_at

_EFFECTS = synonyms(
    {
        "axial": "axial",
        "radial": "radial",
        "loading": "loading,beladung",
        "stability": "stability,stabilität",
        "hysteresis": "hysteresis,hysterese",
        "conduction": "conduction,wärmeableitung,wärmeleitung",
    }
)


def read_characterisation(table: Table) -> tuple[Effect, ...]:
    """Rows of one effect at one indication belong together: temperatures measured, or one half-width."""
    name = table.require("effect", "Effect")
    setting = table.find("indication") or table.find("setpoint")
    measured, entered = table.find("temperature"), table.find("half-width")
    if not measured and not entered:
        raise table.missing("the measured temperature or the half-width", "Temperature in °C")
    found: dict[tuple[Any, float | None], tuple[list[float], list[float], Place]] = {}
    for row in table.body([column for column in (setting, measured, entered) if column]):
        text, place = table.text(row, name), table.place(row, name)
        if plain(text) not in _EFFECTS:
            raise InputError(f"'{text}' is not a known effect.", suggestion(text, get_args(EffectName)), place)
        key = _EFFECTS[plain(text)], table.optional(row, setting, "°C")
        temperatures, half_widths, _ = found.setdefault(key, ([], [], place))
        t, half_width = table.optional(row, measured, "°C"), table.optional(row, entered, "K")
        if (t is None) == (half_width is None) or (half_width or 0) < 0 or (t is not None and key[1] is None):
            raise InputError(
                "The row is incomplete or says too much.",
                "Give an indication with a measured temperature, or a half-width that is not negative.",
                place,
            )
        if t is not None:
            temperatures.append(t)
        if half_width is not None:
            half_widths.append(half_width)
    effects = []
    for (effect, indication), (temperatures, half_widths, place) in found.items():
        everywhere = (effect, None) in found and indication is not None
        if everywhere or (len(temperatures) + len(half_widths) > 1 if half_widths else len(temperatures) < 2):
            raise InputError(
                f"The effect '{effect}' is not clearly given here.",
                "Give at least two temperatures or one half-width for each indication, or one half-width for all.",
                place,
            )
        effects.append(
            Effect(
                effect=effect,
                indication=indication,
                temperatures=tuple(temperatures),
                half_width=half_widths[0] if half_widths else None,
            )
        )
    return tuple(effects)


def read_matrix(sheet: Sheet, size: int, context: Context) -> tuple[tuple[float, ...], ...]:
    """The last `size` rows and columns of numbers; labels above and to the left are passed over."""
    limits.enforce(size, limits.CORRELATED_POINTS, "correlated-points", sheet.place)
    rows = [row for row in sheet.rows() if any(numbers.is_number(c) or isinstance(c, Unreadable) for c in row[1])]
    end = max((n + 1 for _, cells in rows for n, cell in enumerate(cells) if numbers.is_number(cell)), default=0)
    remedy = f"Give a symmetric matrix of {size} rows and columns, one for each point, with 1 on its diagonal."
    if len(rows) not in (size, size + 1) or end < size:
        raise InputError(f"The matrix has {len(rows)} rows, for {size} points.", remedy, sheet.place)
    rows = rows[-size:]
    if len(rows[0][1]) > size and numbers.is_number(rows[0][1][end - size - 1]) and end > size:
        labels = [numbers.parse(cell_at(c, end - size - 1), ".").number for _, c in rows]
        if max(map(abs, labels)) <= 1:
            raise InputError(f"The matrix is larger than the {size} points.", remedy, sheet.place)
    matrix = np.empty((size, size))
    for i, (number, cells) in enumerate(rows):
        for j in range(size):
            cell, place = cell_at(cells, end - size + j), sheet.cell_place(number, end - size + j)
            with located(place):  # no coefficient has thousands
                r = matrix[i, j] = numbers.parse(cell, "," if "," in str(cell) else ".").number
            if abs(r) > 1 or (i == j and r != 1) or (j < i and abs(r - matrix[j, i]) > 1e-9):
                raise InputError(f"{r:g} cannot stand here in a correlation matrix.", remedy, place)
    context.record(sheet.place, "correlation matrix", "", f"{size} × {size}")
    return tuple(map(tuple, matrix.tolist()))
