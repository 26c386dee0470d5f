"""A run's tables as each item's readings. Files with like columns follow one another; others are joined by time."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np

from certgen.characteristics.model import Array
from certgen.errors import InputError, invalid, located
from certgen.intake.measurements.points import long_form_channels
from certgen.intake.measurements.readings import Log
from certgen.intake.measurements.roles import Selection, channels, says, select
from certgen.intake.measurements.vocabulary import REFERENCE_UNITS, SIGNAL_UNITS
from certgen.job.job import Plateau
from certgen.job.reference import Reference, require_unit
from certgen.job.tables import Readings
from certgen.messages import Message, Place, message
from certgen.runs import clocks, plateaus, windows
from certgen.runs.clocks import Clock
from certgen.runs.overview import Overview
from certgen.runs.points import Course
from certgen.runs.windows import Pairs
from certgen.tables.table import Table
from certgen.tables.words import plain

_LAG_S, _HOPELESS_LAG_S = 150.0, 900.0  # a slow thermometer may well follow a ramp two minutes late


class Item(NamedTuple):
    readings: Readings
    notices: list[Message]
    overview: Overview | None = None


def _has_reference(table: Table) -> bool:
    return bool(table.all(*REFERENCE_UNITS))


def _has_items(table: Table) -> bool:
    return bool(table.all(*SIGNAL_UNITS, "channel values") or (table.all("deviation") and table.all("temperature")))


def reference_channel(table: Table, named: str) -> str:
    """In long form without a column for the reference: the channel that the job names, or that is called so."""
    if _has_reference(table) or not table.all("channel"):
        return ""
    names = long_form_channels(table)
    called = [name for name in names if {"reference", "standard"} & set(table.words.meanings("heading", name))]
    return next((name for name in names if plain(name) == plain(named)), called[0] if len(called) == 1 else "")


def assign_instruments(tables: Sequence[Table], named: str) -> None:
    """A scanner's channel may be the reference; beside the reference's own log, a bare temperature is the item's."""
    for table in tables if named else ():
        for column in (c for c in table.columns if plain(named) in (plain(c.heading.name), plain(c.heading.text))):
            role = {"Ω": "reference resistance", "µV": "reference voltage"}.get(select(table, None, named).unit)
            table.assign([column], role or "temperature")
    called = [t for t in tables if any(c.named or says(t, c, "reference", "standard") for c in t.all(*REFERENCE_UNITS))]
    for table in (table for table in tables if called and table not in called and not _has_items(table)):
        table.assign(table.all("temperature"), "indication")


def channels_in(tables: Sequence[Table], named_reference: str) -> list[str]:
    """None for a single item."""
    found: dict[str, str] = {}
    for table in tables:
        own = channels(table) or [
            n for n in long_form_channels(table) if n != reference_channel(table, named_reference)
        ]
        own = own or [column.heading.name for column in table.all("channel values") if len(tables) > 1]
        found |= {plain(name): name for name in own if plain(name) not in found}
    return list(found.values()) if len(found) > 1 or any(reference_channel(t, named_reference) for t in tables) else []


def _as_tuple(values: Array, places: int = 10) -> tuple[float, ...]:
    """A logger repeats few values. One object for each takes a quarter of the memory."""
    different, which = np.unique(values.round(places) + 0.0, return_inverse=True)
    return tuple(different.astype(object)[which])


def _joined(parts: Sequence[Pairs]) -> Pairs:
    if len(parts) == 1:
        return parts[0]
    columns = [[getattr(part, field.name) for part in parts] for field in fields(Pairs)]
    if any(len({part is None for part in column}) > 1 for column in columns):
        raise invalid("logs-differ-in-columns")
    return Pairs(*(None if column[0] is None else np.concatenate(column) for column in columns))  # type: ignore[arg-type]


