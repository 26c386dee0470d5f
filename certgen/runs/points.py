"""From the reference's plateaus and the user's settings to each item's windows."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from certgen.characteristics.model import Array
from certgen.errors import invalid
from certgen.job.job import Plateau
from certgen.job.tables import Window
from certgen.messages import Message, message, short
from certgen.runs import plateaus, windows
from certgen.runs.clocks import DAY, Clock
from certgen.runs.overview import Mark, Overview
from certgen.runs.plateaus import Stretch
from certgen.runs.windows import Pairs

_NEAR_SET_POINT_K, _NEAR_SET_POINT_SHARE = 2.0, 0.015
_SAME_K, _SAME_SHARE = 0.4, 0.005
_DRAWN, _DRAWN_ENLARGED = 1500, 150
_UNTIL = re.compile(r"\s*(?:[–—/]|\.\.+|…|\sto\s|\sbis\s|\s-\s)\s*")


@dataclass(frozen=True)
class Found:
    """A plateau. Numbers count those that the log shows, whatever is dropped later."""

    stretch: Stretch
    number: int | None
    fixed: bool = False  # the stretch is the window
    whole: Stretch | None = None  # the plateau, if the stretch is its last minutes


@dataclass(frozen=True, eq=False)
class Taken:
    windows: list[tuple[Window, Pairs]]
    notices: list[Message]
    overview: Overview


@dataclass(frozen=True, eq=False)
class Course:
    """The reference's readings as rough temperatures. `runs` are the points, if the table shows them itself."""

    t: Array
    clock: Clock
    settings: Plateau
    runs: list[slice] | None
    shown: Sequence[slice] = ()  # the table's points, where only a slow item calls for the search

    def _label(self, position: float) -> str | float:
        return self.clock.label(
            float(
                np.interp(position, [n := int(position), n + 1], self.clock.seconds[[n, min(n + 1, len(self.t) - 1)]])
            )
        )

    def _stretch(self, start: int, stop: int) -> Stretch:
        return Stretch(start, stop, float(self.t[start:stop].mean()), float(np.ptp(self.t[start:stop])))

    def _stretches(self) -> list[Stretch]:
        if self.runs is not None:
            return [self._stretch(run.start, run.stop) for run in self.runs]
        interval = None if self.clock.kind == "rows" else float(np.ptp(self.clock.seconds)) / len(self.t)
        found = plateaus.search(self.t, interval, self.settings.step, self.settings.stability)
        for run in self.shown:
            if not plateaus.has_plateau(run, found):
                whole = self._stretch(run.start, run.stop)
                found = [whole, *(stretch for stretch in found if not _overlap(stretch, whole))]
        return sorted(found, key=lambda stretch: stretch.start)

    def _set_point(self, level: float) -> float | None:
        nearest = min(self.settings.setpoints, key=lambda t: abs(t - level))
        return nearest if abs(nearest - level) <= max(_NEAR_SET_POINT_K, _NEAR_SET_POINT_SHARE * abs(nearest)) else None

    def _by_set_points(self, stretches: list[Stretch]) -> Iterator[Stretch]:
        """A set point overrules the guess that a rest was the room's or too brief, unless it has a better one."""
        met = [self._set_point(stretch.level) for stretch in stretches if not stretch.reason]
        for stretch in stretches:
            own = self._set_point(stretch.level)
            if own is None or _has_nearer(stretch, own, stretches):
                yield replace(stretch, reason=stretch.reason or "no_set_point")
            elif stretch.reason in ("room", "brief") and met.count(own) < self.settings.setpoints.count(own):
                met.append(own)
                yield replace(stretch, reason="")
            else:
                yield stretch

    def _window_named(self, text: str, near: float) -> Stretch:
        ends = _UNTIL.split(text) if _UNTIL.search(text) else text.split("-")
        seconds = self.clock.seconds
        if len(ends) != 2:
            raise invalid("window-not-understood", found=text, example=str(self._label(0)))
        first = self.clock.moment(ends[0], max(seconds[0] - 60, near - DAY / 2))
        last = self.clock.moment(ends[1], first)
        start, stop = int(np.searchsorted(seconds, first - 0.5)), int(np.searchsorted(seconds, last + 0.5))
        if stop - start < 2:
            raise invalid(
                "window-empty", found=text, first=str(self._label(0)), last=str(self._label(len(seconds) - 1))
            )
        if np.ptp(self.t[start:stop]) > max(self.settings.step, self.settings.stability or 0):
            raise invalid(
                "readings-too-spread", low=short(self.t[start:stop].min(), 6), high=short(self.t[start:stop].max(), 6)
            )
        return self._stretch(start, stop)

    def _last_minutes(self, stretch: Stretch, length: float) -> Stretch:
        seconds = self.clock.seconds
        stop = stretch.stop if self.runs else windows.late_part(stretch, 0)[1]
        start = (
            stop - int(length)
            if self.clock.kind == "rows"
            else np.searchsorted(seconds, seconds[stop - 1] - 60 * length)
        )
        return replace(stretch, start=max(int(start), stretch.start), stop=stop)

    @cached_property
    def found(self) -> list[Found]:
        stretches = self._stretches()
        found, count = [], 0
        for stretch in self._by_set_points(stretches) if self.settings.setpoints else stretches:
            count += not stretch.reason
            if self.settings.window and not stretch.reason:
                found.append(Found(self._last_minutes(stretch, self.settings.window), count, True, stretch))
            else:
                found.append(Found(stretch, None if stretch.reason else count, fixed=self.runs is not None))
        for name, text in self.settings.windows.items():
            old = next((one for one in found if str(one.number) == name), None)
            near = self.clock.seconds[old.stretch.start if old else 0]
            count += old is None
            stretch = self._window_named(text, near)
            found = [one for one in found if one is not old and (one.number or not _overlap(one.stretch, stretch))]
            if any(_overlap(one.stretch, stretch) for one in found):
                raise invalid("window-overlaps", found=text)
            found.append(Found(stretch, old.number if old else count, fixed=True))
        return sorted(found, key=lambda one: one.stretch.start)

    def notices(self) -> Iterator[Message]:
        left_out = [
            message(
                f"rest-{one.stretch.reason.replace('_', '-')}",
                t=short(one.stretch.level, 4),
                when=self._label(one.stretch.start),
            )
            for one in self.found
            if one.stretch.reason
        ]
        if left_out:
            yield message("rests-left-out", detail=left_out[:8])
        met = (
            [self._set_point(one.stretch.level) for one in self.found if one.number] if self.settings.setpoints else []
        )
        if missing := [
            t for t in dict.fromkeys(self.settings.setpoints) if met.count(t) < self.settings.setpoints.count(t)
        ]:
            yield message("set-point-not-settled", t=missing)

    def _window(self, number: int, pairs: Pairs) -> Window:
        start, end = (self._label(position) for position in pairs.position[[0, -1]])
        drift = round(plateaus.trend(pairs.t)[0], 6)
        return Window(number=number, start=start, end=end, count=len(pairs), drift=drift)

    def take(self, pairs: Pairs, dropped: Sequence[int]) -> Taken:
        """One item's windows."""
        dropped, numbers = (*self.settings.drop, *dropped), [one.number for one in self.found if one.number]
        if not numbers:
            raise invalid("no-plateau")
        if unknown := sorted(set(dropped) - set(numbers)):
            raise invalid("plateau-not-there", number=unknown[0], count=len(numbers))
        slopes, taken, notices, marks = self._slopes(pairs), [], [], []
        spikes: list[float] = []
        for one, slope in zip(self.found, slopes, strict=True):
            window, movement, jump, spiked = _window_in(one, pairs, slope)
            reason = one.stretch.reason or ("dropped" if one.number in dropped else "")
            facts = {"number": one.number, "t": short(one.stretch.level, 4)}
            if not reason and len(window) < min(2, len(one.stretch)):
                reason = "no_readings"
                notices.append(message("item-without-readings", **facts))
            elif not reason and jump:
                reason = "item_moves"
                notices.append(message("item-jumps", movement=short(jump, 2), **facts))
            elif not reason and movement:
                reason = "item_moves"
                notices.append(message("item-not-settled", movement=short(movement, 2), **facts))
            elif not reason:
                taken.append((self._window(one.number or 0, window), window))
                spikes += spiked[spiked >= window.position[0]].tolist()
            marks.append(self._mark(one, reason, pairs, window, slope))
        if not taken:
            raise invalid("plateaus-all-dropped" if set(numbers) == set(dropped) else "item-without-points")
        if spikes:
            notices.append(message("spikes-left-out", count=len(spikes), when=self._label(spikes[0])))
        thin = slice(None, None, -(-len(self.t) // _DRAWN))
        axis = "rows" if self.clock.kind == "rows" else "minutes"
        overview = Overview(
            axis, self._label(0), self._on_axis(np.arange(len(self.t))[thin]), self.t[thin].copy(), tuple(marks)
        )
        return Taken(taken, notices, overview)

    def _slopes(self, pairs: Pairs) -> Array:
        late = [pairs.within(*windows.late_part(one.stretch, 1 / 2)) for one in self.found]
        known = np.array([len(part) > 0 and not one.stretch.reason for part, one in zip(late, self.found, strict=True)])
        if not known.any():
            return np.full(len(late), np.nan)
        t, value = np.array(
            [(part.t.mean(), np.median(part.value)) for part, own in zip(late, known, strict=True) if own]
        ).T
        order, own = np.argsort(t), windows.slopes(t, value)
        if np.isnan(own).all() and np.ptp(pairs.t) > 1:  # a single plateau: the ramp shows the slope
            own[:] = np.polyfit(pairs.t, pairs.value, 1)[0]
        return np.asarray(np.interp([one.stretch.level for one in self.found], t[order], own[order]))

    def _on_axis(self, position: Array) -> Array:
        seconds = self.clock.seconds[np.round(position).astype(int)]
        return np.asarray(seconds if self.clock.kind == "rows" else (seconds - self.clock.seconds[0]) / 60)

    def _mark(self, one: Found, reason: str, pairs: Pairs, window: Pairs, slope: float) -> Mark:
        ends = window.position[[0, -1]] if len(window) else np.array([one.stretch.start, one.stretch.stop - 1])
        shown = pairs.within(one.stretch.start, one.stretch.stop)
        shown = shown[:: max(len(shown) // _DRAWN_ENLARGED, 1)]
        centre = window if len(window) else shown
        reference = shown.t - (centre.t.mean() if len(centre) else 0)
        item = (shown.value - (centre.value.mean() if len(centre) else 0)) / (slope or np.nan)
        start, end = self._on_axis(ends).tolist()
        first, last = map(self._label, ends)
        return Mark(
            one.number,
            one.stretch.level,
            start,
            end,
            first,
            last,
            reason,
            self._on_axis(shown.position),
            reference,
            item,
        )


def _has_nearer(stretch: Stretch, set_point: float, stretches: list[Stretch]) -> bool:
    """Of plateaus a kelvin apart, only one is meant. A furnace comes back to a set point less exactly."""
    nearest = min((abs(other.level - set_point) for other in stretches if not other.reason), default=np.inf)
    return abs(stretch.level - set_point) > nearest + max(_SAME_K, _SAME_SHARE * abs(set_point))


def _window_in(one: Found, pairs: Pairs, slope: float) -> tuple[Pairs, float, float, Array]:
    """The window; how far the item still moves in it, and jumps within the plateau; the positions of spikes."""
    own = pairs.within(one.stretch.start, one.stretch.stop)
    if not one.number or (one.fixed and not one.whole):
        return own, 0.0, 0.0, np.array([])
    late = own if one.whole else own.within(*windows.late_part(one.stretch, 1 / 2))
    if len(spiked := late.position[windows.spikes(late, slope)]):
        own = own[~np.isin(own.position, spiked)]
    if one.whole:
        return own, windows.movement_in(own, one.whole, slope), windows.jump(pairs, one.whole, slope), spiked
    return *windows.settled(own, one.stretch, slope), windows.jump(own, one.stretch, slope), spiked


def _overlap(a: Stretch, b: Stretch) -> bool:
    return a.start < b.stop and b.start < a.stop
