"""Puts settings and tables together into a job."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from certgen.errors import InputError, located
from certgen.intake import settings
from certgen.intake.budgets import read_budget
from certgen.intake.context import Context
from certgen.intake.headings import Vocabulary, budget_role, measurement_role
from certgen.intake.measurements import Selection, channels, is_falling, read_points, select
from certgen.intake.other_tables import read_characterisation, read_matrix
from certgen.intake.readings import read_readings
from certgen.intake.settings import Entries, Entry
from certgen.intake.source import JOB_SHEETS, Source, suffix_of
from certgen.intake.table import Table
from certgen.intake.validation import validated
from certgen.job.fields import KeyPath, path_of
from certgen.job.job import Job
from certgen.job.tables import BudgetRow, Point
from certgen.messages import Place
from certgen.tables.formats.workbooks import SUFFIXES

_SIGNALS = {"prt": "resistance", "thermistor": "resistance", "thermocouple": "voltage"}
_PLACED = ("sensor", "characteristic", "point", "previous", "block", "reference", "conformity")


@dataclass(frozen=True)
class Loaded:
    """A job with the record of how it was read. `name` is its main file among `files`."""

    job: Job
    name: str
    files: Mapping[str, bytes]
    overrides: Mapping[str, Any]
    entries: Entries
    context: Context


def is_job(source: Source, name: str) -> bool:
    """Whether the file has settings, or is a bare table."""
    if suffix_of(name) in SUFFIXES:
        return any(sheet.casefold() in JOB_SHEETS for sheet in source.book(name))
    return suffix_of(name) == ".toml"


def read_entries(source: Source, name: str, context: Context) -> Entries:
    if suffix_of(name) == ".toml":
        return settings.from_toml(name, source.read(name), context)
    read = next(read for sheet, read in source.book(name).items() if sheet.casefold() in JOB_SHEETS)
    return settings.from_sheet(read(), context)


def _renumbered(entries: Entries) -> Entries:
    """Close the gaps that empty repeated sections leave, so that paths match the job's lists."""
    seen: dict[KeyPath, set[int]] = {}
    for path in entries:
        for end, part in enumerate(path):
            if isinstance(part, int):
                seen.setdefault(path[:end], set()).add(part)
    return {
        tuple(sorted(seen[path[:n]]).index(p) if isinstance(p, int) else p for n, p in enumerate(path)): entry
        for path, entry in entries.items()
    }


