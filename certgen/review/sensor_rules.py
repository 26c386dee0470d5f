"""Rules for a sensor's points, their budgets, its conformity and its history."""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from certgen.characteristics.points import clusters, is_zero_point
from certgen.evaluation.budgets import BudgetResult
from certgen.evaluation.points.block import EFFECTS
from certgen.evaluation.results import Evaluation, SensorResult
from certgen.messages import short
from certgen.review.findings import Findings, found

LEAST_PROBABILITY = 0.94
_CONDUCTION_FROM_MM = 6.0  # DKD-R 5-4, 3.5


def budget_findings(result: BudgetResult, subject: object = None) -> Findings:
    budget = result.budget
    if budget.attained_probability < LEAST_PROBABILITY:
        yield found(
            "coverage-too-low",
            subject,
            k=short(budget.factor.k),
            percent=round(100 * budget.attained_probability, 1),
            exact=short(budget.exact_U / budget.u),
        )
    for first, second, _ in budget.correlated_pairs:
        dofs = [term.dof for term in budget.terms if term.quantity in (first, second)]
        if np.isfinite(min(dofs)):
            yield found("correlated-dof", dof=int(min(dofs)))
    for term in budget.terms:
        if term.u and not term.sensitivity:
            yield found("zero-sensitivity", quantity=term.quantity)
    for notice in result.notices:
        yield found(notice.code, **notice.facts)


def uncertainties(e: Evaluation, s: SensorResult) -> Findings:
    if any(point.U is None for point in s.points):
        yield found("points-without-uncertainty")
    for point in s.points:
        if budget := point.measured.budget:
            name = f"{point.printed.indication if s.spec is None else point.printed.t} °C"
            yield from budget_findings(budget, {"en": name, "de": name.replace(".", ",")})
    if s.spec and s.curves and s.spec.budget and not any(row.common for row in s.spec.budget):
        yield found("no-common-terms")


def capability(e: Evaluation, s: SensorResult) -> Findings:
    for code, points in (
        ("raised-to-capability", [p for p in s.points if p.raised]),
        ("outside-scope", [p for p in s.points if p.outside_scope]),
    ):
        if points:
            listed = "; ".join(dict.fromkeys(f"{p.printed.t} °C" for p in points[:12]))
            yield found(code, points={"en": listed, "de": listed.replace(".", ",")})
    if not any(p.outside_scope for p in s.points) and any(b.outside_scope for c in s.curves for b in c.bands):
        yield found("outside-scope", points={"en": "part of the characteristic", "de": "Teil der Kennlinie"})


def plateaus(e: Evaluation, s: SensorResult) -> Findings:
    for point in s.points:
        if (plateau := point.measured.plateau) and plateau.span > plateau.limit:
            yield found(
                "plateau-unstable",
                t=short(point.measured.t, 5),
                span=short(plateau.span, 2),
                limit=short(plateau.limit, 2),
            )


def stray_readings(e: Evaluation, s: SensorResult) -> Findings:
    for point in (point.measured for point in s.points):
        if point.plateau and point.plateau.stray > point.plateau.limit:
            yield found("stray-reading", point.place, t=short(point.t, 5), offset=short(point.plateau.stray, 2))


def zero_point_drift(e: Evaluation, s: SensorResult) -> Findings:
    zeros = [p for p in s.points if is_zero_point(np.array(p.measured.t))]
    if e.job.kind == "prt" and s.nominal and len(zeros) > 1 and (expanded := max(p.U or 0 for p in zeros)):
        drift = float(np.ptp(s.nominal.offset([p.measured.t for p in zeros], [p.measured.value for p in zeros])))
        if drift > expanded:
            formed = s.curves and all(c.spec.w_formation or c.curve.model.needs_triple_point for c in s.curves)
            yield found("zero-drift-formed" if formed else "zero-drift", drift=short(drift, 2), U=short(expanded, 2))


def stray_indication(e: Evaluation, s: SensorResult) -> Findings:
    """Without a fit, only its neighbours can show that a point is mistyped."""
    if s.curves and e.job.kind != "indicating":
        return
    t, value = np.array([(p.measured.t, p.measured.value) for p in s.points]).T
    if s.nominal is None or clusters(t).max() < 3:
        return
    order = np.argsort(t)
    t, offset = t[order], s.nominal.offset(t, value)[order]
    n = int(np.abs(offset - np.median(offset)).argmax())
    others, point = np.arange(len(t)) != n, s.points[order[n]]
    misses = offset - np.polyval(np.polyfit(t[others], offset[others], 1), t)
    if abs(misses[n]) > max(8 * np.abs(misses[others]).max(), 5 * (point.U or 0), 0.05):
        yield found("outlier", point.measured.place, t=short(t[n], 7), offset=short(misses[n]))


def ranges(e: Evaluation, s: SensorResult) -> Findings:
    for a, b in combinations(s.curves, 2):
        low, high = max(a.curve.low, b.curve.low), min(a.curve.high, b.curve.high)
        if (a.curve.low, a.curve.high) == (b.curve.low, b.curve.high) and a.name != b.name:
            yield found("several-characteristics", first=a.name, second=b.name)
        elif high - low > 0.06 and not all(c.uncertainty.model.source == "scale" for c in (a, b)):
            yield found("overlapping-ranges", low=low, high=high)


def block_terms(e: Evaluation, s: SensorResult) -> Findings:
    if e.job.kind != "dry-block":
        return
    missing = [name for name in EFFECTS if any(name not in point.measured.effects for point in s.points)]
    for name in missing:
        if name != "conduction":
            yield found("block-term-missing", effect=name, symbol=EFFECTS[name][0])
        elif not (e.job.block and e.job.block.diameter_mm):
            yield found("diameter-not-given")
        elif e.job.block.diameter_mm >= _CONDUCTION_FROM_MM:
            yield found("conduction-term-missing", diameter=e.job.block.diameter_mm)


def conformity(e: Evaluation, s: SensorResult) -> Findings:
    for a in s.conformity:
        if a.verdict == "notAssessed":
            yield found("outside-class-range", t=short(a.t, 5))
        elif a.printed[5] is not None and a.printed[6] is not None and a.printed[5] > a.printed[6]:
            yield found("tolerance-too-narrow", t=short(a.t, 5))
        elif a.verdict != a.verdict_as_printed:
            yield found("verdict-hangs-on-rounding", t=short(a.t, 5))
    if s.verdict not in ("", "pass", "notAssessed"):
        yield found("not-conforming")


def history(e: Evaluation, s: SensorResult) -> Findings:
    compared = {change.previous.number for change in s.changes}
    for previous in e.job.previous:
        if previous.number not in compared and previous.sensor in ("", s.name):
            yield found("history-not-comparable", number=previous.number)
    if s.changes and np.abs((last := s.changes[-1]).en).max() > 1:
        worst = int(np.abs(last.en).argmax())
        facts = {"t": short(last.t[worst], 4), "change": short(last.delta[worst], 2), "en": short(last.en[worst], 3)}
        yield found("changed-since-last", number=last.previous.number, **facts)


RULES: tuple[Callable[[Evaluation, SensorResult], Findings], ...] = (
    uncertainties,
    capability,
    plateaus,
    stray_readings,
    zero_point_drift,
    stray_indication,
    ranges,
    block_terms,
    conformity,
    history,
)
