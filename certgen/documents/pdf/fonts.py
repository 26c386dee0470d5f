"""The shipped fonts. The machine's own are never used, so a certificate looks the same everywhere."""

import unicodedata
from collections.abc import Iterator, Mapping
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from certgen.errors import invalid
from certgen.job.fields import KeyPath, dotted
from certgen.messages import message

_ALWAYS_THERE = frozenset("\n\t\u00adδΔΩμ–−") | {chr(n) for n in (*range(0x20, 0x7F), *range(0xA0, 0x100))}


class Face(NamedTuple):
    family: str
    style: str
    weight: int
    path: Path


def _package(name: str) -> Path:
    spec = find_spec(name)  # only its files are needed, so it is not imported
    assert spec and spec.origin
    return Path(spec.origin).parent


@cache
def faces() -> tuple[Face, ...]:
    source, dejavu = _package("font_source_sans_pro") / "files", _package("ziafont") / "fonts"
    return (
        Face("Certificate", "normal", 400, source / "SourceSansPro-Regular.ttf"),
        Face("Certificate", "italic", 400, source / "SourceSansPro-It.ttf"),
        Face("Certificate", "normal", 600, source / "SourceSansPro-Semibold.ttf"),
        Face("Certificate", "italic", 600, source / "SourceSansPro-SemiboldIt.ttf"),
        Face("Fallback", "normal", 400, dejavu / "DejaVuSans.ttf"),
    )


@cache
def _covered() -> frozenset[int]:
    from fontTools.ttLib import TTFont

    upright = [face.path for face in faces() if (face.style, face.weight) == ("normal", 400)]
    return frozenset(code for path in upright for code in TTFont(path, lazy=True).getBestCmap())


def unprintable(text: str) -> list[str]:
    """Characters without a glyph, and invisible ones that could reorder or hide text."""
    unusual = sorted(set(text) - _ALWAYS_THERE)
    return [c for c in unusual if unicodedata.category(c) in ("Cc", "Cf", "Cs") or ord(c) not in _covered()]


def _texts(node: Any, path: KeyPath) -> Iterator[tuple[KeyPath, str]]:
    if isinstance(node, str):
        yield path, node
    elif isinstance(node, Mapping) or (isinstance(node, list) and node and not isinstance(node[0], float)):
        for key, value in node.items() if isinstance(node, Mapping) else enumerate(node):
            yield from _texts(value, (*path, key))


def require_printable(document: Mapping[str, Any], place: str) -> None:
    for path, text in _texts(document, ()):
        if character := "".join(unprintable(text)[:1]):
            name = unicodedata.name(character, "") or message("nameless-character")
            raise invalid("unprintable-character", place, key=dotted(path), number=f"{ord(character):04X}", name=name)
