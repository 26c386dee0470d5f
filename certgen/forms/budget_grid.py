"""A standard budget's CSV file as rows of a form, with its own columns, delimiter and decimal sign."""

import csv
import io
import re
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from certgen.errors import InputError
from certgen.forms.editing import Schema
from certgen.forms.schemas import own_schema
from certgen.intake.budgets.vocabulary import AMOUNTS, Budgets
from certgen.job.fields import JobField
from certgen.tables.headings import split
from certgen.tables.values import numbers
from certgen.tables.values.words import Words
from certgen.tables.writing import csv_text

_AS_WRITTEN = "as written"
_NEGATIVE = re.compile(r"-[\d.,]+ ?[\w°/]*")  # such as -2.56 K/Ω, which is no formula
_FILE_ORDER = ("quantity", "description", "english", "unit", "distribution", "uncertainty", "k", "sensitivity")


@dataclass
class BudgetGrid:
    above: list[list[str]]  # titles and remarks before the headings
    headings: dict[str, str]  # by the key of their field
    rows: list[list[str]]
    delimiter: str
    decimal: str | None
    schema: Schema

    def document(self) -> dict[str, Any]:
        return {"row": [self._values(row) | {_AS_WRITTEN: row} for row in self.rows if any(row)]}

    def _values(self, cells: list[str]) -> dict[str, Any]:
        values: dict[str, Any] = {key: text for key, text in zip(self.headings, cells, strict=False) if text}
        for key in (key for key in list(values) if self.schema[f"row.{key}"].type == "cell"):
            with suppress(InputError):
                number, unit = numbers.parse(values[key], self.decimal)
                values[key] = values[key] if unit else number
        return values

    def _text(self, value: Any) -> str:
        if isinstance(value, numbers.Quantity):
            return f"{self._text(value.number)} {value.unit}"
        if not isinstance(value, float):
            return value if isinstance(value, str) and _NEGATIVE.fullmatch(value) else csv_text(value)
        text = re.sub(r"^(-?[1-9]\d{0,2}\.\d{3})$", r"\g<1>0", repr(value).removesuffix(".0"))  # 1.234 reads either way
        return text.replace(".", self.decimal or ("," if self.delimiter == ";" else "."))

    def columns(self, document: dict[str, Any]) -> dict[str, str]:
        """The file's own headings, and those of further fields that are filled in."""
        rows, offered = document.get("row", []), [key.removeprefix("row.") for key in self.schema if key != "row"]
        added = [key for key in offered if key not in self.headings and any(key in row for row in rows)]
        return self.headings | {key: key for key in added}

    def written(self, document: dict[str, Any]) -> bytes:
        rows, headings = document.get("row", []), self.columns(document)
        writer = csv.writer(text := io.StringIO(), delimiter=self.delimiter)
        writer.writerows([*self.above, headings.values()])
        for row in rows:
            cells = row.get(_AS_WRITTEN, [])
            old, written = self._values(cells), dict(zip(self.headings, cells, strict=False))
            same = {key for key in written if row.get(key) == old.get(key)}
            writer.writerow(written[key] if key in same else self._text(row.get(key)) for key in headings)
        return text.getvalue().encode("utf-8-sig")


def _grid(lines: list[list[str]], at: int, roles: list[str], delimiter: str, words: Words) -> BudgetGrid:
    known, vocabulary = own_schema("budgets"), Budgets(words)
    schema, headings, rows = {"row": known["row"]}, dict[str, str](), lines[at + 1 :]
    for column in range(max(map(len, lines[at:]))):
        text, role = (lines[at][column], roles[column]) if column < len(roles) else ("", "")
        # A heading that says more than its meaning, such as a unit, is the field's label.
        usual = f"row.{role}" in known and role not in headings and bool(words.meaning("budget", text))
        key = role if usual else f"column{column + 1}"
        own = JobField("cell" if role in vocabulary.numeric else "name", [text or "–"], [text or "–"])
        schema[f"row.{key}"], headings[key] = known[f"row.{key}"] if usual else own, text
    taken = {*roles, *(["uncertainty", "k"] if {*AMOUNTS[1:], "divisor", "value"} & set(roles) else [])}
    schema |= {key: part for key, part in known.items() if key.removeprefix("row.") not in {*taken, "row"}}
    cells = [row[n] for row in rows for n, role in enumerate(roles) if role in vocabulary.numeric and n < len(row)]
    signs = numbers.decimal_evidence(cells, words)
    return BudgetGrid(lines[:at], headings, rows, delimiter, signs.pop() if len(signs) == 1 else None, schema)


def budget_grid(text: str, words: Words) -> BudgetGrid | None:
    """None for a file that is no plain table under one row of headings."""
    vocabulary = Budgets(words)
    for delimiter in ",;\t":
        with suppress(csv.Error):
            lines = list(csv.reader(io.StringIO(text or ",".join(_FILE_ORDER), newline=""), delimiter=delimiter))
            for at, line in enumerate(lines[:20]):
                roles = [vocabulary.meaning(split(cell, words)).role if cell else "" for cell in line]
                if vocabulary.is_complete(roles):
                    resumes = any(not any(a) and any(b) for a, b in pairwise(lines[at:]))
                    return None if resumes else _grid(lines, at, roles, delimiter, words)
    return None
