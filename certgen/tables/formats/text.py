"""Text files: what separates their columns, and their rows."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import islice

from certgen import limits
from certgen.errors import InputError, invalid
from certgen.messages import Place
from certgen.tables.formats.encoding import Decoded
from certgen.tables.formats.long_text import Lines, LongText, split_long
from certgen.tables.sheet import Row, Sheet
from certgen.tables.values.cells import DITTO, Cells, Unreadable, is_blank
from certgen.tables.values.numbers import is_number

DELIMITERS = {"tab": "\t", "semicolon": ";", "comma": ",", "bar": "|", "aligned": "", "space": " "}
_SAMPLE_ROWS, _MOST_QUOTED_LINES = 300, 20
_MISALIGNED = Unreadable("cell-misaligned")

Known = Callable[[Cells], int]  # how many different known headings a row holds
Splitter = Callable[[Lines], Iterator[Row]]


def _with_dittos(lines: Iterable[str], delimiter: str) -> Iterator[str]:
    """A quotation mark alone in its cell is a ditto mark, and opens no quotation."""
    lone, quoting = re.compile(rf'(?<![^{re.escape(delimiter)}]) *" *(?![^{re.escape(delimiter)}])'), False
    for line in lines:
        if '"' in line and not quoting and '"' not in (marked := lone.sub(DITTO, line)):
            line = marked
        quoting ^= line.count('"') % 2 == 1
        yield line + "\n"


def _delimited(file: str, delimiter: str) -> Splitter:
    def split(lines: Lines) -> Iterator[Row]:
        numbers: list[int] = []  # of the lines that the next row takes

        def counted() -> Iterator[str]:
            for number, line in lines:
                numbers.append(number)
                yield line.strip() if delimiter == " " else line

        try:
            for cells in csv.reader(_with_dittos(counted(), delimiter), delimiter=delimiter, skipinitialspace=True):
                if len(numbers) > _MOST_QUOTED_LINES or (len(numbers) > 1 and cells[-1].count(delimiter) > 3):
                    raise csv.Error
                yield Row(numbers[0], cells)
                numbers.clear()
        except csv.Error:
            raise invalid("quotation-open", Place(file, row=numbers[0])) from None

    return split


def _spans(line: str) -> list[re.Match[str]]:
    return list(re.finditer(r"\S+(?: \S+)*", line.replace("\t", " \t ").expandtabs()))


def _aligned(sample: Lines, known: Known) -> Splitter:
    """Columns a tab or two spaces apart. A short line's cells go under the nearest heading."""
    rows = (_spans(line) for _, line in sample)
    header = max(rows, key=lambda spans: (known([span[0] for span in spans]), len(spans)), default=[])

    def split(lines: Lines) -> Iterator[Row]:
        for number, line in lines:
            spans, words = _spans(line), line.split()
            if len(spans) >= len(header):
                yield Row(number, [span[0] for span in spans])
            elif len(words) == len(header) and all(map(is_number, words)):
                yield Row(number, words)
            else:
                cells: list[object] = [None] * len(header)
                for span in spans:
                    overlaps = [min(span.end(), h.end()) - max(span.start(), h.start()) for h in header]
                    column = overlaps.index(max(overlaps))
                    cells[column] = span[0] if cells[column] is None else _MISALIGNED
                yield Row(number, cells)

    return split


def _merit(name: str, rows: Iterator[Row], known: Known) -> tuple[int, int]:
    """The right delimiter reveals the most known headings, then the most numbers."""
    sample = []
    try:
        for _, cells in rows:
            sample.append(cells[: limits.COLUMNS])
    except InputError:
        pass  # reported when the table is read, if this delimiter wins
    headings, width = max(((known(cells), len(cells)) for cells in sample), default=(0, 0))
    count = sum(sum(map(is_number, cells)) for cells in sample[-100:] if len(cells) <= width)
    if name == "space":  # it splits any heading into words, some of which are headings again
        headings = max(headings - 1, 0) if count else -1
    return headings, count


def read_text(file: str, decoded: Decoded, known: Known, named: str | None = None) -> Sheet:
    lines, long = split_long(decoded.content)
    sample = list(islice(lines, _SAMPLE_ROWS))
    signs = dict(DELIMITERS)
    if declared := re.fullmatch(r'"?sep=([^"])"?[\s;,]*', sample[0][1], re.IGNORECASE):
        named = next((name for name, sign in signs.items() if sign == declared[1]), declared[1])
        signs[named] = declared[1]
    splitters = {name: _delimited(file, sign) if sign else _aligned(sample, known) for name, sign in signs.items()}
    if not named:
        merits = {name: _merit(name, split(sample), known) for name, split in splitters.items()}
        if merits["space"][1] < max(count for _, count in merits.values()):
            del merits["space"]
        named = max(merits, key=merits.__getitem__)
    sheet = Sheet(file, delimiter=named, encoding=decoded.encoding)
    sheet.rows = [row for row in splitters[named](lines) if not all(map(is_blank, row.cells))]
    limits.enforce(max((len(row.cells) for row in sheet.rows), default=0), limits.COLUMNS, "columns", file)
    if long:
        sheet.fold = LongText(long, signs[named].strip(" "), splitters[named])
    return sheet
