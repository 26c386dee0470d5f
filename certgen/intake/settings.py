"""A job's settings as a flat list of entries, whether they come from TOML or from a sheet."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from certgen import limits
from certgen.errors import InputError, located
from certgen.intake.context import Context
from certgen.intake.headings import plain
from certgen.intake.text_files import encoding_of
from certgen.job.fields import REPEATED, JobField, KeyPath, catalogue, key_of, label_of, path_of
from certgen.job.job import FORMAT
from certgen.limits import refuse_newer
from certgen.messages import Place, suggestion
from certgen.tables import dates, numbers
from certgen.tables.sheet import Sheet, as_text, cell_at, is_blank

_FLAGS = {
    **dict.fromkeys(["yes", "ja", "true", "wahr", "x", "1"], True),
    **dict.fromkeys(["no", "nein", "false", "falsch", "0"], False),
}
_CHOICES = {"deutsch": "de", "german": "de", "english": "en", "englisch": "en", "de en": "both", "beide": "both"}


class Entry(NamedTuple):
    value: Any
    place: Place


Entries = dict[KeyPath, Entry]


def read_toml(file: str, data: bytes, context: Context) -> tuple[dict[str, Any], dict[KeyPath, Place]]:
    """The document, and the place of each key and section."""
    limits.enforce(len(data), limits.SETTINGS_BYTES, "bytes", file)
    text = data.decode(encoding_of(file, data, context)).replace("\r\n", "\n").replace("\r", "\n")
    try:
        document = tomllib.loads(text.replace("\x1a", ""))
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"The file is not valid TOML: {error}.",
            'Text, serial numbers and German dates need quotes ("12.03.2026"), and numbers a decimal point.',
            file,
        ) from None
    places: dict[KeyPath, Place] = {(): Place(file)}
    counts: dict[KeyPath, int] = {}
    section: KeyPath = ()
    for number, line in enumerate(text.split("\n"), 1):
        if header := re.match(r"\s*(\[\[?)\s*([\w.]+)\s*\]", line):
            section, names = (), header[2].split(".")
            for depth, name in enumerate(names, 1):
                section += (name,)
                if header[1] == "[[" and depth == len(names):
                    counts[section] = counts.get(section, -1) + 1
                section += (counts[section],) if section in counts else ()
            places[section] = Place(file, row=number)
        elif key := re.match(r"\s*([\w-]+)[\w.]*\s*=", line):
            places.setdefault((*section, key[1]), Place(file, row=number))
    return document, places


def place_of(path: KeyPath, places: Mapping[KeyPath, Place]) -> Place:
    """The key's own place, else that of the nearest section around it."""
    for end in range(len(path), 0, -1):
        if path[:end] in places:
            return places[path[:end]]
        if inside := next((place for key, place in places.items() if key[:end] == path[:end]), None):
            return inside
    return places.get((), Place())


def field_of(path: KeyPath, place: Place) -> JobField:
    key = key_of(path)
    if key not in catalogue() or any(isinstance(part, int) and part < 0 for part in path):
        parent, _, name = key.rpartition(".")
        siblings = [k.rpartition(".")[2] for k in catalogue() if k.rpartition(".")[0] == parent]
        elsewhere = [k for k in catalogue() if k.endswith(f".{name}") or k == name]
        remedy = f"Did you mean '{elsewhere[0]}'?" if elsewhere else suggestion(name, siblings)
        raise InputError(f"'{key}' is an unknown key.", remedy if siblings else suggestion(key, catalogue()), place)
    return catalogue()[key]


def from_toml(file: str, data: bytes, context: Context) -> Entries:
    document, places = read_toml(file, data, context)
    refuse_newer(document.get("format"), FORMAT, file)

    def flatten(table: Any, path: KeyPath) -> Iterator[tuple[KeyPath, Entry]]:
        if not isinstance(table, dict):
            raise InputError(f"'{key_of(path)}' is a section.", f"Write [{key_of(path)}].", place_of(path, places))
        for key, value in table.items():
            here, place = (*path, key), place_of((*path, key), places)
            if field_of(here, place).type != "section":
                yield here, Entry(value, place)
            elif key in REPEATED:
                for index, part in enumerate(value if isinstance(value, list) else [value]):
                    yield from flatten(part, (*here, index))
            else:
                yield from flatten(value, here)

    return dict(flatten(document, ()))


def _labelled(label: str) -> KeyPath:
    """The key that a row's label stands for; the label may be the key itself."""
    counted = iter(re.findall(r" (\d+):", label))
    wanted = plain(re.sub(r" \d+:", " 1:", label))
    for key, field in catalogue().items():
        path = path_of(key)
        if field.type != "section" and wanted in (plain(label_of(path, "en")), plain(label_of(path, "de"))):
            return tuple(int(next(counted, 1)) - 1 if isinstance(part, int) else part for part in path)
    return path_of(label)


