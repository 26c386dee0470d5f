"""The register: search, a certificate's page, recalibration, amendment and verification."""

import json
from datetime import date
from pathlib import Path

from flask import Blueprint, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue as Reply

from certgen.desk import revisions
from certgen.desk.queue import Revision, open_queue
from certgen.desk.site import download, laboratory, language, site, typed, uploads
from certgen.documents import pages
from certgen.errors import CertgenError, InputError, invalid
from certgen.intake.context import Context
from certgen.intake.source import Source
from certgen.register.store import DUE_WITHIN, PDF, open_register
from certgen.workflow import recalibration, stored, verification

blueprint = Blueprint("register", __name__)
_SHOWN = 200


def _number() -> str:
    """In the query, because a number may hold a slash."""
    return request.args.get("number", "")


def _one_upload() -> tuple[str, bytes]:
    files = uploads()
    if len(files) > 1:
        raise invalid("upload-count", most=1)
    return next(iter(files.items()))


@blueprint.get("/register")
def search() -> Reply:
    text, due = request.args.get("q", ""), bool(request.args.get("due"))
    with open_register(site().folder) as register:
        entries = register.select(text, due_by=date.today() + DUE_WITHIN if due else None, limit=_SHOWN + 1)
    return render_template("register.html.j2", entries=entries[:_SHOWN], more=len(entries) > _SHOWN, text=text, due=due)


@blueprint.get("/certificate")
def show(error: CertgenError | None = None) -> str:
    with open_register(site().folder) as register:
        entry = register.get(_number())
        return render_template(
            "certificate.html.j2",
            entry=entry,
            history=register.history(entry),
            accepted=[f for f in json.loads(register.file(entry.number, stored.RECORD))["findings"] if "accepted" in f],
            page_count=pages.count(register.file(entry.number, PDF)),
            error=error,
        )


def _pdf() -> bytes:
    with open_register(site().folder) as register:
        return register.file(register.get(_number()).number, PDF)


@blueprint.get("/certificate.pdf")
def pdf() -> Reply:
    return download(_pdf(), f"{_number()}.pdf")


@blueprint.get("/certificate/<int:index>.png")
def picture(index: int) -> Reply:
    content = _pdf()
    return (pages.picture(content, index), {"Content-Type": "image/png"}) if index < pages.count(content) else ("", 404)


def _start(revision: Revision, action: str, replaces: str = "") -> Reply:
    with open_queue(site().folder) as queue:
        return redirect(
            url_for("drafts.show", draft_id=revisions.save(queue, revision, action, replaces=replaces).id), 303
        )


@blueprint.post("/recalibrate")
def recalibrate() -> Reply:
    """Straight into the queue; or as a workbook, for a job that needs more than the page can ask."""
    try:
        name, content = _one_upload()
        target = Path("recalibration.xlsx" if typed("workbook") else "recalibration.toml")
        context = Context.of(decimal=typed("input.decimal"))
        files, case = recalibration.new_job(
            laboratory(), _number(), Source(None, {name: content}), name, target, context
        )
        if typed("workbook"):
            return download(files[target], target.name)
        if isinstance(case, InputError):
            raise invalid("recalibrate-in-workbook", problem=case.message.problem(language()))
        return _start(Revision(target.name, {path.name: data for path, data in files.items()}, {}), "recalibration")
    except CertgenError as error:
        return show(error), 400


@blueprint.post("/amend")
def amend() -> Reply:
    with open_register(site().folder) as register:
        number = register.require_valid(_number()).number
        revision = Revision(*recalibration.given_job(register, number))
    return _start(revision, "amendment", number)


@blueprint.route("/verify", methods=["GET", "POST"])
def verify() -> Reply:
    if request.method != "POST":
        return render_template("verify.html.j2", result=None, error=None)
    try:
        name, content = _one_upload()
        return render_template(
            "verify.html.j2", result=verification.verify(content, laboratory(), place=name), name=name, error=None
        )
    except CertgenError as error:
        return render_template("verify.html.j2", result=None, error=error), 400
