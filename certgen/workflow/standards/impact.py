"""What a standard's newest calibration means for the certificates that rest on the one before (ISO/IEC 17025, 7.10)."""

from dataclasses import replace
from pathlib import Path

from certgen.errors import CertgenError, invalid
from certgen.files import safe_name
from certgen.job.job import Job, Standard
from certgen.job.profile import Laboratory
from certgen.job.standards import Calibration, LabStandard
from certgen.messages import message
from certgen.register.items import plain
from certgen.register.store import Entry, Register, open_register
from certgen.register.tracing import Chains, keys_of
from certgen.review.impact import Affected, Impact, evaluated_again
from certgen.workflow.issued.stored import stored_in
from certgen.workflow.standards.keeping import folder_of, open_standard


def _is_it(listed: Standard, standard: LabStandard) -> bool:
    return plain(listed.id) == plain(standard.id) or plain(standard.serial) in keys_of(listed.serial)


def _is_another(listed: Standard, standard: LabStandard) -> bool:
    """Two standards may share a certificate. An id alone does not tell them apart, since a file can be renamed."""
    return bool(listed.id and listed.serial and standard.serial) and not _is_it(listed, standard)


def _cites(listed: Standard, calibration: Calibration) -> bool:
    return plain(calibration.certificate) in keys_of(listed.certificate)


def _unknown_calibrations(job: Job, standard: LabStandard) -> list[str]:
    own = (listed for listed in job.standard if _is_it(listed, standard))
    return [listed.certificate for listed in own if not any(_cites(listed, known) for known in standard.calibration)]


def _doubtful(register: Register, standard: LabStandard, cited: set[str]) -> list[str]:
    """A mistyped number must not hide a certificate that names the standard in the time in question."""
    (old, new), names = standard.history[-2:], {plain(standard.id): [standard.serial]}
    entries = register.select(standard=standard.id, since=old.calibrated_on, until=new.calibrated_on, aliases=names)
    others = (entry.number for entry in entries if entry.number not in cited)
    return [number for number in others if _unknown_calibrations(stored_in(register, number).job, standard)]


def _affected(register: Register, entry: Entry, standard: LabStandard, working: set[str]) -> Affected | None:
    """`working` has the certificates of the working standards that rest on the calibration."""
    old, found = standard.history[-2], Affected(entry.number, entry.serial, entry.customer, entry.calibrated_on)
    try:
        stored = stored_in(register, entry.number)
        listed = stored.job.standard
        through = [own.certificate for own in listed if keys_of(own.certificate) & working]
        if any(_cites(own, old) and not _is_another(own, standard) for own in listed):
            found = evaluated_again(found, stored, standard)
            return found.noting(message("impact-also-working-standard", certificate=through)) if through else found
        if through:
            return replace(found, reason=message("impact-working-standard", certificate=through))
    except CertgenError as error:
        problem = {language: error.message.problem(language) for language in ("de", "en")}
        return replace(found, reason=message("impact-stops", problem=problem))
    unknown = _unknown_calibrations(stored.job, standard)
    return replace(found, reason=message("impact-unknown-calibration", certificate=unknown)) if unknown else None


def impact_of(lab: Laboratory, name: str) -> Impact:
    """Oldest certificate first. Nothing is written."""
    standard = open_standard(lab, name)
    if len(standard.calibration) < 2:
        raise invalid("impact-needs-two-calibrations", id=standard.id)
    certificate = standard.history[-2].certificate
    with open_register(folder_of(lab)) as register:
        doubtful = _doubtful(register, standard, {entry.number for entry in register.select(standard=certificate)})
        resting = register.select(standard=certificate, aliases={plain(certificate): doubtful})
        working = Chains(register.connection).working_standards([certificate, *doubtful]) | set(map(plain, doubtful))
        entries = sorted(
            {*resting, *map(register.get, doubtful)}, key=lambda e: (e.calibrated_on, e.series, e.sequence)
        )
        found = (_affected(register, entry, standard, working) for entry in entries if entry.status == "valid")
        return Impact(standard, tuple(filter(None, found)))


def report(impact: Impact, lab: Laboratory, language: str) -> bytes:
    """The PDF for the quality records."""
    from certgen.documents.sheets.standards import render_impact

    return render_impact(impact, lab, language)


def write_report(impact: Impact, lab: Laboratory, output: Path, language: str) -> Path:
    """`output` is a PDF or a folder."""
    from certgen.workflow import drafting

    name = safe_name(f"impact-{impact.standard.id}-{impact.new.certificate}")
    path = output if drafting.is_pdf_name(output) else output / f"{name}.pdf"
    drafting.write_report(path, report(impact, lab, language))
    return path