def from_sheet(sheet: Sheet, context: Context) -> Entries:
    """Rows of label, value and key; a column 'English' holds the second language."""
    names = {"value": "value", "wert": "value", "key": "key", "schluessel": "key", "field": "label", "feld": "label"}
    names |= {"english": "english", "englisch": "english"}
    rows = [row for row in sheet.rows() if not all(map(is_blank, row[1]))]
    at: dict[str, int] = {}
    for index, (_, cells) in enumerate(rows):
        found = {names[plain(c)]: n for n, c in enumerate(cells) if isinstance(c, str) and plain(c) in names}
        if "value" in found and len(found) > 1:
            at, rows = found, rows[index + 1 :]
            break
    else:
        raise InputError(
            "The sheet has no headings 'Field' (or 'Key') and 'Value'.", "Start from `certgen new`.", sheet.place
        )
    entries: Entries = {}
    for number, cells in rows:
        value, english, key, label = (
            cell_at(cells, at[name]) if name in at else None for name in ("value", "english", "key", "label")
        )
        if is_blank(value) and is_blank(english):
            continue
        place = sheet.cell_place(number, at["value"])
        with located(place):
            path = _labelled(as_text(label)) if is_blank(key) else path_of(as_text(key))
        if field_of(path, place).type == "section" or path in entries:
            raise InputError(f"'{key_of(path)}' is a section, or is given twice.", "Remove the row.", place)
        if number in sheet.hidden:
            context.notice("rows-hidden", sheet.place, str(number))
        bilingual = not is_blank(english) and not is_blank(value)
        entries[path] = Entry({"de": value, "en": english} if bilingual else english or value, place)
    if version := entries.get(("format",)):
        refuse_newer(version.value, FORMAT, version.place)
    return entries


def as_flag(cell: Any) -> bool:
    flag = cell if isinstance(cell, bool) else _FLAGS.get(as_text(cell).casefold())
    if flag is None:
        raise InputError(f"'{cell}' is neither yes nor no.", "Write yes or no (in TOML: true or false).")
    return flag


def _number(cell: Any, unit: str, decimal: str | None) -> float:
    number, given = numbers.parse(cell, decimal)
    if given:
        number = numbers.to_celsius(number, given) if unit == "°C" else numbers.to_unit(number, given, unit)
    return numbers.tidy(number) if given else number


def _pairs(value: Any) -> dict[str, Any]:
    if isinstance(value, dict):
        return value
    pairs = [part.partition("=") for part in re.split(r"[;\n]", as_text(value)) if part.strip()]
    if not all(sign for _, sign, _ in pairs):
        raise InputError(f"'{value}' is not a list of pairs.", "Write it as name=value; name=value.")
    return {name.strip(): text.strip() for name, _, text in pairs}


def _typed(field: JobField, value: Any, context: Context) -> Any:
    decimal = numbers.SIGNS.get(context.decimal or "")
    if field.type in ("numbers", "named"):
        listed = value if isinstance(value, list) else value.split(";") if isinstance(value, str) else [value]
        named = _pairs(value) if field.type == "named" else dict(enumerate(listed))
        if decimal is None and len(proven := numbers.decimal_evidence(named.values())) == 1:
            decimal = proven.pop()
        read = {name: _number(cell, field.unit, decimal) for name, cell in named.items()}
        return read if field.type == "named" else list(read.values())
    if field.type == "mapping":
        return {old: as_text(new) for old, new in _pairs(value).items()}
    if isinstance(value, dict | list):
        if field.type != "text" or not isinstance(value, dict) or set(value) != {"de", "en"}:
            remedy = 'Give one text, or { de = "…", en = "…" }.' if field.type == "text" else "Give one value."
            raise InputError("This key takes no list and no second language in this form.", remedy)
        return {language: as_text(text) for language, text in value.items()}
    match field.type:
        case "date":
            return dates.parse(value, context.date_order)
        case "flag":
            return as_flag(value)
        case "number" | "integer":
            return _number(value, field.unit, decimal)
        case "choice":
            text, choices = as_text(value), field.choices or []
            for choice in choices:
                if plain(choice).replace(" ", "") == _CHOICES.get(plain(text), plain(text)).replace(" ", ""):
                    return choice
            raise InputError(f"'{text}' is not a possible value.", suggestion(text, choices))
    return as_text(value)


def typed(entries: Entries, context: Context) -> Entries:
    """Each value as its key's type. The keys under `input` come first: they say how to read the rest."""
    result: Entries = {}
    for path, (value, place) in sorted(entries.items(), key=lambda entry: entry[0][0] != "input"):
        if is_blank(value):
            continue
        with located(place):
            read = _typed(field_of(path, place), value, context)
        result[path] = Entry(read, place)
        if path[0] == "input":
            given = getattr(context, str(path[1]))  # the command line wins
            setattr(context, str(path[1]), read | dict(given) if path[1] == "columns" else given or read)
        context.record(place, path, value, read)
    return result


def nested(entries: Mapping[KeyPath, Any]) -> dict[str, Any]:
    """The values as a document of sections. Repeated sections become lists."""
    root: dict[Any, Any] = {}
    for path, value in entries.items():
        node = root
        for part in path[:-1]:
            node = node.setdefault(part, {})
        node[path[-1]] = value

    def lists(node: Any) -> Any:
        if not isinstance(node, dict):
            return node
        if node and all(isinstance(key, int) for key in node):
            return [lists(node[key]) for key in sorted(node)]
        return {key: lists(value) for key, value in node.items()}

    return dict(lists(root))
