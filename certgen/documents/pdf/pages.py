"""A PDF's pages as text and as pictures, through PDFium."""

import io
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

import pypdfium2

from certgen.documents.pdf.typesetting import NATIVE_LOCK


@contextmanager
def _opened(pdf: bytes) -> Iterator[Any]:
    with NATIVE_LOCK, closing(pypdfium2.PdfDocument(pdf)) as document:
        yield document


def count(pdf: bytes) -> int:
    with _opened(pdf) as document:
        return len(document)


def _characters(page: Any) -> Iterator[str]:
    """With a space wherever the size changes: PDFium would run the 0 of R₀ into the next cell's number."""
    layer, last = page.get_textpage(), 0.0
    for index in range(layer.count_chars()):
        size = pypdfium2.raw.FPDFText_GetFontSize(layer.raw, index)
        yield " " * (size != last) + chr(pypdfium2.raw.FPDFText_GetUnicode(layer.raw, index))
        last = size


def text(pdf: bytes) -> str:
    with _opened(pdf) as document:
        return "\n".join("".join(_characters(page)) for page in document)


def picture(pdf: bytes, index: int, scale: float = 2.0) -> bytes:
    with _opened(pdf) as document, closing(document[index].render(scale=scale)) as bitmap:
        image = bitmap.to_pil().copy()
    image.save(png := io.BytesIO(), "PNG", compress_level=3)
    return png.getvalue()
