"""The terms of next order in a model equation's variance (GUM 5.1.2, note), as rows of the budget (EA-4/02, S4)."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np

from certgen.characteristics.fitting import matrix_root
from certgen.characteristics.model import Array
from certgen.uncertainty import exact, units
from certgen.uncertainty.terms import Term, groups
from certgen.uncertainty.type_b import KURTOSIS

NOTICEABLE = 0.01  # the rise of u from which the terms enter
_LEAST_SHARE = 0.0005  # of u²; a smaller row would be printed with the index 0.0 %
_STEP = 1 / 64  # in standard uncertainties


@dataclass(frozen=True)
class NonLinear:
    """A model as functions of its inputs' deviations from their estimates, each in its row's unit."""

    deviation: Callable[[Array], Array]  # of the result; takes one column for each draw
    sensitivities: Callable[[Array], Array]
    unit: str


@dataclass(frozen=True)
class _Part:
    first: list[int]
    second: list[int]
    variance: float
    sign: float


def _derivatives(model: NonLinear, axes: Array) -> tuple[Array, Array, Array]:
    """∂f/∂zᵢ, ∂²f/∂zᵢ∂zⱼ and ∂³f/∂zᵢ∂zⱼ², where the inputs deviate by axes @ z."""
    first = model.sensitivities(np.zeros(len(axes))) @ axes
    above = np.array([model.sensitivities(_STEP * axis) @ axes for axis in axes.T]).T
    below = np.array([model.sensitivities(-_STEP * axis) @ axes for axis in axes.T]).T
    return first, (above - below) / (2 * _STEP), (above + below - 2 * first[:, None]) / _STEP**2


def _simulated(terms: Sequence[Term], correlation: Array, group: list[int], model: NonLinear) -> float:
    """Correlated rows that are not normal have no formula for their fourth moments."""
    own = [replace(term, dof=math.inf, u=term.u if n in group else 0.0) for n, term in enumerate(terms)]
    draws = exact.draw(own, correlation, np.random.default_rng(exact.SEED))
    draws = np.hstack([draws, -draws])  # so that the odd moments vanish, as they truly do
    linear = np.array([term.sensitivity for term in terms]) @ draws
    with np.errstate(all="ignore"):
        results = model.deviation(draws)
    defined = np.isfinite(results)
    return float(results[defined].var() - linear[defined].var())


def _parts(terms: Sequence[Term], correlation: Array, model: NonLinear) -> list[_Part]:
    """One part for each pair of independent sets of rows, and one for each set with itself."""
    sets = [own for group in groups(correlation) if (own := [n for n in group if terms[n].u])]
    axes = np.zeros_like(correlation)
    for group in sets:
        u = np.array([terms[n].u for n in group])
        axes[np.ix_(group, group)] = u[:, None] * matrix_root(correlation[np.ix_(group, group)])
    first, second, third = _derivatives(model, axes)
    summands = second**2 / 2 + first[:, None] * third  # the GUM's, for uncorrelated normal z with u = 1
    parts = []
    for a, b in combinations_with_replacement(sets, 2):
        if a != b:
            variance = summands[np.ix_(a, b)].sum() + summands[np.ix_(b, a)].sum()
        elif all(terms[n].distribution == "normal" for n in a):
            variance = summands[np.ix_(a, a)].sum()
        elif len(a) == 1:
            n, kurtosis = a[0], KURTOSIS.get(terms[a[0]].distribution, 3.0)
            variance = (kurtosis - 1) / 4 * second[n, n] ** 2 + kurtosis / 3 * first[n] * third[n, n]
        else:
            variance = _simulated(terms, correlation, a, model)
        parts.append(_Part(a, b, float(variance), -1.0 if second[a[0], b[0]] < 0 else 1.0))
    return parts


def _row(terms: Sequence[Term], parts: Sequence[_Part], unit: str) -> Term:
    """The product of two inputs has its own u and sensitivity. Anything more is given in the result's unit."""
    inputs = [terms[n] for n in sorted({n for part in parts for n in part.first + part.second})]
    names = tuple(term.quantity for term in inputs)
    contribution = math.sqrt(sum(part.variance for part in parts))
    row = Term(
        f"({', '.join(names)})²",
        contribution,
        "special",
        unit=units.of_difference(unit),
        dof=min(term.dof for term in inputs),
        role="second_order",
        second_order_of=names,
    )
    if len(parts) > 1 or len(parts[0].first + parts[0].second) > 2:
        return row
    a, b = inputs[0], inputs[-1]
    if a is b:
        name, u = f"{a.quantity}²", math.sqrt(KURTOSIS.get(a.distribution, 3.0) - 1) * a.u**2
    else:
        name, u = f"{a.quantity}·{b.quantity}", a.u * b.u
    sensitivity = parts[0].sign * contribution / u
    return replace(row, quantity=name, u=u, unit=units.product(a.unit, b.unit), sensitivity=sensitivity)


def rows(terms: Sequence[Term], correlation: Array, model: NonLinear, u: float) -> list[Term]:
    """The rows to add to a budget whose first-order uncertainty is `u`. They never lessen it."""
    parts = _parts(terms, correlation, model)
    variance = u**2 + sum(part.variance for part in parts)
    if variance <= ((1 + NOTICEABLE) * u) ** 2:
        return []
    visible = [part for part in parts if abs(part.variance) >= _LEAST_SHARE * variance]
    hidden = variance - u**2 - sum(part.variance for part in visible)
    # No row can hold a negative variance, and many small parts may add up: then one row holds the sum.
    if any(part.variance < 0 for part in visible) or abs(hidden) > NOTICEABLE * variance:
        return [_row(terms, [part for part in parts if abs(part.variance) > 1e-9 * variance], model.unit)]
    return [_row(terms, [part], model.unit) for part in visible]
