"""One item's readings within a plateau: paired with the reference's, and late enough for both to be at rest."""

import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from certgen.characteristics.model import Array
from certgen.errors import invalid
from certgen.runs.plateaus import Stretch, trend
from certgen.uncertainty.type_a import effective_count

_SHARES = (1 / 2, 1 / 3, 1 / 4, 1 / 6)  # of a plateau, from its end
_FEWEST = 3
_AT_REST_K, _STILL_USABLE_K = 0.0007, 0.004  # over half a plateau
_GAP = 3.0  # times the reference's usual interval
_MOST_VALUES = 600
_ABRUPT_K, _ABRUPT = 0.02, 10  # a spike or a jump is this large, and so many times the usual change
_BLOCKS = 24


@dataclass(frozen=True, eq=False)
class Pairs:
    """`position` is where each of the item's readings lies among the reference's. `t` is a rough temperature."""

    position: Array
    reference: Array
    t: Array
    value: Array
    current: Array | None = None
    junction: Array | None = None

    def __len__(self) -> int:
        return len(self.position)

    @property
    def columns(self) -> list[Any]:
        return [getattr(self, field.name) for field in fields(self)]

    @staticmethod
    def of(columns: Iterable[Any]) -> "Pairs":
        return Pairs(*columns)

    def __getitem__(self, part: slice | Array) -> "Pairs":
        return Pairs.of(None if column is None else column[part] for column in self.columns)

    def within(self, start: int, stop: int) -> "Pairs":
        """Between the reference's readings `start` and `stop` − 1."""
        first, last = np.array([start, stop - 1], dtype=self.position.dtype)  # another type would copy the column
        return self[np.searchsorted(self.position, first) : np.searchsorted(self.position, last, "right")]

    def thinned(self) -> "Pairs":
        """A certificate holds its readings, so very many become means of equal blocks."""
        size = -(-len(self) // _MOST_VALUES)
        if size < 2 or self.current is not None:
            return self
        columns = self[len(self) % size :].columns
        return Pairs.of(None if column is None else column.reshape(-1, size).mean(axis=1) for column in columns)


def joined(parts: Sequence[Pairs]) -> Pairs:
    if len(parts) == 1:
        return parts[0]
    columns = list(zip(*(part.columns for part in parts), strict=True))
    if any(len({part is None for part in column}) > 1 for column in columns):
        raise invalid("logs-differ-in-columns")
    return Pairs.of(None if column[0] is None else np.concatenate(column) for column in columns)


def positions(reference_seconds: Array, seconds: Array, jumps: Array) -> Array:
    """NaN in a gap or a jump of the reference, unless one of its readings is next to simultaneous."""
    intervals = np.diff(reference_seconds)
    usual = float(np.median(intervals[intervals > 0])) if intervals.any() else 0.0
    position = np.interp(seconds, reference_seconds, np.arange(len(reference_seconds)))
    nearest = np.round(position).astype(int)
    close = np.abs(seconds - reference_seconds[nearest]) <= usual / 4
    unsafe = np.r_[(intervals > _GAP * usual) | jumps, True][position.astype(int)] | (seconds < reference_seconds[0])
    return np.asarray(np.where(unsafe, np.where(close, nearest, np.nan), position))


def slopes(t: Array, value: Array) -> Array:
    """The item's signal per kelvin at each plateau, roughly, from its neighbours."""
    order = np.argsort(t)
    own = order[np.diff(t[order], prepend=-np.inf) > 0.5]
    if len(own) < 2:
        return np.full(len(t), np.nan)
    if (value > 0).all() and value[own[0]] > value[own[-1]]:  # a thermistor
        return np.asarray(value * np.interp(t, t[own], np.gradient(np.log(value[own]), t[own])))
    return np.asarray(np.interp(t, t[own], np.gradient(value[own], t[own])))


def late_part(stretch: Stretch, share: float) -> tuple[int, int]:
    """An item may feel the next ramp before the reference does, so the very end is left out."""
    stop = stretch.stop - max(len(stretch) // 25, len(stretch) >= 8)
    return stop - max(round(share * len(stretch)), _FEWEST), stop


def _digit(values: Array) -> float:
    """The step of a display that is coarser than the scatter."""
    return float(np.diff(levels).min()) if 1 < len(levels := np.unique(values)) < len(values) / 2 else 0.0


def _least_abrupt(pairs: Pairs, slope: float) -> float:
    """In K. Flickering last digits are neither a spike nor a jump."""
    some = pairs[:: -(-len(pairs) // _MOST_VALUES)]
    return max(_ABRUPT_K, 2.5 * (_digit(some.value) / abs(slope) + _digit(some.t)))


def _is_comparable(pairs: Pairs, slope: float) -> bool:
    return len(pairs) >= 12 and pairs.current is None and bool(np.isfinite(slope) and slope)


def spikes(pairs: Pairs, slope: float) -> Array:
    """The indices at which item and reference part for a reading or two."""
    if not _is_comparable(pairs, slope):
        return np.array([], dtype=int)
    difference = pairs.t - pairs.value / slope
    some = difference[:: -(-len(pairs) // _MOST_VALUES)]
    centre = np.median(some)
    limit = max(_least_abrupt(pairs, slope), _ABRUPT * float(np.quantile(np.abs(some - centre), 0.75)))
    far = np.flatnonzero(np.abs(difference - centre) > limit)
    around = np.clip(far - 3, 0, len(pairs) - 7)[:, None] + np.arange(7)
    return np.asarray(far[np.abs(difference[far] - np.median(difference[around], axis=1)) > limit])


def jump(pairs: Pairs, stretch: Stretch, slope: float) -> float:
    """How far the item, once at rest, moves against the reference in K. One that settles only ever slows down."""
    pairs = pairs.within(*late_part(stretch, 0.9))
    if not _is_comparable(pairs, slope):
        return 0.0
    pairs = pairs[:: -(-len(pairs) // _MOST_VALUES)]
    blocks = np.array_split(pairs.t - pairs.value / slope, min(_BLOCKS, len(pairs) // 3))
    levels = np.array([statistics.median(block.tolist()) for block in blocks])
    steps = np.abs(np.diff(levels))
    least = max(_least_abrupt(pairs, slope), 2 * stretch.width, _ABRUPT * float(np.median(steps)))
    for n in range(2, len(steps)):
        # What comes back was a disturbance.
        if min(steps[n], moved := abs(levels[-1] - levels[n])) > max(least, _ABRUPT * steps[n - 2 : n].max()):
            return float(moved)
    return 0.0


def _movement(pairs: Pairs, slope: float) -> tuple[float, float]:
    """How far the item moves against the reference in K, and the standard uncertainty of that."""
    if pairs.current is not None:
        pairs = pairs[np.abs(pairs.current) <= 1.05 * np.abs(pairs.current).min()]
    difference = pairs.t - pairs.value / slope
    rise, scatter = trend(difference)
    count = effective_count(difference - rise * np.linspace(-0.5, 0.5, len(difference)))
    digit = _digit(pairs.value) / abs(slope)  # a last digit that flips once is no movement
    return max(abs(rise) - 1.5 * digit, 0.0), scatter * np.sqrt(12 / count) * (1 + 4 / len(pairs))


def _beyond_use(rise: float, u: float, stretch: Stretch, scale: float) -> float:
    return rise if rise > max(max(_STILL_USABLE_K, stretch.width / 2) * scale, 4 * u) else 0.0


def movement_in(window: Pairs, stretch: Stretch, slope: float) -> float:
    """How far the item moves within a window of a given length, if that spoils the point."""
    if len(window) < 5 or not np.isfinite(slope) or not slope:
        return 0.0
    return _beyond_use(*_movement(window.thinned(), slope), stretch, 1.0)


def settled(pairs: Pairs, stretch: Stretch, slope: float) -> tuple[Pairs, float]:
    """The longest window in which the item keeps its distance from the reference; else the last, and its movement."""
    window, movement = pairs.within(*late_part(stretch, _SHARES[0])), 0.0
    if len(window) < _FEWEST:  # a slower instrument
        return pairs.within(stretch.start, stretch.stop)[-_FEWEST:], 0.0
    for share in _SHARES if np.isfinite(slope) and slope else ():
        if len(shorter := pairs.within(*late_part(stretch, share))) < min(len(window), 5):
            break
        window, scale = shorter, share / _SHARES[0]
        rise, u = _movement(window.thinned(), slope)
        if rise <= max(_AT_REST_K * scale, 2.5 * u):
            return window, 0.0
        movement = _beyond_use(rise, u, stretch, scale)
    return window, movement


def with_reference(position: Array, reference: Array, t: Array, item: Pairs) -> Pairs:
    """The reference, interpolated to the item's readings."""
    known = ~np.isnan(position)
    at, index = position[known], np.arange(len(reference))
    return replace(item[known], position=at, reference=np.interp(at, index, reference), t=np.interp(at, index, t))
