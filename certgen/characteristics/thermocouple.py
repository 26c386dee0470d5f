"""Reference functions, standard polynomials and deviation polynomials for thermocouples (6.1.2)."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from certgen.characteristics.model import Array, Curve, Explicit, Parameter, polynomial, power
from certgen.errors import invalid
from certgen.messages import suggestion
from certgen.resources import shipped_toml

TYPES = ("B", "E", "J", "K", "N", "R", "S", "T", "Pt/Pd", "Au/Pt")
# Type B has a minimum at 21 °C and returns to 0 µV at 42 °C.
_TYPE_B_USABLE_FROM = 50.0


class Piece(NamedTuple):
    low: float
    high: float
    coefficients: tuple[float, ...]
    exponential: tuple[float, ...]


def type_name(text: str) -> str:
    """
    >>> type_name("pt-pd"), type_name("Typ K")
    ('Pt/Pd', 'K')
    """
    key = "".join(filter(str.isalpha, text)).upper().removeprefix("TYPE").removeprefix("TYP")
    for name in TYPES:
        if key == name.replace("/", "").upper() or text.upper().split() == ["TYP", name]:
            return name
    raise invalid("thermocouple-type-unknown", text=text, suggestion=suggestion(text, TYPES))


@cache
def pieces(type_: str) -> tuple[Piece, ...]:
    table = shipped_toml(Path(__file__).with_name("reference_functions.toml"))
    return tuple(
        Piece(p["range"][0], p["range"][1], tuple(p["coefficients"]), tuple(p.get("exponential", ())))
        for p in table[type_]
    )


def domain(type_: str) -> tuple[float, float]:
    return pieces(type_)[0].low, pieces(type_)[-1].high


def usable_from(type_: str | None) -> float:
    return _TYPE_B_USABLE_FROM if type_ == "B" else -np.inf


def _exponential(e: tuple[float, ...], t: Array) -> Array:
    return np.asarray(e[0] * np.exp(e[1] * (t - e[2]) ** 2) if e else 0.0)


def reference_voltage(type_: str, t: Array) -> Array:
    """E in µV. A joint belongs to the piece below it, as in section 6.4.

    >>> round(float(reference_voltage("S", np.array([1000.0]))[0]), 1)
    9587.1
    """
    parts = pieces(type_)
    index = np.searchsorted([part.high for part in parts[:-1]], t.real)
    voltage = np.zeros(t.shape, dtype=np.result_type(t, float))
    for number, part in enumerate(parts):
        here = t[index == number]
        voltage[index == number] = polynomial(part.coefficients, here) + _exponential(part.exponential, here)
    return voltage


def _terms(letter: str, powers: range) -> str:
    terms = [f"{letter}_{{{n}}} {power('t', n)}".strip() for n in powers]
    return " + ".join(terms if len(terms) <= 5 else [*terms[:3], "…", terms[-1]])


class VoltagePolynomial(Explicit):
    unit = "µV"
    clause = "6.1.2"

    def __init__(
        self, order: int, *, through_zero: bool = False, letter: str = "a", exponential: tuple[float, ...] = ()
    ) -> None:
        self.name = f"poly{order}"
        self.through_zero = through_zero
        self._exponential = exponential
        self._powers = range(int(through_zero), order + 1)
        self.parameters = tuple(
            Parameter(f"{letter}{n}", f"{letter}_{{{n}}}", f"µV °C^{{−{n}}}" if n else "µV") for n in self._powers
        )
        self.equations = (f"E = {_terms(letter, self._powers)}",)
        if exponential:
            e0, e1, e2 = exponential
            self.equations = (
                f"{self.equations[0]} + E_{{K}}",
                f"E_{{K}} = {e0} µV · exp[−{-e1:.10f} (t/°C − {e2})^{{2}}]",
            )

    def all_powers(self, c: Array) -> Array:
        return np.concatenate([[0.0], c]) if self.through_zero else c

    def value(self, c: Array, t: Array) -> Array:
        return np.asarray(polynomial(self.all_powers(c), t) + _exponential(self._exponential, t))


class VoltageDeviation(VoltagePolynomial):
    def __init__(self, order: int, type_: str, *, through_zero: bool = False, merged: bool = True) -> None:
        super().__init__(order, through_zero=through_zero)
        self.name = f"deviation{order}"
        self.type, self._merged = type_, merged
        self.joints = tuple(piece.high for piece in pieces(type_)[:-1])
        self.equations = (f"E = E_{{r}}(t) + {_terms('a', self._powers)}",)

    def value(self, c: Array, t: Array) -> Array:
        return np.asarray(reference_voltage(self.type, t) + super().value(c, t))

    def printed_parts(self, curve: Curve) -> list[Curve]:
        """Reference function and deviation merged into one polynomial for each piece (6.4)."""
        if not self._merged:
            return [curve]
        parts = pieces(self.type)
        edges = [curve.low, *(t for t in self.joints if curve.low < t < curve.high), curve.high]
        merged = []
        for letter, low, high in zip("abc", edges, edges[1:], strict=False):
            piece = parts[int(np.searchsorted(self.joints, (low + high) / 2))]
            c = np.polynomial.polynomial.polyadd(piece.coefficients, self.all_powers(curve.coefficients))
            origin = self.through_zero and c[0] == 0
            model = VoltagePolynomial(len(c) - 1, through_zero=origin, letter=letter, exponential=piece.exponential)
            merged.append(Curve(model, c[int(origin) :], low, high))
        return merged


def reference_curve(type_: str) -> Curve:
    low, high = domain(type_)
    return Curve(VoltageDeviation(1, type_), np.zeros(2), max(low, usable_from(type_)), high)


def excess_over_tolerance(type_: str, t: Array, voltage: Array) -> float:
    """How far readings lie from a type; up to 1 is plausible for a real couple.

    The scale is twice the widest IEC 60584 tolerance above 0 °C: 5 K or 1.5 %. The median keeps
    one mistyped point from looking like another type.
    """
    low, high = domain(type_)
    if t.min() < low - 1 or t.max() > high + 1:
        return np.inf
    telling = np.abs(t) >= np.abs(t).max() / 2
    t, voltage = t[telling], voltage[telling]
    slope = np.maximum(np.abs(reference_curve(type_).slope(t)), 1.0)
    allowed = np.maximum(5.0, np.where(t < 0, 0.03, 0.015) * np.abs(t))
    return float(np.median(np.abs(voltage - reference_voltage(type_, t)) / slope / allowed))


def closest_type(t: Array, voltage: Array) -> str | None:
    """The type that the readings resemble, if any."""
    excess, name = min((excess_over_tolerance(name, t, voltage), name) for name in TYPES)
    return name if excess <= 1 else None
