"""A budget's own arithmetic: its standard uncertainties, contributions and totals. They must agree with ours."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import takewhile

from certgen.errors import InputError
from certgen.intake.budgets.rows import RowReader
from certgen.intake.budgets.vocabulary import AMOUNTS
from certgen.job.tables import BudgetRow
from certgen.messages import short
from certgen.tables.body import labels_of
from certgen.tables.headings import COVERAGE_FACTOR
from certgen.tables.values import numbers
from certgen.tables.values.numbers import Quantity
from certgen.uncertainty import type_a, units
from certgen.uncertainty.type_b import DIVISORS

_ROUNDING = 0.02  # what rounded intermediate values may add up to
_USUAL_FACTORS = (1.6, 3.4)


def standard_uncertainty(row: BudgetRow) -> float:
    if len(row.readings) > 1:
        return type_a.mean(row.readings, row.pooled).u
    return row.uncertainty / (row.k or DIVISORS[row.distribution])


def is_near(stated: float, ours: float) -> bool:
    return abs(abs(stated) - ours) <= max(1.01 * numbers.last_digit(stated), _ROUNDING * ours)


def is_near_in_some_unit(stated: Quantity, ours: float, unit: str) -> bool:
    """Without a unit of its own, or in that of the result, a number may have another prefix."""
    scale = units.ratio(unit, stated.unit) if unit and stated.unit else None
    return any(is_near(stated.number, ours * factor) for factor in ((scale,) if scale else (1, 1e3, 1e-3, 1e6, 1e-6)))


def stated_in(reader: RowReader, *roles: str) -> Iterator[tuple[str, Quantity]]:
    for column in reader.table.all(*roles):
        with suppress(InputError):
            yield column.role, reader.table.quantity(reader.row, column)


def check_row(reader: RowReader, row: BudgetRow) -> None:
    """Where the row gives its amount and also its u or its contribution."""
    table = reader.table
    if row.per_kelvin or row.distribution == "constant" or reader.unit == "°F":
        return
    u, c = standard_uncertainty(row), abs(1 if row.sensitivity is None else row.sensitivity)
    # Without a column of sensitivities, an equation may give them.
    for role, stated in stated_in(reader, "standard uncertainty", *["contribution"] * bool(table.all("sensitivity"))):
        is_u = role != "contribution" and is_near_in_some_unit(stated, u, row.unit)
        if not is_u and not is_near_in_some_unit(stated, c * u, row.unit if c == 1 else ""):
            ours = short(c * u if role == "contribution" else u)
            place = table.place(reader.row, table.all(role)[0])
            table.account.notice("budget-row-differs", place, stated=stated.number, ours=ours)
            return


def _combined(rows: Sequence[BudgetRow]) -> tuple[float, str] | None:
    """The root sum of squares and its unit, where nothing but the rows decides it."""
    if not rows or any(
        r.per_kelvin or r.correlations or r.simultaneous or (r.low, r.high) != (None, None) for r in rows
    ):
        return None
    direct = [row for row in rows if row.enters_as_it_is]
    unit = direct[0].unit if direct else ""
    if "K" in (units.of_difference(row.unit) for row in direct) or len({row.unit for row in direct}) > 1:
        unit = next((row.unit for row in direct if units.parse(row.unit).factor == 1), unit)
    if any(row.unit and units.ratio(row.unit, unit) is None for row in direct):
        return None
    given = (row.sensitivity_unit or row.unit for row in rows)
    scales = ((units.ratio(own, unit) if own and unit else None) or 1 for own in given)
    sizes = (standard_uncertainty(row) * (1 if row.sensitivity is None else row.sensitivity) for row in rows)
    return math.hypot(*(size * scale for size, scale in zip(sizes, scales, strict=True))), unit


def _label(reader: RowReader) -> set[str]:
    """What the row calls itself, if all words of one of its names are those of a result."""
    table, found = reader.table, set[str]()
    for at, text in [(-1, reader.quantity), *labels_of(table, reader.row)]:
        words = set(table.words.meanings("result", COVERAGE_FACTOR.sub(" ", text).split("(")[0].split(" in ")[0]))
        if at < 0 or table.layout.columns[at].meaning not in ("distribution", "unit"):
            found |= words if "" not in words else set()
    return found - {"filler"}


def _agrees(reader: RowReader, rows: Sequence[BudgetRow], any_factor: bool) -> bool | None:
    """Whether the row states the rows' u or U; None if it states none, or ours is not a plain sum."""
    total = _combined(rows)
    stated = [
        quantity._replace(unit=quantity.unit or reader.unit)
        for _, quantity in stated_in(reader, *AMOUNTS, "contribution")
    ]
    if not total or not stated:
        return None
    u, unit = total
    k = next((quantity.number for _, quantity in stated_in(reader, "k", "divisor")), 2.0)
    for quantity in stated:
        factors = [1.0, k]
        scale = units.ratio(unit, quantity.unit) if unit and quantity.unit else 1.0
        if any_factor and _USUAL_FACTORS[0] < (own := quantity.number / (u * (scale or 1) or 1)) < _USUAL_FACTORS[1]:
            factors.append(own)
        if math.isclose(quantity.number, u**2, rel_tol=0.05) or any(
            is_near_in_some_unit(quantity, f * u, unit) for f in factors
        ):
            return True
    return False


