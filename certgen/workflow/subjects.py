"""An argument that may be a job, an issued PDF or a certificate's number."""

from pathlib import Path
from typing import Any, NamedTuple

from certgen.errors import invalid, refused
from certgen.evaluation.as_json import evaluation_json
from certgen.evaluation.results import CurveResult, Evaluation
from certgen.files import read_file
from certgen.intake.context import Context
from certgen.intake.laboratory import find_folder, open_laboratory
from certgen.register.store import open_register
from certgen.review.check import check_measurements
from certgen.review.difference import Difference, compare
from certgen.review.findings import Finding, of_severity
from certgen.tables.formats.frame import is_frame
from certgen.workflow.bare import FRAME, fit_table
from certgen.workflow.batch import Opening
from certgen.workflow.stored import Stored, stored_in


class Subject(NamedTuple):
    evaluation: Evaluation
    results: dict[str, Any]
    stored: Stored | None = None


def open_subject(argument: str, opening: Opening, near: Path | None = None) -> Subject:
    path = Path(argument)
    if path.suffix.lower() == ".pdf":
        from certgen.documents.sealing import sealed_length
        from certgen.workflow.verification import read_issued

        stored = read_issued(pdf := read_file(path), argument)
        if sealed_length(pdf) is None:
            raise refused("changed-after-issue", argument)
    elif path.exists() or (folder := find_folder(opening.lab, near)) is None:
        evaluation = opening(path).evaluation
        return Subject(evaluation, evaluation_json(evaluation))
    else:
        with open_register(folder) as register:
            if not register.find(argument):
                raise invalid("neither-file-nor-certificate", argument)
            stored = stored_in(register, argument)
    return Subject(stored.evaluation, stored.results, stored)


def diff(first: str, second: str, opening: Opening) -> Difference:
    near = next((Path(argument) for argument in (first, second) if Path(argument).exists()), None)
    a, b = (open_subject(argument, opening, near) for argument in (first, second))
    return compare(a.evaluation, a.results, b.evaluation, b.results)


def usable_curves(argument: Any, opening: Opening, name: str | None) -> tuple[list[CurveResult], list[Finding]]:
    """One sensor's characteristics, fit for converting readings, and what should be known about them."""
    if is_frame(argument):
        fitted = fit_table(argument, open_laboratory(opening.lab), {}, Context())
        subject, argument = Subject(fitted.evaluation, {}), FRAME
    else:
        subject = open_subject(argument, opening)
    sensors = {sensor.name: sensor for sensor in subject.evaluation.sensors}
    if name not in sensors and (name or len(sensors) > 1):
        raise invalid("which-sensor", argument, names=list(sensors))
    sensor = sensors[name] if name else subject.evaluation.sensors[0]
    if not sensor.curves:
        raise invalid("nothing-to-convert-by", argument)
    if subject.stored:
        if subject.stored.mismatches():
            raise refused("results-not-reproduced", argument)
        if not Path(argument).exists():
            with open_register(find_folder(opening.lab)) as register:
                register.require_valid(argument)
        return list(sensor.curves), []
    findings = [f for f in check_measurements(subject.evaluation) if f.severity != "note"]
    for error in of_severity(findings, "error"):
        if error.code != "points-without-uncertainty":
            raise refused(
                "finding-blocks",
                argument,
                problem={language: error.message(language) for language in ("en", "de")},
                remedy={language: error.remedy(language) for language in ("en", "de")},
            )
    return list(sensor.curves), findings
