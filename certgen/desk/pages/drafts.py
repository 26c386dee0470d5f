"""The queue and the page of a draft. That page is one form, so each button sends all that was typed."""

import secrets
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from flask import Blueprint, abort, g, redirect, request, url_for
from flask.typing import ResponseReturnValue as Reply
from markupsafe import Markup

from certgen.desk import forms, revisions
from certgen.desk.imports import starting
from certgen.desk.imports.uploads import Upload, Uploads
from certgen.desk.orders import items
from certgen.desk.pages import imports
from certgen.desk.people.access import needs, require_password
from certgen.desk.queue import Draft, Queue, Revision
from certgen.desk.site import at_field, desk, download, files_chosen, language, page, say, site, typed, uploads
from certgen.documents.pdf import pages
from certgen.documents.sheets.reports import render_plots
from certgen.errors import CertgenError, InputError, invalid, refused
from certgen.evaluation.statement import Statement
from certgen.forms.blanks import blank_job
from certgen.register import history
from certgen.register.database import transaction
from certgen.register.history import Change
from certgen.register.store import open_register
from certgen.review.difference import Difference, compare
from certgen.workflow.case import Case
from certgen.workflow.drafting import review_sheet
from certgen.workflow.issued.stored import stored_in

blueprint = Blueprint("drafts", __name__)
_DRAFT = "/drafts/<int(max=999999999):draft_id>"
_REVISION = _DRAFT + "/<int(max=999999999):revision>"
_READING = ("input.decimal", "input.columns")
_NOT_KEPT = {"form_token", "identity", "password", "account", "account_password", "accepted", "warning"}
_MOST_UNSAVED = 500
_FIELD_OF = {"approver-empty": "name", "approver-too-long": "name", "amendment-reason-empty": "reason"}


def _reading_settings() -> dict[str, str]:
    return {key: typed(key) for key in _READING if typed(key)}


@blueprint.get("/")
@needs("technician")
def index(error: CertgenError | None = None) -> Reply:
    with desk() as queue:
        try:
            drafts = revisions.current_drafts(queue)
        except CertgenError as broken:  # the profile or the register cannot be read
            drafts, error = queue.drafts(), error or broken
        orders = {draft.id: items.order_of(queue, draft.id) for draft in drafts}
        waiting = Uploads(queue).newest()
    view = {"drafts": drafts, "orders": orders, "waiting": waiting, "procedures": revisions.procedures()}
    return page("queue.html.j2", error, **view)


@blueprint.get("/blank")
@needs("technician")
def blank() -> Reply:
    kind = request.args.get("kind", "")
    (content,) = blank_job(kind, Path("job.xlsx"), language()).values()
    return download(content, f"{kind}.xlsx")


@blueprint.post("/drafts")
@needs("technician")
def create() -> Reply:
    try:
        settings = _reading_settings() | ({"based_on": typed("based_on")} if typed("based_on") else {})
        return imports.start(Upload(), revisions.from_upload(uploads(), settings))
    except CertgenError as error:
        return index(error)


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


def _page(draft_id: int, revision: int | None, error: CertgenError | None, kept: Mapping[str, str]) -> Reply:
    """`kept` is what was typed and is not saved."""
    with desk() as queue:
        draft = queue.draft(draft_id)
        revision = revision or draft.revision
        given = queue.revision(draft.id, revision)
        view: dict[str, Any] = {"case": None, "own_work": False, "order_id": items.order_of(queue, draft.id)}
        try:
            case = revisions.open_revision(given, draft.replaces)
            view |= {
                "page_count": pages.count(revisions.draft_pdf(queue, case)),
                "plots": Markup(render_plots(case.evaluation, language())),
                "differences": _differences(queue, draft, revision, case),
                "text_inputs": forms.text_inputs(case, language()),
                "method_inputs": forms.method_inputs(case, language()),
                "reason_keys": forms.reason_keys(case),
                "twin": "" if draft.replaces else revisions.issued_twin(case),
                "own_work": case.lab.profile.separate_approver and queue.actor.name in queue.authors(draft),
                "case": case,
            }
        except CertgenError as broken:  # the laboratory's folder has changed since the upload
            view["broken"] = None if error and error.messages == broken.messages else broken
        view["events"] = list(history.entries(queue.connection, draft=draft.id))[::-1]
    editable = revision == draft.revision and draft.state in ("review", "returned")
    return page(
        "draft.html.j2", error, draft=draft, revision=revision, given=given, editable=editable, kept=kept, **view
    )


@blueprint.get(_DRAFT)
@blueprint.get(_REVISION)
@needs("technician")
def show(draft_id: int, revision: int | None = None) -> Reply:
    return _page(draft_id, revision, None, site().unsaved.get(request.args.get("unsaved", ""), {}))


def _case_shown(given: Revision) -> Case | None:
    with suppress(CertgenError):
        return revisions.open_revision(given)
    return None


def _all_typed(case: Case | None) -> dict[str, str]:
    """Without the fields that were left alone: they would undo what a colleague has saved meanwhile."""
    settings = {key for key in request.form if "." in key and key not in _READING}  # these can be emptied
    left_out = _NOT_KEPT | (forms.unedited(case, request.form) if case else set())
    kept = {key: text for key, text in request.form.items() if key not in left_out and (text or key in settings)}
    reasons = zip(request.form.getlist("warning"), request.form.getlist("accepted"), strict=False)
    return kept | {key: reason for key, reason in reasons if reason}


