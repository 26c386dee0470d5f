"""A table inside a sheet: where its headings are, which rows are its body, and how its numbers read."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import dropwhile, islice
from typing import Any, NamedTuple

from certgen import limits
from certgen.errors import InputError, located
from certgen.intake.context import Context
from certgen.intake.headings import Heading, Vocabulary, plain, signal_of, split
from certgen.messages import Place, letters
from certgen.tables import numbers
from certgen.tables.numbers import Quantity
from certgen.tables.sheet import Cells, Merged, Row, Sheet, Unreadable, as_text, cell_at, is_blank
from certgen.uncertainty import units

_SEARCHED_ROWS = 1000
_TEXT_ROLES = frozenset(
    ["", "quantity", "description", "english", "group", "channel", "point", "position", "simultaneous"]
)
MAP_REMEDY = 'say what a heading means: --column "{0}={1}", or "{0}" = "{1}" under [input.columns].'


class Column(NamedTuple):
    at: int
    heading: Heading


class Reader:
    """Reads headings with one vocabulary and the user's own mapping."""

    def __init__(self, vocabulary: Vocabulary, context: Context) -> None:
        self._vocabulary = vocabulary
        self._mapped = {plain(old): new for old, new in context.columns.items()}

    def heading(self, text: str, column: int = -1) -> Heading:
        own = split(text)
        for key in (f"column {letters(column).lower()}" if column >= 0 else "", plain(text), plain(own.name)):
            if key and key in self._mapped:
                new = split(self._mapped[key])
                new = new._replace(unit=new.unit or own.unit, k=new.k or own.k)
                role = "ignore" if plain(new.name) == "ignore" else self._vocabulary(new)
                return new._replace(text=own.text, role=role)
        return own._replace(role=self._vocabulary(own))

    def known(self, cells: Cells) -> int:
        """How many different known headings a row holds."""
        texts = [(n, c) for n, c in enumerate(cells) if isinstance(c, str) and 0 < len(c) < 120]
        texts = [(n, c) for n, c in texts if ";" not in c and "\t" not in c]  # a line cut at the wrong delimiter
        words = [(n, c) for n, c in texts if not (c.strip()[:1] in "+-0123456789" and numbers.is_number(c))]
        return len({self.heading(text, n).role for n, text in words} - {"", "ignore"})


