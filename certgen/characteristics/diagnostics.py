"""Whether a fit suits its points: χ² (2.1)."""

import math
from functools import cache

import numpy as np

from certgen.characteristics.fitting import Fit
from certgen.characteristics.model import Array

_MANY_POINTS = 500


def _covariance(fit: Fit, u: Array, u_model: Array | float) -> Array:
    correlation = np.eye(len(u)) if fit.points.correlation is None else fit.points.correlation
    return np.asarray(correlation * np.outer(u, u) + np.eye(len(u)) * np.square(u_model))


def _stated_u(fit: Fit) -> Array:
    return np.asarray(0 * fit.u if fit.points.u is None else fit.points.u / np.abs(fit.slopes))


def chi_squared(fit: Fit) -> float:
    """The residuals weighed by the points' covariance alone, as it is reported."""
    u, residuals = _stated_u(fit), fit.residuals[fit.used]
    if fit.points.correlation is not None:
        covariance = _covariance(fit, u, 0.0)[np.ix_(fit.used, fit.used)]
        if np.linalg.cond(covariance) < 1e12:
            return float(residuals @ np.linalg.solve(covariance, residuals))
    return float(np.sum((residuals / u[fit.used]) ** 2))


def _chance_beyond(chi2: float, dof: int) -> float:
    """The finite series for whole degrees of freedom."""
    half = chi2 / 2
    powers = (dof % 2 / 2 + n for n in range(dof // 2))
    series = sum(math.exp(power * math.log(half) - half - math.lgamma(power + 1)) for power in powers)
    return series + dof % 2 * math.erfc(math.sqrt(half))


@cache
def chi_squared_limit(dof: int, chance: float = 0.05) -> float:
    """The value that χ² exceeds in that share of sound calibrations. Importing SciPy would be a third of a `fit`.

    >>> [round(chi_squared_limit(dof), 3) for dof in (1, 4, 5, 30, 100)]
    [3.841, 9.488, 11.07, 43.773, 124.342]
    """
    if dof > 50:
        from scipy.special import chdtri

        return float(chdtri(dof, chance))
    low, high = 0.0, 200.0
    while high - low > 1e-9:
        middle = (low + high) / 2
        low, high = (middle, high) if _chance_beyond(middle, dof) > chance else (low, middle)
    return high


def is_consistent(fit: Fit, u_model: Array | float, chance: float = 0.05) -> bool:
    """The χ² test, with `u_model` (K) added to each point's variance.

    The residuals of an unweighted fit to unequal points, or of a W formation, are larger than the points'
    uncertainties suggest. So they are weighed by their own covariance, unless the points are very many.
    """
    u, residuals = _stated_u(fit), fit.residuals[fit.used]
    if len(u) > _MANY_POINTS:
        statistic = np.sum(residuals**2 / (u**2 + np.square(u_model))[fit.used])
    else:
        influence = fit.residual_influence()
        covariance = influence @ _covariance(fit, u, u_model) @ influence.T
        variances, directions = np.linalg.eigh(covariance[np.ix_(fit.used, fit.used)])
        along = residuals @ directions[:, -fit.dof :]
        # Fully correlated points leave no room for a residual; 1 µK stands in for none.
        statistic = np.sum(along**2 / np.maximum(variances[-fit.dof :], 1e-12))
    return bool(statistic <= chi_squared_limit(fit.dof, chance))
