"""How files are to be read, and the record of how they were read."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from certgen.errors import InputError
from certgen.job.fields import KeyPath, Origin
from certgen.messages import Message, Place, message

_MOST_ORIGINS = 3000  # some forty pages of a review sheet


@dataclass
class Context:
    decimal: str | None = None  # "point" or "comma"
    encoding: str | None = None
    date_order: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    origins: dict[Origin, None] = field(default_factory=dict)  # ordered sets: a table may be read twice
    notices: list[Message] = field(default_factory=list)
    unlisted: int = 0

    @classmethod
    def from_options(
        cls, decimal: str | None = None, encoding: str | None = None, columns: Sequence[str] | None = None
    ) -> "Context":
        sign = {".": "point", ",": "comma"}.get(decimal or "", decimal)
        if sign not in (None, "point", "comma"):
            raise InputError(f"'{decimal}' is not a decimal sign.", "Use point or comma.")
        pairs = [re.fullmatch(r"(.+?)(?<![ (\[,][kK])=(.+)", text) for text in columns or ()]  # not at "(k="
        if not all(pairs):
            raise InputError("--column takes a heading and its meaning.", 'Write --column "T_bath=Temperature in °C".')
        return cls(sign, encoding, columns={pair[1]: pair[2] for pair in pairs if pair})

    def record(self, place: Place, what: str | KeyPath, written: object, read_as: object) -> None:
        if len(self.origins) < _MOST_ORIGINS:
            self.origins[Origin(place, what, str(written), str(read_as))] = None
        else:
            self.unlisted += 1

    def notice(self, code: str, place: Place, detail: str = "") -> None:
        self.notices.append(message(code, place, detail=detail))
