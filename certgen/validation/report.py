"""The software validation report."""

import platform
from collections.abc import Sequence
from datetime import date
from importlib.metadata import version
from pathlib import Path

from certgen.api.arguments import File, Json, language_of, path_or_none
from certgen.documents.renderer import render_pdf
from certgen.documents.wording import Wording
from certgen.intake.laboratory import open_laboratory
from certgen.job.profile import Laboratory
from certgen.validation.checks import Check, run_checks
from certgen.version import VERSION
from certgen.workflow.drafting import write_report

_LIBRARIES = ("numpy", "scipy", "GTC", "pydantic", "openpyxl", "weasyprint", "pypdf", "pypdfium2")


def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in _LIBRARIES}
    return {"certgen": VERSION, "Python": platform.python_version(), **libraries, platform.system(): platform.machine()}


def render_report(checks: Sequence[Check], lab: Laboratory, language: str) -> bytes:
    groups = {check.source: [c for c in checks if c.source == check.source] for check in checks}
    return render_pdf(
        "validation.html.j2",
        Wording(language, lab.files),
        lab.files,
        checks=checks,
        groups=groups,
        missed=sum(not check.passed for check in checks),
        versions=versions(),
        day=date.today(),
        lab=lab.profile,
    )


def write_validation(output: Path, language: str | None, lab: Path | None) -> tuple[Sequence[Check], Json]:
    laboratory, checks = open_laboratory(lab), run_checks()
    language = language_of(language, laboratory.profile.language)
    write_report(output, render_report(checks, laboratory, "de" if language == "both" else language))
    ok = all(check.passed for check in checks)
    return checks, {"ok": ok, "pdf": str(output), "versions": versions(), "checks": [c.as_json() for c in checks]}


def validate(output: File = "certgen-validation.pdf", *, language: str | None = None, lab: File | None = None) -> Json:
    """Reproduce the published results and write the validation report."""
    return write_validation(Path(output), language, path_or_none(lab))[1]