# A step is given what the page showed and its edited settings. It returns the fields that it has saved.
_Step = Callable[[Queue, Revision, Mapping[str, Any]], Collection[str]]


def _perform(draft_id: int, revision: int, typed_name: str, step: _Step) -> Reply:
    """Whatever the step does not save, or all if it is refused, is on the next page again."""
    with desk(typed_name) as queue:
        given = queue.revision(draft_id, revision)
        kept = _all_typed(case := _case_shown(given))
        try:
            revisions.require_current(queue.draft(draft_id), revision)
            if case is None and any("." in key for key in kept.keys() - _READING):
                revisions.open_revision(given)  # says why the edits cannot be saved
            saved = step(queue, given, forms.changes(case, request.form) if case else {})
        except CertgenError as error:
            error.messages = [m.at(at_field(_FIELD_OF[m.code])) if m.code in _FIELD_OF else m for m in error.messages]
            return _page(draft_id, None, error, kept)
        state = queue.draft(draft_id).state
    if state == "discarded":
        return redirect(url_for("drafts.index"), 303)
    kept, key = {name: text for name, text in kept.items() if name.removesuffix(":en") not in saved}, None
    if kept and state != "issued":
        site().unsaved[key := secrets.token_urlsafe(12)] = kept
        for old in list(site().unsaved)[:-_MOST_UNSAVED]:
            site().unsaved.pop(old, None)
    return redirect(url_for("drafts.show", draft_id=draft_id, unsaved=key), 303)


@blueprint.post(_REVISION + "/<any(upload,change):action>")
@needs("technician")
def revise(draft_id: int, revision: int, action: str) -> Reply:
    """Either button saves both the chosen files and the edited fields."""

    def step(queue: Queue, given: Revision, edited: Mapping[str, Any]) -> Collection[str]:
        settings = {**_reading_settings(), **edited}
        if action == "upload" or files_chosen():
            new = revisions.from_upload(uploads(), settings, given)
            try:
                revisions.save(queue, new, "uploaded", draft_id, revision)
            except InputError as error:
                g.kept_upload, _ = starting.keep(queue, Upload(draft=draft_id, shown=revision), new, error)
                raise
        elif settings:
            revisions.save(
                queue, given._replace(overrides={**given.overrides, **settings}), "changed", draft_id, revision
            )
        return settings

    return _perform(draft_id, revision, "", step)


def _refuse_chosen_files() -> None:
    """A page cannot choose them again for its user."""
    if files_chosen():
        raise refused("files-not-uploaded", at_field("files"))


@blueprint.post(_REVISION + "/<any(comment,resubmit,discard):action>")
@needs("technician")
def remark(draft_id: int, revision: int, action: str) -> Reply:
    def step(queue: Queue, *_: object) -> Collection[str]:
        if action != "discard":
            _refuse_chosen_files()
            if not queue.actor.name:
                raise invalid("comment-needed", at_field("commenter"))
            if not typed("text"):
                raise invalid("comment-empty", at_field("text"))
        with transaction(queue.connection):
            draft = queue.draft(draft_id)
            revisions.require_current(draft, revision)
            state = {"return": "returned", "resubmit": "review", "discard": "discarded"}.get(action, draft.state)
            queue.record(draft, action, state, [Change("comment_text", "", typed("text"))] if typed("text") else [])
        return "text", "commenter" if typed("commenter") else "name"

    return _perform(draft_id, revision, typed("commenter") or typed("name"), step)


@blueprint.post(_REVISION + "/return")
@needs("approver")
def send_back(draft_id: int, revision: int) -> Reply:
    return remark(draft_id, revision, "return")


@blueprint.post(_REVISION + "/approve")
@needs("approver")
def approve(draft_id: int, revision: int) -> Reply:
    def step(queue: Queue, _: Revision, edited: Mapping[str, Any]) -> Collection[str]:
        if unsaved := [*edited, *_reading_settings()]:
            raise refused("edits-not-saved", at_field(unsaved[0]))
        if typed("text"):
            raise refused("comment-not-saved", at_field("text"))
        _refuse_chosen_files()
        require_password()
        revisions.approve(
            queue, draft_id, revision, typed("identity"), request.form.getlist("accepted"), typed("reason")
        )
        return ()

    return _perform(draft_id, revision, typed("name"), step)


@blueprint.get("/pages/<identity>/<int:index>.png")
@needs("technician")
def picture(identity: str, index: int) -> Reply:
    with desk() as queue:
        pdf = queue.pdf(identity)
    if pdf is None or index >= pages.count(pdf):
        abort(404)
    return pages.picture(pdf, index), {"Content-Type": "image/png", "Cache-Control": "private, max-age=86400"}


@blueprint.get(_REVISION + "/<any(draft,review,file):what>")
@needs("technician")
def document(draft_id: int, revision: int, what: str) -> Reply:
    with desk() as queue:
        given = queue.revision(draft_id, revision)
        if what == "file":
            name = request.args.get("name", "")
            return download(given.files[name], name) if name in given.files else abort(404)
        case = revisions.open_revision(given, queue.draft(draft_id).replaces)
        if what == "draft":
            return download(revisions.draft_pdf(queue, case), f"{Path(given.name).stem}-draft.pdf")
    return download(review_sheet(case), f"{Path(given.name).stem}-review.pdf")
