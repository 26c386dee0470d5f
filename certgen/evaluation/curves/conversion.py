"""Readings to temperatures and back, by a sensor's characteristics. Nothing is extrapolated."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from certgen.characteristics.model import Array, Curve
from certgen.characteristics.points import SAME_POINT_K
from certgen.errors import invalid
from certgen.evaluation.curves.uncertainty import multiples
from certgen.evaluation.results import CurveResult
from certgen.messages import Message, message

_MOST_TABLE_ROWS = 1_000_000


class Usable(NamedTuple):
    """A curve, its calibration points, and its U and k. Between the temperatures of `grid` those are smooth."""

    curve: Curve
    t: Array
    value: Array
    expanded: Callable[[Array], tuple[Array, Array]]
    grid: Array

    @staticmethod
    def of(result: CurveResult) -> "Usable":
        points, uncertainty = result.fit.points, result.uncertainty
        return Usable(result.curve, points.t, points.value, uncertainty.expanded, uncertainty.grid(result.curve))

    @staticmethod
    def of_bands(curve: Curve, t: Array, value: Array, bands: Sequence[Mapping[str, Any]]) -> "Usable":
        high, U, k = (np.array([float(band[key]) for band in bands]) for key in ("high", "U", "k"))
        high += SAME_POINT_K

        def expanded(at: Array) -> tuple[Array, Array]:
            band = np.searchsorted(high[:-1], at)
            return U[band], k[band]

        return Usable(curve, t, value, expanded, np.union1d(high, np.nextafter(high[:-1], np.inf)))


class Converted(NamedTuple):
    """NaN where an input is out of range. U, in K, is the characteristic's; it excludes the reading's own."""

    t: Array
    value: Array
    slope: Array
    U: Array
    k: Array


def _fill(result: Usable, t: Array, here: Array, out: Converted) -> None:
    """Slope and U are smooth, so a long file takes them from a fine grid."""
    grid = t if len(t) <= 2000 else np.union1d(result.grid, result.curve.grid(20_001))
    columns = (result.curve.slope(grid), *result.expanded(np.clip(grid, result.curve.low, result.curve.high)))
    for target, column in zip((out.slope, out.U, out.k), columns, strict=True):
        target[here] = column if grid is t else np.interp(t, grid, column)


def _blank(size: int) -> Converted:
    return Converted(*np.full((5, size), np.nan))


def to_values(curves: Sequence[Usable], t: Array) -> Converted:
    out = _blank(len(t))._replace(t=t)
    for result in curves:
        here = np.isnan(out.value) & (t >= result.curve.low) & (t <= result.curve.high)
        if here.any():
            out.value[here] = result.curve.value(t[here])
            _fill(result, t[here], here, out)
    return out


def to_temperatures(curves: Sequence[Usable], value: Array) -> Converted:
    """The range includes the readings of its own end points, which lie a residual beyond it."""
    out = _blank(len(value))._replace(value=value)
    for widened in (False, True):
        for result in curves:
            curve = result.curve
            ends = curve.value([curve.low, curve.high])
            if widened:
                inside = (result.t >= curve.low - 1e-4) & (result.t <= curve.high + 1e-4)
                ends = np.concatenate([ends, result.value[inside]])
            slack = 1e-12 * np.abs(ends).max()
            here = np.isnan(out.t) & (value >= ends.min() - slack) & (value <= ends.max() + slack)
            if here.any():
                out.t[here] = curve.temperature(value[here])
                here &= ~np.isnan(out.t)
                _fill(result, out.t[here], here, out)
    return out


def valid_range(curves: Sequence[Usable]) -> dict[str, str]:
    def describe(curve: Curve) -> Message:
        first, last = (f"{value:.7g} {curve.model.unit}" for value in curve.value([curve.low, curve.high]))
        return message("valid-span", low=f"{curve.low:g}", high=f"{curve.high:g}", first=first, last=last)

    return {language: "; ".join(describe(c.curve).text(language) for c in curves) for language in ("de", "en")}


def table_temperatures(curves: Sequence[Usable], low: float | None, high: float | None, step: float) -> Array:
    """From `low` in equal steps; without it, at the multiples of the step."""
    lowest, highest = min(c.curve.low for c in curves), max(c.curve.high for c in curves)
    start, end = lowest if low is None else low, highest if high is None else high
    if not (step > 0 and 0 <= (end - start) / step <= _MOST_TABLE_ROWS):
        raise invalid("lookup-row-count", most={"en": f"{_MOST_TABLE_ROWS:,}", "de": _MOST_TABLE_ROWS})
    if low is None:
        return np.array(multiples(start, end, step))
    return np.round([low + x for x in multiples(0, end - start, step)], 9)
