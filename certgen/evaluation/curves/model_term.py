"""u_model: what the equation itself misses of the thermometer. docs/uncertainty.md gives the reasons."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from certgen.characteristics.diagnostics import is_consistent
from certgen.characteristics.fitting import Fit
from certgen.characteristics.its90 import Its90SubRange
from certgen.characteristics.model import Array
from certgen.characteristics.model_error import FEW_POINTS_FACTOR, Tabulated, tabulated
from certgen.characteristics.points import SAME_POINT_K

LEAST_DOF = 2  # 2.2.2


@dataclass(frozen=True)
class ModelTerm:
    """`source` is table, stated, residuals, history, shape, scale (ITS-90 itself) or unknown."""

    u: float
    source: str
    dof: float = math.inf
    table: Tabulated | None = None
    shape: Callable[[Array], Array] | None = None  # a further term that varies with t
    exceeded: bool = False  # χ² fails even with the expected model error
    expected: float = 0.0  # what the guideline or the job expects, before the residuals are consulted

    def expected_at(self, t: Array) -> Array:
        return np.asarray(np.hypot(self.expected, self.shape(t) if self.shape else 0 * t))


def residual_deviation(fit: Fit) -> float:
    """2.3.2, in K. Below its valid range a type B couple has no slope to convert by."""
    t = fit.points.t
    counted = fit.used & (t >= fit.curve.low - SAME_POINT_K)
    return math.sqrt(np.sum(fit.residuals[counted] ** 2) / fit.dof) if fit.dof else 0.0


def _expected(
    fit: Fit, kind: str, stated: float | None, earlier: float | None, shape: Callable[[Array], Array] | None
) -> ModelTerm:
    """Before the residuals are consulted: the first of the job's figure, the guideline's table and the ITS-90."""
    curve, few_points = fit.curve, fit.distinct_dof < LEAST_DOF
    table = tabulated(kind, curve.model.name, curve.low, curve.high, few_points)
    if stated is not None:
        return ModelTerm(stated, "stated", table=table, expected=stated)
    if table:
        term = ModelTerm(table.half_width / math.sqrt(3), "table", table=table)
    elif isinstance(curve.model, Its90SubRange):
        term = ModelTerm(0.0, "scale")
    else:
        term = ModelTerm(0.0, "shape" if shape and curve.model.interpolates else "unknown", shape=shape)
    # Table 6.2 is made for few points. Without it, the item's fuller calibration may ask for more.
    from_history = FEW_POINTS_FACTOR * earlier if few_points and earlier and not (table and table.table == "6.2") else 0
    if from_history > term.u:
        term = replace(term, u=from_history, source="history")
    return replace(term, expected=term.u)


def model_term(
    fit: Fit, kind: str, stated: float | None, earlier: float | None, shape: Callable[[Array], Array] | None
) -> ModelTerm:
    """`earlier` is the term of a fuller calibration of this item; `shape` the miss on a typical one."""
    term = _expected(fit, kind, stated, earlier, shape)
    if not fit.dof:
        return term
    if fit.points.u is not None or term.u > 0:
        term = replace(term, exceeded=not is_consistent(fit, term.expected_at(fit.points.t)))
    # Repeats of the same temperatures say nothing about the curve between them.
    untabulated = term.source in ("unknown", "history") and fit.distinct_dof > 0
    contradicted = term.exceeded and term.source != "unknown"
    scatter = residual_deviation(fit)
    if (untabulated or contradicted) and scatter >= term.u:
        dof = fit.distinct_dof if untabulated and fit.distinct_dof < LEAST_DOF else fit.dof
        return replace(term, u=scatter, source="residuals", dof=dof)
    return term