def _following(logs: Sequence[Log], rows: Sequence[Array]) -> Clock | None:
    """One clock for these rows of successive files, in the order of the files."""
    parts: list[Clock] = []
    for log, own in zip(logs, rows, strict=True):
        if log.clock is None:
            return None
        clock = replace(log.clock, seconds=log.clock.seconds[own])
        with located(log.table.sheet.place):
            clock = clocks.beside(clock, parts[-1], follows=True) if parts else clock
        for other, earlier in zip(logs, parts, strict=False):
            if clock.seconds.min() < earlier.seconds.max() and earlier.seconds.min() < clock.seconds.max():
                raise invalid("logs-overlap", log.table.sheet.place, other=other.table.sheet.place)
        parts.append(clock)
    return replace(parts[0], seconds=np.concatenate([part.seconds for part in parts]))


class _Reference:
    """The reference's readings from one or several files."""

    def __init__(self, logs: Sequence[Log], reference: Reference | None, settings: Plateau) -> None:
        self.logs, self.settings = logs, settings
        self.rows = [log.reference[0] for log in logs]
        self.values = np.concatenate([log.reference[1] for log in logs])
        self.place, self.unit = logs[0].table.sheet.place, logs[0].unit
        with located(self.place):
            if not len(self.values):
                raise invalid("readings-none", channel=message("role-temperature"))
            for log in logs:
                require_unit(reference, log.unit)
        self.rough = reference.rough_temperatures if reference else lambda values: values
        self.t, self.firsts = self.rough(self.values), np.cumsum([0, *map(len, self.rows)])
        self._courses: dict[bool, Course] = {}

    def own_runs(self) -> list[slice] | None:
        """The points as the table itself shows them: by its column, one to a file, or by clean jumps."""
        step = self.settings.step
        points = [
            own for log, rows in zip(self.logs, self.rows, strict=True) if (own := log.point_of(rows)) is not None
        ]
        if len(points) == len(self.logs):
            edges = [
                first + np.flatnonzero(np.diff(own, prepend=-1))
                for first, own in zip(self.firsts, points, strict=False)
            ]
            starts = np.concatenate(edges).tolist()
            runs = list(map(slice, starts, [*starts[1:], len(self.t)]))
            numbered = all(log.point and log.point.role == "point" for log in self.logs)
            spread = [run for run in runs if np.ptp(self.t[run]) > step]
            # A few readings that spread are a slip, which the evaluation names.
            if not spread or all(run.stop - run.start < 2 * plateaus.FEWEST_READINGS for run in spread):
                return runs if spread or numbered or plateaus.are_clean(self.t, runs, step) else None
            return None
        files = list(map(slice, self.firsts[:-1], self.firsts[1:]))
        levels = [self.t[file].mean() for file in files]
        if (
            len(files) > 1
            and plateaus.are_clean(self.t, files, step)
            and np.ptp(levels) > step
            and np.median(np.abs(np.diff(levels))) > step
        ):
            return files
        runs = plateaus.between_jumps(self.t, step)
        too_short_to_search = len(self.t) < 2 * plateaus.FEWEST_READINGS
        return runs if too_short_to_search or plateaus.are_clean(self.t, runs, step) else None

    def course(self, searched: bool) -> tuple[Course, Array]:
        """In the order of time, and that order."""
        clock = _following(self.logs, self.rows)
        if clock is None:
            numbers = self.logs[0].read.rows[self.rows[0]] if len(self.logs) == 1 else np.arange(1, len(self.t) + 1)
            clock = Clock(numbers.astype(float), "rows")
        order = np.argsort(clock.seconds, kind="stable")
        if searched not in self._courses:
            runs = None if searched else self.own_runs()
            if runs is not None:
                rank = np.argsort(order)
                runs = [slice(int(rank[run].min()), int(rank[run].max()) + 1) for run in runs]
            self._courses[searched] = Course(
                self.t[order], replace(clock, seconds=clock.seconds[order]), self.settings, runs
            )
        return self._courses[searched], order


