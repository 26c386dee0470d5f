"""The software validation report."""

import platform
from collections.abc import Sequence
from datetime import date
from importlib.metadata import version

from certgen.documents.renderer import render_pdf
from certgen.documents.wording import Wording
from certgen.job.profile import Laboratory
from certgen.validation.checks import Check
from certgen.version import VERSION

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
