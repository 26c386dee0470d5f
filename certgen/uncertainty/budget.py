"""A budget: combined uncertainty (GUM 5), effective degrees of freedom, and the coverage interval."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from certgen.characteristics.model import Array
from certgen.errors import invalid
from certgen.uncertainty import coverage, exact, second_order, type_b
from certgen.uncertainty.terms import Term, check_correlation, groups, pooled


@dataclass(frozen=True, eq=False)
class Budget:
    terms: tuple[Term, ...]
    correlation: Array
    value: float
    u: float
    dof: float
    factor: coverage.Factor
    distribution: exact.Distribution
    exact_U: float
    u_of_rows: float  # differs from u where that is the Monte Carlo distribution's

    @property
    def U(self) -> float:
        return self.factor.k * self.u

    @property
    def attained_probability(self) -> float:
        return float(self.distribution.probability(self.U))

    @property
    def indices(self) -> Array:
        """Each row's share of the variance in per cent, with half of each of its covariance terms."""
        c = np.array([term.contribution for term in self.terms])
        return np.asarray(100 * c * (self.correlation @ c) / self.u_of_rows**2)

    @property
    def without_effect(self) -> list[Term]:
        """Uncertain inputs that reach u neither by a sensitivity nor by a second-order row."""
        in_products = {name for term in self.terms for name in term.second_order_of}
        return [term for term in self.terms if term.u and not term.sensitivity and term.quantity not in in_products]

    @property
    def correlated_pairs(self) -> list[tuple[str, str, float]]:
        return [
            (self.terms[i].quantity, self.terms[j].quantity, float(self.correlation[i, j]))
            for i, j in np.argwhere(np.triu(self.correlation, 1))
        ]

    def assumed_density(self, edges: Array) -> Array:
        """The density that the coverage method takes the result to have."""
        method, _, beta = self.factor
        if method == "exact":
            return self.distribution.density(edges)
        if beta is not None:
            base = self.u / math.sqrt((1 + beta**2) / 6)
            x = np.abs(edges[:-1] + edges[1:]) / 2
            return np.asarray(np.clip((1 - x / base) / max(1 - beta, 1e-9), 0, 1) / (base * (1 + beta)))
        shape = "rectangular" if method == "rectangular" else "normal"
        dof = float(coverage.whole_dof(self.dof)) if method == "student" else math.inf
        return np.asarray(np.diff(type_b.cumulative(shape, dof, edges / self.u)) / np.diff(edges))


def combine(
    terms: Sequence[Term],
    method: str = "auto",
    correlation: Array | None = None,
    value: float | None = None,
    model: second_order.NonLinear | None = None,
) -> Budget:
    """Combine the rows. `value` and `model` come from a model equation, where there is one.

    >>> rows = [Term("a", 0.3), Term("b", 0.4)]
    >>> round(combine(rows).U, 12)
    1.0
    """
    correlation = np.eye(len(terms)) if correlation is None else correlation
    check_correlation(correlation, [term.quantity for term in terms])
    sets = groups(correlation)
    components = [pooled(terms, correlation, group) for group in sets]
    u = math.hypot(*(part for part, _ in components))
    products = second_order.rows(terms, correlation, model, u) if model else []
    components += [(abs(row.contribution), row.dof) for row in products]
    u = u_of_rows = math.hypot(*(part for part, _ in components))
    if not 1e-6 * max((abs(term.contribution) for term in terms), default=0) < u or not 1e-50 < u < 1e50:
        raise invalid("combined-uncertainty-unusable")
    dof = float(coverage.effective_dof(components))
    distribution = exact.distribution(terms, correlation, model.deviation if model else None)
    exact_U = distribution.half_width(coverage.PROBABILITY)
    if method == "exact" and distribution.u:
        u = distribution.u
    independent = [terms[group[0]] for group in sets if len(group) == 1]
    factor = coverage.factor(method, [*independent, *products], u, dof, exact_U / u)
    if value is None:
        value = math.fsum(term.sensitivity * term.estimate for term in terms)
    of_all = np.eye(len(terms) + len(products))
    of_all[: len(terms), : len(terms)] = correlation
    return Budget((*terms, *products), of_all, value, u, dof, factor, distribution, exact_U, u_of_rows)
