"""The catalogue of a job's keys, with their types and their labels in both languages."""

from functools import cache
from typing import NamedTuple

from certgen.resources import TEMPLATES, shipped_toml

KeyPath = tuple[str | int, ...]
REPEATED = ("standard", "sensor", "characteristic", "term", "point", "previous", "table")


class JobField(NamedTuple):
    type: str
    en: list[str]  # the label, and a note for the blank job
    de: list[str]
    choices: list[str] | None = None
    unit: str = ""
    several: bool = False  # a list of tables will do

    def label(self, language: str) -> str:
        return (self.de if language == "de" else self.en)[0]

    def note(self, language: str) -> str:
        return "".join((self.de if language == "de" else self.en)[1:])


@cache
def catalogue() -> dict[str, JobField]:
    return {key: JobField(**entry) for key, entry in shipped_toml(TEMPLATES / "fields.toml").items()}


def key_of(path: KeyPath) -> str:
    return ".".join(part for part in path if isinstance(part, str))


def path_of(dotted: str) -> KeyPath:
    """Repeated sections count from 1, and the 1 may be left out.

    >>> path_of("sensor.2.characteristic.model")
    ('sensor', 1, 'characteristic', 0, 'model')
    >>> path_of("reference.standard")
    ('reference', 'standard')
    """
    path: list[str | int] = []
    for part in dotted.strip().lower().split("."):
        if part.isdecimal() and path and isinstance(path[-1], int):
            path[-1] = int(part) - 1
        else:
            known = catalogue().get(key_of((*path, part)))
            path += [part, 0] if part in REPEATED and (known is None or known.type == "section") else [part]
    return tuple(path)


def dotted(path: KeyPath) -> str:
    return ".".join(str(part + 1) if isinstance(part, int) else part for part in path)


def label_of(path: KeyPath, language: str) -> str:
    """
    >>> label_of(("standard", 1, "serial"), "en")
    'Standard 2: Serial number'
    """
    parts: list[str] = []
    for end, part in enumerate(path, 1):
        if isinstance(part, int):
            parts[-1] += f" {part + 1}"
        elif (known := catalogue().get(key_of(path[:end]))) is None:
            parts.append(part)
        elif path[:end] not in (("certificate",), ("item",)):
            parts.append(known.label(language))
    return ": ".join(parts)
