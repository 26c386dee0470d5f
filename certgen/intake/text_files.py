"""Text files: their encoding, and what separates their columns."""

import codecs
import csv
import io
import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice

from certgen import limits
from certgen.errors import InputError
from certgen.intake.context import Context
from certgen.messages import Place
from certgen.tables.formats.workbooks import OLE, ZIP
from certgen.tables.numbers import is_number
from certgen.tables.sheet import Cells, Row, Sheet, Unreadable

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ALIGNED = "aligned spaces"
_DELIMITERS = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "bar", _ALIGNED: _ALIGNED, " ": "space"}
_SAMPLE_ROWS = 300
_MISALIGNED = Unreadable("The line does not fit under the headings.", "Separate the columns by semicolons.")


def encoding_of(file: str, data: bytes, context: Context) -> str:
    """What the file marks, else the user's setting, else UTF-8, else Windows-1252."""
    if data.startswith((ZIP, OLE, b"%PDF")):
        raise InputError(
            "The file is not what its name says: it is a workbook or a PDF, not text.",
            "Give it its true extension, such as .xlsx.",
            file,
        )
    candidates = [name for mark, name in _MARKS if data.startswith(mark)][:1]
    if not candidates and data[:400].count(0) > min(len(data), 400) / 4:
        candidates = ["utf-16-le" if data[1:400:2].count(0) > data[:400:2].count(0) else "utf-16-be"]
    for name in candidates or ([context.encoding] if context.encoding else ["utf-8", "cp1252"]):
        try:
            text = data.decode(name)
        except (UnicodeError, LookupError):
            continue
        if re.search("[\x00-\x08]", text):
            break
        if name == "cp1252" and not context.encoding:
            if re.search("Ã[\x80-¿ŸœŒ–]|Â[°±µ]|Î[©´¼]", text):  # UTF-8 with a stray byte, not Windows-1252
                break
            context.notice("encoding-assumed", Place(file))
        limits.enforce(max(text.count("\n"), text.count("\r")), limits.ROWS, "rows", file)
        size = limits.LINE_CHARACTERS
        for block in (text[start : start + size] for start in range(0, len(text) - size, size)):
            limits.enforce(0 if "\n" in block or "\r" in block else size + 1, size, "characters", file)
        return name
    raise InputError(
        "The file is not text in a known encoding.",
        "Save it as 'CSV UTF-8', or name the encoding: --encoding, or input.encoding in the job.",
        file,
    )


def _lines(data: bytes, encoding: str) -> Iterator[str]:
    return io.TextIOWrapper(io.BytesIO(data), encoding, newline="")


def _delimited(file: str, lines: Callable[[], Iterator[str]], delimiter: str) -> Iterator[Row]:
    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if reader.line_num > number + 20:
                raise csv.Error
            yield number, cells
            number = reader.line_num + 1
    except csv.Error:
        raise InputError("A quotation mark is never closed.", "Remove it.", f"{file}, line {number}") from None


def _spans(line: str) -> list[re.Match[str]]:
    return list(re.finditer(r"\S+(?: \S+)*", line.expandtabs()))


def _aligned(lines: Callable[[], Iterator[str]], headings: Callable[[Cells], int]) -> Iterator[Row]:
    """Columns two or more spaces apart. A short line's cells go under the nearest heading."""
    sample = [_spans(line) for line in islice(lines(), _SAMPLE_ROWS)]
    header = max(sample, key=lambda spans: (headings([s[0] for s in spans]), len(spans)), default=[])
    for number, line in enumerate(lines(), 1):
        spans, words = _spans(line), line.split()
        if len(spans) >= len(header):
            yield number, [span[0] for span in spans]
        elif len(spans) == 1 and len(words) == len(header) and all(map(is_number, words)):
            yield number, words
        else:
            cells: list[object] = [None] * len(header)
            for span in spans:
                overlaps = [min(span.end(), h.end()) - max(span.start(), h.start()) for h in header]
                column = overlaps.index(max(overlaps))
                cells[column] = span[0] if cells[column] is None else _MISALIGNED
            yield number, cells


def read_text_table(file: str, data: bytes, context: Context, headings: Callable[[Cells], int]) -> Sheet:
    """The delimiter is the one that reveals the most known headings, then the most numbers."""
    encoding = encoding_of(file, data, context)
    lines = partial(_lines, data.rstrip(b"\x1a"), encoding)  # the end-of-file mark of old loggers

    def sheet(delimiter: str) -> Sheet:
        if delimiter == _ALIGNED:
            return Sheet(file, "", partial(_aligned, lines, headings), delimiter=delimiter)
        return Sheet(file, "", partial(_delimited, file, lines, delimiter), delimiter=delimiter)

    def merit(delimiter: str) -> tuple[int, int]:
        sample = []
        try:
            for _, cells in islice(sheet(delimiter).rows(), _SAMPLE_ROWS):
                sample.append(cells[: limits.COLUMNS])
        except InputError:
            pass  # reported when the table is read, if this delimiter wins
        known, width = max(((headings(cells), len(cells)) for cells in sample), default=(0, 0))
        count = sum(sum(map(is_number, cells)) for cells in sample[-100:] if len(cells) <= width)
        if delimiter == " ":  # it splits any heading into words, some of which are headings again
            known = known - 1 if count else -1
        return known, count

    declared = re.fullmatch(r'"?sep=([^"\r\n])"?[\s;,]*', next(lines(), ""), re.IGNORECASE)
    delimiter = declared[1] if declared else max(_DELIMITERS, key=merit)
    context.record(Place(file), ("input", "encoding"), "", f"{encoding}, {_DELIMITERS.get(delimiter, delimiter)}")
    return sheet(delimiter)
