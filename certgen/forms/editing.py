"""A form over a document of sections. Only what the user changed is written, so all else stays as it stands.

A form is a flat mapping of names to texts. A row of a repeated section keeps the number that it had when the form was
opened, and has an entry of its own, such as `capability.2`.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import AoT, Array, InlineTable, Table

from certgen.errors import Faults, invalid
from certgen.files import parse_toml
from certgen.forms.values import suffixes, texts_of, value_of
from certgen.job.fields import JobField, KeyPath
from certgen.messages import Place

Schema = Mapping[str, JobField]  # by dotted key, each section before its keys; a repeated section is `several`
Texts = dict[str, str]
ROW = "row"


class Edit(NamedTuple):
    name: str
    old: Any
    new: Any


def key_in(name: str) -> str:
    """
    >>> key_in("calibration.2.uncertainty.1.range:to")
    'calibration.uncertainty.range'
    """
    return re.sub(r"\.\d+(?=\.|$)", "", name.partition(":")[0])


def label_in(schema: Schema, name: str, language: str) -> str:
    parts, labels = name.split("."), list[str]()
    for end, part in enumerate(parts, 1):
        if part.isdecimal() and labels:
            labels[-1] += f" {part}"
        else:
            known = schema.get(key_in(".".join(parts[:end])))
            labels.append(known.label(language) if known else part)
    return ": ".join(labels)


def parts_of(schema: Schema, prefix: str) -> Iterator[tuple[str, JobField]]:
    """What lies directly under a prefix such as `calibration.2.`."""
    parent = key_in(prefix.removesuffix("."))
    return ((key.rpartition(".")[2], part) for key, part in schema.items() if key.rpartition(".")[0] == parent)


def rows_in(texts: Mapping[str, str], name: str) -> list[int]:
    found = (re.fullmatch(re.escape(name) + r"\.([1-9][0-9]{0,3})", key) for key in texts)
    return sorted(int(match[1]) for match in found if match)


def _tables(value: Any) -> list[Any]:
    """A repeated section may be written as a single one."""
    return [table for table in (value if isinstance(value, list) else [value]) if isinstance(table, Mapping)]


def values_in(schema: Schema, table: Any, prefix: str = "") -> Iterator[tuple[str, JobField, Any]]:
    for key, part in parts_of(schema, prefix):
        value = table.get(key) if isinstance(table, Mapping) else None
        if part.type != "section":
            yield prefix + key, part, value
        elif part.several:
            for number, row in enumerate(_tables(value), 1):
                yield f"{prefix}{key}.{number}", part, ROW
                yield from values_in(schema, row, f"{prefix}{key}.{number}.")
        else:
            yield from values_in(schema, value, f"{prefix}{key}.")


def form_of(schema: Schema, document: Mapping[str, Any], language: str) -> Texts:
    return {
        name + suffix: text
        for name, part, value in values_in(schema, document)
        for suffix, text in zip(suffixes(part), texts_of(part, value, language), strict=True)
    }


def with_row(texts: Texts, shown: Texts, name: str) -> tuple[Texts, str]:
    """The form with one more row, and that row's name. It never takes the number of a removed one."""
    row = f"{name}.{max([0, *rows_in(texts, name), *rows_in(shown, name)]) + 1}"
    return texts | {row: ROW}, row


def without_row(texts: Texts, row: str) -> Texts:
    return {name: text for name, text in texts.items() if not f"{name}.".startswith(f"{row}.")}


def merged(mine: Texts, shown: Texts, present: Texts) -> tuple[Texts, Texts]:
    """My edits laid over a file that has changed since it was shown, and those of them that no longer fit.

    A repeated section counts as one, since its rows may have moved.
    """

    def unit(name: str) -> str:
        return re.split(r"\.\d+(?:\.|$)|:", name)[0]

    def of(texts: Texts, wanted: str) -> Texts:
        return {name: text for name, text in texts.items() if text and unit(name) == wanted}

    texts, left = dict(present), Texts()
    for each in dict.fromkeys(map(unit, [*mine, *shown])):
        own = of(mine, each)
        if own in (of(shown, each), of(present, each)):
            continue
        if of(present, each) == of(shown, each):
            texts = {name: text for name, text in texts.items() if unit(name) != each} | own
        else:
            left |= {name: text for name, text in own.items() if text not in (ROW, shown.get(name))}
    return texts, left


