"""A new job from an issued certificate and new measurements."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from certgen.errors import InputError
from certgen.forms.blanks import common_fields, copy_table, empty_table, with_tables
from certgen.forms.writer import job_files
from certgen.intake.context import Context
from certgen.intake.headings import budget_role, measurement_role
from certgen.intake.loader import Loaded, load
from certgen.intake.measurements import channels
from certgen.intake.source import Source
from certgen.intake.table import Table
from certgen.job.fields import KeyPath, catalogue, key_of, label_of
from certgen.job.profile import Laboratory
from certgen.messages import Message
from certgen.register.store import Register, open_register
from certgen.workflow import stored
from certgen.workflow.case import Case, case_of

# Customer, item and method. All else is a fact of the old calibration, and is left behind.
_CARRIED = (
    "kind", "language", "coverage", "certificate.customer", "certificate.procedure", "certificate.interval_months",
    "certificate.budgets", "item.description", "item.manufacturer", "item.type", "item.serial", "sensor.name",
    "sensor.serial", "sensor.channel", "sensor.budget", "sensor.reference", "sensor.nominal", "sensor.at",
    "sensor.characteristic.", "block.budget", "block.diameter_mm", "plateau.", "conformity.", "input.columns",
)  # fmt: skip
_NEEDED_TO_READ = ("display", "coefficients", "budget")
_NEW = "New"


def given_job(register: Register, number: str) -> tuple[str, dict[str, bytes], dict[str, Any]]:
    """A certificate's job as it was given: its main file's name, its files, and the settings beside them."""
    record = json.loads(register.file(register.get(number).number, stored.RECORD))
    reading = {f"input.{key}": value for key, value in record["reading"].items() if value}
    return record["job"], register.files(number, stored.GIVEN), record["overrides"] | reading


def _carried(old: Loaded) -> dict[KeyPath, Any]:
    def carries(key: str) -> bool:
        return key in _CARRIED or (
            key.startswith(tuple(k for k in _CARRIED if k.endswith("."))) and "justification" not in key
        )

    return {path: entry.value for path, entry in old.entries.items() if carries(key_of(path))} | {
        ("kind",): old.job.kind
    }


def _sensor_settings(old: Loaded, table: Table, settings: dict[KeyPath, Any]) -> None:
    """Point each sensor at the new table: finished points if it has uncertainties, else as before."""
    finished, names = bool(table.all("uncertainty", "standard uncertainty")), channels(table)
    count = 1 + max(int(path[1]) for path in old.entries if path[0] == "sensor")
    if len(old.job.sensor) > 1 and not names:
        raise InputError(
            "The certificate has several sensors, but the table has one.",
            "Give the table a column 'Channel' with the sensors' names.",
            table.sheet.place,
        )
    for n, sensor in enumerate(old.job.sensor[:count]):
        settings["sensor", n, "readings" if sensor.readings and not finished else "data"] = _NEW
        if finished:
            settings.pop(("sensor", n, "budget"), None)
        if not names:
            settings.pop(("sensor", n, "channel"), None)
        elif count == len(old.job.sensor) and sensor.name:
            settings.setdefault(("sensor", n, "channel"), sensor.name)
        if sensor.display:
            settings["sensor", n, "display"] = None


def _block_settings(old: Loaded, is_budget: bool, settings: dict[KeyPath, Any]) -> None:
    if not is_budget:
        settings["block", "readings"] = _NEW
        settings.setdefault(("block", "budget"), None)
    elif len(old.job.point) == 1:
        point = old.job.point[0]
        settings.pop(("block", "budget"), None)
        settings |= {("point", 0, "indication"): point.indication, ("point", 0, "budget"): _NEW}
        settings["point", 0, "equation"] = point.equation or None
    else:
        raise InputError("One budget makes one point, but the certificate has several.", "Give the raw readings.")


def new_job(
    lab: Laboratory, number: str, source: Source, data: str, target: Path, context: Context
) -> tuple[dict[Path, bytes], Case | InputError]:
    """The new job's files, and the job as it stands; or what it still lacks before it can be read."""
    with open_register(lab.folder) as register:
        entry = register.current(number)
        main, given, overrides = given_job(register, entry.number)
    old = load(Source(None, given), main, overrides)
    language = "en" if (old.job.language or lab.profile.language) == "en" else "de"
    context.columns = {**old.context.columns, **context.columns}
    settings, grids = with_tables(old, common_fields() | _carried(old), language)
    is_budget = old.job.kind == "dry-block" and bool(
        source.table(data, "", budget_role, Context(encoding=context.encoding)).all("distribution")
    )
    if old.job.kind == "dry-block":
        _block_settings(old, is_budget, settings)
    else:
        _sensor_settings(old, source.table(data, "", measurement_role, context), settings)
    if old.job.reference and not source.table(data, "", measurement_role, context).all("temperature"):
        settings |= {("reference", key): None for key in ("model", "coefficients", "range")}
    name = catalogue()["point.budget" if is_budget else "sensor.data"].label(language)
    grids = {sheet: grid for sheet, grid in grids.items() if sheet in settings.values()}
    name += " 2" * (name in grids)
    grids[name] = copy_table(source, data, "", context, is_budget)
    settings = {
        path: name if value == _NEW and catalogue()[key_of(path)].type == "table" else value
        for path, value in settings.items()
    }
    settings["previous", 0, "number"] = entry.number
    waiting = [path for path, value in settings.items() if value is None and path[-1] in _NEEDED_TO_READ]
    if old.job.block and old.job.block.characterisation:
        # An empty table stops the job until it is measured again; without it U would quietly shrink.
        waiting.append(path := ("block", "characterisation"))
        settings[path] = catalogue()[key_of(path)].label(language)
        grids[settings[path]] = empty_table("block-characterisation.csv", language)
    settings |= {
        ("input", key): value for key in ("decimal", "encoding", "columns") if (value := getattr(context, key))
    }
    contents = job_files(target, settings, grids, language)
    written = Source(None, {path.name: content for path, content in contents.items()}, lab.folder)
    try:
        return contents, case_of(written, target.name, lab)
    except InputError as error:
        if not waiting:
            raise InputError.of(*(_in_data(fault, contents, name, data) for fault in error.messages)) from error
        return contents, InputError(
            f"Fill in: {'; '.join(label_of(path, language) for path in waiting)}.", place=str(target)
        )


def _in_data(fault: Message, contents: Mapping[Path, bytes], sheet: str, data: str) -> Message:
    """The copy keeps every cell's address, so a fault in it is a fault in the user's own file."""
    copies = [path.name for path in contents if path.stem.endswith(f"-{sheet.lower().replace(' ', '-')}")]
    if fault.place.sheet == sheet or fault.place.file in copies:
        return replace(fault, place=replace(fault.place, file=data, sheet=""))
    return fault
