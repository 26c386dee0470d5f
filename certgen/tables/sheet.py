"""A grid of cells, whatever file it came from."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import takewhile
from typing import Any, NamedTuple

from certgen import limits
from certgen.errors import InputError
from certgen.messages import Place
from certgen.uncertainty import units

Cells = Sequence[Any]  # None, str, float, bool, a date or time, or Unreadable
Row = tuple[int, Cells]  # rows count from 1


@dataclass(frozen=True)
class Unreadable:
    """A cell that is an error wherever it is used."""

    problem: str
    remedy: str


NOT_CALCULATED = Unreadable(
    "The formula has no saved value.", "Open the workbook in a spreadsheet program, recalculate and save it."
)
PERCENTAGE = Unreadable(
    "The cell is formatted as a percentage, so it holds a hundredth of what it shows.",
    "Format it as a number and put % in the unit.",
)


def error_cell(text: str) -> Unreadable:
    return Unreadable(f"The cell holds the error {text}.", "Mend the formula, or type the value.")


class Look(NamedTuple):
    """A number format: text before and after a pattern of digits, such as 00-0000 or 0.00."""

    before: str
    digits: str
    after: str

    @property
    def unit(self) -> str:
        return units.spelling(self.after) if self.after.strip() and units.is_known(self.after) else ""


class Shown(float):
    """A number whose format matters: to a name such as 00123, or because it shows a unit."""

    __slots__ = ("look",)
    look: Look

    def text(self) -> str:
        whole, _, fraction = self.look.digits.replace(",", ".").partition(".")
        sign = "," if "," in self.look.digits else "."
        digits, _, decimals = (f"{abs(self):.{len(fraction)}f}" if whole else f"{abs(self):.15g}").partition(".")
        spare = iter(digits.zfill(whole.count("0"))[::-1])
        filled = "".join(next(spare) if c == "0" else c for c in whole[::-1]) + "".join(spare)
        number = "-" * (self < 0) + filled[::-1] + (sign + decimals if decimals else "")
        return self.look.before + number + self.look.after


@lru_cache(maxsize=1024)
def look_of(number_format: str) -> Look | Unreadable | None:
    """From an Excel number format; None where it changes nothing that matters here."""
    tokens = re.findall(r'"[^"]*"|\\.|[_*].|\[[^]]*\]|General|.', number_format)
    tokens = [t for t in takewhile(lambda t: t != ";", tokens) if t[0] not in "_*["]
    if "%" in tokens:
        return PERCENTAGE
    places = [n for n, token in enumerate(tokens) if token in ("0", "#", "General")]
    if not places:
        return None
    before, digits, after = (
        "".join(token.strip('"').removeprefix("\\") for token in part)
        for part in (tokens[: places[0]], tokens[places[0] : places[-1] + 1], tokens[places[-1] + 1 :])
    )
    digits = digits.replace("#,##", "") if re.fullmatch(r"(#,##)?[0 ./-]+", digits) else ""
    return Look(before, digits, after) if before or after or len(digits) > 1 else None


def formatted(number: float, look: Look | Unreadable | None) -> float | Unreadable:
    if not isinstance(look, Look):
        return look or float(number)
    cell = Shown(number)
    cell.look = look
    return cell


class Merged(NamedTuple):
    top: int
    bottom: int
    left: int
    right: int


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def cell_at(cells: Cells, index: int) -> Any:
    return cells[index] if index < len(cells) else None


def as_text(cell: Any) -> str:
    """A cell as a name. Raises for a cell that a spreadsheet may have spoiled."""
    if isinstance(cell, Unreadable):
        raise InputError(cell.problem, cell.remedy)
    if cell is None or isinstance(cell, str):
        return unicodedata.normalize("NFC", cell or "").replace("\r\n", "\n").replace("\r", "\n").strip()
    if isinstance(cell, Shown):
        return cell.text()
    if isinstance(cell, int | float) and not isinstance(cell, bool) and abs(cell) < 1e15:
        return f"{cell:.15g}"
    raise InputError(
        f"Text is expected, but the cell holds {cell}; the spreadsheet may have converted what was typed.",
        "Format the cell as text (in TOML: use quotes) and type it again.",
    )


@dataclass
class Sheet:
    file: str
    name: str  # empty for a text file
    rows: Callable[[], Iterator[Row]]
    hidden: set[int] = field(default_factory=set)
    merged: list[Merged] = field(default_factory=list)
    delimiter: str = ""

    @property
    def place(self) -> Place:
        return Place(self.file, self.name)

    def cell_place(self, row: int, column: int | None = None) -> Place:
        return Place(self.file, self.name, row, column)


class SheetBuilder:
    """Collects a workbook's sheet within the limits."""

    def __init__(self, file: str, name: str) -> None:
        self._rows: list[Row] = []
        self._cells = 0
        self.sheet = Sheet(file, name, self._rows.__iter__)

    def add(self, number: int, cells: dict[int, Any]) -> None:
        if not cells:
            return
        width = max(cells) + 1
        self._cells += width
        if number > limits.ROWS or width > limits.COLUMNS or self._cells > limits.CELLS:
            limits.enforce(number, limits.ROWS, "rows", self.sheet.place)
            limits.enforce(width, limits.COLUMNS, "columns", self.sheet.place)
            limits.enforce(self._cells, limits.CELLS, "cells", self.sheet.place)
        self._rows.append((number, tuple(map(cells.get, range(width)))))
