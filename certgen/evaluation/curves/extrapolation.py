"""Extrapolation of a thermocouple's deviation function, where 2.4 or 4.3.1 allows it."""

import math
from collections.abc import Callable

import numpy as np

from certgen.characteristics.fitting import Fit, Method, fit
from certgen.characteristics.model import Array
from certgen.characteristics.points import FIXED_POINTS, SAME_POINT_K
from certgen.characteristics.thermocouple import VoltageDeviation, domain, usable_from

_PTB_MICROVOLT = 2.3  # 4.3.1, for up to 1200 °C
_NOBLE, _NOBLE_UP_TO = ("S", "R", "Pt/Pd"), 1200.0
_FARTHEST_K, _MOST_COEFFICIENTS, _LEAST_DOF = 150.0, 4, 5  # 2.4


def added_uncertainty(fitted: Fit, method: Method, to: float) -> Callable[[Array], Array] | None:
    """The further standard uncertainty in K, or None where the guideline forbids going to `to`."""
    curve, model = fitted.curve, fitted.curve.model
    if not isinstance(model, VoltageDeviation):
        return None
    lowest, highest = domain(model.type)
    if not max(lowest, usable_from(model.type)) <= to <= highest:
        return None
    above_gold = curve.high >= FIXED_POINTS["Au"] - SAME_POINT_K
    as_at_ptb = model.type in _NOBLE and above_gold and curve.high < to <= _NOBLE_UP_TO
    distance = max(to - curve.high, curve.low - to)
    well_determined = len(curve.coefficients) <= _MOST_COEFFICIENTS and fitted.distinct_dof >= _LEAST_DOF
    if not as_at_ptb and not (well_determined and distance <= min(_FARTHEST_K, curve.high - curve.low)):
        return None
    # Elsewhere, do for this couple what 4.3.1 did for 33: see how far the orders part.
    orders = [
        fit(VoltageDeviation(n, model.type, through_zero=model.through_zero), fitted.points, method, fitted.used)
        for n in (() if as_at_ptb else (1, 2, 3))
    ]

    def u(t: Array) -> Array:
        spread = np.ptp([order.curve.value(t) for order in orders], axis=0) / math.sqrt(3) if orders else 0
        beyond = (t > curve.high) | (t < curve.low)
        return np.where(beyond, np.maximum(_PTB_MICROVOLT, spread) / np.abs(curve.slope(t)), 0.0)

    return u
