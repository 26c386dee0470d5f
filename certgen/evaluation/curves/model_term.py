"""u_model: what the equation itself misses of the thermometer. docs/uncertainty.md gives the reasons."""

import math
from collections.abc import Callable
from dataclasses import dataclass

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


def model_term(
    fit: Fit, kind: str, stated: float | None, earlier: float | None, shape: Callable[[Array], Array] | None
) -> ModelTerm:
    """`earlier` is the term of a fuller calibration of this item; `shape` the miss on a typical one."""
    curve = fit.curve
    few = fit.distinct_dof < LEAST_DOF
    table = tabulated(kind, curve.model.name, curve.low, curve.high, few)
    if stated is not None:
        u, source, shape = stated, "stated", None
    elif table:
        u, source, shape = table.half_width / math.sqrt(3), "table", None
    elif isinstance(curve.model, Its90SubRange):
        u, source, shape = 0.0, "scale", None
    else:
        u, source = 0.0, "shape" if shape and curve.model.interpolates else "unknown"
    if few and earlier and source != "stated" and not (table and table.table == "6.2"):
        u, source = max((u, source), (FEW_POINTS_FACTOR * earlier, "history"))
    expected = ModelTerm(u, source, table=table, shape=shape, expected=u)
    if not fit.dof:
        return expected
    testable = fit.points.u is not None or u > 0
    exceeded = testable and not is_consistent(fit, expected.expected_at(fit.points.t))
    # Repeats of the same temperatures say nothing about the curve between them.
    untabulated = source in ("unknown", "history") and fit.distinct_dof > 0
    scatter = residual_deviation(fit)
    if (untabulated or (exceeded and source != "unknown")) and scatter >= u:
        dof = fit.distinct_dof if few and untabulated else fit.dof
        return ModelTerm(scatter, "residuals", dof, table, shape, exceeded, u)
    return ModelTerm(u, source, math.inf, table, shape, exceeded, u)
