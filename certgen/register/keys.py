"""Recognises private keys, which belong in no record and no backup."""

import re
from pathlib import PurePath

_SUFFIXES = (".p12", ".pfx", ".key", ".jks", ".ppk")
_PEM = re.compile(rb"-----BEGIN [A-Z0-9 ]*PRIVATE KEY")
_LENGTH = rb"(?:[\x00-\x80]|\x81.|\x82..|\x83...)"
# A DER sequence that opens with the version of PKCS #1, #8 or #12, or with the cipher of an encrypted PKCS #8.
_DER = re.compile(
    rb"\x30%b(?:\x02\x01[\x00\x01\x03][\x02\x04\x30]|\x30%b\x06.\x2a\x86\x48\x86\xf7\x0d\x01[\x05\x0c])"
    % (_LENGTH, _LENGTH),
    re.DOTALL,
)


def is_private_key(name: str, content: bytes) -> bool:
    return PurePath(name).suffix.lower() in _SUFFIXES or bool(_DER.match(content) or _PEM.search(content))
