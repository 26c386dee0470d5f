"""Puts settings and tables together into a job."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from certgen.errors import Faults, invalid, located
from certgen.intake import settings
from certgen.intake.budgets.table import logged_readings, read_budget
from certgen.intake.budgets.vocabulary import Budgets, SimultaneousReadings
from certgen.intake.context import OF_ONE_TABLE, Context
from certgen.intake.job_sheet import from_sheet
from certgen.intake.measurements.other_tables import read_characterisation, read_matrix
from certgen.intake.measurements.points import Stages, is_falling, long_form_channels, read_points
from certgen.intake.measurements.readings import read_readings
from certgen.intake.measurements.roles import Selection, channels, select, settle
from certgen.intake.measurements.vocabulary import Characterisation, Measurements
from certgen.intake.settings import Entries, Entry
from certgen.intake.source import JOB_SHEETS, Source, suffix_of
from certgen.intake.toml_file import place_of
from certgen.intake.validation import validated
from certgen.job.fields import KeyPath, catalogue, key_of, path_of
from certgen.job.job import Job
from certgen.job.tables import BudgetRow
from certgen.messages import Place, suggestion
from certgen.tables.formats.workbooks import SUFFIXES
from certgen.tables.headings import Vocabulary
from certgen.tables.table import Table

_SIGNALS = {"prt": "resistance", "thermistor": "resistance", "thermocouple": "voltage"}
_PLACED = ("sensor", "characteristic", "point", "previous", "block", "reference", "conformity")
_MAIN_TABLES = ("sensor.data", "sensor.readings", "block.readings")


@dataclass(frozen=True)
class Loaded:
    """A job with the record of how it was read. `name` is its main file among `files`."""

    job: Job
    name: str
    files: Mapping[str, bytes]
    overrides: Mapping[str, Any]
    entries: Entries
    context: Context


def _job_sheets(source: Source, name: str) -> list[str]:
    return [sheet for sheet in source.book(name) if sheet.casefold() in JOB_SHEETS]


def is_job(source: Source, name: str) -> bool:
    """Whether the file has settings, or is a bare table."""
    return bool(_job_sheets(source, name)) if suffix_of(name) in SUFFIXES else suffix_of(name) == ".toml"


def _entries(source: Source, name: str, context: Context, faults: Faults) -> Entries:
    if not is_job(source, name):
        return {path_of("sensor.data"): Entry(name, Place(name))}
    if suffix_of(name) == ".toml":
        return settings.from_toml(name, source.read(name), context, faults)
    first, *others = _job_sheets(source, name)
    if others:
        raise invalid("job-sheets-several", name, first=first, second=others[0])
    return from_sheet(source.book(name)[first](), context, faults)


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


def read_settings(source: Source, name: str, overrides: Mapping[str, Any], context: Context, faults: Faults) -> Entries:
    """A job's settings, without its tables. `overrides` are by dotted key, and win over the file's."""
    entries = _entries(source, name, context, faults)
    if "certificate.calibrated_on" in overrides:  # it may be a range itself
        entries.pop(path_of("certificate.calibrated_from"), None)
    entries |= {path_of(key): Entry(value, Place(name, setting=key)) for key, value in overrides.items()}
    return _renumbered(settings.typed(settings.with_given(entries, context), context, faults))


def tables_named(entries: Entries) -> dict[KeyPath, str]:
    return {path: entry.value for path, entry in entries.items() if catalogue()[key_of(path)].type == "table"}


def main_tables(entries: Entries) -> set[str]:
    return {name for path, name in tables_named(entries).items() if key_of(path) in _MAIN_TABLES}


def _require_settings_owned(entries: Entries) -> None:
    """Each setting belongs to one table of the job."""
    names = list(dict.fromkeys(tables_named(entries).values()))
    for path, entry in entries.items():
        if path[0] == "input" and path[1] in OF_ONE_TABLE and len(main_tables(entries)) != 1:
            raise invalid("setting-without-table", entry.place, key=path[1])
        if path[:2] == ("input", "table"):
            name = entries.get((*path[:3], "name"), Entry("", entry.place))
            if name.value not in names:
                raise invalid("table-not-named", name.place, name=name.value, hint=suggestion(name.value, names))


class _Assembly:
    """Replaces each reference to a table by the table's contents."""

    def __init__(self, source: Source, name: str, entries: Entries, context: Context, faults: Faults) -> None:
        self._source, self._context, self._faults = source, context, faults
        self._job = name if is_job(source, name) else ""
        self._main = main_tables(entries)
        self._channels = [entry.value for path, entry in entries.items() if key_of(path) == "sensor.channel"]
        self._tables: dict[tuple[str, str], Table] = {}
        self._budgets: dict[str, tuple[BudgetRow, ...]] = {}
        self.places: dict[KeyPath, Place] = {(): Place(name)} | {path: entry.place for path, entry in entries.items()}
        values = {path: entry.value for path, entry in entries.items() if path[0] != "input"}
        for path, entry in entries.items():
            section = path[:-1]
            if next((part for part in reversed(section) if isinstance(part, str)), "") in _PLACED:
                values.setdefault((*section, "place"), entry.place)
        self.document = settings.nested(values)

    def _open(self, name: str, path: KeyPath, vocabulary: Vocabulary) -> Table:
        measured = type(vocabulary) is Measurements
        own = self._context.for_table(name, main=measured and self._main == {name}, lettered=measured)
        with located(place_of(path, self.places)):
            return self._source.table(self._job, vocabulary, own, self._context)

    def measurements(self, name: str, path: KeyPath) -> Table:
        holds = "readings" if path[-1] == "readings" else "points"
        if (name, holds) not in self._tables:
            table = self._open(name, path, Measurements(self._context.words, self._channels, holds))
            settle(table, holds == "readings", self.document.get("kind") == "dry-block")
            self._tables[name, holds] = table
        return self._tables[name, holds]

    def channels_of(self, name: str, path: KeyPath) -> list[str]:
        table = self.measurements(name, path)
        return channels(table) or long_form_channels(table)

    def budget(self, section: dict[str, Any], path: KeyPath) -> None:
        if (name := section.get("budget")) is not None:
            with self._faults.caught():
                if name not in self._budgets:
                    self._budgets[name] = read_budget(self._open(name, (*path, "budget"), Budgets(self._context.words)))
                section["budget"] = self._budgets[name]

    def points(self, name: str, path: KeyPath, signal: str | None, channel: str = "") -> Stages:
        table = self.measurements(name, path)
        if not channel and self.channels_of(name, path):
            raise invalid("channel-not-named", table.sheet.place)
        return read_points(table, signal, channel)

    def _signal(self, sensor: dict[str, Any]) -> str:
        return "indication" if "display" in sensor else _SIGNALS.get(self.document["kind"], "indication")

    def guess_kind(self) -> None:
        sensor, path = self.document["sensor"][0], path_of("sensor.data")
        table = self.measurements(sensor["data"], path)
        channel = sensor.get("channel") or "".join(self.channels_of(sensor["data"], path)[:1])
        signal = select(table, "indication" if "display" in sensor else None, channel).signal
        kind = {"voltage": "thermocouple", "indication": "indicating"}.get(signal, "prt")
        if signal == "resistance" and is_falling(read_points(table, signal, channel).points):
            kind = "thermistor"
        self.document["kind"] = "prt" if "display" in sensor else kind

    def _each_channel(self, sensor: dict[str, Any], path: KeyPath) -> list[dict[str, Any]]:
        key = "data" if "data" in sensor else "readings"
        names = self.channels_of(sensor[key], (*path, key)) if key in sensor and "channel" not in sensor else []
        if names and (len(self.document["sensor"]) > 1 or {"name", "serial", "display"} & set(sensor)):
            raise invalid("channel-not-named", sensor["place"])
        return [sensor | {"channel": name} for name in names] or [sensor]

    def _finished_points(self, sensor: dict[str, Any], path: KeyPath, channel: str) -> None:
        names = {key: sensor[key] for key in ("data", "before") if key in sensor}
        for key, name in names.items():
            stages = self.points(name, (*path, key), self._signal(sensor), channel)
            sensor[key] = (stages.before or stages.points) if key == "before" else stages.points
            if key == "data" and stages.before and "before" not in names:
                sensor["before"] = stages.before
            elif key == "data" and stages.before and names["before"] != name:
                raise invalid("before-twice", place_of((*path, "before"), self.places), name=name)
        if "correlation" in sensor and "data" in sensor:
            with located(self.places[*path, "correlation"]):
                sensor["correlation"] = self._matrix(sensor["correlation"], len(sensor["data"]))

    def _matrix(self, name: str, size: int) -> tuple[tuple[float, ...], ...]:
        file, sheet, cells = self._source.locate(name, self._job)
        own = self._context.for_table(name, main=False, lettered=False)
        own = replace(own, sheet=own.sheet or sheet, cells=own.cells or cells)
        sheets = self._source.sheets(file, Measurements(self._context.words), own, self._context)
        if len(sheets) != 1:
            raise invalid("matrix-sheet-unclear")
        return read_matrix(sheets[0], own.area, size, self._context)

    def sensors(self) -> None:
        sensors: list[dict[str, Any]] = []
        logs: dict[str, list[tuple[dict[str, Any], Selection]]] = {}
        for index, given in enumerate(self.document.get("sensor", [])):
            path = ("sensor", index)
            self.budget(given, path)
            with self._faults.caught():
                for sensor in self._each_channel(given, path):
                    channel = sensor.pop("channel", "")
                    sensor.setdefault("name", channel)
                    sensors.append(sensor)
                    with self._faults.caught():
                        self._finished_points(sensor, path, channel)
                        if name := sensor.get("readings"):
                            table = self.measurements(name, (*path, "readings"))
                            selection = select(table, self._signal(sensor), channel)
                            logs.setdefault(name, []).append((sensor, selection))
        for name, users in logs.items():
            with self._faults.caught():
                found = read_readings(self._tables.pop((name, "readings")), [selection for _, selection in users])
                for (sensor, _), readings in zip(users, found, strict=True):
                    sensor["readings"] = readings
        self.document["sensor"] = sensors

    def block(self) -> None:
        for index, point in enumerate(self.document.get("point", [])):
            self.budget(point, ("point", index))
        block = self.document.get("block", {})
        self.budget(block, ("block",))
        with self._faults.caught():
            if "readings" in block:
                table = self.measurements(block["readings"], ("block", "readings"))
                (block["readings"],) = read_readings(table, [select(table, "indication")])
        with self._faults.caught():
            if "characterisation" in block:
                vocabulary = Characterisation(self._context.words, name="characterisation")
                table = self._open(block["characterisation"], ("block", "characterisation"), vocabulary)
                block["characterisation"] = read_characterisation(table)
        with self._faults.caught():
            if "before" in block:
                stages = self.points(block["before"], ("block", "before"), "indication")
                block["before"] = stages.before or stages.points

    def history(self) -> None:
        for index, previous in enumerate(self.document.get("previous", [])):
            with self._faults.caught():
                if "data" in previous:
                    previous["data"] = self.points(
                        previous["data"], ("previous", index, "data"), self._signal({})
                    ).points


