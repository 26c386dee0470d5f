"""The whole uncertainty of a characteristic (6.1): points, fit and model, in kelvin."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from certgen.characteristics.model import Array, Curve, floats
from certgen.characteristics.points import SAME_POINT_K
from certgen.errors import invalid
from certgen.evaluation.capability import Scope
from certgen.evaluation.curves.model_term import ModelTerm
from certgen.uncertainty import coverage, rounding
from certgen.uncertainty.rounding import Rounding
from certgen.uncertainty.terms import Term

# How many bands there may be, and the ratio of neighbouring U that is worth a band.
_BANDING = {"guideline": (4, 1.15), "tailored": (6, 1.08)}
_NARROWEST_K = 1.0  # of the first and the last band


class Component(NamedTuple):
    """`term` names and describes it. Components of one `estimate` share their degrees of freedom."""

    term: Term
    u: Callable[[Array], Array]
    dof: Callable[[Array], Array] | float = math.inf
    estimate: str = ""


@dataclass(frozen=True)
class Band:
    low: Decimal
    high: Decimal
    U: Decimal
    k: Decimal
    outside_scope: bool


@dataclass(frozen=True, eq=False)
class CurveUncertainty:
    components: tuple[Component, ...]
    model: ModelTerm
    method: str
    scope: Scope
    knots: Array  # where a component has a corner
    evaluated_by: str = "guideline"

    def combined(self, t: ArrayLike) -> tuple[Array, Array]:
        """The standard uncertainty and its effective degrees of freedom."""
        t = floats(t)
        pools: dict[object, tuple[Array, Array | float]] = {}
        for number, part in enumerate(self.components):
            u, _ = pools.get(part.estimate or number, (0 * t, 0))
            pools[part.estimate or number] = (np.hypot(u, part.u(t)), part.dof(t) if callable(part.dof) else part.dof)
        return np.sqrt(sum(u**2 for u, _ in pools.values())), coverage.effective_dof(pools.values())

    def expanded(self, t: ArrayLike) -> tuple[Array, Array]:
        """U, not below the laboratory's capability, and k."""
        u, dof = self.combined(t)
        limit = {"normal": 0, "student": math.inf}.get(self.method, coverage.STUDENT_BELOW_DOF)
        k = np.full(len(u), 2.0)
        if (few := dof < limit).any():
            values, inverse = np.unique(coverage.whole_dof(dof[few]), return_inverse=True)
            k[few] = coverage.student(values)[inverse]
        return np.maximum(k * u, self.scope.floor(t)), k

    def of_measurement(self, t: float) -> float:
        """U without the error of the equation."""
        parts = tuple(part for part in self.components if not part.term.role.startswith("model_"))
        return float(replace(self, components=parts).expanded(t)[0][0])

    def grid(self, curve: Curve) -> Array:
        corners = np.concatenate([self.knots, self.scope.edges])
        return np.union1d(curve.grid(801), corners[(corners >= curve.low) & (corners <= curve.high)])

    def bands(self, curve: Curve, rule: Rounding) -> tuple[Band, ...]:
        """A few ranges, each with its largest U rounded up (6.4)."""
        most_bands, worth_a_band = _BANDING[self.evaluated_by]
        inner = [*round_steps(curve.low, curve.high, 2 * most_bands), *self.scope.edges]
        edges = sorted(
            {curve.low, curve.high, *(t for t in inner if curve.low + _NARROWEST_K < t < curve.high - _NARROWEST_K)}
        )
        t = np.union1d(self.grid(curve), edges)
        expanded, k = self.expanded(t)
        if not np.isfinite(expanded).all():
            raise invalid("curve-uncertainty-without-value")
        outside = self.scope.outside(t)

        def band(low: float, high: float) -> Band:
            here = np.flatnonzero((t >= low) & (t <= high))
            worst = here[expanded[here].argmax()]
            return Band(
                rounding.as_given(low, 5),
                rounding.as_given(high, 5),
                rule.up(float(expanded[worst])),
                rounding.to_places(k[worst], 2),
                bool(outside[here].any()),
            )

        # The two most alike neighbours are joined, until there are few bands and each is worth its line.
        bands = [band(low, high) for low, high in pairwise(edges)]
        while ratios := _ratios_at_inner_edges(bands):
            edge = min(ratios, key=ratios.__getitem__)
            if ratios[edge] >= worth_a_band and len(bands) <= most_bands:
                break
            del edges[edge]
            bands = [band(low, high) for low, high in pairwise(edges)]
        return tuple(bands)


def _ratios_at_inner_edges(bands: Sequence[Band]) -> dict[int, float]:
    """The larger U over the smaller, by the edge's index. An edge of the laboratory's scope always stays."""
    return {
        edge: float(max(a.U, b.U) / min(a.U, b.U)) if min(a.U, b.U) else 1.0
        for edge, (a, b) in enumerate(pairwise(bands), 1)
        if a.outside_scope == b.outside_scope
    }


def stated_at(bands: Sequence[Band], t: float, slack: float = SAME_POINT_K) -> Decimal:
    return next((band.U for band in bands if t <= float(band.high) + slack), bands[-1].U)


def round_steps(low: float, high: float, most: int) -> list[float]:
    """At most about `most` round numbers from low to high.

    >>> round_steps(-51.3, 417.8, 8)
    [0.0, 100.0, 200.0, 300.0, 400.0]
    """
    decade = 10.0 ** math.floor(math.log10((high - low) / most))
    step = next(decade * n for n in (1, 2, 5, 10) if decade * n * most >= high - low)
    return multiples(low, high, step)


def multiples(low: float, high: float, step: float) -> list[float]:
    counts = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
    return [float(f"{n * step:.12g}") for n in counts]
