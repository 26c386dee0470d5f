"""Least squares for every model (2.2.2), and the propagation of the points' uncertainties through it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from certgen.characteristics.model import Array, Curve, Model, Stage
from certgen.characteristics.platinum import ZERO_SLOPE
from certgen.characteristics.points import ZERO_POINT_K, distinct, is_zero_point
from certgen.errors import invalid

_MOST_STEPS, _CONVERGED, _USABLE = 40, 1e-13, 1e-9


@dataclass(frozen=True, eq=False)
class Points:
    """Calibration points in the order of measurement; `u` is in the unit of `value`."""

    t: Array
    value: Array
    u: Array | None = None
    correlation: Array | None = None
    u_model: Array | None = None  # what the equation misses; it enters the weights of correlated points

    def as_weighed(self, value: Array) -> "Points":
        """Without the model's error, a weighted fit takes it for a common error, and lies beside all points."""
        if self.u is None or self.u_model is None or self.correlation is None:
            return Points(self.t, value, self.u, self.correlation)
        covariance = self.correlation * np.outer(self.u, self.u) + np.diag(self.u_model**2)
        u = np.sqrt(covariance.diagonal())
        return Points(self.t, value, u, covariance / np.outer(u, u))


@dataclass(frozen=True)
class Method:
    weighted: bool = False
    direct: bool = False  # minimise residuals in temperature (6.2.3)
    r0: str = "fit"  # or "mean", "last" (3.2.1)
    w_formation: bool = False  # 3.2.2


@dataclass(frozen=True, eq=False)
class Fit:
    curve: Curve
    points: Points
    fitted_value: Array  # the values after W formation
    used: Array  # the points that give an equation of their own
    gain: Array  # ∂coefficient/∂value, one column for each point
    u: Array  # the points' uncertainties, or else the scatter of the residuals
    divided_by: Array | None  # in a W formation, the index of each point's zero point

    @property
    def dof(self) -> int:
        return int(self.used.sum()) - len(self.curve.coefficients)

    @cached_property
    def distinct_dof(self) -> int:
        """Degrees of freedom as the guideline's rules count them: repeats count once."""
        t = self.points.t[self.used]
        if self.curve.model.through_zero:
            t = t[~is_zero_point(t)]
        return len(distinct(t)) - len(self.curve.coefficients)

    @cached_property
    def slopes(self) -> Array:
        return self.curve.slope(self.points.t)

    @cached_property
    def residuals(self) -> Array:
        """Temperature from the curve minus temperature of the reference, in K."""
        return self.curve.offset(self.points.t, self.fitted_value)

    @cached_property
    def _root(self) -> Array:
        """L with L·Lᵀ the coefficients' covariance. Propagating L halves the digits lost to cancellation."""
        root = self.gain * self.u
        if self.points.correlation is not None:
            root = root @ matrix_root(self.points.correlation)
        return np.asarray(np.linalg.qr(root.T, mode="r")).T

    @property
    def covariance(self) -> Array:
        return np.asarray(self._root @ self._root.T)

    def u_fit(self, t: ArrayLike) -> Array:
        """2.3.2, in K."""
        return np.asarray(np.linalg.norm(self.curve.sensitivities(t) @ self._root, axis=1))

    def covariance_at(self, t: ArrayLike) -> Array:
        """Covariance of temperatures that are read from the curve, in K² (Frieling's S_Tx)."""
        root = self.curve.sensitivities(t) @ self._root
        return np.asarray(root @ root.T)

    def influence(self, t: ArrayLike) -> Array:
        """Shift of the curve at each t per shift of each point, in K/K (2.5)."""
        return np.asarray(self.curve.sensitivities(t) @ self.gain * self.slopes)

    def residual_influence(self) -> Array:
        """Change of each residual per shift of each point, in K/K."""
        own = np.eye(len(self.used))
        if self.divided_by is not None:
            own = _through_w(own, self.points.value, self.fitted_value, self.divided_by)
        return np.asarray(own * self.slopes / self.slopes[:, None] - self.influence(self.points.t))


def matrix_root(correlation: Array) -> Array:
    """L with L·Lᵀ = correlation, for a singular matrix too."""
    eigenvalues, vectors = np.linalg.eigh(correlation)
    return np.asarray(vectors * np.sqrt(np.clip(eigenvalues, 0, None)) @ vectors.T)