def load(source: Source, name: str, overrides: Mapping[str, Any] | None, context: Context) -> Loaded:
    """Read a job or a bare table."""
    overrides = overrides or {}
    with Faults() as faults:
        entries = read_settings(source, name, overrides, context, faults)
        if faults.found and (("kind",) not in entries or any(path[0] == "input" for path in entries)):
            faults.stop()  # the tables would be read by wrong settings
        _require_settings_owned(entries)
        assembly = _Assembly(source, name, entries, context, faults)
        if "kind" not in assembly.document:
            if is_job(source, name):
                raise invalid("kind-missing", name)
            assembly.guess_kind()
        assembly.sensors()
        assembly.block()
        assembly.history()
    job = validated(Job, assembly.document, assembly.places)
    return Loaded(job, name, dict(source.used), overrides, entries, context)


def open_bare(source: Source, name: str, vocabulary: Vocabulary, context: Context) -> Table:
    """A table that is all there is, so that every setting of the command is its own."""
    with Faults() as faults:
        settings.typed(settings.with_given({}, context), context, faults)
    return source.table("", vocabulary, context.for_table(name, main=True, lettered=True), context)


def load_budget(source: Source, name: str, context: Context, readings: str | None = None) -> tuple[BudgetRow, ...]:
    """A bare budget, and perhaps a table of simultaneous readings for its rows."""
    table = open_bare(source, name, Budgets(context.words), context)
    if not readings:
        return read_budget(table)
    names = {str(cell).strip() for row in table.sample for cell in row.cells}
    own = context.for_table(readings, main=False, lettered=False)
    logged = logged_readings(source.table("", SimultaneousReadings(context.words, names), own, context))
    with located(readings):
        return read_budget(table, logged)
