"""A row's sensitivity, with the unit that the table gives it: in its cell, beside it or above it."""

import re
from collections.abc import Iterator
from itertools import takewhile
from typing import NamedTuple

from certgen.errors import invalid, located
from certgen.tables.headings import UNRELATED, Column
from certgen.tables.sheet import Row
from certgen.tables.table import Table
from certgen.tables.values import numbers
from certgen.tables.values.cells import cell_at, is_blank
from certgen.uncertainty import units

_ONE = r"((?:deg |grad )?[^\d\s/()\[\]·*⁻^]+)"
_QUOTIENT = rf"[(\[]?{_ONE}(?:(?:\s*/\s*|\s+(?:per|pro|je|par|por)\s+){_ONE}|[\s·*]+{_ONE}(?:⁻¹|\^?[-−]1))[)\]]?"
_ALONE = re.compile(rf"(?:in )?{_QUOTIENT}", re.IGNORECASE)
_AFTER_NUMBER = re.compile(rf"(.*?\d)\s*{_QUOTIENT}", re.IGNORECASE)
_IN_HEADING = re.compile(rf"(?:\bin |(?=[(\[])){_QUOTIENT}$", re.IGNORECASE)


class Sensitivity(NamedTuple):
    per_unit: float | None = None  # of the row
    gives: str = ""  # the K of K/Ω; empty if the table does not say


class _Quotient(NamedTuple):
    gives: str
    per: str  # empty for 'K/unit': the row's own


def _quotient(match: re.Match[str] | None, table: Table) -> _Quotient | None:
    if not match:
        return None
    gives, per = (table.words.unit(text) or units.spelling(text) for text in match.groups()[-3:] if text)
    return _Quotient(gives, "" if table.words.meaning("budget", per) == "unit" else per)


def _in_cell(cell: object, table: Table) -> _Quotient | None:
    found = _quotient(_ALONE.fullmatch(cell.strip()), table) if isinstance(cell, str) else None
    return found if found and any(map(units.is_known, found)) else None


def _beside(table: Table, row: Row, column: Column, own: str) -> Iterator[_Quotient | None]:
    """In the next cell; or, if it is per the row's unit, in any cell that is not otherwise read."""
    yield _in_cell(cell_at(row.cells, column.at + 1), table)
    for other in table.all("", UNRELATED):
        if (found := _in_cell(cell_at(row.cells, other.at), table)) and units.ratio(own, found.per):
            yield found


def _above(table: Table, column: Column) -> Iterator[_Quotient | None]:
    """In the heading, or in a row of units under it."""
    yield _quotient(_IN_HEADING.search(column.heading.text), table)
    name = table.require("quantity", "Quantity")
    for row in takewhile(lambda row: is_blank(cell_at(row.cells, name.at)), table.sample):
        yield _in_cell(cell_at(row.cells, column.at), table)


def _converted(number: float, unit: _Quotient, own: str) -> Sensitivity:
    gives, per = unit.gives, unit.per or own
    if (pure := units.ratio(gives, per)) and units.ratio(own, per):  # as in mK/K
        factor = numbers.tidy(number * pure)
        return Sensitivity(factor, "" if abs(factor) == 1 else units.of_difference(own))
    if units.ratio(own, gives) and units.is_known(per):
        raise invalid("sensitivity-inverted", gives=gives, per=per, own=own)
    return Sensitivity(numbers.tidy(number * numbers.to_unit(1.0, own, per)), gives)


def _under_heading(number: float, unit: _Quotient, own: str) -> Sensitivity | None:
    """A heading stands over all rows, also over those that enter as they are. None if it does not fit this one."""
    like_result = units.ratio(own, unit.gives) is not None
    if not unit.per:
        return None if like_result or abs(number) == 1 else _converted(number, unit, own)
    if not units.ratio(own, unit.per):
        return Sensitivity(number) if like_result and abs(number) == 1 else None
    if abs(number) == 1 and units.ratio(unit.gives, unit.per) not in (None, 1):
        raise invalid("sensitivity-of-one-unclear", gives=unit.gives, per=unit.per)
    return _converted(number, unit, own)


def read_sensitivity(table: Table, row: Row, column: Column, own: str) -> Sensitivity:
    """Of a row in the unit `own`."""
    with located(table.place(row, column)):
        written = _AFTER_NUMBER.fullmatch(table.text(row, column))
        cell = table.cell(row, column)
        cell = written[1] if written and isinstance(cell, str) else cell  # a format may show fewer digits
        number = numbers.to_unit(*numbers.parse(cell, table.decimal, table.words), "")
        if unit := _quotient(written, table) or next(filter(None, _beside(table, row, column, own)), None):
            return _converted(number, unit, own)
        unit = next(filter(None, _above(table, column)), None)
        if own and unit and any(map(units.is_known, unit)) and (found := _under_heading(number, unit, own)):
            return found
        return Sensitivity(table.number(row, column))
