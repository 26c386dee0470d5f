"""The word lists of templates/words.toml, with those that a laboratory adds."""

import re
import unicodedata
from collections.abc import Mapping
from functools import cache, lru_cache
from typing import Any

from certgen.errors import Faults
from certgen.messages import Where, message, suggestion
from certgen.resources import WORDS, shipped_toml, words_in
from certgen.uncertainty import units

_UMLAUTS = {ord("ä"): "ae", ord("ö"): "oe", ord("ü"): "ue", ord("∆"): "δ", ord("⌀"): "ø"}


@lru_cache(maxsize=8192)
def plain(text: str) -> str:
    """Lower case, with umlauts spelt out, no accents, and punctuation as spaces.

    >>> plain("Température (Prüfling)")
    'temperature pruefling'
    """
    folded = unicodedata.normalize("NFKC", text).casefold().translate(_UMLAUTS)
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", folded))
    return " ".join(re.findall(r"[^\W_]+", bare))


class Words:
    def __init__(self, own: Mapping[str, Any] | None = None) -> None:
        self._own = own or {}
        self._lists: dict[str, dict[str, str]] = {}
        self._units = {
            units.key(word): unit for unit, entry in self._own.get("unit", {}).items() for word in words_in(entry)
        }

    def of(self, section: str) -> dict[str, str]:
        """What each word or phrase means. The laboratory's meaning wins."""
        if section not in self._lists:
            entries = [*shipped_toml(WORDS)[section].items(), *self._own.get(section, {}).items()]
            self._lists[section] = {plain(word): meaning for meaning, entry in entries for word in words_in(entry)}
        return self._lists[section]

    def meaning(self, section: str, text: object) -> str:
        return self.of(section).get(plain(text), "") if isinstance(text, str) and len(text) < 200 else ""

    def meanings(self, section: str, text: object) -> list[str]:
        """One for each phrase or word of the text, the longest phrase first; an unknown word's is empty."""
        known, found = self.of(section), []
        words = plain(text).split() if isinstance(text, str) and len(text) < 200 else []
        while words:
            length = next((n for n in range(min(len(words), 6), 1, -1) if " ".join(words[:n]) in known), 1)
            phrase, words = " ".join(words[:length]), words[length:]
            found += [known[phrase]] if phrase in known else _compound(phrase, known) or [""]
        return found

    def unit(self, text: str) -> str:
        """The usual spelling, or nothing if this is no unit."""
        return self._units.get(units.key(text)) or (units.spelling(text) if units.is_known(text) else "")


def _compound(word: str, known: Mapping[str, str]) -> list[str]:
    """The meanings in a word such as Referenztemperatur, Widerstandswert or Tref."""
    if word in known:
        return [known[word]]
    if len(word) > 45:
        return []
    for end in (*range(len(word) - 3, 2, -1), 1):
        head, tail = word[:end], word[end:]
        if head in known and (end > 1 or head in "treu"):
            for rest in (tail, tail.removeprefix("s")) if end > 1 else (tail,):
                if len(rest) > 2 and (meanings := _compound(rest, known)):
                    return [known[head], *meanings]
    return []


@cache
def shipped() -> Words:
    return Words()


def with_own(document: Mapping[str, Any], where: Where) -> Words:
    """A laboratory can add words, but no meanings."""
    standard = shipped_toml(WORDS)
    with Faults() as faults:
        for section, entries in document.items():
            if section not in standard or not isinstance(entries, dict):
                faults.add(message("key-not-known", where, key=section, suggestion=suggestion(section, standard)))
                continue
            for meaning, entry in entries.items():
                key = f"{section}.{meaning}"
                if meaning not in standard[section]:
                    faults.add(
                        message("key-not-known", where, key=key, suggestion=suggestion(meaning, standard[section]))
                    )
                elif not words_in(entry):
                    faults.add(message("words-not-text", where, key=key))
    return Words(document)
