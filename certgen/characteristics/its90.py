"""The ITS-90 reference function for platinum, and deviations from it."""

from typing import NamedTuple

import numpy as np

from certgen.characteristics.model import KELVIN_AT_0C, Array, Model, Parameter, Stage, polynomial, power
from certgen.characteristics.points import FIXED_POINTS, SAME_POINT_K, is_zero_point
from certgen.errors import invalid

# Preston-Thomas, Metrologia 27 (1990), Table 4.
# fmt: off
_A = (-2.13534729, 3.18324720, -1.80143597, 0.71727204, 0.50344027, -0.61899395, -0.05332322,
      0.28021362, 0.10715224, -0.29302865, 0.04459872, 0.11868632, -0.05248134)
_C = (2.78157254, 1.64650916, -0.13714390, -0.00649767, -0.00234444, 0.00511868, 0.00187982,
      -0.00204472, -0.00046122, 0.00045724)
# fmt: on
DOMAIN = (-259.3467, 961.78)
LEAST_W_GALLIUM, GREATEST_W_MERCURY = 1.11807, 0.844235


def reference_ratio(t: Array) -> Array:
    """Wr(t90), by equations 9a and 10a of the ITS-90.

    >>> round(float(reference_ratio(np.array(419.527))), 8)
    2.5689173
    """
    kelvin = t + KELVIN_AT_0C
    below = np.exp(polynomial(_A, (np.log(kelvin / 273.16) + 1.5) / 1.5))
    return np.where(t.real < 0, below, polynomial(_C, (kelvin - 754.15) / 481))


class Its90Deviation(Model):
    """W = Wr + a(W − 1) + b(W − 1)² + c(W − 1)³, in the measured W (equation 6.2.1-1)."""

    unit = "Ω"
    needs_triple_point = True
    zero_temperature = 0.01
    joints = (0.0,)

    def __init__(self, order: int) -> None:
        self.name = f"its90-{order}"
        self.clause = f"6.1.1-{4 + order}"
        letters = "abc"[:order]
        self.parameters = (Parameter("R0.01", "R_{0.01}", "Ω"), *(Parameter(x, x) for x in letters))
        self._set_equation(" + ".join(f"{x} " + power("(W − 1)", n) for n, x in enumerate(letters, 1)))

    def _set_equation(self, deviation: str) -> None:
        self.equations = (f"W = W_{{r}}(t) + {deviation}", "W = R/R_{0.01}")

    def deviation(self, c: Array, w: Array) -> Array:
        return polynomial([0, *c[1:]], w - 1)

    def misfit(self, c: Array, t: Array, y: Array) -> Array:
        w = y / c[0]
        return np.asarray(w - reference_ratio(t) - self.deviation(c, w))

    def value(self, c: Array, t: Array) -> Array:
        w = reference = reference_ratio(t)
        for _ in range(100):  # the iteration of 6.2.1.3
            w, before = reference + self.deviation(c, w), w
            if np.abs(w - before).max(initial=0) < 1e-14:
                return np.asarray(c[0] * w)
        raise invalid("its90-deviation-too-large")

    def start(self, t: Array, y: Array) -> Array:
        c = np.zeros(len(self.parameters))
        c[0] = np.median(y / reference_ratio(t))
        return c

    def misfit_uncertainty(self, c: Array, t: Array, y: Array, u: Array) -> Array:
        return np.asarray(u / c[0])  # the weights of Table 6.3, as in Table 6.10


class SubRange(NamedTuple):
    fixed_points: tuple[str, ...]
    low: float
    high: float


# ITS-90, 3.3.1.3, 3.3.2.1 to 3.3.2.5 and 3.3.3.
SUB_RANGES = {
    "its90-ar": SubRange(("Ar", "Hg"), FIXED_POINTS["Ar"], 0.01),
    "its90-hg-ga": SubRange(("Hg", "Ga"), FIXED_POINTS["Hg"], FIXED_POINTS["Ga"]),
    "its90-ga": SubRange(("Ga",), 0.0, FIXED_POINTS["Ga"]),
    "its90-in": SubRange(("In",), 0.0, FIXED_POINTS["In"]),
    "its90-sn": SubRange(("In", "Sn"), 0.0, FIXED_POINTS["Sn"]),
    "its90-zn": SubRange(("Sn", "Zn"), 0.0, FIXED_POINTS["Zn"]),
    "its90-al": SubRange(("Sn", "Zn", "Al"), 0.0, FIXED_POINTS["Al"]),
}


class Its90SubRange(Its90Deviation):
    """A standard thermometer at the defining fixed points. Other points only check the result."""

    interpolates = True

    def __init__(self, name: str) -> None:
        self._range = SUB_RANGES[name]
        super().__init__(len(self._range.fixed_points))
        self.name, self.clause = name, "2.1"
        if name == "its90-ar":
            self._set_equation("a (W − 1) + b (W − 1) ln W")

    def deviation(self, c: Array, w: Array) -> Array:
        if self.name == "its90-ar":
            return np.asarray(c[1] * (w - 1) + c[2] * (w - 1) * np.log(w))
        return super().deviation(c, w)

    def stages(self, t: Array) -> list[Stage]:
        defining = is_zero_point(t)
        for name in self._range.fixed_points:
            found = np.abs(t - FIXED_POINTS[name]) <= SAME_POINT_K
            if not found.any():
                raise invalid("its90-fixed-point-missing", subrange=self.name, name=name, t=FIXED_POINTS[name])
            defining |= found
        return [Stage(list(range(len(self.parameters))), defining)]

    def valid_range(self, t: Array) -> tuple[float, float]:
        return self._range.low, self._range.high