def _new_table(inside: Any) -> Any:
    if isinstance(inside, InlineTable | Array):
        return tomlkit.inline_table()
    return {} if type(inside) in (dict, list) else tomlkit.table()


def _as_item(value: Any, inside: Any) -> Any:
    if type(inside) is dict:
        return value
    if isinstance(value, dict):
        (table := tomlkit.inline_table()).update(value)
        return table
    return tomlkit.string(value, multiline=True) if isinstance(value, str) and "\n" in value else value


@dataclass
class Editor:
    """Carries a form into a document: tomlkit's, or plain dictionaries. A field that is not sent is left alone."""

    schema: Schema
    texts: Texts
    shown: Texts
    language: str
    edits: list[Edit] = field(default_factory=list)
    names: dict[KeyPath, str] = field(default_factory=dict)  # of the fields, by their paths in the new document

    def apply(self, document: Any) -> None:
        self.edits, self.names = [], {}
        with Faults() as self._faults:
            self._table(document, "", ())

    def _table(self, table: Any, prefix: str, path: KeyPath) -> None:
        for key, part in parts_of(self.schema, prefix):
            if part.type != "section":
                self._value(table, key, part, prefix + key, path)
            elif part.several:
                self._rows(table, key, prefix + key, (*path, key))
            else:
                known, count = isinstance(table.get(key), Mapping), len(self.edits)
                section = table[key] if known else _new_table(table)
                self._table(section, f"{prefix}{key}.", (*path, key))
                if section and not known:
                    table[key] = section
                elif known and not section and len(self.edits) > count:
                    del table[key]

    def _value(self, table: Any, key: str, part: JobField, name: str, path: KeyPath) -> None:
        for end in range(len(path) + 1):  # a section's fault is shown at its first field
            self.names.setdefault((*path, key)[: end + 1], name)
        before = [self.shown.get(name + suffix, "") for suffix in suffixes(part)]
        texts = [self.texts.get(name + suffix, old) for suffix, old in zip(suffixes(part), before, strict=True)]
        if texts == before:
            return
        with self._faults.caught(Place(setting=name)):
            old, new = table.get(key), value_of(part, texts, self.language)
            if old != new:
                self.edits.append(Edit(name, old, new))
                if new is None:
                    del table[key]
                else:
                    table[key] = _as_item(new, table)

    def _rows(self, table: Any, key: str, name: str, path: KeyPath) -> None:
        old, kept = _tables(table.get(key)), rows_in(self.texts, name)
        removed, added, index = [n for n in range(1, len(old) + 1) if n not in kept], [], 0
        for number in kept:
            row = old[number - 1] if number <= len(old) else _new_table(table[key] if old else table)
            self._table(row, f"{name}.{number}.", (*path, index))
            if number <= len(old) or row:
                index += 1
                added += [row] * (number > len(old))
            else:  # an empty new row is none
                self.names = {at: own for at, own in self.names.items() if at[: len(path) + 1] != (*path, index)}
        for number in removed:
            gone = values_in(self.schema, old[number - 1], f"{name}.{number}.")
            self.edits += [Edit(at, was, None) for at, part, was in gone if part.type != "section" and was is not None]
        if old and isinstance(table[key], list):
            rows = table[key]
            for number in reversed(removed):
                del rows[number - 1]
            for row in added:
                rows.append(_spaced(row))
            if not rows:
                del table[key]
        elif removed or added:
            rows = [*(old if not removed else []), *map(_spaced, added)]
            table.pop(key, None)
            if rows:
                table[key] = AoT(rows) if all(isinstance(row, Table) for row in rows) else rows


def _spaced(row: Any) -> Any:
    if isinstance(row, Table):
        row.trivia.indent = "\n"
    return row


def edited_toml(file: str, text: str, editor: Editor) -> str:
    """With its comments and its order. The same edits on plain data check what the library has written."""
    expected = parse_toml(text, file)
    try:
        document = tomlkit.parse(text if text.endswith("\n") or not text else text + "\n")
        editor.apply(document)
        written = tomlkit.dumps(document)
    except (TOMLKitError, ValueError) as error:
        raise invalid("form-layout-unusual", file) from error
    editor.apply(expected)
    if parse_toml(written, file) != expected:
        raise invalid("form-layout-unusual", file)
    return written
