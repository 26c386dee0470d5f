"""Budget rows as typed, to a budget: ranges, units, type A rows, correlations and the model equation."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np

from certgen.characteristics.model import Array
from certgen.errors import invalid, located
from certgen.job.tables import BudgetRow, is_correction
from certgen.messages import NOWHERE, Message, Place, message, short, suggestion
from certgen.uncertainty import coverage, rounding, type_a, units
from certgen.uncertainty.budget import Budget, combine
from certgen.uncertainty.equation import Equation
from certgen.uncertainty.rounding import Rounding
from certgen.uncertainty.terms import Term
from certgen.uncertainty.type_b import DIVISORS

RANGE_SLACK_K = 2.0  # a bath set to 100 °C may settle at 101 °C
_LARGEST_CORRECTION_K, _SURELY_A_DIFFERENCE_K = 5.0, 50.0


@dataclass(frozen=True)
class Line:
    """A row as printed."""

    term: Term
    estimate: Decimal
    u: Decimal
    sensitivity: Decimal
    contribution: Decimal
    index: Decimal


@dataclass(frozen=True, eq=False)
class BudgetResult:
    budget: Budget
    quantity: str
    unit: str
    equation: str
    lines: tuple[Line, ...]
    value: Decimal
    estimate: Decimal  # the value again, to the last digit of u
    u: Decimal
    dof: int | None
    k: Decimal
    U: Decimal
    beta: Decimal | None
    notices: tuple[Message, ...]
    place: Place


def lines(terms: Sequence[Term], indices: Iterable[float]) -> tuple[Line, ...]:
    def line(term: Term, index: float) -> Line:
        u = rounding.significant(term.u, 3)
        estimate = rounding.like(term.estimate, u) if term.u and term.estimate else rounding.as_given(term.estimate, 30)
        sensitivity = rounding.as_given(float(rounding.significant(term.sensitivity, 4)), 30)
        contribution = rounding.significant(term.contribution, 3)
        return Line(term, estimate, u, sensitivity, contribution, rounding.to_places(index, 1))

    return tuple(map(line, terms, indices))


def holds_at(row: BudgetRow, t: float) -> bool:
    low, high = -math.inf if row.low is None else row.low, math.inf if row.high is None else row.high
    return low - RANGE_SLACK_K <= t <= high + RANGE_SLACK_K


def _ranged(row: BudgetRow) -> bool:
    return row.low is not None or row.high is not None


def _term(row: BudgetRow, t: float | None) -> Term:
    if t is None and (row.per_kelvin or _ranged(row)):
        raise invalid("row-needs-temperature", row.place)
    estimate, dof = row.estimate, row.dof or math.inf
    u = (row.uncertainty + row.per_kelvin * abs(t or 0)) / (row.k or DIVISORS[row.distribution])
    if row.readings:
        with located(row.place):
            estimate, u, dof = type_a.mean(row.readings, row.pooled, row.dof)
    return Term(
        row.quantity,
        u,
        row.distribution,
        estimate,
        row.unit,
        1.0 if row.sensitivity is None else row.sensitivity,
        dof,
        row.description,
        row.english,
        common=f"{row.quantity} {row.low} {row.high}" if row.common else "",
    )


def _applicable(rows: Sequence[BudgetRow], t: float | None) -> list[BudgetRow]:
    """Where two ranges of one quantity meet, the larger uncertainty holds."""
    chosen: dict[str, BudgetRow] = {}
    for row in rows:
        if t is not None and not holds_at(row, t):
            continue
        other = chosen.setdefault(row.quantity, row)
        if other is not row and not (_ranged(row) and _ranged(other)):
            raise invalid("quantity-has-two-rows", row.place, quantity=row.quantity)
        chosen[row.quantity] = max(other, row, key=lambda r: _term(r, t).u * units.parse(r.unit).factor)
    return list(chosen.values())


def _correlation(rows: Sequence[BudgetRow], every_row: Sequence[BudgetRow], size: int) -> Array:
    matrix, index = np.eye(size), {row.quantity: n for n, row in enumerate(rows)}
    known = [row.quantity for row in every_row]
    for i, row in enumerate(rows):
        pairs = list(row.correlations)
        for other in rows[:i]:
            if row.simultaneous and other.simultaneous == row.simultaneous:
                if len(other.readings) != len(row.readings) or row.pooled or other.pooled:
                    raise invalid("simultaneous-rows-differ", row.place, first=other.quantity, second=row.quantity)
                pairs.append((other.quantity, type_a.correlation(row.readings, other.readings)))
        for name, r in pairs:
            if name not in known or name == row.quantity:
                raise invalid("correlated-row-unknown", row.place, name=name, suggestion=suggestion(name, known))
            if (j := index.get(name)) is not None:
                if matrix[i, j] and abs(matrix[i, j] - r) > 1e-9:
                    raise invalid("two-correlations", row.place, first=row.quantity, second=name)
                matrix[i, j] = matrix[j, i] = r
    return matrix


def _result_unit(rows: Sequence[BudgetRow]) -> str:
    """That of the first row which enters as it is; °C if a temperature is among its like."""
    direct = [row.unit for row in rows if row.unit and abs(row.sensitivity or 1) == 1]
    alike = {unit for unit in direct if units.ratio(unit, direct[0])}
    if "°C" in alike:
        return "°C"
    if not direct:
        return ""
    return direct[0] if len(alike) == 1 else units.coherent(units.parse(direct[0]).dimension)


def _in_result_unit(row: BudgetRow, term: Term, unit: str, signal: tuple[str, float] | None) -> Term:
    """A row of the result's own kind is converted. Any other needs a sensitivity per its unit."""
    factor = units.ratio(row.unit, unit) if row.unit and unit else 1.0
    if factor == 1:
        return term
    if factor is not None:
        if math.isclose(abs(term.sensitivity), factor):
            raise invalid(
                "sensitivity-converts-again",
                row.place,
                given=row.unit,
                unit=units.of_difference(unit),
                sensitivity=short(term.sensitivity, 6),
            )
        return replace(term, u=term.u * factor, estimate=term.estimate * factor, unit=units.of_difference(unit))
    if abs(term.sensitivity) != 1:
        return term
    if signal and (to_signal := units.ratio(row.unit, signal[0])):
        return replace(term, sensitivity=-term.sensitivity * to_signal / signal[1])
    raise invalid("row-needs-sensitivity", row.place, given=row.unit, unit=unit, difference=units.of_difference(unit))


