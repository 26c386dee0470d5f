"""What travels inside an issued PDF, and the checksums that show whether any of it has changed.

Checksums catch damage and editing. They do not stop someone who recomputes them; a signature does.
"""

import hashlib
import io
import json
import logging
import re
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

from pypdf import PdfReader, PdfWriter
from pypdf.generic import (
    ArrayObject,
    ByteStringObject,
    DictionaryObject,
    NameObject,
    NumberObject,
    StreamObject,
    TextStringObject,
)

from certgen.documents.stamp import Stamp

INPUTS, RESULTS, DCC, MANIFEST = ("certgen-inputs.json", "certgen-results.json", "dcc.xml", "certgen-manifest.json")
_ATTACHMENTS = {
    DCC: ("application/xml", "Alternative", "Digital Calibration Certificate"),
    INPUTS: ("application/json", "Source", "The inputs of this certificate"),
    MANIFEST: ("application/json", "Supplement", "Checksums of the pages and attachments"),
    RESULTS: ("application/json", "Data", "The unrounded results"),
}
# The file's length and its SHA-256 with this field blank. It covers the file up to any signature.
_CHECKSUM = re.compile(rb"/CertgenChecksum \((\d{12})([0-9a-f]{64})\)")
_BLANK = "0" * 76

logging.getLogger("pypdf").setLevel(logging.ERROR)


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _digest(node: Any, known: dict[int, str]) -> str:
    """Of a PDF object and all that it refers to, regardless of object numbers and compression."""
    node = node.get_object()
    if id(node) not in known:
        known[id(node)] = ""  # a cycle
        parts = [node.get_data()] if isinstance(node, StreamObject) else []
        if isinstance(node, DictionaryObject):
            keys = sorted(set(node) - {"/Parent", "/P", "/Length", "/Filter", "/Annots"})
            parts += [f"{key} {_digest(node.raw_get(key), known)}".encode() for key in keys]
        elif isinstance(node, ArrayObject):
            parts += [_digest(item, known).encode() for item in node]
        else:
            parts.append((f"{float(node):.4f}" if isinstance(node, int | float) else repr(node)).encode())
        known[id(node)] = sha256(b"\n".join(parts))
    return known[id(node)]


def _is_invisible_signature(note: Any) -> bool:
    """Only a widget keeps to its rectangle: lines, ink and highlights are drawn wherever they say."""
    return (note.get("/Subtype"), note.get("/FT"), note.get("/Rect")) == ("/Widget", "/Sig", [0, 0, 0, 0])


def page_digests(reader: PdfReader) -> list[str]:
    """Each page with its fonts, pictures and annotations; an invisible signature field does not count."""
    known: dict[int, str] = {}
    digests = []
    for page in reader.pages:
        notes = [note.get_object() for note in page.annotations or ()]
        visible = [note for note in notes if not _is_invisible_signature(note)]
        digests.append(sha256(" ".join(_digest(part, known) for part in (page, *visible)).encode()))
    return digests


def _attach(writer: PdfWriter, name: str, content: bytes, stamp: Stamp) -> Any:
    mime_type, relationship, description = _ATTACHMENTS[name]
    file = writer.add_attachment(name, content)
    file.alternative_name = TextStringObject(name)
    file.description = TextStringObject(description)
    file.subtype = NameObject(f"/{mime_type}")
    file.associated_file_relationship = NameObject(f"/{relationship}")
    file.size = NumberObject(len(content))
    file.checksum = ByteStringObject(hashlib.md5(content, usedforsecurity=False).digest())
    file.modification_date = datetime(*stamp.issued_on.timetuple()[:3], tzinfo=UTC)
    return file.pdf_object.indirect_reference


def seal(pdf: bytes, attachments: Mapping[str, bytes], stamp: Stamp) -> bytes:
    reader = PdfReader(io.BytesIO(pdf))
    writer = PdfWriter(clone_from=reader)
    writer.pdf_header = reader.pdf_header
    manifest = {"pages": page_digests(reader), "attachments": {n: sha256(c) for n, c in attachments.items()}}
    contents = {**attachments, MANIFEST: json.dumps({"format": 1, **manifest}).encode()}
    catalogue = writer.root_object
    catalogue[NameObject("/AF")] = ArrayObject(_attach(writer, name, contents[name], stamp) for name in _ATTACHMENTS)
    catalogue[NameObject("/CertgenChecksum")] = TextStringObject(_BLANK)
    writer.write(output := io.BytesIO())
    blank = output.getvalue()
    field = _CHECKSUM.search(blank)
    assert field
    return blank[: field.start(1)] + f"{len(blank):012}{sha256(blank)}".encode() + blank[field.end(2) :]


def sealed_length(pdf: bytes) -> int | None:
    """How many bytes the file's own checksum vouches for; None if it is wrong or absent."""
    if field := _CHECKSUM.search(pdf):
        blank = (pdf[: field.start(1)] + _BLANK.encode() + pdf[field.end(2) :])[: int(field[1])]
        if sha256(blank) == field[2].decode() and len(blank) == int(field[1]):
            return len(blank)
    return None


def same_content(earlier: bytes, later: bytes) -> bool:
    """Whether two revisions of a file have the same pages, annotations and attachments."""
    if earlier == later:
        return True
    a, b = (PdfReader(io.BytesIO(pdf)) for pdf in (earlier, later))
    return page_digests(a) == page_digests(b) and attachments_of(a) == attachments_of(b)


def attachments_of(reader: PdfReader) -> dict[str, bytes]:
    return {name: b"".join(contents) for name, contents in reader.attachments.items()}
