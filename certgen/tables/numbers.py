"""Numbers as people type them. A spelling that could mean two numbers is never guessed."""

import math
import re
from collections.abc import Iterable
from datetime import date, time, timedelta
from typing import Any, NamedTuple

from certgen.errors import InputError
from certgen.tables.sheet import Shown, Unreadable, is_blank
from certgen.uncertainty import units

SIGNS = {"point": ".", "comma": ","}
_PLAIN = str.maketrans(
    {**dict.fromkeys("−–‒‐‑", "-"), **dict.fromkeys("\u00a0\u202f\u2009\u2007'’", " "), "\u200b": None, "\ufeff": None}
)
_NUMBER = re.compile(r"([+±-]?) ?([.,]?[0-9](?:[0-9.,]| (?=[0-9]))*)([eE][+-]?[0-9]{1,3})? *(\D.{0,15})?")
_EITHER_WAY = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_NOT_MEASURED = re.compile(r"[-—―_ ]+")


def _layout(decimal: str) -> re.Pattern[str]:
    point, group = re.escape(decimal), re.escape("," if decimal == "." else ".")
    whole = rf"[0-9]*|[1-9][0-9]{{0,2}}(?:(?:{group}[0-9]{{3}})+|(?: [0-9]{{3}})+)"
    return re.compile(rf"(?:{whole})(?:{point}(?:[0-9]*|(?:[0-9]{{3}} )+[0-9]{{1,4}}))?")


_LAYOUTS = {sign: _layout(sign) for sign in ".,"}


class Quantity(NamedTuple):
    number: float
    unit: str = ""


class _Parts(NamedTuple):
    sign: str
    digits: str
    exponent: str
    unit: str
    readings: str  # the decimal signs with which the digits make sense


def _split(text: str) -> _Parts | None:
    match = _NUMBER.fullmatch(text.translate(_PLAIN).strip()) if len(text) < 100 else None
    if not match or (match[4] and not units.is_known(match[4])):
        return None
    sign, digits, exponent, unit = match.groups("")
    readings = "".join(s for s, layout in _LAYOUTS.items() if layout.fullmatch(digits))
    if exponent and _EITHER_WAY.fullmatch(digits):
        readings = digits[-4]  # nobody groups the digits of a mantissa
    return _Parts(sign, digits, exponent, units.spelling(unit), readings) if readings else None


def is_number(cell: Any) -> bool:
    return _split(cell) is not None if isinstance(cell, str) else isinstance(cell, float)


def is_dash(cell: Any) -> bool:
    """The mark for something that was not measured."""
    return isinstance(cell, str) and bool(cell.strip() and _NOT_MEASURED.fullmatch(cell.translate(_PLAIN).strip()))


def is_absent(cell: Any) -> bool:
    return is_blank(cell) or is_dash(cell)


def decimal_evidence(cells: Iterable[Any]) -> set[str]:
    """The decimal signs that these cells prove."""
    found = (_split(cell) for cell in cells if isinstance(cell, str))
    return {parts.readings for parts in found if parts and len(parts.readings) == 1}


def parse(cell: Any, decimal: str | None = None) -> Quantity:
    """`decimal` settles a spelling such as 3.603, which is read either way.

    >>> parse("1.255,0").number, parse("3.603", ",").number, parse("−30,016 °C", ",")
    (1255.0, 3603.0, Quantity(number=-30.016, unit='°C'))
    """
    if isinstance(cell, Unreadable):
        raise InputError(cell.problem, cell.remedy)
    if isinstance(cell, date | time | timedelta):
        raise InputError(
            "The cell holds a date or time; the spreadsheet may have converted a number.",
            "Format the cell as a number and type the value again.",
        )
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        quantity = Quantity(
            float(cell) if abs(cell) < 1e30 else math.inf, cell.look.unit if isinstance(cell, Shown) else ""
        )
    elif not isinstance(cell, str) or (parts := _split(cell)) is None:
        found = "the cell is empty" if is_blank(cell) else f"found '{str(cell).strip()[:40]}'"
        raise InputError(f"A number is expected, but {found}.", "Type the number, with at most its unit.")
    else:
        if _EITHER_WAY.fullmatch(parts.digits) and len(parts.readings) == 2 and decimal is None:
            raise InputError(
                f"'{cell.strip()}' is ambiguous: its separator may be a decimal sign or mark thousands.",
                'Name the decimal sign: --decimal point or comma, or input.decimal = "point" in the job.',
            )
        sign = decimal if decimal and decimal in parts.readings else parts.readings[0]
        digits = re.sub(f"[^0-9{sign}]", "", parts.digits).replace(sign, ".")
        quantity = Quantity(float(parts.sign.strip("±") + digits + parts.exponent), parts.unit)
    if not abs(quantity.number) < 1e30:
        raise InputError(f"{cell} is not a measured value.", "A logger may have written it for an overload.")
    return quantity


def to_celsius(number: Any, unit: str) -> Any:
    """A temperature, with its scale's offset. Differences go through `to_unit`."""
    if unit == "°C":
        return number
    if unit not in ("K", "°F"):
        raise InputError(f"'{unit}' is not a unit of temperature.", "Use °C, K or °F.")
    return number - 273.15 if unit == "K" else (number - 32) * 5 / 9


def to_unit(number: Any, unit: str, target: str) -> Any:
    """A difference, an uncertainty or a signal: a factor and no offset.

    >>> to_unit(0.036, "°F", "K")
    0.02
    """
    factor = units.ratio(unit, target)
    if factor is None:
        raise InputError(f"The unit '{unit}' does not fit here.", f"Use {target or 'a plain number'}.")
    return number * factor


def tidy(number: float) -> float:
    """Drop the binary noise of a conversion, so that 4 mΩ and 0.004 Ω make the same job."""
    return float(f"{number:.14g}") + 0.0
