"""Polygon, cubic spline and Lagrange polynomial (2.2.1). The coefficients are the values at the knots."""

import numpy as np

from certgen.characteristics.model import Array, Curve, Explicit, Parameter, polynomial
from certgen.errors import invalid

_SYMBOLS = {"Ω": "R", "µV": "E", "°C": "I"}
_MOST_KNOTS = 100


def _celsius(t: float) -> str:
    return f"{t:.5f}".rstrip("0").rstrip(".").replace("-", "−") + " °C"


class _Interpolation(Explicit):
    clause = "2.2.1"
    interpolates = True

    def __init__(self, knots: Array, unit: str) -> None:
        if not 2 <= len(knots) <= _MOST_KNOTS:
            raise invalid("interpolation-point-count", most=_MOST_KNOTS, count=len(knots))
        self.knots, self.unit = np.round(knots, 5), unit
        self.joints = tuple(self.knots[1:-1].tolist())
        y = _SYMBOLS[unit]
        self.parameters = tuple(
            Parameter(f"{y}{n}", f"{y}_{{{n}}} = {y}({_celsius(t)})", unit) for n, t in enumerate(self.knots)
        )
        self.equations = self._equations(y)

    def _equations(self, y: str) -> tuple[str, ...]:
        return ()

    def _interval(self, t: Array) -> Array:
        return np.asarray(np.searchsorted(self.knots[1:-1], t.real))


class Polygon(_Interpolation):
    name = "polygon"

    def _equations(self, y: str) -> tuple[str, ...]:
        return (
            f"{y} = [(t_{{k+1}} − t) {y}_{{k}} + (t − t_{{k}}) {y}_{{k+1}}]/(t_{{k+1}} − t_{{k}})"
            "\tt_{k} ≤ t ≤ t_{k+1}",
        )

    def value(self, c: Array, t: Array) -> Array:
        k = self._interval(t)
        left, right = self.knots[k], self.knots[k + 1]
        return np.asarray(((right - t) * c[k] + (t - left) * c[k + 1]) / (right - left))


class Lagrange(_Interpolation):
    name = "lagrange"

    def _equations(self, y: str) -> tuple[str, ...]:
        return (f"{y} = ∑_{{k}} {y}_{{k}} L_{{k}}(t)", "L_{k}(t) = ∏_{i≠k} (t − t_{i})/(t_{k} − t_{i})")

    def value(self, c: Array, t: Array) -> Array:
        total = 0 * t * c[0]
        for k, knot in enumerate(self.knots):
            others = np.delete(self.knots, k)
            total = total + c[k] * np.prod((t[:, None] - others) / (knot - others), axis=1)
        return np.asarray(total)


class _SplinePiece(Explicit):
    name, clause = "spline", "2.2.1"

    def __init__(self, origin: float, unit: str) -> None:
        self._origin, self.unit = origin, unit
        self.parameters = tuple(
            Parameter(f"a{n}", f"a_{{{n}}}", f"{unit} °C^{{−{n}}}" if n else unit) for n in range(4)
        )
        shift = f"{'+' if origin < 0 else '−'} {_celsius(abs(origin))}"
        self.equations = (f"{_SYMBOLS[unit]} = a_{{0}} + a_{{1}} x + a_{{2}} x^{{2}} + a_{{3}} x^{{3}}, x = t {shift}",)

    def value(self, c: Array, t: Array) -> Array:
        return polynomial(c, t - self._origin)


class Spline(_Interpolation):
    """Not-a-knot ends: a natural spline would force zero curvature on a curved characteristic."""

    name = "spline"

    def __init__(self, knots: Array, unit: str) -> None:
        from scipy.interpolate import CubicSpline

        super().__init__(knots, unit)
        # [power, interval, knot]: a spline is linear in the values at its knots.
        self._basis: Array = CubicSpline(self.knots, np.eye(len(knots))).c[::-1]

    def value(self, c: Array, t: Array) -> Array:
        k = self._interval(t)
        a0, a1, a2, a3 = (self._basis @ c)[:, k]
        x = t - self.knots[k]
        return np.asarray(a0 + x * (a1 + x * (a2 + x * a3)))

    def printed_parts(self, curve: Curve) -> list[Curve]:
        pieces = (self._basis @ curve.coefficients).T
        edges = [curve.low, *self.joints, curve.high]
        return [
            Curve(_SplinePiece(float(knot), self.unit), c, low, high)
            for knot, c, low, high in zip(self.knots, pieces, edges, edges[1:], strict=False)
        ]
