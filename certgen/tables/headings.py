"""A column's heading: its name, its unit and its coverage factor; and what a vocabulary makes of it."""

import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import NamedTuple

from certgen.tables.values.words import Words, plain

COVERAGE_FACTOR = re.compile(r"[(\[,;]?\s*(?<![^\W\d_])k\s*=\s*(\d+(?:[.,]\d+)?)\s*[)\]]?", re.IGNORECASE)
_UNIT = re.compile(
    r"[(\[]\s*(?:in\s+|en\s+)?±?\s*([^()\[\]]+?)\s*[)\]]"  # in brackets
    r"|(?:\b[ie]n\s+|[/,]\s*)((?:deg |grad |° )?[^\s/()\[\],]+)"  # after "in", a slash or a comma
    r"|(?<!per)(?<!pro)(?<!je)(?<!par)(?<!por)[\s_]((?:deg |grad )?[^\s_/()\[\]]+)$"  # last, but not in "per kelvin"
    r"|(?<=\w)(°[CF])$",
    re.IGNORECASE,
)
# What is left of Ω in a file saved as Windows-1252. The column is then known, and its unit asked for.
_LOST_UNIT = re.compile(r"\s*(\bin |[(\[/])\s*[mk]?[?O]\s*[)\]]?$")
# Alone at the end of a heading, these letters are more often names than units: "Sensor A", "u_c".
_NOT_TRAILING = frozenset(["A", "C", "c", "h", "m", "s", "min", "1", "k", "v"])

UNRELATED, IGNORED = "unrelated", "ignore"


class Heading(NamedTuple):
    text: str
    name: str  # without unit and k
    unit: str = ""
    k: float | None = None


class Meaning(NamedTuple):
    role: str = ""  # empty if unknown
    stage: str = ""  # before or after an adjustment
    repeat: int | None = None  # the 2 of "Indication 2"
    sure: bool = True  # false if some of the heading's words are unknown


class Column(NamedTuple):
    at: int
    heading: Heading
    role: str = ""
    stage: str = ""
    repeat: int | None = None
    sure: bool = True
    named: bool = False  # a setting gives its meaning


class Vocabulary(ABC):
    """One kind of table. The `deciding` roles are those whose numbers make a row a row of it."""

    name: str
    deciding: frozenset[str]
    numeric: frozenset[str]

    def __init__(self, words: Words) -> None:
        self.words = words

    @abstractmethod
    def meaning(self, heading: Heading) -> Meaning: ...

    @abstractmethod
    def is_complete(self, roles: Collection[str]) -> bool:
        """Whether columns of these roles make such a table."""

    def is_foreign(self, headings: Sequence[Heading]) -> bool:
        """Whether these are the headings of another kind of table."""
        return False


@lru_cache(maxsize=4096)
def split(text: str, words: Words) -> Heading:
    """
    >>> split("U (k=2) in mΩ", Words())[1:], split("t / °C", Words())[1:]
    (('U', 'mΩ', 2.0), ('t', '°C', None))
    """
    text = " ".join(text.replace("\ufeff", "").split())
    k = COVERAGE_FACTOR.search(text)
    found: list[str] = []

    def take(match: re.Match[str]) -> str:
        candidate = next(filter(None, match.groups()))
        unit = words.unit(candidate)
        if not unit or candidate == "1" or (match[3] and candidate in _NOT_TRAILING):
            return match[0]
        found.append(unit)
        return " "

    rest = COVERAGE_FACTOR.sub(" ", re.sub(r"\b95[.,]?\d* ?%", "", text) or text)
    name = _UNIT.sub(take, rest.strip()).strip(" ,;:/([")
    if not found and words.unit(name) and len(plain(name)) + ("°" in name) + (not name.isascii()) > 1:
        name, found = "", [words.unit(name)]
    factor = float(k[1].replace(",", ".")) if k else None
    return Heading(text, _LOST_UNIT.sub("", name), " / ".join(dict.fromkeys(found)), factor)
