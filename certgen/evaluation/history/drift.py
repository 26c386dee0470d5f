"""How a standard has changed from each of its calibrations to the next."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from certgen.characteristics.model import Array
from certgen.job.reference import Reference
from certgen.job.standards import Calibration, LabStandard

_STEPS = 121


@dataclass(frozen=True, eq=False)
class Drift:
    """`change` is how much higher the standard reads at `t` than it did, in K; NaN between its ranges."""

    old: Calibration
    new: Calibration
    t: Array
    change: Array

    @property
    def largest(self) -> tuple[float, float]:
        """Where, and how much."""
        at = np.nanargmax(np.abs(self.change))
        return float(self.t[at]), float(self.change[at])

    @property
    def beyond_allowance(self) -> bool:
        return self.old.drift is not None and abs(self.largest[1]) > self.old.drift + 1e-9

    def at(self, t: Sequence[float]) -> "Drift | None":
        """At these temperatures only; None if it is known at none of them."""
        change = np.interp(t, self.t, self.change)
        return None if np.isnan(change).all() else replace(self, t=np.array(t), change=change)

    def as_json(self) -> dict[str, Any]:
        t, change = self.largest
        own = {"allowance": self.old.drift, "beyond_allowance": self.beyond_allowance}
        return {"from": self.old.certificate, "to": self.new.certificate, "t": t, "change": change, **own}


def _readings(reference: Reference, t: Array) -> Array:
    """What the standard reads at t; NaN where the calibration does not say."""
    if reference.corrections:
        shown, correction = np.array(reference.corrections).T
        return np.asarray(np.interp(t, shown + correction, shown, left=np.nan, right=np.nan))
    found = np.full(len(t), np.nan) if reference.sub_ranges else t
    for curve in reversed(reference.curves()):
        if (own := (curve.low <= t) & (t <= curve.high)).any():
            found[own] = curve.value(t[own])
    return found


def _offsets(reference: Reference, t: Array, readings: Array) -> Array:
    """The temperature that the calibration assigns to each reading, minus t."""
    if not reference.sub_ranges:
        shown, correction = np.array(reference.corrections or [(0.0, 0.0)]).T
        return np.asarray(readings + np.interp(readings, shown, correction) - t)
    found = np.full(len(t), np.nan)
    for curve in reversed(reference.curves()):
        if (own := (curve.low <= t) & (t <= curve.high) & ~np.isnan(readings)).any():
            found[own] = curve.offset(t[own], readings[own])
    return found


def drift_between(standard: LabStandard, old: Calibration, new: Calibration) -> Drift | None:
    """None if the two have no figures or no range in common."""
    then, now = standard.as_reference(old), standard.as_reference(new)
    if then.unit != now.unit or not new.curve_spans:
        return None
    ends = [end for own in (old, new) for span in own.curve_spans for end in span]
    corners = [sum(point) for own in (old, new) for point in own.corrections]
    t = np.union1d(np.linspace(min(ends), max(ends), _STEPS), [*ends, *corners])
    change = _offsets(then, t, _readings(now, t))
    change[[bool(old.spans_missing(x) or new.spans_missing(x)) for x in t]] = np.nan
    if not len(known := np.flatnonzero(~np.isnan(change))):
        return None
    return Drift(old, new, t[known[0] : known[-1] + 1], change[known[0] : known[-1] + 1])


def drifts(standard: LabStandard) -> list[Drift]:
    """The oldest first."""
    return list(filter(None, (drift_between(standard, *pair) for pair in pairwise(standard.history))))
