"""Calibration by comparison: each point gets its mean, its budget and its U."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from certgen.characteristics.model import Array, Curve
from certgen.errors import invalid
from certgen.evaluation.budgets import BudgetResult, evaluate_budget
from certgen.evaluation.points.plateaus import Plateau, hysteresis
from certgen.evaluation.results import Measured, PlateauSummary
from certgen.job.job import Job
from certgen.job.tables import BudgetRow, Point
from certgen.messages import Place
from certgen.uncertainty.rounding import Rounding
from certgen.uncertainty.terms import Term


def limit_term(quantity: str, role: str, half_width: float) -> Term:
    return Term(quantity, abs(half_width) / math.sqrt(3), "rectangular", role=role)


def from_budget(result: BudgetResult, value: float, slope: float, place: Place) -> Measured:
    budget = result.budget
    return Measured(budget.value, value, budget.u, budget.factor.k, budget.dof, slope, budget=result, place=place)


def stable_span(result: BudgetResult, job: Job) -> float:
    """The job's limit; else the reference may vary as widely as ±U would be without the scatter."""
    others = [term.contribution for term in result.budget.terms[1:] if term.role != "stability"]
    return job.plateau.stability or 4 * math.hypot(*others)


def _slope(nominal: Curve | None, t: float) -> float:
    if nominal is None:
        raise invalid("budget-needs-slope")
    return float(nominal.slope(t)[0])


def budgeted_points(
    points: Sequence[Point], rows: Sequence[BudgetRow], nominal: Curve | None, job: Job, rule: Rounding
) -> list[Measured]:
    """Finished means, whose whole uncertainty the budget gives."""
    measured = []
    for point in points:
        slope = _slope(nominal, point.t)
        result = evaluate_budget(
            rows,
            job.coverage,
            rule,
            unit="°C",
            t=point.t,
            measured=Term("t_m", 0.0, "constant", point.t, "°C", role="measured"),
            signal=(nominal.model.unit if nominal else "", slope),
        )
        measured.append(replace(from_budget(result, point.value, slope, point.place), fixed_point=point.fixed_point))
    return measured


def compared_points(
    plateaus: Sequence[Plateau],
    rows: Sequence[BudgetRow],
    nominal: Curve | None,
    job: Job,
    rule: Rounding,
    place: Place,
) -> tuple[list[Measured], float | None]:
    """The points, and the largest hysteresis in K. Half of it, and the self-heating, enter every budget."""
    t, value = np.array([(p.t.mean(), p.value.mean()) for p in plateaus]).T
    slopes = [_slope(nominal, x) for x in t]
    assert nominal
    widest = max(hysteresis(t, nominal.offset(t, value), job.plateau.step).values(), default=None)
    heating = [plateau.self_heating(slope) for plateau, slope in zip(plateaus, slopes, strict=True)]
    largest_heating = max((abs(h) for h in heating if h is not None), default=None)
    measured = []
    for n, plateau in enumerate(plateaus):
        scatter = plateau.type_a(slopes[n], job)
        limits = (
            ("δt_hys", "hysteresis", None if widest is None else widest / 2),
            ("δt_sh", "self_heating", largest_heating if heating[n] is None else heating[n]),
        )
        result = evaluate_budget(
            rows,
            job.coverage,
            rule,
            unit="°C",
            t=t[n],
            measured=Term("t_m", scatter.u, estimate=t[n], unit="°C", dof=scatter.dof, role="readings"),
            added=[limit_term(name, role, width) for name, role, width in limits if width is not None],
            signal=(nominal.model.unit, slopes[n]),
        )
        span = float(np.ptp(plateau.t))
        summary = PlateauSummary(
            len(plateau.t), span, stable_span(result, job), plateau.stray(slopes[n]), plateau.current
        )
        effects = {} if (own := heating[n]) is None else {"self_heating": own}
        measured.append(
            replace(from_budget(result, float(value[n]), slopes[n], place), plateau=summary, effects=effects)
        )
    return measured, widest


def common_correlation(points: Sequence[Measured]) -> Array | None:
    """The correlation that the budgets' common terms put between the points (GUM F.1.2.3)."""
    budgets = [point.budget.budget for point in points if point.budget]
    keys = sorted({term.common for budget in budgets for term in budget.terms if term.common})
    if not keys:
        return None
    shares = np.zeros((len(budgets), len(keys)))
    for row, budget in zip(shares, budgets, strict=True):
        for n, term in enumerate(budget.terms):
            if term.common and np.count_nonzero(budget.correlation[n]) > 1:
                raise invalid(
                    "common-and-correlated", points[0].budget.place if points[0].budget else "", quantity=term.quantity
                )
            if term.common:
                row[keys.index(term.common)] = term.contribution / budget.u
    correlation = shares @ shares.T
    np.fill_diagonal(correlation, 1.0)
    return np.asarray(correlation)