class Table:
    def __init__(self, sheet: Sheet, vocabulary: Vocabulary, context: Context) -> None:
        self.sheet, self.context = sheet, context
        self._reader = Reader(vocabulary, context)
        head = list(islice((r for r in sheet.rows() if not all(map(is_blank, r[1]))), _SEARCHED_ROWS))
        if not head:
            raise InputError("There is no table here: it is empty.", "Enter headings and values.", sheet.place)
        limits.enforce(max(len(cells) for _, cells in head), limits.COLUMNS, "columns", sheet.place)
        scores = [self._reader.known(cells) for _, cells in head]
        main = scores.index(max(scores)) if max(scores) else _last_text_row(head)
        self.header_row = self._last_header_row = head[main][0]
        self.columns = self._read_header(head, main)
        self._headings = dict(self.columns)

    def _texts(self, row: Row) -> dict[int, str]:
        texts = {n: as_text(c) for n, c in enumerate(row[1]) if isinstance(c, str | float) and not is_blank(c)}
        for top, _, first, last in self.sheet.merged:
            if top == row[0] and first in texts:
                texts |= dict.fromkeys(range(first, min(last, limits.COLUMNS) + 1), texts[first])
        return texts

    def _read_header(self, head: list[Row], main: int) -> list[Column]:
        """The main row, with a merged row above it and rows of units or sub-headings below."""
        read = self._reader.heading
        texts = self._texts(head[main])
        for row in head[main + 1 : main + 3]:
            below = self._texts(row)
            joined = {n: f"{texts.get(n, '')} {_bracketed(text)}".strip() for n, text in below.items()}
            fits = [read(text, n).role or not split(_bracketed(below[n])).name for n, text in joined.items()]
            if any(re.match(r"[-−+±]?\d", text) for text in below.values()) or 2 * sum(map(bool, fits)) <= len(fits):
                break
            if all(map(numbers.is_absent, row[1])):
                break
            # A group's title says nothing where the heading under it is complete.
            texts |= {n: t if read(t, n).role or not read(below[n]).role else below[n] for n, t in joined.items()}
            self._last_header_row = row[0]
        if main and head[main - 1][0] == self.header_row - 1:
            above = self._texts(head[main - 1])
            for n, text in above.items() if len(set(above.values())) > 1 else ():
                if read(both := f"{text} {texts.get(n, '')}".strip(), n).role:
                    texts[n] = both
        return [Column(n, read(text, n)) for n, text in sorted(texts.items())]

    def all(self, *roles: str) -> list[Column]:
        return [column for column in self.columns if column.heading.role in roles]

    def find(self, *roles: str) -> Column | None:
        found = self.all(*roles)
        if len(found) > 1:
            first, second = found[:2]
            raise InputError(
                f"The columns '{first.heading.text}' and '{second.heading.text}' could both be the {roles[0]}.",
                "Remove one, or " + MAP_REMEDY.format(f"column {letters(second.at)}", "ignore"),
                self.heading_place(second),
            )
        return found[0] if found else None

    def missing(self, what: str, example: str) -> InputError:
        seen = ", ".join(f"'{column.heading.text[:40]}'" for column in self.columns[:12])
        remedy = f"Head it '{example}', or " + MAP_REMEDY.format("HEADING", example)
        if any(notice.code == "encoding-assumed" for notice in self.context.notices):
            remedy += " If letters look wrong, name the file's encoding: --encoding, or input.encoding."
        return InputError(
            f"The column for {what} is missing; the headings are {seen}.",
            remedy,
            self.sheet.cell_place(self.header_row),
        )

    def require(self, role: str, example: str) -> Column:
        if column := self.find(role):
            return column
        raise self.missing(f"the {role}", example)

    def heading_place(self, column: Column) -> Place:
        return self.sheet.cell_place(self.header_row, column.at)

    def place(self, row: Row, column: Column) -> Place:
        return self.sheet.cell_place(row[0], column.at)

    def _after_header(self) -> Iterator[Row]:
        rows = dropwhile(lambda row: row[0] <= self._last_header_row, self.sheet.rows())
        tall = [merge for merge in self.sheet.merged if merge.bottom > merge.top]
        return _carried_down(rows, tall) if tall else rows

    @cached_property
    def decimal(self) -> str | None:
        """The user's setting; else what any cell of the table proves; else what the delimiter leaves."""
        if self.context.decimal:
            return numbers.SIGNS[self.context.decimal]
        indices = [c.at for c in self.columns if c.heading.role not in _TEXT_ROLES]
        indices += [c.at for c in self.all("") if c.heading.unit]
        rows, proven, commas = self._after_header(), set[str](), False
        while not proven and (chunk := list(islice(rows, 2000))):
            texts = {c for _, cells in chunk for n in indices if isinstance(c := cell_at(cells, n), str)}
            proven = numbers.decimal_evidence(part for text in texts for part in text.split(";"))
            commas = commas or any("," in text and numbers.is_number(text) for text in texts)
            if self.sheet.delimiter == "," and not commas:
                proven.add(".")
        if len(proven) > 1:
            self.context.notice("decimal-signs-mixed", self.sheet.place)
        sign = proven.pop() if len(proven) == 1 else None
        if sign:
            self.context.record(self.sheet.place, ("input", "decimal"), "", f"1{sign}5")
        return sign

    def body(self, deciding: Sequence[Column], also: Callable[[Row], bool] | None = None) -> Iterator[Row]:
        """The rows with a number in a deciding column, or that `also` accepts.

        Text after the last of them is a note; text between them is yielded too, so that it fails.
        """
        indices = [column.at for column in deciding]
        width = max(column.at for column in self.columns) + 1
        waiting: list[Row] = []
        hidden, count = [], 0
        for row in self._after_header():
            cells = row[1]
            if not _has_data(cells, indices) and not (also and also(row)):
                if not all(numbers.is_absent(cell_at(cells, n)) for n in indices):
                    waiting.append(row)
                continue
            if waiting:
                yield from waiting
                waiting = []
            if len(cells) > width and self.sheet.delimiter in (",", " ", "aligned spaces"):
                self._refuse_overhang(row, width)
            if row[0] in self.sheet.hidden:
                hidden.append(str(row[0]))
            count += 1
            yield row
        if not count:
            yield from waiting[:1]
            raise InputError("The table has headings but no values.", "Enter them.", self.sheet.place)
        if waiting:
            text = " ".join(str(cell) for cell in waiting[0][1] if not is_blank(cell))
            self.context.notice("rows-skipped", self.sheet.cell_place(waiting[0][0]), text[:60])
        if hidden:
            self.context.notice("rows-hidden", self.sheet.place, ", ".join(hidden[:20]))

    def _refuse_overhang(self, row: Row, width: int) -> None:
        if any(map(numbers.is_number, row[1][width:])):
            raise InputError(
                "The line has more numbers than there are headings; a comma or space may have split one.",
                "Separate the columns by semicolons, or add the missing heading.",
                self.sheet.cell_place(row[0], width),
            )

    def text(self, row: Row, column: Column | None) -> str:
        if column is None:
            return ""
        with located(self.place(row, column)):
            return as_text(cell_at(row[1], column.at))

    def unit_beside(self, row: Row, column: Column) -> str:
        """A unit in the next cell, under no heading or under one such as 'Unit of U'."""
        cell, heading = cell_at(row[1], column.at + 1), self._headings.get(column.at + 1)
        if heading and (heading.role or not plain(heading.text).startswith(("unit", "einheit"))):
            return ""
        return units.spelling(cell) if isinstance(cell, str) and signal_of(units.spelling(cell)) else ""

    def quantity(self, row: Row, column: Column) -> Quantity:
        """A cell's number, with the cell's unit, else the heading's, else that in the next cell."""
        with located(self.place(row, column)):
            number, unit = numbers.parse(cell_at(row[1], column.at), self.decimal)
            unit, beside = unit or column.heading.unit, self.unit_beside(row, column)
            if unit and beside not in ("", unit):
                raise InputError(f"The value is in {unit}, but the next cell says {beside}.", "Correct one of them.")
        return Quantity(number, unit or beside)

    def convert(self, quantity: Any, column: Column, target: str) -> Any:
        """To `target`; only "°C" is a temperature, and gets an offset."""
        number, unit = quantity
        if not unit and target:
            raise InputError(
                f"The column '{column.heading.text}' has no unit that certgen knows.",
                f"End the heading with 'in {target.replace('Ω', 'Ohm')}', or "
                + MAP_REMEDY.format(column.heading.text, f"{column.heading.role} in {target}"),
                self.heading_place(column),
            )
        return numbers.to_celsius(number, unit) if target == "°C" else numbers.to_unit(number, unit, target)

    def number(self, row: Row, column: Column, target: str = "") -> float:
        with located(self.place(row, column)):
            number = self.convert(self.quantity(row, column), column, target)
        number = numbers.tidy(round(number, 10) if target == "°C" else number)
        self.record(row, column, f"{number:.12g} {target}")
        return number

    def record(self, row: Row, column: Column, read_as: str) -> None:
        self.context.record(self.place(row, column), column.heading.text, cell_at(row[1], column.at), read_as)

    def has(self, row: Row, column: Column | None) -> bool:
        return column is not None and not numbers.is_absent(cell_at(row[1], column.at))

    def optional(self, row: Row, column: Column | None, target: str = "") -> float | None:
        return self.number(row, column, target) if column and self.has(row, column) else None


