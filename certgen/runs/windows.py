"""One item's readings within a plateau: paired with the reference's, and late enough for both to be at rest."""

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


def _movement(pairs: Pairs, slope: float) -> tuple[float, float]:
    """How far the item moves against the reference in K, and the standard uncertainty of that."""
    if pairs.current is not None:
        pairs = pairs[np.abs(pairs.current) <= 1.05 * np.abs(pairs.current).min()]
    difference = pairs.t - pairs.value / slope
    rise, scatter = trend(difference)
    count = effective_count(difference - rise * np.linspace(-0.5, 0.5, len(difference)))
    # A last digit that flips once is no movement.
    digit = (
        float(np.diff(levels).min() / abs(slope)) if 1 < len(levels := np.unique(pairs.value)) < len(pairs) / 2 else 0.0
    )
    return max(abs(rise) - 1.5 * digit, 0.0), scatter * np.sqrt(12 / count) * (1 + 4 / len(pairs))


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
        movement = rise if rise > max(max(_STILL_USABLE_K, stretch.width / 2) * scale, 4 * u) else 0.0
    return window, movement


def with_reference(position: Array, reference: Array, t: Array, item: Pairs) -> Pairs:
    """The reference, interpolated to the item's readings."""
    known = ~np.isnan(position)
    at, index = position[known], np.arange(len(reference))
    return replace(item[known], position=at, reference=np.interp(at, index, reference), t=np.interp(at, index, t))
