"""What a model is, and the curve that a model and its coefficients make.

A model states one thing: its misfit, the difference of the two sides of its equation. Value, slope,
inverse and all sensitivities follow from it. Derivatives are taken by the complex step, which is
exact to rounding, so a misfit must accept complex arguments and branch on their real part only.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from certgen.errors import invalid

Array = NDArray[Any]

KELVIN_AT_0C = 273.15
_STEP = 1e-30
_INVERSE_MARGIN_K = 1.0


class Parameter(NamedTuple):
    """A coefficient. Symbols, units and equations mark scripts as `_{}` and `^{}`."""

    name: str
    symbol: str
    unit: str = ""


class Stage(NamedTuple):
    """The coefficients that one step of a fit determines, and the points that it uses."""

    coefficients: list[int]
    points: Array


class Model(ABC):
    name: str
    unit: str
    parameters: tuple[Parameter, ...]
    equations: tuple[str, ...]
    clause: str
    joints: tuple[float, ...] = ()
    interpolates = False
    needs_triple_point = False
    through_zero = False
    zero_temperature: float | None = None  # where the first coefficient is the resistance

    @abstractmethod
    def misfit(self, c: Array, t: Array, y: Array) -> Array:
        """The residual that the fit minimises; zero on the curve."""

    @abstractmethod
    def value(self, c: Array, t: Array) -> Array:
        """The equation solved for the thermometer's signal."""

    def start(self, t: Array, y: Array) -> Array:
        return np.zeros(len(self.parameters))

    def stages(self, t: Array) -> list[Stage]:
        return [Stage(list(range(len(self.parameters))), np.ones(len(t), dtype=bool))]

    def valid_range(self, t: Array) -> tuple[float, float]:
        return float(t.min()), float(t.max())

    def printed_parts(self, curve: "Curve") -> list["Curve"]:
        """The curve in the form that a certificate prints."""
        return [curve]

    def misfit_uncertainty(self, c: Array, t: Array, y: Array, u: Array) -> Array:
        return np.asarray(np.abs(self.by_value(c, t, y)) * u)

    def by_temperature(self, c: Array, t: Array, y: Array) -> Array:
        return np.asarray(self.misfit(c, t + 1j * _STEP, y).imag / _STEP)

    def by_value(self, c: Array, t: Array, y: Array) -> Array:
        return np.asarray(self.misfit(c, t, y + 1j * _STEP).imag / _STEP)

    def by_coefficients(self, c: Array, t: Array, y: Array) -> Array:
        steps = 1j * _STEP * np.eye(len(c))
        return np.stack([self.misfit(c + step, t, y).imag / _STEP for step in steps], axis=-1)

    def temperature_near(self, c: Array, t: Array, y: Array) -> Array:
        """Newton's method from temperatures that are known to be close."""
        for _ in range(6):
            t = t - self.misfit(c, t, y) / self.by_temperature(c, t, y)
        return t


class Explicit(Model):
    """A model of the form y = f(t), whose fit minimises residuals in y (equation 2-1)."""

    def misfit(self, c: Array, t: Array, y: Array) -> Array:
        return np.asarray(y - self.value(c, t))


def polynomial(c: Any, x: Any) -> Array:
    """c[0] + c[1]·x + c[2]·x² + …"""
    return np.asarray(np.polynomial.polynomial.polyval(x, c))


def floats(values: ArrayLike) -> Array:
    return np.atleast_1d(np.asarray(values, dtype=float))


def power(symbol: str, exponent: int) -> str:
    return {0: "", 1: symbol}.get(exponent, f"{symbol}^{{{exponent}}}")


@dataclass(frozen=True, eq=False)
class Curve:
    model: Model
    coefficients: Array
    low: float
    high: float

    def named(self) -> dict[str, float]:
        return {p.name: float(c) for p, c in zip(self.model.parameters, self.coefficients, strict=True)}

    def value(self, t: ArrayLike) -> Array:
        return self.model.value(self.coefficients, floats(t))

    def slope(self, t: ArrayLike) -> Array:
        point = self.coefficients, floats(t), self.value(t)
        return np.asarray(-self.model.by_temperature(*point) / self.model.by_value(*point))

    def sensitivities(self, t: ArrayLike) -> Array:
        """Shift of the curve in K per unit of each coefficient (2.3.2); one row for each t."""
        point = self.coefficients, floats(t), self.value(t)
        return np.asarray(self.model.by_coefficients(*point) / self.model.by_temperature(*point)[:, None])

    def offset(self, t: ArrayLike, value: ArrayLike) -> Array:
        """The temperature that the curve assigns to `value`, minus t, in K."""
        t, value = floats(t), floats(value)
        with np.errstate(all="ignore"):
            linear = (value - self.value(t)) / self.slope(t)
            exact = self.model.temperature_near(self.coefficients, t, value) - t
            # Far from the curve, Newton's method may leave for another branch.
            return np.where(np.abs(exact - linear) <= 0.3 * np.abs(linear), exact, linear)

    def grid(self, count: int = 201, margin: float = 0.0) -> Array:
        low, high = self.low - margin, self.high + margin
        joints = [t for t in self.model.joints if low < t < high]
        even = np.linspace(low, high, count)
        for joint in joints:
            even[1:-1][np.abs(even[1:-1] - joint) < 1e-3] = joint
        return np.union1d(even, joints)

    def monotonic(self, margin: float = 0.0) -> bool:
        with np.errstate(all="ignore"):
            steps = np.diff(self.value(self.grid(1025, margin)))
        return bool(np.all(steps > 0) or np.all(steps < 0))

    @cached_property
    def _nodes(self) -> tuple[Array, Array]:
        """A look-up table in ascending value, a little wider than the range where the curve allows."""
        for margin in (_INVERSE_MARGIN_K, 0.0):
            if self.monotonic(margin):
                t = self.grid(2049, margin)
                y = self.value(t)
                return (t, y) if y[0] < y[-1] else (t[::-1], y[::-1])
        raise invalid("curve-not-invertible")

    def temperature(self, value: ArrayLike) -> Array:
        """The numerical inverse; NaN for a value more than 1 K outside the range."""
        t_node, y_node = self._nodes
        value, c = floats(value), self.coefficients
        slack = 1e-12 * np.abs(y_node).max()
        inside = (value >= y_node[0] - slack) & (value <= y_node[-1] + slack)
        y = np.where(inside, value, y_node[0])
        cell = np.clip(np.searchsorted(y_node, y) - 1, 0, len(y_node) - 2)
        middle = (t_node[:-1] + t_node[1:]) / 2
        chord = self.model.by_temperature(c, middle, self.value(middle))[cell]
        ends = t_node[cell], t_node[cell + 1]
        low, high = np.minimum(*ends), np.maximum(*ends)
        t = np.interp(y, y_node, t_node)
        for _ in range(100):
            t, before = np.clip(t - self.model.misfit(c, t, y) / chord, low, high), t
            if np.abs(t - before).max(initial=0) < 1e-8:
                break
        return np.where(inside, t, np.nan)
