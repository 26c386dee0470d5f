"""Where the reference has come to rest. docs/readings.md describes the search.

Positions count the reference's readings; temperatures are in °C.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from certgen.characteristics.model import Array

FEWEST_READINGS = 5
_MOST_BINS = 5000
_NARROWEST_K, _WIDEST_K = 0.002, 3.0
_WORTH_OF_WIDTH = 0.4  # a band half as wide is better if it keeps three quarters of the length
_CONTRAST, _WIDER = 0.45, 8  # at rest, a band eight times as wide holds for little longer
_HARMLESS_DRIFT_K = 0.01
_MOST_OVERSHOOT_K = 10.0
_ROOM = (15.0, 32.0)
_GALLIUM = 29.7646


@dataclass(frozen=True)
class Stretch:
    """The readings from `start` up to `stop`. `reason` says why it is no point, if it is none."""

    start: int
    stop: int
    level: float
    width: float = 0.0  # K; how closely it holds
    reason: str = ""

    def __len__(self) -> int:
        return self.stop - self.start


def trend(values: Array) -> tuple[float, float]:
    """How far a straight line rises from the first value to the last, and the scatter about it."""
    if len(values) < 3:
        return 0.0, 0.0
    x = np.linspace(-0.5, 0.5, len(values))
    rise = float(x @ values / (x @ x))
    return rise, float(np.std(values - rise * x, ddof=2))


def _robust_trend(values: Array) -> tuple[float, float]:
    """As `trend`, but a few readings of the next ramp do not count."""
    half = len(values) // 2
    slope = float(np.median(values[half:][:half] - values[:half])) / half
    residuals = values - slope * np.arange(len(values))
    return slope * (len(values) - 1), 1.1 * float(np.quantile(np.abs(residuals - np.median(residuals)), 0.7))


def _without_spikes(t: Array) -> Array:
    """A lone reading far from two neighbours that agree would cut a plateau in two."""
    before, after = np.r_[t[0], t[:-1]], np.r_[t[1:], t[-1]]
    between, usual = (before + after) / 2, np.quantile(np.abs(np.diff(t, 2)), 0.25) if len(t) > 2 else 0
    return np.where(np.abs(t - between) > np.maximum(3 * np.abs(after - before), 12 * usual), between, t)


def _reach(t: Array, widths: Array) -> Array:
    """For each width and each start, how many readings stay within a band of that width."""
    padded = np.r_[t, np.full(len(t) + 1, np.nan)]
    highs, lows = [padded], [padded]
    while (span := 2 ** (len(highs) - 1)) < len(t):
        highs.append(np.maximum(highs[-1], np.r_[highs[-1][span:], np.full(span, np.nan)]))
        lows.append(np.minimum(lows[-1], np.r_[lows[-1][span:], np.full(span, np.nan)]))
    start = np.arange(len(t))
    stop, high, low = np.tile(start, (len(widths), 1)), np.tile(t, (len(widths), 1)), np.tile(t, (len(widths), 1))
    for power in reversed(range(len(highs))):
        new_high, new_low = np.maximum(high, highs[power][stop]), np.minimum(low, lows[power][stop])
        fits = new_high - new_low <= widths[:, None]
        stop, high, low = stop + fits * 2**power, np.where(fits, new_high, high), np.where(fits, new_low, low)
    return np.asarray(stop - start)


def _widths(t: Array, stability: float | None) -> Array:
    """No narrower than a flickering last digit."""
    digit = next((d for d in (0.1, 0.01) if np.abs(t / d - np.round(t / d)).max() < 1e-6), 0.0)
    widest = stability or _WIDEST_K
    narrowest = min(max(_NARROWEST_K, 1.01 * digit), widest)
    return np.geomspace(narrowest, widest, 1 + int(2 * np.log2(widest / narrowest)))


def _drifts(t: Array) -> bool:
    """Whether it is a straight slope, or its later half still moves as the whole does, beyond its own scatter."""
    late = t[len(t) // 2 :]
    (whole, about_whole), (rise, scatter) = _robust_trend(t), _robust_trend(late)

    def by_chance(count: int) -> float:
        return float(max(4, (3.5 + 20 / max(count - 2, 1)) * np.sqrt(12 / count)))

    is_slope = abs(whole) > max(2 * _HARMLESS_DRIFT_K, 1.5 * by_chance(len(t)) * about_whole) and rise / whole > 0.25
    still_moves = abs(rise) > max(_HARMLESS_DRIFT_K, by_chance(len(late)) * scatter) and abs(whole) > 0.5 * np.ptp(t)
    return bool(is_slope or still_moves)


def _without_departure(t: Array, start: int, stop: int) -> int:
    """The first readings of the next ramp still lie within the band."""
    late = t[(start + stop) // 2 : stop]
    distance = np.abs(late - np.median(late))
    calm = np.flatnonzero(distance <= max(3 * np.median(distance), _NARROWEST_K / 2))
    return stop - len(late) + int(calm[-1]) + 1


def _candidates(t: Array, step: float, stability: float | None) -> Iterator[Stretch]:
    """The longest and flattest stretches first. Each claims the readings that lead into it and out of it."""
    widths, index = _widths(t, stability), np.arange(len(t))
    lengths = _reach(t, widths)
    after = _reach(t, _WIDER * widths) - lengths
    before = np.take_along_axis(_reach(t[::-1], _WIDER * widths)[:, ::-1], index + lengths - 1, axis=1) - lengths
    clear = lengths >= _CONTRAST * (lengths + before + after)
    # A slow ramp on one side is allowed, unless the stretch is part of a drift.
    allowed = lengths >= _CONTRAST * (
        lengths + np.minimum(before, after) + np.minimum(np.maximum(before, after), lengths / 2)
    )
    free = np.ones(len(t), dtype=bool)
    while True:
        next_claimed = np.minimum.accumulate(np.where(free, len(t), index)[::-1])[::-1]
        own = np.minimum(lengths, next_claimed - index)
        score = (
            np.where(allowed & (own >= FEWEST_READINGS) & (own >= lengths / 2), own - FEWEST_READINGS + 1, 0)
            / widths[:, None] ** _WORTH_OF_WIDTH
        )
        # A few readings may lie close together by chance, so the first four earn nothing.
        which, start = (int(n) for n in np.unravel_index(score.argmax(), score.shape))
        if not score[which, start]:
            return
        stop = start + int(own[which, start])
        end = _without_departure(t, start, stop)
        stretch = Stretch(start, end, float(np.median(t[(start + end) // 2 : end])), float(widths[which]))
        if not stability and (_drifts(t[start:stop]) or np.ptp(t[(start + end) // 2 : end]) > 2 * _WIDEST_K / 3):
            inside = (index < stop) & (index + lengths > start)
            allowed &= ~inside | (clear & (widths < widths[which])[:, None])
            yield replace(stretch, reason="drift")
            continue
        away = np.flatnonzero(np.abs(t - stretch.level) > max(0.4 * step, 2 * stretch.width))
        free[away[away < start].max(initial=-1) + 1 : away[away >= stop].min(initial=len(t))] = False
        yield stretch


def _arrival(stretch: Stretch, t: Array) -> float:
    """How many readings the last half kelvin took; infinite if the log begins there."""
    away = np.flatnonzero(np.abs(t[: stretch.start] - stretch.level) > 0.5)
    return float(stretch.start - away[-1]) if len(away) else np.inf


def _is_controlled(stretch: Stretch, others: list[Stretch], t: Array) -> bool:
    """At a whole degree or the gallium point, reached as briskly as the other plateaus and held as closely."""
    arrivals = [count for other in others if np.isfinite(count := _arrival(other, t))]
    return bool(
        min(abs(stretch.level - round(stretch.level)), abs(stretch.level - _GALLIUM)) <= 0.15
        and stretch.width <= min(2 * max(other.width for other in others), 2 * _HARMLESS_DRIFT_K)
        and _arrival(stretch, t) <= 1.5 * max(arrivals, default=0) + 2
    )


def _is_room(stretch: Stretch, others: list[Stretch], t: Array) -> bool:
    """At the log's very start or end, at a room's temperature, and unlike a bath: at no round value, or less steady."""
    lead, rest = t[: stretch.start + 1], t[stretch.stop - 1 :]
    at_an_end = min(np.abs(part - stretch.level).max() for part in (lead, rest)) < 1.0
    if not others or not at_an_end or not _ROOM[0] < stretch.level < _ROOM[1] or _is_controlled(stretch, others, t):
        return False
    if sum(_ROOM[0] < other.level < 45 for other in others) > len(others) / 2:  # a whole run near room temperature
        return stretch.width > 3 * float(np.median([other.width for other in others]))
    off_round = float(np.median([abs(other.level - round(other.level)) for other in others]))
    is_round = abs(stretch.level - 5 * round(stretch.level / 5)) <= min(max(0.15, 3 * off_round), 0.5)
    return not is_round or stretch.width > 3 * max(other.width for other in others)


def _usual_length(resting: list[Stretch]) -> float:
    """Half of the time at rest is spent in stretches this long. One that lasts all night counts as the next longest."""
    lengths = np.sort([len(stretch) for stretch in resting])
    lengths = np.minimum(lengths, lengths[-2:][0] if lengths[-2:][0] > 2 * FEWEST_READINGS else lengths[-1])
    return float(lengths[np.searchsorted(lengths.cumsum(), lengths.sum() / 2)])


def _is_overshoot(stretch: Stretch, others: list[Stretch], t: Array) -> bool:
    """The run turns back by a little, to a longer rest."""
    later = next((other for other in others if other.start > stretch.start), None)
    if later is None or len(stretch) >= 0.6 * len(later):
        return False
    came_from = [t[0], *(other.level for other in others if other.start < stretch.start)][-1]
    way_there, way_back = stretch.level - came_from, stretch.level - later.level
    return bool(way_there * way_back > 0 and abs(way_back) < min(0.2 * abs(way_there), _MOST_OVERSHOOT_K))


def _is_brief_point(stretch: Stretch, long: list[Stretch], t: Array) -> bool:
    """A shoulder lies on the way from one rest to the next. Where the run turns or ends, a controlled rest is meant."""
    before = [t[0], *(other.level for other in long if other.start < stretch.start)][-1]
    after = next((other.level for other in long if other.start > stretch.start), before)
    return bool(long and (stretch.level - before) * (stretch.level - after) > 0 and _is_controlled(stretch, long, t))


def _judged(resting: list[Stretch], t: Array, per_ten_minutes: float) -> Iterator[Stretch]:
    """A rest is too brief at a third of the usual length; if it is far less steady than the others, at 0.6 of it."""
    usual = _usual_length(resting)
    unsteady = 10 * float(np.median([stretch.width for stretch in resting if len(stretch) >= usual / 2]))
    least = min(usual / 3, max(per_ten_minutes, usual / 20))
    long = [stretch for stretch in resting if len(stretch) >= (0.6 * usual if stretch.width > unsteady else least)]
    short = [stretch for stretch in resting if len(stretch) >= per_ten_minutes / 2 and stretch not in long]
    long += [stretch for stretch in short if _is_brief_point(stretch, long, t)]
    long.sort(key=lambda stretch: stretch.start)
    for stretch in resting:
        others = [other for other in long if other is not stretch]
        if stretch not in long:
            yield replace(stretch, reason="brief")
        elif _is_overshoot(stretch, others, t):
            yield replace(stretch, reason="overshoot")
        else:
            yield replace(stretch, reason="room" if _is_room(stretch, others, t) else "")


def search(t: Array, interval: float | None, step: float = 1.0, stability: float | None = None) -> list[Stretch]:
    """All stretches at rest in the order of the log, and the long ones that drift. `interval` is in seconds."""
    size = -(-len(t) // _MOST_BINS)
    binned = _without_spikes(t[: len(t) // size * size].reshape(-1, size).mean(axis=1))
    found = list(_candidates(binned, step, stability))
    resting = sorted((stretch for stretch in found if not stretch.reason), key=lambda stretch: stretch.start)
    judged = list(_judged(resting, binned, 600 / (interval * size) if interval else np.inf)) if resting else []
    usual = np.median([len(stretch) for stretch in judged if not stretch.reason] or [0])
    for drift in (stretch for stretch in found if stretch.reason and len(stretch) >= usual):
        if all(drift.stop <= other.start or other.stop <= drift.start for other in judged):
            judged.append(drift)
    worth_naming = [stretch for stretch in judged if stretch.reason != "brief" or len(stretch) > usual / 6]
    ordered = sorted(worth_naming, key=lambda stretch: stretch.start)
    return [replace(stretch, start=stretch.start * size, stop=stretch.stop * size) for stretch in ordered]


def between_jumps(t: Array, step: float) -> list[slice]:
    """A single reading between two jumps lies on a ramp."""
    runs = [slice(a, b) for a, b in pairwise([0, *(np.flatnonzero(np.abs(np.diff(t)) > step) + 1).tolist(), len(t)])]
    return [run for run in runs if run.stop - run.start > 1] if any(run.stop - run.start > 2 for run in runs) else runs


def has_plateau(run: slice, found: list[Stretch]) -> bool:
    return any(not stretch.reason and run.start <= (stretch.start + stretch.stop) // 2 < run.stop for stretch in found)


def only_jumps(t: Array, runs: list[slice], step: float) -> bool:
    """Whether the table shows several groups of readings, and next to nothing of the way between them."""
    return len(runs) > 1 and sum(len(t[run]) for run in runs) >= len(t) - 2 and all(np.ptp(t[r]) <= step for r in runs)


def is_settling(values: Array, least: float, readings: int = 2) -> bool:
    """Whether so many of the first or the last readings lie on a way to or from the others, by more than `least`."""
    count = len(values)
    if count < 8:
        return False
    # Few readings may agree by chance, so the usual step between all of them counts too.
    middle = values[count // 2 - 1 : count - max(count // 5, 2)]
    usual_step = float(np.quantile(np.abs(np.diff(values)), 0.5))
    distance, limit = values - np.median(middle), max(least, 2.5 * float(np.ptp(middle)), 4 * usual_step)
    ends = ((distance[0], distance[1]), (distance[-1], distance[-2]))
    return any(abs(a) > 2 * limit and (readings < 2 or abs(a) > b * np.sign(a) > limit / 2) for a, b in ends)


def are_clean(t: Array, runs: list[slice], step: float) -> bool:
    """Whether each run can be a point as it stands. A table that also shows the ramps is looked at more strictly."""
    lengths = [run.stop - run.start for run in runs]
    has_ramps = sum(lengths) < len(t) - 2
    for run, length in zip(runs, lengths, strict=True):
        span = np.ptp(t[run])
        brief = length < min(FEWEST_READINGS, max(lengths) / 4) and (has_ramps or span > step / 5)
        if span > step or brief or is_settling(t[run], _HARMLESS_DRIFT_K / 2, 1 if has_ramps else 2):
            return False
        if has_ramps and length >= 8 and _drifts(t[run]):
            return False
    return True
