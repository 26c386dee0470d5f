"""What issuing adds to a certificate. A draft has no stamp."""

from datetime import date
from decimal import Decimal
from typing import Any

from certgen.job.base import Bilingual, Data


class ChangedField(Data):
    key: str  # dotted
    old: Any = None
    new: Any = None
    table: bool = False


class ChangedResult(Data):
    label: Bilingual
    old: str | bool | None
    new: str | bool | None


class Replacement(Data):
    """ISO/IEC 17025, 7.8.8."""

    number: str
    reason: str
    fields: tuple[ChangedField, ...] = ()
    figures: int = 0  # how many printed results changed
    only_conformity: bool = False  # they are all limits and verdicts
    results: tuple[ChangedResult, ...] = ()  # the first of them
    largest: Decimal | None = None  # the largest change of a curve or point in K, as printed


class Stamp(Data):
    number: str
    issued_on: date
    approver: str
    replaces: Replacement | None = None
    signed: bool = False