class _Assembly:
    """Replaces each reference to a table by the table's contents."""

    def __init__(self, source: Source, name: str, entries: Entries, context: Context) -> None:
        self._source, self._name, self._context = source, name, context
        self._tables: dict[tuple[str, Vocabulary], Table] = {}
        self.places: dict[KeyPath, Place] = {(): Place(name)} | {path: entry.place for path, entry in entries.items()}
        values = {path: entry.value for path, entry in entries.items() if path[0] != "input"}
        for path, entry in entries.items():
            section = path[:-1]
            if next((part for part in reversed(section) if isinstance(part, str)), "") in _PLACED:
                values.setdefault((*section, "place"), entry.place)
        self.document = settings.nested(values)

    def table(self, reference: str, path: KeyPath, vocabulary: Vocabulary = measurement_role) -> Table:
        if (reference, vocabulary) not in self._tables:
            with located(settings.place_of(path, self.places)):
                table = self._source.table(reference, self._name, vocabulary, self._context)
            self._tables[reference, vocabulary] = table
        return self._tables[reference, vocabulary]

    def budget(self, section: dict[str, Any], path: KeyPath) -> None:
        if "budget" in section:
            section["budget"] = read_budget(self.table(section["budget"], (*path, "budget"), budget_role))

    def points(self, reference: str, path: KeyPath, signal: str | None, channel: str = "") -> tuple[Point, ...]:
        table = self.table(reference, path)
        if not channel and channels(table):
            raise InputError("The table has several channels.", "Name the sensor's 'channel'.", table.sheet.place)
        return read_points(table, select(table, signal, channel))

    def _signal(self, sensor: dict[str, Any]) -> str:
        return "indication" if "display" in sensor else _SIGNALS.get(self.document["kind"], "indication")

    def guess_kind(self) -> None:
        sensor = self.document["sensor"][0]
        table = self.table(sensor["data"], ())
        selection = select(table, "indication" if "display" in sensor else None, "".join(channels(table)[:1]))
        kind = {"voltage": "thermocouple", "indication": "indicating"}.get(selection.signal, "prt")
        if selection.signal == "resistance" and is_falling(read_points(table, selection)):
            kind = "thermistor"
        self.document["kind"] = "prt" if "display" in sensor else kind

    def sensors(self) -> None:
        sensors = []
        for index, sensor in enumerate(self.document.get("sensor", [])):
            key = "data" if "data" in sensor else "readings"
            path = ("sensor", index)
            unnamed = key in sensor and "channel" not in sensor
            names = channels(self.table(sensor[key], (*path, key))) if unnamed else []
            if names and (len(self.document["sensor"]) > 1 or {"name", "serial", "display"} & set(sensor)):
                raise InputError("The table has several channels.", "Name the 'channel'.", sensor["place"])
            self.budget(sensor, path)
            sensors += [(path, sensor | {"channel": name}) for name in names] or [(path, sensor)]
        loggers: dict[str, list[tuple[dict[str, Any], Selection]]] = {}
        for path, sensor in sensors:
            signal, channel = self._signal(sensor), sensor.pop("channel", "")
            sensor.setdefault("name", channel)
            for key in ("data", "before"):
                if key in sensor:
                    sensor[key] = self.points(sensor[key], (*path, key), signal, channel)
            if "readings" in sensor:
                selection = select(self.table(sensor["readings"], (*path, "readings")), signal, channel)
                loggers.setdefault(sensor["readings"], []).append((sensor, selection))
            if "correlation" in sensor and "data" in sensor:
                with located(self.places[*path, "correlation"]):
                    sheets = self._source.sheets(sensor["correlation"], self._name, measurement_role, self._context)
                    if len(sheets) != 1:
                        raise InputError("The workbook has several sheets.", "Name one, as in 'file.xlsx#Sheet'.")
                    sensor["correlation"] = read_matrix(sheets[0], len(sensor["data"]), self._context)
        for reference, users in loggers.items():
            found = read_readings(self.table(reference, ()), [selection for _, selection in users])
            for (sensor, _), readings in zip(users, found, strict=True):
                sensor["readings"] = readings
        self.document["sensor"] = [sensor for _, sensor in sensors]

    def block(self) -> None:
        for index, point in enumerate(self.document.get("point", [])):
            self.budget(point, ("point", index))
        block = self.document.get("block", {})
        self.budget(block, ("block",))
        if "readings" in block:
            table = self.table(block["readings"], ("block", "readings"))
            setpoint = None if table.all("indication") else table.find("setpoint")
            selection = Selection(setpoint, "indication") if setpoint else select(table, "indication")
            (block["readings"],) = read_readings(table, [selection])
        if "characterisation" in block:
            table = self.table(block["characterisation"], ("block", "characterisation"))
            block["characterisation"] = read_characterisation(table)
        if "before" in block:
            block["before"] = self.points(block["before"], ("block", "before"), "indication")

    def history(self) -> None:
        for index, previous in enumerate(self.document.get("previous", [])):
            if "data" in previous:
                previous["data"] = self.points(previous["data"], ("previous", index, "data"), self._signal({}))


def load(
    source: Source, name: str, overrides: Mapping[str, Any] | None = None, context: Context | None = None
) -> Loaded:
    """Read a job or a bare table. `overrides` are settings by dotted key, and win over the file's."""
    context, overrides = context or Context(), overrides or {}
    bare = not is_job(source, name)
    entries = {path_of("sensor.data"): Entry(name, Place(name))} if bare else read_entries(source, name, context)
    entries |= {path_of(key): Entry(value, Place(name, setting=key)) for key, value in overrides.items()}
    entries = _renumbered(settings.typed(entries, context))
    assembly = _Assembly(source, "" if bare else name, entries, context)
    assembly.places[()] = Place(name)
    if "kind" not in assembly.document:
        if not bare:
            raise InputError("The job does not say its 'kind'.", 'Add it, as in kind = "prt".', name)
        assembly.guess_kind()
    assembly.sensors()
    assembly.block()
    assembly.history()
    job = validated(Job, assembly.document, assembly.places)
    return Loaded(job, name, dict(source.used), overrides, entries, context)


def load_budget(source: Source, name: str, context: Context, readings: str | None = None) -> tuple[BudgetRow, ...]:
    """A bare budget, and perhaps a table of simultaneous readings for its rows."""
    logged = (
        source.table(readings, "", lambda heading: "estimate" if heading.name else "", context) if readings else None
    )
    return read_budget(source.table(name, "", budget_role, context), logged)
