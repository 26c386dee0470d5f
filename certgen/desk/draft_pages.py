"""The queue and the page of a draft."""

from pathlib import Path
from typing import Any

from flask import Blueprint, abort, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue as Reply
from markupsafe import Markup

from certgen.desk import forms, revisions
from certgen.desk.queue import Draft, Queue, open_queue
from certgen.desk.site import download, language, say, site, typed, uploads
from certgen.documents import pages
from certgen.documents.reports import render_plots
from certgen.errors import CertgenError, Refusal, invalid
from certgen.evaluation.statement import Statement
from certgen.forms.blanks import blank_job
from certgen.register.database import transaction
from certgen.register.store import open_register
from certgen.review.difference import Difference, compare
from certgen.workflow.case import Case
from certgen.workflow.drafting import review_sheet
from certgen.workflow.stored import stored_in

blueprint = Blueprint("drafts", __name__)
_DRAFT = "/drafts/<int(max=999999999):draft_id>"
_REVISION = _DRAFT + "/<int(max=999999999):revision>"


def _to_draft(draft_id: int) -> Reply:
    return redirect(url_for("drafts.show", draft_id=draft_id), 303)


def _reading_settings() -> dict[str, str]:
    return {key: typed(key) for key in ("input.decimal", "input.columns") if typed(key)}


@blueprint.get("/")
def index(error: CertgenError | None = None) -> str:
    with open_queue(site().folder) as queue:
        return render_template("queue.html.j2", drafts=queue.drafts(), error=error)


@blueprint.get("/blank")
def blank() -> Reply:
    kind = request.args.get("kind", "")
    (content,) = blank_job(kind, Path("job.xlsx"), language()).values()
    return download(content, f"{kind}.xlsx")


@blueprint.post("/drafts")
def create() -> Reply:
    try:
        with open_queue(site().folder) as queue:
            return _to_draft(
                revisions.save(queue, revisions.from_upload(uploads(), _reading_settings()), "uploaded").id
            )
    except CertgenError as error:
        return index(error), 400


def _differences(queue: Queue, draft: Draft, revision: int, case: Case) -> dict[str, Difference]:
    """From the revision before, and from the certificate that an amendment replaces."""
    now, found = Statement.of(case.evaluation), {}
    if revision > 1:
        try:
            before = revisions.open_revision(queue.revision(draft.id, revision - 1)).evaluation
            found[say("changes_revision", number=revision - 1)] = compare(Statement.of(before), now)
        except CertgenError:
            pass  # it named a budget or a certificate that is gone
    if draft.replaces:
        with open_register(site().folder) as register:
            old = stored_in(register, draft.replaces)
        found[say("changes_certificate", number=draft.replaces)] = compare(old, now)
    return found


def _page(draft_id: int, revision: int | None, error: CertgenError | None) -> str:
    with open_queue(site().folder) as queue:
        draft = queue.draft(draft_id)
        revision = revision or draft.revision
        given = queue.revision(draft.id, revision)
        view: dict[str, Any] = {"case": None, "error": error}
        try:
            case = revisions.open_revision(given, draft.replaces)
            view |= {
                "page_count": pages.count(revisions.draft_pdf(queue, case)),
                "plots": Markup(render_plots(case.evaluation, language())),
                "differences": _differences(queue, draft, revision, case),
                "text_inputs": forms.text_inputs(case, language()),
                "method_inputs": forms.method_inputs(case, language()),
                "twin": "" if draft.replaces else revisions.issued_twin(case),
                "case": case,
            }
        except CertgenError as broken:  # the laboratory's folder has changed since the upload
            view["error"] = broken
        editable = revision == draft.revision and draft.state in ("review", "returned")
        events = queue.events(draft.id)
    return render_template(
        "draft.html.j2", draft=draft, revision=revision, given=given, events=events, editable=editable, **view
    )


@blueprint.get(_DRAFT)
@blueprint.get(_REVISION)
def show(draft_id: int, revision: int | None = None) -> Reply:
    return _page(draft_id, revision, None)


def _act(queue: Queue, draft_id: int, revision: int, action: str) -> None:
    if action == "approve":
        reasons = request.form.getlist("accepted")
        revisions.approve(queue, draft_id, revision, typed("identity"), typed("name"), reasons, typed("reason"))
    elif action == "upload":
        new = revisions.from_upload(uploads(), _reading_settings(), queue.revision(draft_id, revision))
        revisions.save(queue, new, "uploaded", draft_id, revision)
    elif action == "change":
        given = queue.revision(draft_id, revision)
        if changed := forms.changes(revisions.open_revision(given), request.form):
            revisions.save(
                queue, given._replace(overrides={**given.overrides, **changed}), "changed", draft_id, revision
            )
    else:
        if action != "discard" and not (typed("name") and typed("text")):
            raise invalid("comment-needed")
        with transaction(queue.connection):
            draft = queue.draft(draft_id)
            revisions.require_current(draft, revision)
            state = {"return": "returned", "resubmit": "review", "discard": "discarded"}.get(action, draft.state)
            queue.record(draft, action, state, typed("name"), typed("text"))


@blueprint.post(_REVISION + "/<any(approve,upload,change,comment,return,resubmit,discard):action>")
def act(draft_id: int, revision: int, action: str) -> Reply:
    try:
        with open_queue(site().folder) as queue:
            _act(queue, draft_id, revision, action)
    except CertgenError as error:
        return _page(draft_id, None, error), 409 if isinstance(error, Refusal) else 400
    return redirect(url_for("drafts.index"), 303) if action == "discard" else _to_draft(draft_id)


@blueprint.get("/pages/<identity>/<int:index>.png")
def picture(identity: str, index: int) -> Reply:
    with open_queue(site().folder) as queue:
        pdf = queue.pdf(identity)
    if pdf is None or index >= pages.count(pdf):
        abort(404)
    return pages.picture(pdf, index), {"Content-Type": "image/png", "Cache-Control": "private, max-age=86400"}


@blueprint.get(_REVISION + "/<any(draft,review,file):what>")
def document(draft_id: int, revision: int, what: str) -> Reply:
    with open_queue(site().folder) as queue:
        given = queue.revision(draft_id, revision)
        if what == "file":
            name = request.args.get("name", "")
            return download(given.files[name], name) if name in given.files else abort(404)
        case = revisions.open_revision(given, queue.draft(draft_id).replaces)
        if what == "draft":
            return download(revisions.draft_pdf(queue, case), f"{Path(given.name).stem}-draft.pdf")
    return download(review_sheet(case), f"{Path(given.name).stem}-review.pdf")
