"""A long text file's plain lines, parsed by pandas. Every line that differs from them is still read as cells."""

import io
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import compress

import numpy as np

from certgen.characteristics.model import Array
from certgen.tables.cells import cell_at
from certgen.tables.sheet import Row

Lines = Iterable[tuple[int, str]]

_LONG, _ENDS, _COMMON = 20_000, 1000, 1000  # lines
_CHUNK = 4_000_000  # characters
_NUMERALS = b"0123456789+-.eE "


def _pieces(text: str) -> Iterator[bytes]:
    start = 0
    while start <= len(text):
        end = text.find("\n", start + _CHUNK)
        end = len(text) if end < 0 else end
        yield text[start:end].encode()
        start = end + 1


def _plain_lines(text: str) -> Array:
    """A line is plain if, apart from its numbers, it is like a thousand others and like its neighbours."""
    shapes: dict[bytes, int] = {}
    codes = []
    for piece in _pieces(text):
        lines = piece.translate(None, _NUMERALS).split(b"\n")
        if b"\n\n" in piece:  # a blank line is unlike a line of numbers
            lines = [shape if line else b"\n" for shape, line in zip(lines, piece.split(b"\n"), strict=True)]
        for shape in Counter(lines):
            shapes.setdefault(shape, len(shapes))
        codes.append(np.fromiter(map(shapes.__getitem__, lines), np.int32, len(lines)))
    code = np.concatenate(codes)
    usual = (np.bincount(code) >= _COMMON) & [shape != b"\n" and shape.count(b'"') % 2 == 0 for shape in shapes]
    plain = np.convolve(usual[code], np.ones(9), "same") == 9
    plain[:_ENDS] = plain[-_ENDS:] = False
    return np.asarray(plain)


def split_long(text: str) -> tuple[list[tuple[int, str]], tuple[list[bytes], Array] | None]:
    """The lines to read as cells; and for a long file the others, in pieces, with their numbers."""
    if text.count("\n") < _LONG:
        return list(enumerate(text.split("\n"), 1)), None
    plain, start = _plain_lines(text), 0
    others: list[tuple[int, str]] = []
    pieces = []
    for piece in _pieces(text):
        own = plain[start : start + piece.count(b"\n") + 1]
        if not own.all():
            lines = piece.split(b"\n")
            others += [(start + n + 1, lines[n].decode()) for n in np.flatnonzero(~own).tolist()]
            piece = b"\n".join(compress(lines, own))
        pieces += [piece] * bool(own.any())
        start += len(own)
    return others, (pieces, np.flatnonzero(plain) + 1) if pieces else None


class LongText:
    def __init__(self, pieces: list[bytes], numbers: Array, sign: str, split: Callable[[Lines], Iterator[Row]]) -> None:
        """Without a `sign`, spaces part the columns."""
        self._pieces, self.numbers, self._sign, self._split = pieces, numbers, sign, split

    def _numbered(self) -> Iterator[tuple[bytes, Array]]:
        start = 0
        for piece in self._pieces:
            count = piece.count(b"\n") + 1
            yield piece, self.numbers[start : start + count]
            start += count

    def _rows(self, piece: bytes, numbers: Array) -> Iterator[Row]:
        return self._split(zip(numbers.tolist(), piece.decode().split("\n"), strict=True))

    def rows(self) -> Iterator[Row]:
        for piece, numbers in self._numbered():
            yield from self._rows(piece, numbers)

    def _parsed(self, piece: bytes, count: int, as_text: Sequence[int], decimal: str | None) -> dict[int, Array] | None:
        """None unless all lines have equally many cells: otherwise pandas would shift them without a word."""
        import pandas

        first = next(self._rows(piece.partition(b"\n")[0], np.zeros(1)))
        found = piece.count(self._sign.encode()) + count if self._sign else len(piece.split())
        if found != count * len(first.cells):
            return None
        try:
            with warnings.catch_warnings(action="error"):
                frame = pandas.read_csv(
                    io.BytesIO(piece),
                    sep=self._sign or r"\s+",
                    header=None,
                    decimal=decimal or "\0",
                    dtype=dict.fromkeys(as_text, object),
                    keep_default_na=False,
                    na_values=[""],
                    skipinitialspace=True,
                    skip_blank_lines=False,
                    low_memory=False,
                )
        except (ValueError, Warning):
            return None
        return {index: frame[index].to_numpy() for index in frame} if len(frame) == count else None

    def chunks(self, columns: Sequence[int], as_text: Sequence[int], decimal: str | None) -> Iterator[list[Array]]:
        for piece, numbers in self._numbered():
            parsed = self._parsed(piece, len(numbers), as_text, decimal)
            if parsed and max(columns) < len(parsed):
                yield [parsed[index] for index in columns]
            else:
                rows = list(self._rows(piece, numbers))
                yield [np.array([cell_at(row.cells, index) for row in rows], dtype=object) for index in columns]
