"""The model's error for this very sensor and these very points, in place of the guideline's tables."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from certgen.characteristics.diagnostics import chi_squared_limit
from certgen.characteristics.fitting import Fit, Points
from certgen.characteristics.model import Array
from certgen.characteristics.physics import Family, PhysicalFit

_BIAS_WEIGHT = 0.9  # 2·√(σ² + (0.9·b)²) ≥ b + 1.645·σ for every bias b
_STILL_POSSIBLE = 4.0  # in χ², above the shape that fits best


class Tailored(NamedTuple):
    """Standard uncertainties in K."""

    shape: Callable[[Array], Array]
    roughness: Callable[[Array], Array]
    contradicted: bool  # the roughness comes from the residuals


def _used_points(fit: Fit) -> Points:
    points, used = fit.points, fit.used
    correlation = None if points.correlation is None else points.correlation[np.ix_(used, used)]
    return Points(points.t[used], fit.fitted_value[used], fit.u[used], correlation)


def tailored(fit: Fit, family: Family) -> Tailored:
    points = _used_points(fit)
    physical, widening = PhysicalFit(family, points, family.roughness(points.t)), 1.0
    # Where the points contradict every typical shape, the roughness grows until it explains them.
    if contradicted := bool(physical.dof and physical.chi2.min() > chi_squared_limit(physical.dof)):
        while physical.chi2.min() > physical.dof / 2:
            widening *= 1.2
            physical = replace(physical, roughness=widening * family.roughness(points.t))
    possible = physical.chi2 <= physical.chi2.min() + _STILL_POSSIBLE
    per_kelvin = family.z_per_kelvin(points.t)[:, None]
    noise = (family.z(points.t, points.value)[:, None] - physical.z_at(points.t)) / per_kelvin

    def shape(t: Array) -> Array:
        """How far the same fit would lie from such a sensor, had the sensor been measured without error."""
        here, influence = family.z_per_kelvin(t)[:, None], fit.influence(t)[:, fit.used]
        distance = (family.z(t, fit.curve.value(t))[:, None] - physical.z_at(t)) / here
        bias = np.abs(distance - influence @ noise)[:, possible].max(axis=1)
        by_terms = influence @ (physical.terms(points.t) / per_kelvin) - physical.terms(t) / here
        variance = ((by_terms @ physical.covariance) * by_terms).sum(axis=1)
        return np.asarray(np.sqrt((_BIAS_WEIGHT * bias) ** 2 + np.maximum(variance, 0)))

    def in_pieces(t: Array) -> Array:
        """Each temperature takes a row as long as the points are many."""
        return np.concatenate(
            [shape(part) for part in np.array_split(t, 1 + len(t) * len(points.t) // 10**6) if len(part)] or [t]
        )

    return Tailored(in_pieces, lambda t: widening * family.roughness(t), contradicted)
