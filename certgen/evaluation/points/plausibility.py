"""Data that no thermometer of its kind can give. Such data is refused before anything is fitted."""

import numpy as np

from certgen.characteristics import its90, thermocouple
from certgen.characteristics.model import KELVIN_AT_0C, Array
from certgen.errors import invalid
from certgen.messages import Place, short

_LARGEST_DEVIATION_K = 50.0
_LEAST_SPAN_K = 5.0


def _typical_gradient(x: Array, y: Array) -> float:
    """The median slope between distant points, which one slip does not move."""
    order = np.argsort(x)
    half = max(len(x) // 2, 1)
    dx, dy = x[order][half:] - x[order][:-half], y[order][half:] - y[order][:-half]
    return float(np.median(dy[dx > 0] / dx[dx > 0])) if (dx > 0).any() else 0.0


def _is_platinum(t: Array, y: Array) -> bool:
    if t.min() < its90.DOMAIN[0] or t.max() > its90.DOMAIN[1] + 1 or np.median(y) <= 0:
        return False
    ratio = its90.reference_ratio(t)
    gradient = _typical_gradient(ratio, y) / float(np.median(y / ratio))
    return float(np.ptp(t)) < _LEAST_SPAN_K or 0.85 < gradient < 1.15


def _is_thermistor(t: Array, y: Array) -> bool:
    if t.min() < -200 or t.max() > 1000 or y.min() <= 0:
        return False
    return float(np.ptp(t)) < _LEAST_SPAN_K or 500 < _typical_gradient(1 / (t + KELVIN_AT_0C), np.log(y)) < 20_000


def _check_resistance(kind: str, t: Array, y: Array) -> None:
    fits = _is_platinum if kind == "prt" else _is_thermistor
    if fits(t, y):
        return
    if _is_platinum(y, t) or _is_thermistor(y, t):
        raise invalid("signal-and-temperature-swapped")
    raise invalid("not-platinum") if kind == "prt" else invalid("not-a-thermistor")


def _check_voltage(t: Array, y: Array, type_: str | None) -> None:
    def fits(temperature: Array, voltage: Array) -> bool:
        if type_:
            return thermocouple.excess_over_tolerance(type_, temperature, voltage) <= 1
        return thermocouple.closest_type(temperature, voltage) is not None

    if fits(t, y):
        return
    for factor, meant, given in ((1e3, "mV", "µV"), (1e-3, "µV", "mV"), (1e6, "V", "µV")):
        if fits(t, y * factor):
            raise invalid("voltage-unit-implausible", meant=meant, given=given)
    if fits(y, t) or fits(y / 1e3, t * 1e3):
        raise invalid("signal-and-temperature-swapped")
    if type_:
        other = thermocouple.closest_type(t, y)
        low, high = thermocouple.domain(type_)
        if other:
            raise invalid("voltages-of-other-type", type=type_, low=low, high=high, other=other)
        raise invalid("voltages-not-of-type", type=type_, low=low, high=high)
    if np.ptp(t) >= _LEAST_SPAN_K and not 0.5 < _typical_gradient(t, y) < 100:
        raise invalid("voltages-of-no-type")


def check_points(kind: str, t: Array, y: Array, reference: str | None, places: list[Place]) -> None:
    if kind == "thermocouple":
        _check_voltage(t, y, reference)
    elif kind in ("prt", "thermistor"):
        if y.min() <= 0 and not (_is_platinum(y, t) or _is_thermistor(y, t)):
            raise invalid("resistance-not-positive", places[y.argmin()])
        _check_resistance(kind, t, y)
    elif (excess := np.abs(y - t) - np.maximum(_LARGEST_DEVIATION_K, 0.1 * np.abs(t))).max() > 0:
        worst = excess.argmax()
        raise invalid("indication-implausible", places[worst], indication=short(y[worst], 6), t=short(t[worst], 6))