class Run:
    """`signals` says what each wanted channel measures. A fault in one channel stops only that one."""

    def __init__(
        self,
        tables: Sequence[Table],
        signals: dict[str, str],
        reference: Reference | None,
        named_reference: str,
        settings: Plateau,
        date_order: str | None,
    ) -> None:
        self._reference, self._settings = reference, settings
        self._references: dict[tuple[int, ...], _Reference] = {}
        self._shared: dict[bytes, tuple[float, ...]] = {}
        self._absent: dict[str, InputError] = {}
        self._accounted = False
        self.logs = []
        for table in tables:
            selections = self._selections(table, signals, alone=len(tables) == 1)
            if selections or _has_reference(table):
                self.logs.append(
                    Log(table, selections, reference_channel(table, named_reference) if selections else "", date_order)
                )
        if not any(log.references or log.reference_channel for log in self.logs) and any(
            log.selections for log in self.logs
        ):
            raise tables[0].missing("temperature", "Reference in UNIT")

    def _selections(self, table: Table, signals: dict[str, str], alone: bool) -> dict[str, Selection]:
        found = {}
        in_long_form = [plain(name) for name in long_form_channels(table)] if not alone else []
        for channel, signal in signals.items() if alone or _has_items(table) else ():
            try:
                if not in_long_form or plain(channel) in in_long_form:
                    found[channel] = select(table, signal, channel)
            except InputError as error:
                if not channel:
                    raise
                self._absent[channel] = error
        return found

    def _reference_of(self, logs: Sequence[Log]) -> _Reference:
        if (key := tuple(map(id, logs))) not in self._references:
            self._references[key] = _Reference(logs, self._reference, self._settings)
        return self._references[key]

    def item(self, channel: str, dropped: Sequence[int] = ()) -> Item:
        logs = [log for log in self.logs if channel in log.selections]
        if not logs:
            raise self._absent.get(channel) or invalid(
                "readings-none", self.logs[0].table.sheet.place, channel=channel or "–"
            )
        notices: list[Message] = []
        parts = [log.item(channel, notices) for log in logs]
        paired = [bool(log.references) and not log.is_staggered for log in logs]
        apart = [log for log in self.logs if log.references and not log.selections]
        place = logs[0].table.heading_place(logs[0].selections[channel].columns[0])
        if any(paired) and (apart or not all(paired)):
            other = next(log for log, own in zip(logs, paired, strict=True) if own)
            how = other.table.how_to_name(other.references[0], "ignore")
            raise invalid("references-in-two-logs", other.table.heading_place(other.references[0]), how=how)
        reference = self._reference_of(
            logs if all(paired) else [g for g in self.logs if g.references or g.reference_channel]
        )
        with located(place):
            if all(paired):
                runs = reference.own_runs()
                pairs = _joined(
                    [
                        replace(part, position=first + np.searchsorted(rows, part.position))
                        for part, first, rows in zip(parts, reference.firsts, reference.rows, strict=False)
                    ]
                )
                pairs = replace(pairs, t=reference.rough(pairs.reference))
                searched = runs is None or self._item_lags(pairs, runs, logs)
                if not searched and len(logs) == 1 and not dropped and not self._settings.chooses_windows:
                    point = logs[0].point_of(parts[0].position, logs[0].selections[channel].channel)
                    starts = None if point is None else np.flatnonzero(np.diff(point, prepend=-1)).tolist()
                    return Item(self._readings(pairs, starts, reference.unit, place), notices)
                course, order = reference.course(searched)
                if (np.diff(order) < 0).any():
                    pairs = replace(pairs, position=np.argsort(order)[pairs.position])
                    pairs = pairs[np.argsort(pairs.position, kind="stable")]
            else:
                runs = reference.own_runs()
                course, order = reference.course(runs is None)
                pairs = self._by_time(logs, parts, reference, course, order, notices)
                if course.runs is not None and self._item_lags(pairs, course.runs, logs):
                    course, order = reference.course(True)
            taken = course.take(pairs, dropped)
        thinned = [pairs.thinned() if course.runs is None else pairs for _, pairs in taken.windows]
        readings = self._readings(
            _joined(thinned), np.cumsum([0, *map(len, thinned[:-1])]).tolist(), reference.unit, place
        )
        described = {
            "windows": tuple(window for window, _ in taken.windows),
            "serially_correlated": course.runs is None or not all(paired),
        }
        notices += [replace(notice, place=reference.place) for notice in course.notices()]
        notices += [replace(notice, place=place) for notice in taken.notices]
        return Item(readings.model_copy(update=described), notices, taken.overview)

    def _item_lags(self, pairs: Pairs, runs: Sequence[slice], logs: Sequence[Log]) -> bool:
        """The reference may jump cleanly while a slower item is still on its way."""
        if (
            pairs.current is not None
            or any(log.point and log.point.role == "point" for log in logs)
            or np.ptp(pairs.t) < 1
        ):
            return False
        per_kelvin = np.ptp(pairs.value) / np.ptp(pairs.t)
        return any(plateaus.is_settling(pairs.within(run.start, run.stop).value, 0.02 * per_kelvin) for run in runs)

    def _by_time(
        self,
        logs: Sequence[Log],
        parts: Sequence[Pairs],
        reference: _Reference,
        course: Course,
        order: Array,
        notices: list[Message],
    ) -> Pairs:
        clock = _following(logs, [part.position for part in parts])
        if clock is None or course.clock.kind == "rows":
            raise invalid(
                "log-without-times", next(log for log in (*logs, *reference.logs) if not log.clock).table.sheet.place
            )
        seconds, own = clocks.beside(clock, course.clock).seconds, course.clock.seconds
        in_time = np.argsort(seconds, kind="stable")
        seconds, item, name = seconds[in_time], _joined(parts)[in_time], logs[0].table.settings.name
        if seconds[0] > own[-1] or seconds[-1] < own[0]:
            spans = (f"{course.clock.label(s[0])} … {course.clock.label(s[-1])}" for s in (seconds, own))
            raise invalid(
                "logs-do-not-overlap",
                logs[0].table.sheet.place,
                other=reference.place,
                name=name,
                **dict(zip(("own", "others"), spans, strict=True)),
            )
        rising = (
            item.value
            if logs[0].selections[next(iter(logs[0].selections))].signal != "resistance"
            or np.ptp(np.log(np.abs(item.value) + 1e-9)) < 1.5
            else -np.log(np.abs(item.value) + 1e-9)
        )
        lag = clocks.lag((own, course.t), (seconds, rising)) if logs[0] not in reference.logs else None
        if lag and abs(lag) > max(_LAG_S, 3 * float(np.median(np.diff(seconds))), 3 * float(np.median(np.diff(own)))):
            facts = {
                "other": reference.place,
                "seconds": round(lag),
                "name": name,
                "offset": round(logs[0].table.settings.clock_offset - lag),
            }
            if abs(lag) > _HOPELESS_LAG_S:
                raise invalid("clocks-far-apart", logs[0].table.sheet.place, **facts)
            notices.append(message("clocks-disagree", logs[0].table.sheet.place, **facts))
        jumps = np.abs(np.diff(course.t)) > self._settings.step
        pairs = windows.with_reference(windows.positions(own, seconds, jumps), reference.values[order], course.t, item)
        if not len(pairs):
            raise invalid("item-without-points")
        return pairs

    def _readings(self, pairs: Pairs, starts: list[int] | None, unit: str, place: Place) -> Readings:
        if (key := pairs.reference.tobytes()) not in self._shared:  # channels with the same rows share one reference
            self._shared[key] = _as_tuple(pairs.reference)
        return Readings(
            reference=self._shared[key],
            value=_as_tuple(pairs.value),
            reference_in_ohm=unit == "Ω",
            reference_in_microvolt=unit == "µV",
            starts=None if starts is None else tuple(starts),
            current=None if pairs.current is None else _as_tuple(pairs.current, 6),
            junction=None if pairs.junction is None else _as_tuple(pairs.junction, 6),
            place=place,
        )

    def account_for_rest(self) -> None:
        for log in self.logs if not self._accounted else ():
            log.account_for_rest()
        self._accounted = True
