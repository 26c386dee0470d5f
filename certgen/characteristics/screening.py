"""Finds the point that the others, and the thermometer's physics, contradict (2.5)."""

from dataclasses import replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from certgen.characteristics.diagnostics import chi_squared_limit
from certgen.characteristics.fitting import Points
from certgen.characteristics.model import Array
from certgen.characteristics.physics import Family, PhysicalFit

FALSE_ALARMS = 0.01  # of sound calibrations, for each test of this kind
_LEAST_ROUGHNESS_K = 0.003
_AS_LIKELY = 6.0  # in χ²: a twentieth of the best explanation's likelihood
_MOST_CANDIDATES = 6


class Suspect(NamedTuple):
    point: int
    offset: float  # K from the curve through the other points
    score: float  # that offset over its standard uncertainty


class Screened(NamedTuple):
    """No suspects, but a `miss`: no single point explains why the points do not fit."""

    suspects: tuple[Suspect, ...] = ()  # the likeliest first
    miss: float = 0.0  # K


def critical_score(tests: int) -> float:
    """What the largest of so many normal deviates exceeds by chance no more often than FALSE_ALARMS."""
    return NormalDist().inv_cdf(1 - FALSE_ALARMS / 2 / tests)


def _with_own_scatter(fit: PhysicalFit) -> PhysicalFit | None:
    """Points without uncertainties are judged by the scatter of all but the worst, allowing for how few they are."""
    from scipy.special import stdtrit

    count, dof = len(fit.roughness), fit.dof - len(fit.family.individual(fit.points.t[:1])[:1]) - 1
    if dof < 1:
        return None
    scatter = fit.roughness
    while replace(fit, roughness=scatter).left_out()[0].min() > dof:
        scatter = 1.3 * scatter
    allowance = stdtrit(dof, 1 - FALSE_ALARMS / count) / critical_score(count)
    return replace(fit, roughness=scatter * allowance)


def screen(family: Family, points: Points, expanded: Array) -> Screened:
    """`expanded` is each point's U in K. A point nearer to the curve than that is never a suspect."""
    roughness = np.maximum(_LEAST_ROUGHNESS_K, family.roughness(points.t))
    stated = PhysicalFit(family, points, roughness)
    fit = _with_own_scatter(stated) if points.u is None else stated
    if fit is None or fit.dof < 1:
        return Screened()
    chi2_without, offsets = fit.left_out()
    best_shape, each = chi2_without.argmin(axis=1), np.arange(len(points.t))
    without, offset = chi2_without[each, best_shape], offsets[each, best_shape]
    chi2 = float(fit.chi2.min())
    score = np.sqrt(np.maximum(chi2 - without, 0))
    matters = np.abs(offset) > expanded
    rest_agrees = fit.dof == 1 or without.min() <= chi_squared_limit(fit.dof - 1, FALSE_ALARMS)
    stands_out = rest_agrees or without.min() < chi2 / 4 or fit.dof > 20
    if stands_out and (matters & (score > critical_score(len(each)))).any():
        order = [n for n in np.argsort(without)[:_MOST_CANDIDATES] if without[n] <= without.min() + _AS_LIKELY]
        return Screened(tuple(Suspect(int(n), float(offset[n]), float(score[n])) for n in order))
    if chi2 > chi_squared_limit(fit.dof, FALSE_ALARMS / 10) and matters.any():
        misses = (family.z(points.t, points.value) - fit.z_at(points.t)[:, fit.chi2.argmin()]) / family.z_per_kelvin(
            points.t
        )
        return Screened(miss=float(np.abs(misses).max()))
    return Screened()