def _through_equation(
    equation: Equation, rows: Sequence[BudgetRow], terms: list[Term], unit: str | None, notices: list[Message]
) -> tuple[list[Term], float, str, Callable[[Array], Array] | None]:
    parsed = [units.parse(row.unit) for row in rows]
    dimension = equation.dimension([p.dimension for p in parsed])
    scales, to_result = np.ones(len(rows)), 1.0
    if dimension is not None and not (unit and units.parse(unit).dimension != dimension):
        scales = np.array([p.factor for p in parsed])
        celsius = units.coherent(dimension) == "K" and any(row.unit == "°C" for row in rows)
        unit = unit or ("°C" if celsius else units.coherent(dimension))
        to_result = 1 / units.parse(unit).factor
        if converted := sorted({row.unit for row, p in zip(rows, parsed, strict=True) if p.factor != 1}):
            notices.append(message("equation-units-converted", rows[0].place, detail=", ".join(converted)))
    elif len(set(parsed)) > len({p.dimension for p in parsed}):
        raise invalid("equation-units-mixed")
    else:
        unit = _result_unit(rows) if unit is None else unit
        if any(row.unit for row in rows):
            notices.append(message("equation-units-as-written", rows[0].place, detail=unit))
    estimates = np.array([term.estimate for term in terms]) * scales
    value, slopes = equation.linearise(estimates.tolist())
    derived = np.array(slopes) * scales * to_result
    for row, c in zip(rows, derived, strict=True):
        if row.sensitivity is not None and not any(
            math.isclose(row.sensitivity, x, rel_tol=0.01) for x in (c, c / units.parse(row.unit).factor)
        ):
            notices.append(message("sensitivity-replaced", row.place, detail=f"{row.quantity}: {c:.4g}"))

    def deviation(draws: Array) -> Array:
        inputs = estimates[:, None] + draws * scales[:, None]
        return np.asarray((equation.evaluate(list(inputs)) - value) * to_result)

    terms = [replace(term, sensitivity=float(c)) for term, c in zip(terms, derived, strict=True)]
    return terms, value * to_result, unit, None if equation.is_linear() else deviation


def _refuse_other_scales(rows: Sequence[BudgetRow], terms: Sequence[Term], unit: str | None, equation: str) -> None:
    """A budget converts differences only. Where an offset between scales could be meant, it stops."""
    pairs = list(zip(rows, terms, strict=True))
    if not any(row.unit == "°C" for row in rows) and unit not in ("°C", "°F"):
        return
    for row, term in pairs:
        if row.unit == "K" and abs(term.estimate) > _SURELY_A_DIFFERENCE_K and not (equation and unit):
            raise invalid("kelvin-beside-celsius", row.place, estimate=short(term.estimate, 6))
    temperatures = [term for row, term in pairs if row.unit == "°C" and not is_correction(row.quantity)]
    large = [term for term in temperatures if abs(term.estimate) > _LARGEST_CORRECTION_K]
    if not equation and sum(term.sensitivity for term in large) > 1.5:
        names = [term.quantity for term in large]
        raise invalid("temperatures-added-up", names={"en": " and ".join(names), "de": " und ".join(names)})
    if (
        unit not in (None, "°C")
        and units.ratio(unit or "", "K")
        and not equation
        and sum(t.sensitivity for t in temperatures)
    ):
        raise invalid("celsius-result-not-converted", unit=unit)


