"""PAdES signatures through pyHanko. Nothing here uses the network."""

import io
import logging
import warnings
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from cryptography.hazmat.primitives.serialization import pkcs12

from certgen.errors import invalid
from certgen.files import read_file

with warnings.catch_warnings(action="ignore"):  # pyHanko imports deprecated parts of cryptography
    from pyhanko.keys import load_certs_from_pemder_data
    from pyhanko.pdf_utils.incremental_writer import IncrementalPdfFileWriter
    from pyhanko.pdf_utils.reader import PdfFileReader
    from pyhanko.sign import fields, signers, validation
    from pyhanko.sign.validation.status import SignatureCoverageLevel
    from pyhanko_certvalidator import ValidationContext

for _name in ("pyhanko", "pyhanko_certvalidator"):  # an untrusted signer is reported, not logged
    logging.getLogger(_name).setLevel(logging.CRITICAL)

PASSPHRASE_VARIABLE = "CERTGEN_KEY_PASSPHRASE"


class Key(NamedTuple):
    content: bytes
    passphrase: bytes | None


class Signature(NamedTuple):
    signer: str
    fingerprint: str
    intact: bool
    covers_all: bool
    trusted: bool


def open_key(path: Path, ask: Callable[[], str | None]) -> Key:
    """`ask` is called only if the key needs a passphrase."""
    content = read_file(path)

    def opens(passphrase: bytes | None) -> bool:
        try:
            key, certificate, _ = pkcs12.load_key_and_certificates(content, passphrase)
        except ValueError:
            return False
        if certificate and not certificate.not_valid_before_utc <= datetime.now(UTC) <= certificate.not_valid_after_utc:
            first, last = certificate.not_valid_before_utc.date(), certificate.not_valid_after_utc.date()
            raise invalid("signing-key-expired", path, first=first, last=last)
        return key is not None and certificate is not None

    if opens(None):
        return Key(content, None)
    if (typed := ask()) and opens(typed.encode()):
        return Key(content, typed.encode())
    raise invalid("signing-key-locked", path, variable=PASSPHRASE_VARIABLE)


def sign(pdf: bytes, key: Key) -> bytes:
    signer = signers.SimpleSigner.load_pkcs12_data(key.content, [], key.passphrase)
    metadata = signers.PdfSignatureMetadata(
        "Laboratory", subfilter=fields.SigSeedSubFilter.PADES, md_algorithm="sha256"
    )
    return bytes(signers.sign_pdf(IncrementalPdfFileWriter(io.BytesIO(pdf)), metadata, signer).getvalue())


def trust_roots(paths: Sequence[Path]) -> list[object]:
    roots: list[object] = []
    for path in paths:
        try:
            roots += load_certs_from_pemder_data(read_file(path))
        except ValueError as error:
            raise invalid("trust-no-certificate", path) from error
    return roots


def signatures_of(pdf: bytes, roots: Sequence[object] = ()) -> list[Signature]:
    found = []
    for embedded in PdfFileReader(io.BytesIO(pdf)).embedded_signatures:
        context = ValidationContext(trust_roots=list(roots), allow_fetching=False)
        status = validation.validate_pdf_signature(embedded, context, skip_diff=True)
        found.append(
            Signature(
                status.signing_cert.subject.human_friendly,
                status.signing_cert.sha256.hex(),
                status.intact and status.valid,
                status.coverage == SignatureCoverageLevel.ENTIRE_FILE,
                status.trust_problem_indic is None,
            )
        )
    return found
