"""From uploads and forms to revisions, and from a revision to an issued certificate."""

from collections.abc import Mapping, Sequence
from typing import Any

from certgen.desk.queue import Draft, Queue, Revision
from certgen.desk.site import laboratory, site
from certgen.documents.certificate import render_certificate
from certgen.errors import invalid, refused
from certgen.intake.laboratory import PROFILE
from certgen.intake.loader import is_job
from certgen.intake.source import Source
from certgen.job.base import in_language
from certgen.register.database import transaction
from certgen.register.store import open_register
from certgen.workflow import issuing
from certgen.workflow.case import Case, case_of


def from_upload(files: Mapping[str, bytes], overrides: Mapping[str, Any], before: Revision | None = None) -> Revision:
    """A new job stands alone. New tables replace those of their names, and keep what was typed on the page."""
    source = Source(None, files)
    jobs = [name for name in files if name != PROFILE and is_job(source, name)]
    if len(jobs) > 1:
        raise invalid("upload-one-job")
    if jobs:
        return Revision(jobs[0], {**(before.files if before else {}), **files}, overrides)
    if before and is_job(Source(None, before.files), before.name):
        if strangers := files.keys() - before.files.keys():
            raise invalid("upload-unknown-table", name=min(strangers), known=list(before.files))
        return Revision(before.name, {**before.files, **files}, {**before.overrides, **overrides})
    if len(files) > 1:
        raise invalid("upload-one-job")
    return Revision(next(iter(files)), files, {**(before.overrides if before else {}), **overrides})


def open_revision(revision: Revision, replaces: str = "") -> Case:
    lab = laboratory()
    return case_of(Source(None, revision.files, lab.folder), revision.name, lab, revision.overrides, replaces=replaces)


def draft_pdf(queue: Queue, case: Case) -> bytes:
    if (pdf := queue.pdf(case.identity())) is None:
        queue.keep_pdf(case.identity(), pdf := render_certificate(case.evaluation, case.lab))
    return pdf


def require_current(draft: Draft, shown: int) -> None:
    """Whoever acts must have seen the latest revision."""
    if draft.state == "discarded":
        raise refused("draft-discarded")
    if draft.state == "issued":
        raise refused("draft-already-issued", number=draft.number)
    if draft.revision != shown:
        raise refused("draft-stale")


def save(
    queue: Queue, revision: Revision, action: str, draft_id: int | None = None, shown: int = 0, replaces: str = ""
) -> Draft:
    """Nothing is stored unless the revision can be read and rendered."""
    case = open_revision(revision, replaces if draft_id is None else queue.draft(draft_id).replaces)
    draft_pdf(queue, case)
    job = case.loaded.job
    summary = {
        "name": revision.name,
        "item": in_language(job.item.description, case.evaluation.language),
        "serial": job.item.serial,
        "customer": in_language(job.certificate.customer, case.evaluation.language).partition("\n")[0],
        "errors": len(case.errors),
        "warnings": len(case.warnings),
    }
    used = {name: content for name, content in revision.files.items() if name in case.loaded.files}
    with transaction(queue.connection):
        draft = queue.create(replaces) if draft_id is None else queue.draft(draft_id)
        require_current(draft, shown)
        draft = queue.add_revision(draft, revision._replace(files=used), summary)
        queue.record(draft, action, "review")
    return draft


def approve(
    queue: Queue, draft_id: int, shown: int, identity: str, approver: str, reasons: Sequence[str], reason: str
) -> str:
    """Issue exactly what was shown. The lock keeps a new revision out until that is done."""
    with transaction(queue.connection):
        draft = queue.draft(draft_id)
        require_current(draft, shown)
        case = open_revision(queue.revision(draft.id, shown), draft.replaces)
        if case.identity() != identity or draft.state != "review":
            raise refused("draft-stale")
        approval = issuing.Approval(approver, reasons, draft.replaces, reason, site().key)
        number = issuing.issue(case, approval).stamp.number
        queue.record(draft, "issued", "issued", approver, number=number)
    return number


def issued_twin(case: Case) -> str:
    """The certificate that this very job already has, if it was issued elsewhere or before a crash."""
    with open_register(case.lab.folder) as register:
        twin = register.with_fingerprint(case.loaded.job.fingerprint())
    return twin.number if twin else ""
