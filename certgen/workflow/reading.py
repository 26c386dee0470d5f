"""How a file is read, whether or not that ends in a job."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from certgen.errors import InputError
from certgen.intake.context import Context
from certgen.intake.entries import is_job
from certgen.intake.laboratory import words_of
from certgen.intake.loader import load, load_budget, open_bare
from certgen.intake.logs.instruments import channels_in, has_items, has_reference
from certgen.intake.logs.log import Log
from certgen.intake.measurements.roles import select, settle
from certgen.intake.measurements.vocabulary import UNCERTAINTIES, Measurements
from certgen.intake.source import Source
from certgen.job.fields import label_of, path_of
from certgen.job.profile import Laboratory
from certgen.messages import Message, message
from certgen.review.check import from_notices
from certgen.review.findings import Finding, ranked
from certgen.tables.layout import ColumnUse, Layout
from certgen.workflow.opening import items_of

Part = TypeVar("Part")


@dataclass(frozen=True)
class Reading:
    """`faults` are what would stop the file from being used."""

    layouts: list[Layout]
    findings: tuple[Finding, ...]
    faults: list[Message]

    @property
    def recognised(self) -> int:
        """How many columns have a meaning that was used, or else any meaning."""
        columns = [column for layout in self.layouts for column in layout.columns.values()]
        several = sum(len(layout.candidates) for layout in self.layouts)
        return 10 * (several + sum(c.used for c in columns)) + sum(c.meaning not in ("", "unrelated") for c in columns)

    def as_json(self) -> dict[str, Any]:
        return {
            "ok": not self.faults,
            "tables": [layout.as_json() for layout in self.layouts],
            "findings": [finding.as_json() for finding in self.findings],
            "faults": [fault.as_json() for fault in self.faults],
        }


def meaning_of(layout: Layout, column: ColumnUse) -> Message:
    """In a table of items, a column stands for a key of the job."""
    if layout.holds == "items":
        return message("role-job-field", label={code: label_of(path_of(column.meaning), code) for code in ("de", "en")})
    return message(f"role-{column.meaning.replace(' ', '-') or 'unknown'}")


def _attempt(read: Callable[[Context], object], context: Context) -> Reading:
    faults, context = [], context.fresh()
    try:
        read(context)
    except InputError as error:
        faults = error.messages
    return Reading(context.layouts, ranked(from_notices(context.notices)), faults)


def _once(parts: Iterable[Part]) -> list[Part]:
    found: list[Part] = []
    for part in parts:
        found += [] if part in found else [part]
    return found


def _of_job(source: Source, name: str, lab: Laboratory, context: Context) -> Reading:
    """An order's tables are shown once, with what any of its items found in them."""
    rows = [{"item_row": item.row} for item in items_of(source, name, lab, {}, context.fresh())]
    each = [_attempt(partial(load, source.for_next_job(), name, row), context) for row in rows or [{}]]
    if not rows:
        return each[0]
    return Reading(
        list({layout.place: layout for reading in each for layout in reading.layouts}.values()),
        ranked(_once(finding for reading in each for finding in reading.findings)),
        _once(fault for reading in each for fault in reading.faults),
    )


def _as_log(source: Source, name: str, context: Context) -> Reading | None:
    """A log that needs a job: for the reference's characteristic, or for the other instrument's log."""
    context = context.fresh()
    try:
        table = open_bare(source, name, Measurements(context.words, (), "readings", partial=True), context)
        settle(table, True, False, alone=False)
        both_as_points = has_reference(table) and has_items(table) and table.all("temperature")
        if (
            both_as_points
            or not (has_reference(table) or has_items(table))
            or table.all("", *UNCERTAINTIES)
            or not table.all("time")
        ):
            return None
        names = (channels_in([table], "") or [""]) if has_items(table) else []
        log = Log(table, {channel: select(table, None, channel) for channel in names}, "", context.date_order)
        for channel in names:
            log.item(channel, context.notices)
        if log.clock is None:
            return None
        log.account_for_rest()
    except InputError as error:
        is_log = any(layout.rows_used for layout in context.layouts)
        return Reading(context.layouts, (), error.messages) if is_log else None
    return Reading(context.layouts, ranked(from_notices(context.notices)), [])


def _of_table(source: Source, name: str, context: Context) -> Reading:
    """As finished points, or else as a log or a budget."""
    points = _attempt(partial(load, source, name, None), context)
    if not points.faults:
        return points
    if log := _as_log(source, name, context):
        return log
    budget = _attempt(partial(load_budget, source, name), context)
    return budget if not budget.faults or budget.recognised > points.recognised else points


def describe(path: Path, lab: Laboratory, context: Context) -> Reading:
    """A job or an order with all its tables, or a bare table."""
    source, name, context.words = Source.beside(path, lab.folder), path.name, words_of(lab)
    reading = _of_job(source, name, lab, context) if is_job(source, name) else _of_table(source, name, context)
    if reading.faults and not reading.layouts:  # there is nothing to show
        raise InputError.of(*reading.faults)
    return reading
