"""A job's inputs as plain data, and how the review sheet shows them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time
from decimal import Decimal
from typing import Any, NamedTuple

from markupsafe import Markup

from certgen.documents.pdf import fonts
from certgen.documents.typography import prose
from certgen.documents.wording import Wording
from certgen.job.fields import KeyPath, catalogue, key_of
from certgen.messages import Message, Place

_LONGEST_CELL, _LONGEST_SETTING = 60, 400
_PAGE_WIDTH = 140  # characters
_PADDING, _NARROWEST, _WIDEST = 2, 6, 20  # of a column, in characters; longer text wraps


class Setting(NamedTuple):
    path: KeyPath
    value: Any
    place: Place


class InputCell(NamedTuple):
    value: Any  # as the file holds it
    used: bool


class InputColumn(NamedTuple):
    name: str  # its letter, or in a table that runs across, its row's number
    meaning: Message | None  # None if it was not read
    unit: str


class InputRow(NamedTuple):
    name: str
    cells: Sequence[InputCell]
    is_heading: bool
    skipped: int  # how many rows just above it are not shown


@dataclass(frozen=True)
class InputTable:
    holds: Message
    place: Place
    rows_used: int
    decimal: str
    columns: Sequence[InputColumn]
    rows: Sequence[InputRow]
    left_out: Sequence[Message]

    def _width(self, at: int) -> int:
        """Headings and text wrap between words, and numbers do not."""
        meaning = self.columns[at].meaning
        words = [meaning.text("de")] if meaning else []
        words += [str(row.cells[at].value or "") for row in self.rows if row.is_heading]
        lengths = [len(word) + 1 for text in words for word in text.split()]
        lengths += [len(str(row.cells[at].value or "")) for row in self.rows if not row.is_heading]
        return _PADDING + min(max([_NARROWEST, *lengths]), _WIDEST)

    def _is_empty(self, at: int) -> bool:
        return all(not row.skipped and (row.is_heading or row.cells[at].value in (None, "")) for row in self.rows)

    def strips(self) -> Iterator[dict[int, float]]:
        """The filled columns that fit beside each other, each with its share of the page's width."""
        strip: dict[int, float] = {}
        for at in range(len(self.columns)):
            if self._is_empty(at):
                continue
            share = self._width(at) / _PAGE_WIDTH
            if sum(strip.values()) + share > 1:
                yield strip
                strip = {}
            strip[at] = share
        if strip:
            yield strip


@dataclass(frozen=True)
class Inputs:
    settings: Sequence[Setting]
    settings_left_out: Sequence[Message]
    tables: Sequence[InputTable]


def printable(text: object) -> str:
    """File names and raw cells are quoted, not certified, so a character without a glyph may give way."""
    return str(text).translate(dict.fromkeys(map(ord, fonts.unprintable(str(text))), "\ufffd"))


def shown_value(w: Wording, value: Any, longest: int = _LONGEST_CELL) -> Markup:
    """Text as it was written, and any other value as the language writes it."""
    match value:
        case None:
            return Markup("")
        case bool():
            return w("yes" if value else "no")
        case int() | float():
            number = Decimal(f"{value:.15g}")
            if not number.is_finite():
                return Markup("–")
            return w.text(number) if -5 < number.adjusted() < 15 else w.type.scientific(number)
        case datetime():
            return w.text(value.date()) + (f" {value:%H:%M:%S}" if value.time() != time() else "")
        case date():
            return w.text(value)
    text = str(value)
    return prose(printable(text[:longest].replace("\r", "")) + "…" * (len(text) > longest))


def shown_choice(w: Wording, choice: str) -> Markup:
    """Names such as IEC 60751 have no wording, and stay as they are."""
    key = "choice_" + choice.replace("-", "_")
    return w(key) if w.has(key) else prose(choice)


def shown_setting(w: Wording, setting: Setting) -> Markup:
    field, value = catalogue()[key_of(setting.path)], setting.value

    def one(part: Any) -> Markup:
        chosen = field.choices or (field.type == "model" and part == "none")
        return shown_choice(w, part) if chosen else shown_value(w, part, _LONGEST_SETTING)

    if isinstance(value, Mapping) and field.type == "text":
        return Markup("<br>").join(map(one, dict.fromkeys(value.values())))
    if isinstance(value, Mapping):
        return Markup("; ").join(shown_value(w, name) + " = " + one(part) for name, part in value.items())
    return Markup("; ").join(map(one, value)) if isinstance(value, list) else one(value)
