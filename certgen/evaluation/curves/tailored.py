"""The model's error for this very sensor and these very points, in place of the guideline's tables."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from certgen.characteristics.diagnostics import chi_squared_limit
from certgen.characteristics.fitting import Fit, Points
from certgen.characteristics.model import Array
from certgen.characteristics.physics import Family, PhysicalFit

_BIAS_WEIGHT = 0.9  # 2·√(σ² + (0.9·b)²) ≥ b + 1.645·σ for every bias b
_STILL_POSSIBLE = 4.0  # in χ², above the shape that fits best
_WIDENING_STEP = 1.2
_MOST_CELLS = 10**6  # of a matrix with a row for each temperature and a column for each point


class Tailored(NamedTuple):
    """Standard uncertainties in K."""

    shape: Callable[[Array], Array]
    roughness: Callable[[Array], Array]
    contradicted: bool  # the roughness comes from the residuals


def _used_points(fit: Fit) -> Points:
    points, used = fit.points, fit.used
    correlation = None if points.correlation is None else points.correlation[np.ix_(used, used)]
    return Points(points.t[used], fit.fitted_value[used], fit.u[used], correlation)


def _explained(physical: PhysicalFit) -> tuple[PhysicalFit, float]:
    """Where the points contradict every typical shape, the roughness grows by a factor that amply explains them."""
    usual, widening = physical.roughness, 1.0
    if physical.dof and physical.chi2.min() > chi_squared_limit(physical.dof):
        while physical.chi2.min() > physical.dof / 2:
            widening *= _WIDENING_STEP
            physical = replace(physical, roughness=widening * usual)
    return physical, widening


def _above(physical: PhysicalFit, t: Array, value: Array) -> Array:
    """How far values lie above the physical curve, in K; a column for each shape."""
    family = physical.family
    return np.asarray((family.z(t, value)[:, None] - physical.z_at(t)) / family.z_per_kelvin(t)[:, None])


def _terms_in_kelvin(physical: PhysicalFit, t: Array) -> Array:
    return np.asarray(physical.terms(t) / physical.family.z_per_kelvin(t)[:, None])


def _shape_error(fit: Fit, physical: PhysicalFit, t: Array) -> Array:
    """How far the same fit would lie from such a sensor, had the sensor been measured without error."""
    points, influence = physical.points, fit.influence(t)[:, fit.used]
    # The curve's distance from the physical one, less what the points' errors moved it by.
    distance = _above(physical, t, fit.curve.value(t)) - influence @ _above(physical, points.t, points.value)
    possible = physical.chi2 <= physical.chi2.min() + _STILL_POSSIBLE
    bias = np.abs(distance)[:, possible].max(axis=1)
    # The physical curve is uncertain itself: g·C·gᵀ, with g what the fit misses of each of its terms.
    missed = influence @ _terms_in_kelvin(physical, points.t) - _terms_in_kelvin(physical, t)
    variance = ((missed @ physical.covariance) * missed).sum(axis=1)
    return np.asarray(np.sqrt((_BIAS_WEIGHT * bias) ** 2 + np.maximum(variance, 0)))


def _in_pieces(fit: Fit, physical: PhysicalFit, t: Array) -> Array:
    if not len(t):
        return t
    count = min(1 + len(t) * len(physical.points.t) // _MOST_CELLS, len(t))
    return np.concatenate([_shape_error(fit, physical, piece) for piece in np.array_split(t, count)])


def tailored(fit: Fit, family: Family) -> Tailored:
    points = _used_points(fit)
    physical, widening = _explained(PhysicalFit(family, points, family.roughness(points.t)))
    return Tailored(partial(_in_pieces, fit, physical), lambda t: widening * family.roughness(t), widening > 1)
