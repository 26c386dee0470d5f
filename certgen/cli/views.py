"""A fit and a budget as tables in the terminal."""

from collections.abc import Sequence

from certgen.cli.output import print_table, say
from certgen.evaluation.budgets import BudgetResult
from certgen.review.alternatives import Alternative
from certgen.uncertainty import rounding
from certgen.uncertainty.units import of_difference
from certgen.workflow.bare import Fitted

_MOST_POINTS = 200


def _plain(notation: str) -> str:
    return notation.replace("_{", "").replace("^{", "^").replace("}", "").replace("\t", "   for ")


def show_fit(fitted: Fitted) -> None:
    result, sensor = fitted.result, fitted.evaluation.sensors[0]
    fit, curve, unit = result.fit, result.curve, sensor.unit
    weights = "weighted" if result.spec.weighted else "unweighted"
    say(f"Model {result.name}, {weights}, valid from {curve.low:g} °C to {curve.high:g} °C")
    for equation in curve.model.equations:
        say(f"  {_plain(equation)}")
    say()
    columns = zip(curve.model.parameters, curve.coefficients, fit.covariance.diagonal() ** 0.5, strict=True)
    print_table(
        ["Coefficient", "Value", "u", "Unit"],
        [
            (p.name, f"{c:.9f}" if p.name.startswith("R0") else f"{c:.10e}", f"{u:.2e}" if u else None, _plain(p.unit))
            for p, c, u in columns
        ],
        text=(0, 3),
    )
    points = fitted.as_json()["points"]
    print_table(
        ["t in °C", f"Value in {unit}", "Residual in mK"],
        [
            (f"{p['t']:.3f}", f"{p['value']:.4f}", rounding.to_places(1000 * p["residual"], 1))
            for p in points[:_MOST_POINTS]
        ],
    )
    if len(points) > _MOST_POINTS:
        say(f"{len(points) - _MOST_POINTS} further points are in --json.")
    chi2 = "" if result.chi2 is None else f"χ² = {result.chi2:.2f}, "
    say(f"{chi2}ν = {fit.dof} ({fit.distinct_dof} when repeated temperatures count once)\n")
    if sensor.display_printed:
        print_table(["t in °C", "Deviation in K: old coefficients", "new", "IEC 60751"], sensor.display_printed)
    print_table(["From °C", "To °C", "U in K", "k"], [(b.low, b.high, b.U, b.k) for b in result.bands])
    if at := result.at:
        rows = zip(at.t, at.value, at.u_fit, at.U, at.correlation, strict=True)
        print_table(
            ["t in °C", f"Value in {unit}", "u_fit in mK", "U in mK", *(f"r({t:g})" for t in at.t[:10])],
            [
                (f"{t:g}", f"{y:.5f}", f"{1e3 * u:.3f}", f"{1e3 * U:.1f}", *(rounding.to_places(x, 2) for x in r[:10]))
                for t, y, u, U, r in rows
            ],
        )


def show_alternatives(rows: Sequence[Alternative]) -> None:
    print_table(
        [
            "Model",
            "ν without repeats",
            "χ²",
            "Largest residual in mK",
            "Largest U in mK",
            "From the chosen in mK",
            "Objections",
        ],
        [
            (
                r.model,
                r.dof,
                r.chi2 and f"{r.chi2:.1f}",
                *(f"{1e3 * x:.1f}" for x in (r.residual, r.U, r.difference)),
                ", ".join(r.objections),
            )
            for r in rows
        ],
        text=(0, 6),
    )


def show_budget(result: BudgetResult) -> None:
    budget, unit = result.budget, of_difference(result.unit)
    print_table(
        ["Quantity", "Estimate", "u", "Unit", "Distribution", "Sensitivity", "Contribution", "Index %"],
        [
            (n.term.quantity, n.estimate, n.u, n.term.unit, n.term.distribution, n.sensitivity, n.contribution, n.index)
            for n in result.lines
        ],
        text=(0, 3, 4),
    )
    for first, second, r in budget.correlated_pairs:
        say(f"r({first}, {second}) = {r:.3f}")
    if products := [term.quantity for term in budget.terms if term.second_order_of]:
        say(f"Second-order terms (GUM 5.1.2): {'; '.join(products)}")
    if budget.u != budget.u_of_rows:
        of_rows = f"{result.u_of_rows:f} {unit}".rstrip()
        say(f"u is that of the Monte Carlo distribution; the rows give {of_rows}.")
    beta = "" if result.beta is None else f"β = {result.beta}, "
    say(f"u = {result.u:f} {unit}".rstrip() + f", ν_eff = {result.dof or '∞'}")
    say(f"Coverage method {budget.factor.method}: {beta}k = {result.k}")
    say(f"{result.quantity} = ({result.value:f} ± {result.U:f}) {result.unit}".rstrip())
    percent, k = (
        rounding.to_places(100 * budget.attained_probability, 1),
        rounding.to_places(budget.exact_U / budget.u, 2),
    )
    exact = f"{rounding.significant(budget.exact_U, 3):f} {unit}".rstrip()
    say(f"This covers {percent} %; the exact k for 95 % is {k} (U = {exact}).\n")
