"""Coverage factors (EA-4/02 annex E, S9, S10)."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from certgen.characteristics.model import Array
from certgen.errors import invalid
from certgen.uncertainty.terms import Term

PROBABILITY = 0.95
STUDENT_BELOW_DOF = 50
_TWO_SIGMA = 0.9545
_REST_OF_RECTANGLE, _REST_OF_TRAPEZOID = 0.3, 0.5


class Factor(NamedTuple):
    method: str
    k: float
    beta: float | None = None


def effective_dof(components: Iterable[tuple[Array | float, Array | float]]) -> Array:
    """Welch-Satterthwaite (GUM G.2b) for independent (u, dof), at one temperature or many."""
    pairs = [(np.asarray(u, dtype=float) ** 2, dof) for u, dof in components]
    variance = sum(v for v, _ in pairs)
    spread = np.asarray(sum(v**2 / dof for v, dof in pairs))
    return np.where(spread > 0, variance**2 / np.where(spread > 0, spread, 1), np.inf)


def whole_dof(dof: Array | float) -> Array:
    """Truncated, but 3.9999999999 from rounding is 4."""
    return np.asarray(np.maximum(np.floor(np.asarray(dof) + 1e-9), 1))


def student(dof: Array | float) -> Array:
    """
    >>> round(float(student(4.9)), 2)
    2.87
    """
    from scipy.special import stdtrit

    return np.where(np.isinf(dof), 2.0, stdtrit(np.minimum(whole_dof(dof), 1e9), (1 + _TWO_SIGMA) / 2))


def trapezoid(beta: float, p: float = PROBABILITY) -> float:
    """
    >>> round(trapezoid(0.5625), 2)
    1.74
    """
    deviation = math.sqrt((1 + beta**2) / 6)
    if beta <= p / (2 - p):
        return (1 - math.sqrt((1 - p) * (1 - beta**2))) / deviation
    return p * (1 + beta) / (2 * deviation)


def _automatic(independent: Sequence[Term], u: float, dof: float) -> str:
    for method, count, limit in (("rectangular", 1, _REST_OF_RECTANGLE), ("trapezoid", 2, _REST_OF_TRAPEZOID)):
        leading = independent[:count]
        if len(leading) == count and all(term.distribution == "rectangular" for term in leading):
            dominant = math.hypot(*(term.contribution for term in leading))
            if math.sqrt(max(u**2 - dominant**2, 0)) <= limit * dominant * (1 + 1e-9):
                return method
    return "student" if dof < STUDENT_BELOW_DOF else "normal"


def factor(method: str, independent: Sequence[Term], u: float, dof: float, exact_k: float) -> Factor:
    """The factor by `method`. Only rows that are correlated with no other can shape the result."""
    ranked = sorted(independent, key=lambda term: -abs(term.contribution))
    if method == "auto":
        method = _automatic(ranked, u, dof)
    if method == "normal":
        return Factor(method, 2.0)
    if method == "student":
        return Factor(method, float(student(dof)))
    if method == "exact":
        return Factor(method, exact_k)
    widths = [abs(t.contribution) for t in ranked if t.distribution == "rectangular" and t.contribution]
    needed = 1 if method == "rectangular" else 2
    if len(widths) < needed:
        raise invalid("coverage-needs-rectangles", method=method, needed=needed)
    if method == "rectangular":
        return Factor(method, PROBABILITY * math.sqrt(3))
    beta = (widths[0] - widths[1]) / (widths[0] + widths[1])
    return Factor(method, trapezoid(beta), beta)


def can_mean_95(k: float) -> bool:
    """From a rectangular distribution to Student's t. 2.58 and 3 are the normal distribution's 99 % and 99.7 %.

    >>> [can_mean_95(k) for k in (1.5, 1.65, 2.28, 2.58, 3, 3.31)]
    [False, True, True, False, False, True]
    """
    few_dof = (3.18, 3.31, 4.30, 4.53, 12.71, 13.97)  # for 95 % and 95.45 %
    return (1.6 <= k < 2.9 and round(k, 2) != 2.58) or any(abs(k - t) < 0.035 for t in few_dof)
