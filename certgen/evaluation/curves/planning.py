"""Which model and which points a calibration needs (3.3 to 3.5, 4.3 to 4.5, 5.1)."""

import math
from dataclasses import dataclass

import numpy as np

from certgen.characteristics import catalogue, its90, thermocouple
from certgen.characteristics.fitting import Points
from certgen.characteristics.model import Array, Curve
from certgen.characteristics.thermistor import SteinhartHart
from certgen.errors import invalid
from certgen.evaluation.capability import Scope
from certgen.evaluation.curves.characteristic import Basis, evaluate_curve
from certgen.evaluation.curves.model_term import LEAST_DOF
from certgen.job.job import Characteristic
from certgen.job.profile import Profile
from certgen.messages import short
from certgen.uncertainty.rounding import Rounding

# The thermistor of Table 6.19.
_NTC = np.array([1.1418856078e-3, 2.3020424818e-4, 3.9895899090e-7, 7.4178797508e-8])
_NOBLE = ("B", "R", "S", "Pt/Pd", "Au/Pt")


@dataclass(frozen=True)
class Option:
    model: str
    points: tuple[float, ...]
    U: float  # the largest over the range, in K
    u_model: float
    tabulated: bool  # otherwise the residuals will add to U
    reaches: bool


def negative_points_needed(low: float) -> int:
    """3.4.4."""
    return 3 if low < -80.5 else 2 if low < -40.5 else 0


def platinum_dof_needed(low: float, high: float) -> int:
    """3.4.1, 3.4.4."""
    return 3 if low < -40.5 and high > 200.5 else LEAST_DOF


def _spread(kind: str, low: float, high: float, count: int) -> Array:
    """Even and round, with both ends, the ice point where the range holds it, and enough points below it."""
    if low < 0 < high:
        below = max(round((count - 1) * -low / (high - low)), negative_points_needed(low) if kind == "prt" else 0, 1)
        below = min(below, count - 2)
        above = max(count - 1 - below, math.ceil(high / (high - low) * (count - 1) / 1.5))
        t = np.concatenate([np.linspace(low, 0, below + 1), np.linspace(0, high, above + 1)[1:]])
    else:
        t = np.linspace(low, high, count)
    step = next((s for s in (10, 5, 1) if s <= np.diff(t).min() / 4), 0.1)
    inner = np.round(np.round(t[1:-1] / step) * step, 1) + 0.0  # and never −0
    return np.concatenate([[low], inner, [high]])


def _typical(kind: str, reference: str | None) -> Curve:
    if kind == "prt":
        return Curve(its90.Its90Deviation(1), np.array([100.0, -0.0195]), -200.0, 850.0)
    if kind == "thermistor":
        return Curve(SteinhartHart(4), _NTC, -100.0, 300.0)
    if kind != "thermocouple" or reference is None:
        raise invalid("plan-kind")
    return thermocouple.reference_curve(reference)


def plan(kind: str, low: float, high: float, wanted: float, point_U: float, reference: str | None) -> list[Option]:
    """Each recommended model, tried on a typical sensor. The best choice comes first."""
    reference = reference and thermocouple.type_name(reference)
    typical = _typical(kind, reference)
    if not (typical.low <= low and low + 5 <= high <= typical.high and wanted > 0 and point_U > 0):
        raise invalid("plan-impossible", low=short(typical.low, 6), high=short(typical.high, 6))
    dof = platinum_dof_needed(low, high) if kind == "prt" else LEAST_DOF
    if kind == "prt" and high > 500:
        dof += 1  # 3.4.5
    options = []
    for name in catalogue.RECOMMENDED[kind]:
        model = catalogue.build(name, catalogue.Setup(kind, np.array([low, high]), reference=reference))
        if (name == "deviation1" and reference) or (name.startswith("poly") and reference in _NOBLE):
            continue  # 4.1.2
        if model.needs_triple_point and not low <= 0 <= high:
            continue
        t = _spread(kind, low, high, len(model.parameters) + dof)
        u = np.full(len(t), point_U / 2)
        points = Points(t, typical.value(t), u * np.abs(typical.slope(t)))
        basis = Basis(kind, reference, points, u, np.full(len(t), np.inf))
        result = evaluate_curve(Characteristic(model=name), basis, "auto", Rounding(), Scope(Profile(), kind))
        term, largest = result.uncertainty.model, float(max(band.U for band in result.bands))
        # An ITS-90 deviation has no error on this ideal sensor, so only a table can vouch for it.
        recommended = not term.table.needlessly_high if term.table else not model.needs_triple_point
        if recommended:
            options.append(Option(name, tuple(t.tolist()), largest, term.u, term.table is not None, largest <= wanted))

    def merit(option: Option) -> tuple[bool, float, bool, int]:
        """First reaching the wanted U, or else a small U; then needing no study of the type; then few points."""
        needs_study = option.model.startswith("its90") and low >= -80.5  # 3.1.3, 3.4.4
        return not option.reaches, 0 if option.reaches else option.U, needs_study, len(option.points)

    return sorted(options, key=merit)