def _refuse_temperatures(rows: Sequence[BudgetRow], terms: Sequence[Term]) -> None:
    """Beside a measured temperature, a budget's estimates are corrections to it."""
    for row, term in zip(rows, terms, strict=True):
        temperature = row.unit == "°C" and term.estimate and not is_correction(row.quantity)
        if temperature or abs(term.sensitivity * term.estimate) > _LARGEST_CORRECTION_K:
            raise invalid("estimate-is-no-correction", row.place, quantity=row.quantity)


def evaluate_budget(
    rows: Sequence[BudgetRow],
    method: str = "auto",
    rule: Rounding = Rounding(),  # noqa: B008
    *,
    equation: str = "",
    unit: str | None = None,
    t: float | None = None,
    measured: Term | None = None,
    added: Sequence[Term] = (),
    signal: tuple[str, float] | None = None,
) -> BudgetResult:
    """The budget at temperature `t`.

    `measured` is a temperature that the rows correct, and `added` are further terms in K. `signal` is
    the item's unit and slope, which convert rows in that unit.
    """
    chosen = _applicable(rows, t)
    terms = [_term(row, t) for row in chosen]
    leading = [measured] if measured else []
    place, notices, name = rows[0].place if rows else NOWHERE, list[Message](), ""
    value, deviation = None, None
    with located(place):
        if clash := next((term for term in (*leading, *added) if term.quantity in (r.quantity for r in chosen)), None):
            raise invalid("row-added-by-certgen", quantity=clash.quantity)
        _refuse_other_scales(chosen, terms, unit, equation)
        if equation:
            absent = [
                row.model_copy(update={"estimate": 0.0}) for row in rows if t is not None and not holds_at(row, t)
            ]
            for row in {r.quantity: r for r in absent if r.quantity not in (c.quantity for c in chosen)}.values():
                chosen.append(row)
                terms.append(Term(row.quantity, 0.0, "constant", unit=row.unit))
            parsed = Equation(equation, [row.quantity for row in chosen])
            terms, value, unit, deviation = _through_equation(parsed, chosen, terms, unit, notices)
            equation, name = parsed.text, parsed.result
        else:
            unit = _result_unit(chosen) if unit is None else unit
            bare = [row for row in chosen if not row.unit and abs(row.sensitivity or 1) == 1]
            if bare and len({units.of_difference(row.unit) for row in chosen} - {""}) > 1:
                raise invalid("row-without-unit", bare[0].place)
            terms = [_in_result_unit(row, term, unit, signal) for row, term in zip(chosen, terms, strict=True)]
        if measured:
            _refuse_temperatures(chosen, terms)
        own = len(terms)
        correlation = np.roll(_correlation(chosen, rows, own + len(leading) + len(added)), len(leading), (0, 1))
        if deviation and added:
            model = deviation

            def deviation(draws: Array) -> Array:
                return np.asarray(model(draws[:own]) + draws[own:].sum(axis=0))

        budget = combine([*leading, *terms, *added], method, correlation, value, deviation)
    u, expanded, beta = rounding.significant(budget.u, 3), rule.uncertainty(budget.U), budget.factor.beta
    return BudgetResult(
        budget,
        name or ("t_X" if unit == "°C" else "y"),
        unit,
        equation,
        lines(budget.terms, budget.indices),
        rounding.like(budget.value, expanded),
        rounding.like(budget.value, u),
        u,
        None if math.isinf(budget.dof) else int(coverage.whole_dof(budget.dof)),
        rounding.to_places(budget.factor.k, 2),
        expanded,
        None if beta is None else rounding.to_places(beta, 3),
        tuple(notices),
        place,
    )


def unused_rows(rows: Sequence[BudgetRow], temperatures: Sequence[float]) -> list[Message]:
    """Quantities whose ranges leave a point bare, and rows for single points that meet none."""
    notices = []
    for quantity, first in {row.quantity: row for row in reversed(rows)}.items():
        own = [row for row in rows if row.quantity == quantity]
        bare = [t for t in temperatures if not any(holds_at(row, t) for row in own)]
        if bare and (any(row.low != row.high for row in own) or len(bare) == len(temperatures)):
            notices.append(message("budget-row-gap", first.place, detail=f"{quantity}; {bare[0]:.6g} °C"))
    return notices
