"""The cover that the laboratory's profile gives, on an example calibration."""

from dataclasses import replace

from certgen.documents.certificate import render_certificate
from certgen.documents.pdf import pages
from certgen.intake.source import Source
from certgen.job.profile import Laboratory
from certgen.resources import FIXTURES
from certgen.workflow.case import case_of

_ITEM = {"de": "Platin-Widerstandsthermometer", "en": "Platinum resistance thermometer"}


def cover(lab: Laboratory) -> bytes:
    """As a PNG. The example counts as within the laboratory's scope, and never meets its register."""
    apart = replace(lab, folder=None, profile=lab.profile.model_copy(update={"capability": ()}))
    texts = {"language": lab.profile.language, "item.description": _ITEM}
    case = case_of(Source(FIXTURES / "examples"), "pt100.toml", apart, texts)
    return pages.picture(render_certificate(case.evaluation, apart), 0)
