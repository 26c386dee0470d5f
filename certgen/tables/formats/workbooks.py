"""Opens a workbook of any format, within the limits."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial

from certgen import limits
from certgen.errors import CertgenError, invalid
from certgen.tables.formats import excel, ods
from certgen.tables.sheet import Book, Sheet

SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")
ZIP, OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


@contextmanager
def _damage_reported(file: str) -> Iterator[None]:
    """The readers raise all manner of exceptions on a damaged file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except CertgenError:
        raise
    except Exception as error:
        raise invalid("workbook-damaged", file) from error


def _archive(file: str, data: bytes) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(data))
    parts = archive.infolist()
    limits.enforce(sum(p.file_size for p in parts), limits.UNPACKED_BYTES, "unpacked-bytes", file)
    for part in parts:
        if not re.fullmatch(r"xl/worksheets/[^/]+|content\.xml", part.filename):
            limits.enforce(part.file_size, limits.PART_BYTES, "unpacked-bytes", file)
    return archive


def open_book(file: str, suffix: str, data: bytes) -> Book:
    if not data.startswith(OLE if suffix == ".xls" else (ZIP, OLE)):
        raise invalid("file-not-workbook", file, suffix=suffix)
    with _damage_reported(file):
        if suffix == ".xls":
            readers = excel.open_xls(file, data)
        elif suffix == ".ods":
            readers = ods.open_ods(file, _archive(file, data))
        else:
            readers = excel.open_xlsx(file, data, _archive(file, data))

    def guarded(read: Callable[[], Sheet]) -> Sheet:
        with _damage_reported(file):
            sheet = read()
        sheet.book = book
        return sheet

    book: Book = {name: cache(partial(guarded, read)) for name, read in readers.items()}
    return book
