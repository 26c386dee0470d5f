"""A new job from an issued certificate and new measurements."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from certgen.errors import Faults, InputError, invalid, refused
from certgen.forms.blanks import common_fields, empty_table, sheet_name
from certgen.forms.copies import copy_table, own_settings, with_tables
from certgen.forms.writer import Grid, job_files
from certgen.intake.budgets.vocabulary import Budgets
from certgen.intake.context import Context
from certgen.intake.entries import is_job, main_tables, read_settings
from certgen.intake.laboratory import words_of
from certgen.intake.loader import Loaded, load, open_bare
from certgen.intake.measurements.points import long_form_channels
from certgen.intake.measurements.roles import channels, settle
from certgen.intake.measurements.vocabulary import UNCERTAINTIES, Measurements
from certgen.intake.source import Source
from certgen.job.fields import KeyPath, catalogue, key_of, label_of, path_of
from certgen.job.profile import Laboratory
from certgen.messages import Message
from certgen.register.items import plain
from certgen.register.store import Register, open_register
from certgen.tables.table import Table
from certgen.workflow import stored
from certgen.workflow.case import Case, case_of

# Customer, item and method. All else is a fact of the old calibration, and is left behind.
_CARRIED = (
    "kind", "language", "coverage", "certificate.customer", "certificate.procedure", "certificate.interval_months",
    "certificate.budgets", "item.description", "item.manufacturer", "item.type", "item.serial", "sensor.name",
    "sensor.serial", "sensor.channel", "sensor.budget", "sensor.reference", "sensor.nominal", "sensor.at",
    "sensor.characteristic.", "block.budget", "block.diameter_mm", "plateau.", "conformity.", "input.columns",
)  # fmt: skip
_IDENTITY = ("kind", "item.serial", "item.manufacturer", "sensor.serial")
_NEEDED_TO_READ = ("display", "coefficients", "budget")

Settings = dict[KeyPath, Any]


def given_job(register: Register, number: str) -> tuple[str, dict[str, bytes], dict[str, Any]]:
    """A certificate's job as it was given: its main file's name, its files, and the settings beside them."""
    record = json.loads(register.file(register.get(number).number, stored.RECORD))
    reading = {f"input.{key}": value for key, value in record["reading"].items() if value}
    return record["job"], register.files(number, stored.GIVEN), record["overrides"] | reading


def _old_job(register: Register, number: str, context: Context) -> Loaded:
    """Its settings as given, and its job as certified. Its measurements are not read again."""
    main, given, overrides = given_job(register, number)
    with Faults() as faults:
        entries = read_settings(Source(None, given), main, overrides, context, faults)
    return Loaded(stored.stored_in(register, number).job, main, given, overrides, entries, context)


def _carried(old: Loaded) -> Settings:
    sections = tuple(key for key in _CARRIED if key.endswith("."))
    keys = {path: key_of(path) for path in old.entries if path[-1] != "justification"}
    kept = {path: old.entries[path].value for path, key in keys.items() if key in _CARRIED or key.startswith(sections)}
    return kept | {("kind",): old.job.kind}


def _sensor_settings(old: Loaded, table: Table, name: str, settings: Settings) -> None:
    """Point each sensor at the new table: finished points if it has uncertainties, else as before."""
    settle(table)
    finished, names = bool(table.all(*UNCERTAINTIES)), channels(table) or long_form_channels(table)
    count = 1 + max(int(path[1]) for path in old.entries if path[0] == "sensor")
    if len(old.job.sensor) > 1 and not names:
        raise invalid("recalibration-needs-channels", table.sheet.place)
    for n, sensor in enumerate(old.job.sensor[:count]):
        settings["sensor", n, "readings" if sensor.readings and not finished else "data"] = name
        if finished:
            settings.pop(("sensor", n, "budget"), None)
        if not names and not table.all("channel values"):
            settings.pop(("sensor", n, "channel"), None)
        elif names and count == len(old.job.sensor) and sensor.name:
            settings.setdefault(("sensor", n, "channel"), sensor.name)
        if sensor.display:
            settings["sensor", n, "display"] = None


def _block_settings(old: Loaded, is_budget: bool, name: str, settings: Settings) -> None:
    if not is_budget:
        settings["block", "readings"] = name
        settings.setdefault(("block", "budget"), None)
    elif len(old.job.point) == 1:
        point = old.job.point[0]
        settings.pop(("block", "budget"), None)
        settings |= {("point", 0, "indication"): point.indication, ("point", 0, "budget"): name}
        settings["point", 0, "equation"] = point.equation or None
    else:
        raise invalid("recalibration-needs-readings")


def _new_table(old: Loaded, source: Source, data: str, context: Context) -> Table:
    """By the old table's meanings of headings, and the command's own settings."""
    earlier = dict(old.context.columns)
    for name in main_tables(old.entries):
        earlier |= old.context.for_table(name, main=False, lettered=False).columns
    context.given = {**context.given, "columns": earlier | context.given.get("columns", {})}
    with suppress(InputError):
        table = open_bare(source, data, Budgets(context.words), context) if old.job.kind == "dry-block" else None
        if table and table.all("distribution"):
            return table
    named = [entry.value for path, entry in old.entries.items() if key_of(path) == "sensor.channel"]
    return open_bare(source, data, Measurements(context.words, named), context)


def _from_table(
    old: Loaded, source: Source, data: str, context: Context, language: str
) -> tuple[Settings, dict[str, Grid], str]:
    settings, grids = with_tables(old, common_fields() | _carried(old), language)
    table = _new_table(old, source, data, context)
    is_budget = table.layout.holds == "budget"
    name = sheet_name(path_of("point.budget" if is_budget else "sensor.data"), language, grids)
    grids[name] = copy_table(table, source)
    settings |= {
        ("input", key): value for key in ("decimal", "encoding", "columns") if (value := getattr(context, key))
    }
    settings |= own_settings(table, name, settings)
    if old.job.kind == "dry-block":
        _block_settings(old, is_budget, name, settings)
    else:
        _sensor_settings(old, table, name, settings)
    if old.job.reference and not table.all("temperature"):
        settings |= {("reference", key): None for key in ("model", "coefficients", "range")}
    if old.job.block and old.job.block.characterisation:
        # An empty table stops the job until it is measured again; without it U would quietly shrink.
        path = ("block", "characterisation")
        settings[path] = sheet_name(path, language, grids)
        grids[settings[path]] = empty_table("block-characterisation.csv", language)
    return settings, grids, name


def _from_job(old: Loaded, new: Loaded, number: str, language: str) -> tuple[Settings, dict[str, Grid]]:
    """The new job's fields win, and the old one fills in the rest. It must be for the same item."""
    carried, own = _carried(old), {path: entry.value for path, entry in new.entries.items()}
    for path in (path for path in own if key_of(path) in _IDENTITY and path in carried):
        if plain(own[path]) != plain(carried[path]):
            label = {code: label_of(path, code) for code in ("de", "en")}
            place = new.entries[path].place
            raise refused(
                "recalibration-other-item", place, field=label, found=own[path], number=number, own=carried[path]
            )
    # The new job says how its measurements are evaluated, as a whole.
    whole = {path[0] for path in own} & {"conformity", "plateau"} | {"input", "block"}
    whole_sensors = any(key_of(path).startswith("sensor.characteristic") for path in own)
    settings = common_fields() | {
        path: value
        for path, value in carried.items()
        if path[0] not in whole
        and path[-1] not in ("budget", "channel")
        and not (whole_sensors and "characteristic" in path)
        and (path[0] != "sensor" or any(other[:2] == path[:2] for other in own))
    }
    return with_tables(new, settings | own, language)