def pseudo_inverse(design: Array) -> Array:
    """By QR on columns scaled to unit length. The normal equations of 6.3 would square the condition."""
    scale = np.linalg.norm(design, axis=0)
    if np.all(np.isfinite(scale) & (scale > 0)):
        q, r = np.linalg.qr(design / scale)
        if np.linalg.cond(r) < 1e13:
            return np.asarray(np.linalg.solve(r, q.T) / scale[:, None])
    raise invalid("fit-undetermined")


def _estimator(design: Array, sigma: Array | None, correlation: Array | None) -> Array:
    """The matrix that turns misfits into a least-squares step; weights by equation 2-2."""
    if sigma is None:
        return pseudo_inverse(design)
    if correlation is None:
        return np.asarray(pseudo_inverse(design / sigma[:, None]) / sigma)
    if np.linalg.eigvalsh(correlation).min() < 1e-9:
        raise invalid("fit-fully-correlated")
    whiten = np.linalg.inv(np.linalg.cholesky(correlation)) / sigma
    return np.asarray(pseudo_inverse(whiten @ design) @ whiten)


def _linearised(model: Model, c: Array, t: Array, y: Array, direct: bool) -> tuple[Array, Array, Array]:
    """The misfit, and its derivatives by the coefficients and by the values."""
    if not direct:
        return model.misfit(c, t, y), model.by_coefficients(c, t, y), model.by_value(c, t, y)
    point = c, model.temperature_near(c, t, y), y
    by_t = model.by_temperature(*point)
    return t - point[1], model.by_coefficients(*point) / by_t[:, None], model.by_value(*point) / by_t


def _solve(model: Model, c: Array, gain: Array, stage: Stage, points: Points, method: Method) -> None:
    """Gauss-Newton on one stage; updates its coefficients in `c` and their rows in `gain`."""
    free, own = stage
    t, y = points.t[own], points.value[own]
    correlation = None if points.correlation is None else points.correlation[np.ix_(own, own)]
    for _ in range(_MOST_STEPS):
        misfit, by_c, by_y = _linearised(model, c, t, y, method.direct)
        sigma = None
        if method.weighted and points.u is not None:
            u = points.u[own]
            sigma = np.abs(by_y) * u if method.direct else model.misfit_uncertainty(c, t, y, u)
        estimator = _estimator(by_c[:, free], sigma, correlation)
        step = -estimator @ misfit
        c[free] += step
        relative_change = np.linalg.norm(by_c[:, free] @ step) / np.linalg.norm(by_y * y)
        if relative_change < _CONVERGED:
            break
    if not relative_change < _USABLE:
        raise invalid("fit-diverges")
    # A value acts on this stage's coefficients through those of earlier stages, and through its own misfit:
    # ∂c/∂y = −E·(∂misfit/∂c · ∂c_earlier/∂y + ∂misfit/∂y), with E the estimator.
    gain[free] = 0
    gain[free] = -(estimator @ by_c) @ gain
    gain[np.ix_(np.array(free), np.flatnonzero(own))] -= estimator * by_y


def _zero_points(t: Array) -> Array:
    zeros = np.flatnonzero(is_zero_point(t))
    if not len(zeros):
        raise invalid("fit-needs-zero-point", within=ZERO_POINT_K)
    return zeros


def _form_w(points: Points) -> tuple[Array, Array]:
    """Refer each value to the next zero point, times the last one (3.2.2); and that point's index."""
    zeros = _zero_points(points.t)
    following = zeros[np.minimum(np.searchsorted(zeros, np.arange(len(points.t))), len(zeros) - 1)]
    r0 = points.value / (1 + ZERO_SLOPE * points.t)
    return points.value * r0[zeros[-1]] / r0[following], following


def _through_w(gain: Array, raw: Array, formed: Array, following: Array) -> Array:
    """The chain rule through the W formation y′ = y·R0(last)/R0(following), in which relative changes add up."""
    share = gain * formed  # per relative change of a formed value
    total = share.copy()  # of the point itself
    np.subtract.at(total.T, following, share.T)  # of each zero point, on the points that it divides
    total[:, following.max()] += share.sum(axis=1)  # of the last zero point, on all
    return np.asarray(total / raw)


