"""Which standards a certificate rests on. The register stores these keys, so a change to them needs a migration."""

import json
import re
import sqlite3
from collections.abc import Iterable
from functools import cached_property

from certgen.register.items import plain

# The few distinct keys, by one step of the index each, and of those the ones that are the register's own numbers.
_CITED = """WITH RECURSIVE known (key) AS (
        SELECT min(key) FROM standard UNION ALL
        SELECT (SELECT min(key) FROM standard WHERE key > known.key) FROM known WHERE key IS NOT NULL),
    cited (key, number) AS (
        SELECT key, number FROM known JOIN item ON plain_number = key UNION
        SELECT key, successor FROM cited JOIN ending USING (number) WHERE successor IS NOT NULL)
    SELECT cited.key, standard.key FROM cited CROSS JOIN certificate USING (number)
    CROSS JOIN standard ON standard.certificate = certificate.id"""


def keys_of(text: str) -> set[str]:
    """A field as a whole, and each number in it, since it was free text.

    >>> sorted(keys_of("K-17 (PTB)"))
    ['k-17', 'k-17(ptb)']
    """
    numbers = (word for word in re.split(r"[\s,;()]+", text) if len(word) > 2 and re.search(r"\d", word))
    return set(map(plain, (text, *numbers))) - {""}


def stored_standards(inputs: object) -> set[str]:
    """The ids, serial numbers and certificates in stored inputs. Damaged ones give none; the audit reports them."""
    try:
        standards = json.loads(inputs)["job"]["standard"] if isinstance(inputs, bytes) else []
        found = ({plain(s.get("id", ""))} | keys_of(s["serial"]) | keys_of(s["certificate"]) for s in standards)
        return set().union(*found) - {""}
    except (ValueError, LookupError, TypeError, AttributeError):
        return set()


class Chains:
    """The laboratory's own certificates that others cite as those of a standard."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    @cached_property
    def _rests_on(self) -> dict[str, set[str]]:
        """An amended certificate also rests on what its successors name, since they correct it."""
        found: dict[str, set[str]] = {}
        for cited, key in self._connection.execute(_CITED):
            found.setdefault(cited, set()).add(key)
        return found

    def working_standards(self, names: Iterable[str]) -> set[str]:
        """The keys of the cited certificates that rest on one of these, through any number of steps."""
        keys, found = set(map(plain, names)), set[str]()
        while more := {cited for cited, own in self._rests_on.items() if cited not in found and own & (keys | found)}:
            found |= more
        return found

    def keys(self, names: Iterable[str]) -> str:
        """All by which a certificate can rest on these, as a JSON list."""
        own = set(map(plain, names))
        return json.dumps(sorted(own | self.working_standards(own)))