def _carried_down(rows: Iterator[Row], merges: list[Merged]) -> Iterator[Row]:
    """A cell merged down over several rows holds for each of them, as it appears to."""
    starts: dict[int, list[Merged]] = {}
    for merge in merges:
        starts.setdefault(merge.top, []).append(merge)
    carried: dict[int, tuple[int, Any]] = {}
    for number, cells in rows:
        carried = {n: held for n, held in carried.items() if held[0] >= number}
        carried |= {m.left: (m.bottom, cell_at(cells, m.left)) for m in starts.get(number, ())}
        width = max([len(cells), *(n + 1 for n in carried)])
        yield number, [carried[n][1] if n in carried else cell_at(cells, n) for n in range(width)]


def _has_data(cells: Cells, indices: list[int]) -> bool:
    for index in indices:
        cell = cells[index] if index < len(cells) else None
        if isinstance(cell, str):
            if cell.replace(".", "", 1).replace(",", "", 1).isdecimal() or numbers.is_number(cell):
                return True
        elif isinstance(cell, float | Unreadable):
            return True
    return False


def _bracketed(text: str) -> str:
    """A lone K or V under a heading is a unit."""
    return f"[{text}]" if text in ("K", "V", "A") else text


def _last_text_row(head: list[Row]) -> int:
    first_data = next((n for n, (_, cells) in enumerate(head) if any(map(numbers.is_number, cells))), 1)
    return max(first_data - 1, 0)
