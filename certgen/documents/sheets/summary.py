"""What the first page of the review sheet picks from an evaluation and its findings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from certgen.evaluation.results import Assessment, CurveResult, Evaluation, SensorResult
from certgen.review.findings import Finding

_LINES, _LINE_LENGTH = 17, 85  # the first page's room for findings and for the rows of its tables


@dataclass(frozen=True)
class FindingRow:
    """The findings of one code and remedy."""

    first: Finding
    messages: list[str]
    remedy: str

    @property
    def lines(self) -> int:
        return sum(math.ceil(len(text) / _LINE_LENGTH) for text in (*self.messages, self.remedy)) + 1


def _messages(findings: Sequence[Finding], language: str) -> list[str]:
    """Findings that differ only in their subject become one sentence that names all subjects."""
    if findings[0].code == "field-missing":  # the field is its subject
        return [replace(findings[0], facts={"field": [f.facts["field"] for f in findings]}).message(language)]
    subjects: dict[str, list[str]] = {}
    for finding in findings:
        text = replace(finding, subjects=()).message(language)
        subjects.setdefault(text, []).append(finding.message(language).removesuffix(text).removesuffix(": "))
    return [f"{'; '.join(filter(None, about))}: {text}" if any(about) else text for text, about in subjects.items()]


def merged(findings: Sequence[Finding], language: str) -> list[FindingRow]:
    groups: dict[tuple[str, str], list[Finding]] = {}
    for finding in findings:
        groups.setdefault((finding.code, finding.remedy(language) if finding.needs_action else ""), []).append(finding)
    return [FindingRow(group[0], _messages(group, language), remedy) for (_, remedy), group in groups.items()]


def on_first_page(rows: Sequence[FindingRow], evaluation: Evaluation) -> int:
    """How many of the ranked rows stand before the residuals: all errors and warnings, and the notes that fit."""
    tables = [len(evaluation.sensors) * bool(evaluation.job.conformity), sum(len(s.curves) for s in evaluation.sensors)]
    room = _LINES - sum(tables) + 3 * tables.count(0)
    for count, row in enumerate(rows):
        room -= row.lines
        if room < 0 and row.first.severity == "note":
            return count
    return len(rows)


def critical_point(assessments: Sequence[Assessment]) -> Assessment | None:
    """The point with the worst verdict, and of those the one that is nearest to a limit, or furthest beyond it."""
    order = ("fail", "conditionalFail", "conditionalPass", "pass")

    def rank(a: Assessment) -> tuple[int, float]:
        above_lower = math.inf if a.lower is None else a.deviation - a.lower
        below_upper = math.inf if a.upper is None else a.upper - a.deviation
        return order.index(a.verdict), min(above_lower, below_upper)

    return min((a for a in assessments if a.verdict in order), key=rank, default=None)


def largest_residual(curve: CurveResult, sensor: SensorResult) -> tuple[int, float]:
    """Among the points that were fitted or lie in the valid range: the point's index, and its residual in K."""
    t = np.array([point.measured.t for point in sensor.points])
    counted = np.flatnonzero(curve.fit.used | ((t >= curve.curve.low) & (t <= curve.curve.high)))
    index = int(counted[np.abs(curve.fit.residuals[counted]).argmax()])
    return index, float(curve.fit.residuals[index])
