"""Dates in ISO and German spelling. One that could be two dates is asked about."""

import re
from datetime import date, datetime
from typing import Any

from certgen.errors import InputError
from certgen.tables.sheet import Unreadable

_MONTHS = (
    "januar january jänner", "februar february", "märz march mrz", "april", "mai may", "juni june",
    "juli july", "august", "september", "oktober october", "november", "dezember december",
)  # fmt: skip
_REMEDY = "Write it as 2026-03-12 or 12.03.2026."


def _month(word: str) -> int:
    for number, names in enumerate(_MONTHS, 1):
        if any(name.startswith(word.lower()) for name in names.split()):
            return number
    return 0


def _numbers(text: str, order: str | None) -> tuple[int, int, int]:
    if m := re.fullmatch(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[T ]\d\d:[\d:.]+)?", text):
        return int(m[1]), int(m[2]), int(m[3])
    if m := re.fullmatch(r"(\d\d?)\. ?(\d\d?)\. ?(\d{4}|\d\d)(?: \d\d:[\d:]+)?", text):
        return int(m[3]) + 2000 * (len(m[3]) == 2), int(m[2]), int(m[1])
    if m := re.fullmatch(r"(\d\d?)\.?[ -]([^\W\d]{3,})\.?[ -](\d{4})", text):
        return int(m[3]), _month(m[2]), int(m[1])
    if m := re.fullmatch(r"([^\W\d]{3,})\.? (\d\d?), (\d{4})", text):
        return int(m[3]), _month(m[1]), int(m[2])
    if m := re.fullmatch(r"(\d\d?)[/-](\d\d?)[/-](\d{4})", text):
        first, second, year = map(int, m.groups())
        if order is None and first != second and max(first, second) <= 12:
            raise InputError(
                f"The date '{text}' is ambiguous: day and month could be either way round.",
                f'{_REMEDY} Or set input.date_order to "dmy" or "mdy".',
            )
        return (year, first, second) if order == "mdy" or (not order and second > 12) else (year, second, first)
    return 0, 0, 0


def parse(cell: Any, order: str | None = None) -> date:
    """
    >>> parse("12.03.2026") == parse("12. März 2026") == parse("03/12/2026", "mdy") == date(2026, 3, 12)
    True
    """
    if isinstance(cell, Unreadable):
        raise InputError(cell.problem, cell.remedy)
    try:
        day = cell if isinstance(cell, date) else date(*_numbers(str(cell).strip(), order))
    except ValueError:
        day = date.min
    if not 1950 <= day.year <= 2200:
        raise InputError(f"'{cell}' is not a plausible date.", _REMEDY)
    return day.date() if isinstance(day, datetime) else day
