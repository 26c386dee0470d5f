"""The documents beside the certificate: the review sheet and the stand-alone budget."""

from collections.abc import Iterable, Sequence

from certgen.documents import certificate, fonts, plots
from certgen.documents.renderer import render_html, render_pdf
from certgen.documents.wording import Wording
from certgen.evaluation.budgets import BudgetResult
from certgen.evaluation.results import Evaluation
from certgen.job.fields import Origin, label_of
from certgen.job.profile import Laboratory
from certgen.review.alternatives import alternatives
from certgen.review.findings import SEVERITIES, Finding, of_severity


def printable(text: object) -> str:
    """File names and raw cells are quoted, not certified, so a character without a glyph may give way."""
    return str(text).translate(dict.fromkeys(map(ord, fonts.unprintable(str(text))), "\ufffd"))


def render_review(
    name: str,
    evaluation: Evaluation,
    findings: Sequence[Finding],
    lab: Laboratory,
    origins: Iterable[Origin],
    unlisted: int,
) -> bytes:
    language = "de" if evaluation.language == "both" else evaluation.language
    listed = [
        (place.text(language), what if isinstance(what, str) else label_of(what, language), written, read_as)
        for place, what, written, read_as in origins
    ]
    return render_pdf(
        "review.html.j2",
        Wording(language, lab.files),
        lab.files,
        name=name,
        fingerprint=evaluation.job.fingerprint()[:16],
        findings=findings,
        counts={severity: len(of_severity(findings, severity)) for severity in SEVERITIES},
        origins=listed,
        more_origins=unlisted,
        alternatives=alternatives,
        printable=printable,
        **certificate.context(evaluation),
    )


def render_plots(evaluation: Evaluation, language: str) -> str:
    """The review's plots as a piece of HTML."""
    return render_html("plots.html.j2", Wording(language), {}, **certificate.context(evaluation))


def render_budget(
    result: BudgetResult, findings: Sequence[Finding], name: str, lab: Laboratory, language: str
) -> bytes:
    terms = {term.quantity: [term.quantity, term.unit, term.description, term.english] for term in result.budget.terms}
    fonts.require_printable(terms, name)
    return render_pdf(
        "budget.html.j2",
        Wording(language, lab.files),
        lab.files,
        result=result,
        findings=findings,
        name=name,
        lab=lab.profile,
        plots=plots,
        printable=printable,
    )
