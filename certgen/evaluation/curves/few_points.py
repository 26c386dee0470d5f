"""When an item's history allows fewer than two degrees of freedom (3.4.3, 4.4, 5.1)."""

from collections.abc import Sequence

from certgen.characteristics.fitting import Fit
from certgen.characteristics.points import SAME_POINT_K, distinct, widest_gap
from certgen.evaluation.curves.model_term import LEAST_DOF
from certgen.job.job import Previous
from certgen.job.tables import Trace

UNEVEN_GAP = 2.0  # times the gap of evenly spaced points
_THERMOCOUPLE_SPAN_K = 300.0  # 4.4 says "very limited" and gives no figure


def is_limited(kind: str, low: float, high: float) -> bool:
    """Whether the range is narrow enough for the guideline's exceptions."""
    if kind == "prt":
        return low >= -40 - SAME_POINT_K and high <= 200 + SAME_POINT_K
    return high - low <= (100 if kind == "thermistor" else _THERMOCOUPLE_SPAN_K) + SAME_POINT_K


def is_even(fit: Fit) -> bool:
    t = fit.points.t[fit.used]
    count = len(distinct(t))
    # Three points can never reach twice the even gap, so the limit narrows for them.
    return count < 3 or widest_gap(t)[2] <= min(UNEVEN_GAP, 0.8 * (count - 1))


def _needed_dof(kind: str, low: float, high: float) -> int:
    if kind == "prt":
        return 2 if low >= -SAME_POINT_K and high <= 100 + SAME_POINT_K else 3
    if kind == "thermistor":
        return 2 if high - low <= 60 + SAME_POINT_K else 3
    return 5


def known_from(fit: Fit, kind: str, history: Sequence[tuple[Previous, Trace]]) -> tuple[Previous, Trace] | None:
    """The latest calibration that confirmed this model, with enough points, over this range."""
    low, high = fit.curve.low, fit.curve.high
    if fit.distinct_dof >= LEAST_DOF or not is_limited(kind, low, high) or not is_even(fit):
        return None
    for previous, trace in reversed(history):
        covers = min(trace.t) - SAME_POINT_K <= low and high <= max(trace.t) + SAME_POINT_K
        if trace.model == fit.curve.model.name and covers and (trace.dof or 0) >= _needed_dof(kind, low, high):
            return previous, trace
    return None
