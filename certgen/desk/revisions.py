"""From uploads and forms to revisions, and from a revision to an issued certificate."""

import hashlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date
from typing import Any

from certgen.desk import edits
from certgen.desk.queue import Draft, Queue, Revision
from certgen.desk.site import laboratory, site
from certgen.documents.certificate import render_certificate
from certgen.errors import CertgenError, InputError, invalid, refused
from certgen.intake.entries import is_job
from certgen.intake.laboratory import PROFILE
from certgen.intake.procedures import procedure_names
from certgen.intake.source import Source
from certgen.job.base import in_language
from certgen.job.fields import dotted
from certgen.job.profile import Laboratory
from certgen.register.database import transaction
from certgen.register.history import Change
from certgen.register.store import Register, digest, open_register
from certgen.version import VERSION
from certgen.workflow import issuing
from certgen.workflow.batch import issued_before
from certgen.workflow.case import Case, case_of

_LAB_FOLDERS = ("budgets", "standards", "procedures")
_OF_ONE_ITEM = ("item_row", "certificate.")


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


class Opener:
    """For one request. Items of an order that follow one another share one reading of their logs."""

    def __init__(self) -> None:
        self._last: tuple[Revision, Source] | None = None

    def __call__(self, revision: Revision, replaces: str = "") -> Case:
        lab = laboratory()
        of_all = {key: value for key, value in revision.overrides.items() if not key.startswith(_OF_ONE_ITEM)}
        shared = revision._replace(overrides=of_all)
        if self._last is None or self._last[0] != shared:
            self._last = shared, Source(None, revision.files, lab.folder)
        return case_of(self._last[1].for_next_job(), revision.name, lab, revision.overrides, replaces=replaces)


def open_revision(revision: Revision, replaces: str = "") -> Case:
    return Opener()(revision, replaces)


def procedures() -> list[str]:
    return list(procedure_names(Source(None, {}, site().folder)))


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


def _circumstances(lab: Laboratory) -> str:
    """Changes with the day, and with each of the laboratory's files that findings can depend on."""
    paths = sorted(path for name in _LAB_FOLDERS for path in (site().folder / name).rglob("*") if path.is_file())
    written = [(str(path), path.stat().st_mtime_ns, path.stat().st_size) for path in paths]
    own = {name: hashlib.sha256(content).hexdigest() for name, content in lab.files.items()}
    return digest(VERSION, str(date.today()), written, own)


def _basis(circumstances: str, register: Register, serial: str) -> str:
    return digest(circumstances, [(entry.number, entry.status) for entry in register.select(serial=serial)])


def summary_of(name: str, case: Case) -> dict[str, Any]:
    job = case.loaded.job
    return {
        "name": name,
        "item": in_language(job.item.description, case.evaluation.language),
        "serial": job.item.serial,
        "customer": in_language(job.certificate.customer, case.evaluation.language).partition("\n")[0],
        "points": sum(len(sensor.points) for sensor in case.evaluation.sensors),
        "errors": len(case.errors),
        "warnings": len(case.warnings),
        "verdicts": sorted({sensor.verdict for sensor in case.evaluation.sensors if sensor.verdict}),
    }


def current_drafts(queue: Queue) -> list[Draft]:
    """An open draft is checked again if the laboratory, or the register's record of its item, has changed."""
    drafts, circumstances = queue.drafts(), _circumstances(laboratory())
    with open_register(site().folder) as register:
        unissued = ((n, draft) for n, draft in enumerate(drafts) if draft.state != "issued")
        bases = [(n, draft, _basis(circumstances, register, draft.summary["serial"])) for n, draft in unissued]
    opener = Opener()
    for n, draft, basis in bases:
        if draft.summary.get("basis") != basis:
            given = queue.revision(draft.id, draft.revision)
            try:
                summary = summary_of(given.name, opener(given, draft.replaces))
            except CertgenError as error:
                summary = draft.summary | {"errors": len(error.messages), "warnings": 0, "verdicts": []}
            queue.summarise(draft, summary | {"basis": basis})
            drafts[n] = draft._replace(summary=summary)
    return drafts


def _settings(case: Case) -> dict[str, Any]:
    return {dotted(path): entry.value for path, entry in case.loaded.entries.items()}


def _edits(before: Revision | None, after: Revision, case: Case) -> list[Change]:
    if before is None:
        return [*edits.of_settings({}, after.overrides), *edits.of_files({}, after.files)]
    try:
        settings = edits.of_settings(_settings(open_revision(before)), _settings(case))
    except CertgenError:  # it named a budget or a certificate that is gone
        settings = edits.of_settings(before.overrides, after.overrides)
    return [*settings, *edits.of_files(before.files, after.files)]


def save(
    queue: Queue, revision: Revision, action: str, draft_id: int | None = None, shown: int = 0, replaces: str = ""
) -> Draft:
    """Nothing is stored unless the revision can be read and rendered."""
    circumstances = _circumstances(laboratory())
    case = open_revision(revision, replaces if draft_id is None else queue.draft(draft_id).replaces)
    draft_pdf(queue, case)
    revision = revision._replace(
        files={name: data for name, data in revision.files.items() if name in case.loaded.files}
    )
    changes = _edits(None if draft_id is None else queue.revision(draft_id, shown), revision, case)
    summary = summary_of(revision.name, case)
    with suppress(InputError), open_register(site().folder) as register:  # drafting needs no register
        summary["basis"] = _basis(circumstances, register, summary["serial"])
    with transaction(queue.connection):
        draft = queue.create(replaces) if draft_id is None else queue.draft(draft_id)
        require_current(draft, shown)
        draft = queue.add_revision(draft, revision, summary)
        queue.record(draft, action, "review", changes)
    return draft


def approve(
    queue: Queue,
    draft_id: int,
    shown: int,
    identity: str,
    reasons: Sequence[str],
    reason: str,
    opener: Opener | None = None,
) -> str:
    """Issue exactly what was shown, in the name of the queue's actor. The lock keeps a new revision out until then."""
    with transaction(queue.connection):
        draft = queue.draft(draft_id)
        require_current(draft, shown)
        given = queue.revision(draft.id, shown)
        case = (opener or Opener())(given, draft.replaces)
        if case.identity() != identity or draft.state != "review":
            raise refused("draft-stale")
        if "item_row" in given.overrides and not draft.replaces:
            issued_before(case)  # refuses an item that has another certificate of that day
        approval = issuing.Approval(queue.actor.name, reasons, draft.replaces, reason, site().key, queue.authors(draft))
        if not case.errors and not all(approval.reasons(case)):
            raise refused("warning-needs-reason")
        number = issuing.issue(case, approval).stamp.number
        changes = [Change("replaces", "", draft.replaces), Change("reason", "", reason)] if draft.replaces else []
        for warning, why in zip(case.warnings, approval.reasons(case), strict=True):
            changes.append(Change("accepted_warning", {code: warning.message(code) for code in ("de", "en")}, why))
        queue.record(draft, "issued", "issued", changes, number)
    return number


def issued_twin(case: Case) -> str:
    """The certificate that this very job already has, if it was issued elsewhere or before a crash."""
    with open_register(case.lab.folder) as register:
        twin = register.with_fingerprint(case.loaded.job.fingerprint())
    return twin.number if twin else ""
