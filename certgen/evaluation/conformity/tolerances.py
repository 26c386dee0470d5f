"""Tolerance classes of IEC 60751 (thermometers) and IEC 60584-1. Half-widths in K, t in °C."""

from collections.abc import Callable
from typing import NamedTuple

from certgen.characteristics.model import Curve
from certgen.characteristics.platinum import IEC_60751, callendar_curve
from certgen.errors import invalid
from certgen.messages import message, short

_NOMINAL_OHMS = (10, 20, 25, 25.5, 50, 100, 200, 500, 1000, 2000, 10_000)
_PLATINUM = {
    "AA": (0.1, 0.0017, {"wire-wound": (-50, 250), "film": (0, 150)}),
    "A": (0.15, 0.002, {"wire-wound": (-100, 450), "film": (-30, 300)}),
    "B": (0.3, 0.005, {"wire-wound": (-196, 600), "film": (-50, 500)}),
    "C": (0.6, 0.01, {"wire-wound": (-196, 600), "film": (-50, 600)}),
}
# Types, class, the fixed and the proportional tolerance (the greater holds), and the valid range.
_THERMOCOUPLES = (
    ("T", "1", 0.5, 0.004, -40, 350),
    ("T", "2", 1.0, 0.0075, -40, 350),
    ("T", "3", 1.0, 0.015, -200, 40),
    ("E", "1", 1.5, 0.004, -40, 800),
    ("E", "2", 2.5, 0.0075, -40, 900),
    ("J", "1", 1.5, 0.004, -40, 750),
    ("J", "2", 2.5, 0.0075, -40, 750),
    ("K N", "1", 1.5, 0.004, -40, 1000),
    ("K N", "2", 2.5, 0.0075, -40, 1200),
    ("E K N", "3", 2.5, 0.015, -200, 40),
    ("R S", "2", 1.5, 0.0025, 0, 1600),
    ("B", "2", 1.5, 0.0025, 600, 1700),
    ("B", "3", 4.0, 0.005, 600, 1700),
)


class ToleranceClass(NamedTuple):
    half_width: Callable[[float], float]
    low: float
    high: float


def platinum_class(name: str, element: str) -> ToleranceClass:
    """
    >>> round(platinum_class("A", "film").half_width(100), 9)
    0.35
    """
    if name not in _PLATINUM:
        raise invalid("platinum-class-unknown", name=name)
    fixed, per_kelvin, ranges = _PLATINUM[name]
    return ToleranceClass(lambda t: fixed + per_kelvin * abs(t), *ranges[element])


def thermocouple_class(name: str, type_: str | None) -> ToleranceClass:
    if type_ in ("R", "S") and name == "1":
        return ToleranceClass(lambda t: 1 + 0.003 * max(t - 1100, 0), 0, 1600)
    row = next((row for row in _THERMOCOUPLES if type_ in row[0].split() and row[1] == name), None)
    if row is None:
        raise invalid("thermocouple-class-unknown", name=name, type=type_ or message("type-not-given"))
    return ToleranceClass(lambda t: max(row[2], row[3] * abs(t)), row[4], row[5])


def iec_60751_curve(nominal: float | None, r0: float) -> Curve:
    """The standard's curve for the stated nominal resistance, or for the usual one nearest to `r0`."""
    closest = nominal or min(_NOMINAL_OHMS, key=lambda ohms: abs(r0 / ohms - 1))
    if abs(r0 / closest - 1) > 0.05:
        raise invalid("nominal-resistance-unknown", r0=short(r0, 4))
    return callendar_curve(closest, *IEC_60751)