def _without_idle_tables(settings: Settings, grids: Mapping[str, Grid]) -> tuple[Settings, dict[str, Grid]]:
    named = {value for path, value in settings.items() if catalogue()[key_of(path)].type == "table"}
    idle = {path[:3] for path, value in settings.items() if key_of(path) == "input.table.name" and value not in named}
    return {p: value for p, value in settings.items() if p[:3] not in idle}, {
        n: g for n, g in grids.items() if n in named
    }


def new_job(
    lab: Laboratory, number: str, source: Source, data: str, target: Path, context: Context
) -> tuple[dict[Path, bytes], Case | InputError]:
    """The new job's files, and the job as it stands; or what it still lacks before it can be read."""
    context.words = words_of(lab)
    with open_register(lab.folder) as register:
        number = register.current(number).number
        old = _old_job(register, number, Context(words=context.words))
    language = "en" if (old.job.language or lab.profile.language) == "en" else "de"
    if is_job(source, data):
        settings, grids, name = *_from_job(old, load(source, data, None, context), number, language), ""
    else:
        settings, grids, name = _from_table(old, source, data, context, language)
    settings, grids = _without_idle_tables(settings, grids)
    earlier = {value: path[1] for path, value in settings.items() if key_of(path) == "previous.number"}
    settings["previous", earlier.get(number, len(earlier)), "number"] = number
    waiting = [path for path, value in settings.items() if value is None and path[-1] in _NEEDED_TO_READ]
    waiting += [path for path, value in settings.items() if path[-1] == "characterisation" and grids[value].example]
    contents = job_files(target, settings, grids, language)
    written = Source(None, {path.name: content for path, content in contents.items()}, lab.folder)
    try:
        return contents, case_of(written, target.name, lab)
    except InputError as error:
        if not waiting:
            raise InputError.of(*(_in_data(fault, contents, name, data) for fault in error.messages)) from error
        fields = {code: "; ".join(label_of(path, code) for path in waiting) for code in ("de", "en")}
        return contents, invalid("fields-waiting", target, fields=fields)


def _in_data(fault: Message, contents: Mapping[Path, bytes], sheet: str, data: str) -> Message:
    """The copy keeps every cell's address, so a fault in it is a fault in the user's own file."""
    copies = [path.name for path in contents if path.stem.endswith(f"-{sheet.lower().replace(' ', '-')}")]
    if sheet and (fault.place.sheet == sheet or fault.place.file in copies):
        return replace(fault, place=replace(fault.place, file=data, sheet=""))
    return fault