def _require_points(model: Model, stage: Stage, t: Array, fixed: int) -> None:
    t = t[stage.points]
    count = len(distinct(t[~is_zero_point(t)] if model.through_zero else t))
    if count < len(stage.coefficients):
        names = ", ".join(model.parameters[n].name for n in stage.coefficients)
        raise invalid(
            "fit-too-few-points",
            model=model.name,
            names=names,
            needed=len(stage.coefficients) + fixed,
            count=count + fixed,
        )


def _fixing_zero_points(t: Array, method: Method, with_w: bool) -> Array:
    """The indices of the points that fix the first coefficient (3.2.1); none if it is fitted."""
    if with_w or method.r0 == "last":
        return _zero_points(t)[-1:]
    return _zero_points(t) if method.r0 == "mean" else np.empty(0, dtype=int)


def _stages(model: Model, t: Array, within: Array, first_is_fixed: bool) -> list[Stage]:
    stages = [Stage(free, own & within) for free, own in model.stages(t)]
    if first_is_fixed:
        stages = [Stage([n for n in free if n != 0], own & ~is_zero_point(t)) for free, own in stages]
    for stage in stages:
        _require_points(model, stage, t, int(first_is_fixed))
    return stages


def _zero_point_weights(model: Model, t: Array) -> Array:
    """Equation 3-1, for any baths near 0 °C: the first coefficient is their values' sum with these weights."""
    return np.asarray((1 + ZERO_SLOPE * (model.zero_temperature or 0)) / (1 + ZERO_SLOPE * t) / len(t))


def _coefficients(
    model: Model, points: Points, method: Method, start: Array, zeros: Array, stages: list[Stage]
) -> tuple[Array, Array]:
    """And their derivatives by the points' values."""
    c, gain = start, np.zeros((len(start), len(points.t)))
    if len(zeros):
        gain[0, zeros] = _zero_point_weights(model, points.t[zeros])
        c[0] = gain[0] @ points.value
    # The fit in temperature (6.2.3) starts from the ordinary one.
    for own_method in [replace(method, direct=False), method] if method.direct else [method]:
        for stage in stages:
            _solve(model, c, gain, stage, points, own_method)
    return c, gain


def fit(model: Model, points: Points, method: Method = Method(), within: Array | None = None) -> Fit:
    """Fit `model` to the points, or to those marked in `within`.

    >>> from certgen.characteristics.platinum import ResistancePolynomial
    >>> line = Points(np.array([0.0, 50.0, 100.0]), np.array([100.0, 119.25, 138.5]))
    >>> round(fit(ResistancePolynomial(1), line).curve.named()["a"], 8)
    0.00385
    """
    if method.weighted and points.u is None:
        raise invalid("weights-need-uncertainties")
    t = points.t
    within = np.ones(len(t), dtype=bool) if within is None else within
    with_w = method.w_formation or model.needs_triple_point
    y, divided_by = _form_w(points) if with_w else (points.value, None)
    zeros = _fixing_zero_points(t, method, with_w)
    stages = _stages(model, t, within, first_is_fixed=len(zeros) > 0)
    used = np.logical_or.reduce([stage.points for stage in stages])
    used[zeros] = True
    with np.errstate(all="ignore"):
        weighed = points.as_weighed(y)
        c, gain = _coefficients(model, weighed, method, model.start(t[within], y[within]), zeros, stages)
        u = points.u if points.u is not None else _scatter(model, c, weighed, used, method.direct)
        curve = Curve(model, c, *model.valid_range(t[within]))
        if not np.isfinite(curve.slope(curve.grid(33))).all():
            raise invalid("fit-without-value")
    if divided_by is not None:
        gain = _through_w(gain, points.value, y, divided_by)
    return Fit(curve, points, y, used, gain, u, divided_by)


def _scatter(model: Model, c: Array, points: Points, used: Array, direct: bool) -> Array:
    """The residual standard deviation of 2.3.2, as an uncertainty of each value."""
    misfit, _, by_y = _linearised(model, c, points.t, points.value, direct)
    dof = used.sum() - len(c)
    return np.asarray((np.sqrt(np.sum(misfit[used] ** 2) / dof) if dof else 0.0) / np.abs(by_y))