def _could_be_result(reader: RowReader) -> bool:
    """Of a row without a telling name: a result is normal, and has digits enough not to agree by chance."""
    shape = reader.table.words.meaning("distribution", reader.text("distribution").split("(")[0])
    precise = all(own.number > 9 * numbers.last_digit(own.number) for _, own in stated_in(reader, *AMOUNTS))
    return precise and shape in ("", "normal")


def _agrees_in_three_digits(reader: RowReader, rows: Sequence[BudgetRow]) -> bool:
    """With the rows' u or 2 u. Among other rows, and without a telling name, a subtotal needs that much evidence."""
    if len(rows) < 2 or not (total := _combined(rows)):
        return False
    for _, (number, unit) in stated_in(reader, *AMOUNTS):
        u, digit = total[0] * (units.ratio(total[1], unit or reader.unit) or 0), numbers.last_digit(number)
        if number > 99 * digit and min(abs(number - u), abs(number - 2 * u)) <= digit:
            return True
    return False


def is_result(reader: RowReader, above: Sequence[BudgetRow], since_subtotal: int, near_end: bool) -> bool:
    """Whether the row sums up those above; if so, it is entered in the layout."""
    table, number, label = reader.table, reader.row.number, _label(reader)
    if not above or table.settings.row(number) == "use" or reader.has("readings") or reader.is_named_correction:
        return False
    if "capability" in label:
        _suspect(reader)
        return True
    place, name = table.row_place(number), reader.quantity or "–"
    how = table.how_to_mark("ignore", number)
    any_factor = bool(label & {"expanded", "symbol"})
    agrees = _agrees(reader, above[since_subtotal:], any_factor) or _agrees(reader, above, any_factor)
    confirmed = bool(agrees) and len(above) > 1
    # "U" may be a voltage, and "expanded uncertainty" that of the reference.
    shapeless = not reader.has("distribution")
    if (
        label & {"result", "factor"}
        or (label and (confirmed or shapeless))
        or (confirmed and shapeless and table.all("distribution"))
    ):
        if agrees is False and "factor" not in label and (total := _combined(above)):
            table.leave_out("result", place, "budget-total-differs", ours=short(total[0]), unit=total[1], how=how)
        else:
            table.leave_out("result", place, "summary-left-out", detail=name)
        return True
    partly_named = "result" in table.words.meanings("result", reader.quantity)  # as "Subtotal of the bath"
    if (
        confirmed
        and (near_end or partly_named or _agrees_in_three_digits(reader, above[since_subtotal:]))
        and _could_be_result(reader)
    ):
        _suspect(reader)
        return True
    return False


def _suspect(reader: RowReader) -> None:
    table, number = reader.table, reader.row.number
    how = table.how_to_mark("ignore", number)
    table.leave_out("result", table.row_place(number), "summary-suspected", detail=reader.quantity or "–", how=how)


def without_leading_results(readers: Sequence[RowReader], rows: Sequence[BudgetRow]) -> list[BudgetRow]:
    """A budget may state its result above its rows. `readers` are those that gave the `rows`."""
    named = list(takewhile(_label, readers))
    below, kept = rows[len(named) :], []
    for reader, row in zip(named, rows, strict=False):
        label = _label(reader)
        confirmed = len(below) > 1 and _could_be_result(reader) and _agrees(reader, below, "expanded" in label)
        is_input = row.readings or reader.table.settings.row(reader.row.number) == "use"
        if below and not is_input and (confirmed or label & {"result", "capability"}):
            _suspect(reader)
        else:
            kept.append(row)
    return [*kept, *below]
