"""The correction of an indicating thermometer as a polynomial of its indication (GUM H.3)."""

import numpy as np

from certgen.characteristics.model import Array, Model, Parameter, polynomial, power


class CorrectionPolynomial(Model):
    unit, clause = "°C", "GUM H.3"

    def __init__(self, order: int) -> None:
        self.name = f"poly{order}"
        self.parameters = tuple(
            Parameter(f"a{n}", f"a_{{{n}}}", f"K °C^{{−{n}}}" if n else "K") for n in range(order + 1)
        )
        terms = (f"a_{{{n}}} {power('I', n)}".strip() for n in range(order + 1))
        self.equations = (f"t = I + {' + '.join(terms)}",)

    def misfit(self, c: Array, t: Array, y: Array) -> Array:
        return np.asarray(t - y - polynomial(c, y))

    def value(self, c: Array, t: Array) -> Array:
        """By Newton's method, from an indication that is right."""
        y = t
        for _ in range(12):
            y = y + self.misfit(c, t, y) / (1 + polynomial(np.polynomial.polynomial.polyder(c), y))
        return y
