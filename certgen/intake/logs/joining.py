"""Files with like columns follow one another; an item in another file than the reference is joined by time."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from certgen.characteristics.model import Array
from certgen.errors import invalid, located
from certgen.intake.logs.log import Log
from certgen.job.job import Plateau
from certgen.job.reference import Reference, require_unit
from certgen.messages import Message, message
from certgen.runs import clocks, plateaus, windows
from certgen.runs.clocks import Clock
from certgen.runs.points import Course
from certgen.runs.windows import Pairs, joined

_LAG_S, _HOPELESS_LAG_S = 150.0, 900.0  # a slow thermometer may well follow a ramp two minutes late
_TOO_FEW_TO_SEARCH = 2 * plateaus.FEWEST_READINGS
_THERMISTOR_PER_K = 0.015  # of the resistance; platinum changes by less


def following(logs: Sequence[Log], rows: Sequence[Array]) -> Clock | None:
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


class ReferenceLog:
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
        self.t = reference.rough_temperatures(self.values) if reference else self.values
        self._firsts = np.cumsum([0, *map(len, self.rows)]).tolist()  # where each file begins
        self._courses: dict[bool, Course] = {}

    def _runs_by_column(self, points: list[Array]) -> list[slice] | None:
        edges = (
            first + np.flatnonzero(np.diff(own, prepend=-1)) for first, own in zip(self._firsts, points, strict=False)
        )
        runs = [slice(*ends) for ends in pairwise([*np.concatenate(list(edges)).tolist(), len(self.t)])]
        if spread := [run.stop - run.start for run in runs if np.ptp(self.t[run]) > self.settings.step]:
            # A few readings that spread are a slip, which the evaluation names. Many are a ramp.
            return runs if max(spread) < _TOO_FEW_TO_SEARCH else None
        numbered = all(log.numbers_its_points for log in self.logs)
        return runs if numbered or plateaus.are_clean(self.t, runs, self.settings.step) else None

    @cached_property
    def own_runs(self) -> list[slice] | None:
        """The points as the table itself shows them: by its column, one to a file, or by clean jumps."""
        step = self.settings.step
        points = [log.point_of(rows) for log, rows in zip(self.logs, self.rows, strict=True)]
        if len(known := [point for point in points if point is not None]) == len(points):
            return self._runs_by_column(known)
        files = [slice(*ends) for ends in pairwise(self._firsts)]
        steps = np.abs(np.diff([self.t[file].mean() for file in files]))
        if len(steps) and np.median(steps) > step and plateaus.are_clean(self.t, files, step):
            return files
        runs = plateaus.between_jumps(self.t, step)
        if len(self.t) < _TOO_FEW_TO_SEARCH or plateaus.are_clean(self.t, runs, step):
            return runs
        if plateaus.only_jumps(self.t, runs, step):
            # Someone chose these readings. The search may cut off their settling, but must not lose a point.
            found = plateaus.search(self.t, None, step, self.settings.stability)
            if not all(plateaus.has_plateau(run, found) for run in runs if run.stop - run.start > 2):
                return runs
        return None

    @cached_property
    def _in_time(self) -> tuple[Clock, Array | slice]:
        """The clock, and the order of the readings by it: a logger may write the newest first."""
        clock = following(self.logs, self.rows)
        if clock is None:
            numbers = self.logs[0].read.rows[self.rows[0]] if len(self.logs) == 1 else np.arange(1, len(self.t) + 1)
            clock = Clock(numbers.astype(float), "rows")
        order = np.argsort(clock.seconds, kind="stable") if (np.diff(clock.seconds) < 0).any() else slice(None)
        return replace(clock, seconds=clock.seconds[order]), order

    def course(self, searched: bool) -> Course:
        if searched not in self._courses:
            (clock, order), runs = self._in_time, self.own_runs
            if runs is not None and not isinstance(order, slice):
                rank = np.argsort(order)
                runs = [slice(*ends) for ends in sorted((int(rank[r].min()), int(rank[r].max()) + 1) for r in runs)]
            shown = runs if searched and runs and plateaus.only_jumps(self.t[order], runs, self.settings.step) else ()
            self._courses[searched] = Course(self.t[order], clock, self.settings, None if searched else runs, shown)
        return self._courses[searched]

    def beside(self, parts: Sequence[Pairs]) -> Pairs:
        """An item's readings from the same rows, in the order of the files."""
        placed = []
        for part, first, rows in zip(parts, self._firsts, self.rows, strict=False):
            every_row = rows[-1] == len(rows) - 1
            placed.append(
                replace(part, position=first + (part.position if every_row else np.searchsorted(rows, part.position)))
            )
        pairs = joined(placed)
        return pairs if self.unit == "°C" else replace(pairs, t=self.t[pairs.position])

    def in_time(self, pairs: Pairs) -> Pairs:
        if isinstance(order := self._in_time[1], slice):
            return pairs
        pairs = replace(pairs, position=np.argsort(order)[pairs.position])
        return pairs[np.argsort(pairs.position, kind="stable")]

    def _compare_clocks(self, log: Log, seconds: Array, value: Array, notices: list[Message]) -> None:
        (clock, order), place, name = self._in_time, log.table.sheet.place, log.table.settings.name
        if seconds[0] > clock.seconds[-1] or seconds[-1] < clock.seconds[0]:
            own, others = (f"{clock.label(s[0])} … {clock.label(s[-1])}" for s in (seconds, clock.seconds))
            raise invalid("logs-do-not-overlap", place, other=self.place, name=name, own=own, others=others)
        is_resistance = next(iter(log.selections.values())).signal == "resistance" and value.min() > 0
        if is_resistance and np.ptp(np.log(value)) > _THERMISTOR_PER_K * np.ptp(self.t):
            value = -np.log(value)
        lag = clocks.lag((clock.seconds, self.t[order]), (seconds, value)) if len(seconds) > 1 < len(self.t) else None
        if lag and abs(lag) > max(_LAG_S, *(3 * float(np.median(np.diff(s))) for s in (seconds, clock.seconds))):
            facts = {"other": self.place, "seconds": round(lag), "name": name}
            offset = round(log.table.settings.clock_offset - lag)
            if abs(lag) > _HOPELESS_LAG_S:
                raise invalid("clocks-far-apart", place, offset=offset, **facts)
            notices.append(message("clocks-disagree", place, offset=offset, **facts))

    def by_time(self, logs: Sequence[Log], parts: Sequence[Pairs], notices: list[Message]) -> Pairs:
        """An item's readings from other rows, each with the reference at that moment."""
        if timeless := [log for log in (*logs, *self.logs) if log.clock is None]:
            raise invalid("log-without-times", timeless[0].table.sheet.place)
        (clock, order), own = self._in_time, following(logs, [part.position for part in parts])
        assert own
        seconds = clocks.beside(own, clock).seconds
        in_time = np.argsort(seconds, kind="stable")
        seconds, item, t = seconds[in_time], joined(parts)[in_time], self.t[order]
        if logs[0] not in self.logs:
            self._compare_clocks(logs[0], seconds, item.value, notices)
        position = windows.positions(clock.seconds, seconds, np.abs(np.diff(t)) > self.settings.step)
        if np.isnan(position).all():
            raise invalid("item-without-points")
        return windows.with_reference(position, self.values[order], t, item)
