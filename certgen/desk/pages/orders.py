"""Orders: the form, one table of all items, approving them together, and their certificates as a ZIP."""

import zipfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from io import BytesIO
from typing import NamedTuple

from flask import Blueprint, abort, g, redirect, request, url_for
from flask.typing import ResponseReturnValue as Reply

from certgen.desk import revisions
from certgen.desk.imports import meanings, starting
from certgen.desk.imports.uploads import Orders, Upload
from certgen.desk.orders import items
from certgen.desk.orders.form import COMMON, JOB, OrderForm, one_line
from certgen.desk.orders.items import Standing
from certgen.desk.pages import imports
from certgen.desk.pages import register as register_pages
from certgen.desk.people.access import needs, require_password
from certgen.desk.queue import Revision
from certgen.desk.site import account, at_field, desk, download, files_chosen, page, site, typed, uploads
from certgen.errors import CertgenError, InputError, invalid, refused
from certgen.files import safe_name
from certgen.intake.entries import is_job
from certgen.intake.source import Source
from certgen.job.fields import label_of, path_of
from certgen.register.store import PDF, Entry, digest, open_register
from certgen.review.findings import Finding
from certgen.workflow.issued.recalibration import given_job

blueprint = Blueprint("orders", __name__)
_ORDER = "/orders/<int(max=999999999):order_id>"
_KNOWN, _FEWEST_ROWS = 2000, 12


@blueprint.get("/orders")
@needs("technician")
def index() -> Reply:
    with desk() as queue:
        orders = [(order, items.members(queue, order.id)) for order in Orders(queue).newest()]
    return page("orders.html.j2", orders=orders)


def _known() -> list[Entry]:
    """Each item's newest certificate."""
    with suppress(InputError), open_register(site().folder) as register:
        return list({entry.serial: entry for entry in reversed(register.select(limit=_KNOWN))}.values())
    return []


def _form_page(form: OrderForm, order: Upload | None = None, error: CertgenError | None = None) -> Reply:
    """Chosen logs are kept at once, so that they outlast a rejected field."""
    with desk() as queue:
        logs = {name: queue.keep_content(content) for name, content in form.logs.items()}
        known = items.members(queue, order.id) if order else []
    user, entries = account(), _known()
    defaults = {"certificate.calibrated_by": user.name} if user else {}
    return page(
        "order_form.html.j2",
        error,
        order=order,
        common={key: form.common.get(key, defaults.get(key, "")) for key in COMMON},
        form=form,
        rows=form.rows + [{}] * max(_FEWEST_ROWS - len(form.rows), 2),
        closed={member.serial for member in known if member.draft.state == "issued"},
        logs=logs,
        procedures=revisions.procedures(),
        known=entries,
        customers=sorted({one_line(entry.customer) for entry in entries}),
        one_line=one_line,
        item_label=meanings.item_label,
        label_of=lambda key, language: label_of(path_of(key), language),
    )


def _form_for_recalibration(number: str) -> OrderForm | None:
    """For an item of an order that rested on one of the laboratory's procedures."""
    with open_register(site().folder) as register:
        given = Revision(*given_job(register, register.current(number).number))
    return OrderForm.like(given) if "item_row" in given.overrides else None


@blueprint.route("/orders/new", methods=["GET", "POST"])
@blueprint.route(_ORDER + "/edit", methods=["GET", "POST"])
@needs("technician")
def edit(order_id: int | None = None) -> Reply:
    with desk() as queue:
        order = Orders(queue).get(order_id) if order_id else None
        before = Orders(queue).given(order) if order else None
        if before and before.name != JOB:
            abort(404)
        if request.method != "POST":
            return _form_page(OrderForm.of(before) if before else OrderForm(), order)
        form = OrderForm.sent(request.form)
        kept = (value.partition(" ") for value in request.form.getlist("log"))
        form.logs = {name: queue.content(checksum) for checksum, _, name in kept}
        try:
            form.logs |= uploads() if files_chosen() else {}
            form.take_pasted()
            if "more" in request.form:
                return _form_page(form, order)
            if order and typed("version") != str(order.version):
                raise refused("upload-stale")
            return redirect(starting.address_of(*items.save(queue, order or Upload(), form.revision(before))), 303)
        except CertgenError as error:
            return _form_page(form, order, error)


@blueprint.post("/recalibration")
@needs("technician")
def recalibrate() -> Reply:
    """New logs of an order's item go to a new order, since its procedure has what they need."""
    number = request.args.get("number", "")
    try:
        files = uploads()
        jobs = [name for name in files if is_job(Source(None, files), name)]
        if len(jobs) > 1:
            raise invalid("upload-one-job", at_field("files"))
        given = Revision(min(jobs or files), files, {})
        if typed("workbook"):
            try:
                return starting.workbook(number, given)
            except InputError as error:
                return imports.ask(Upload(recalibrates=number), given, error)
        if not jobs and (form := _form_for_recalibration(number)):
            return _form_page(replace(form, logs=files))
        return imports.start(Upload(recalibrates=number), given)
    except CertgenError as error:
        return register_pages.show(error)


class _Warning(NamedTuple):
    """One reason holds for all items that have the very same warning."""

    finding: Finding
    serials: list[str]


def _reason_key(warning: Finding) -> str:
    return f"accepted-{digest(warning.message())[:12]}"


def _warnings(standings: Sequence[Standing]) -> dict[str, _Warning]:
    found: dict[str, _Warning] = {}
    for standing in (standing for standing in standings if standing.is_ready):
        for warning in standing.case.warnings if standing.case else ():
            found.setdefault(_reason_key(warning), _Warning(warning, [])).serials.append(standing.serial)
    return found


@blueprint.get(_ORDER)
@needs("technician")
def show(order_id: int, error: CertgenError | None = None) -> Reply:
    with desk() as queue:
        order = Orders(queue).get(order_id)
        standings = list(items.standings(queue, order_id, revisions.Opener()))
        own_work = {
            standing.draft.id
            for standing in standings
            if standing.case and standing.case.lab.profile.separate_approver
            if queue.actor.name in queue.authors(standing.draft)
        }
    return page(
        "order.html.j2",
        error,
        order=order,
        is_typed=order.name == JOB,
        standings=standings,
        summaries={
            each.draft.id: revisions.summary_of(order.name, each.case) if each.case else each.draft.summary
            for each in standings
        },
        own_work=own_work,
        warnings=_warnings([standing for standing in standings if standing.draft.id not in own_work]),
        certificates=_certificates(standings),
    )


@blueprint.post(_ORDER + "/upload")
@needs("technician")
def revise(order_id: int) -> Reply:
    try:
        with desk() as queue:
            order = Orders(queue).get(order_id)
            if typed("version") != str(order.version):
                raise refused("upload-stale")
            given = revisions.from_upload(uploads(), {}, Orders(queue).given(order))
        upload = Upload(order_id=order.id, shown=order.version)
        try:
            with desk() as queue:
                starting.finish(queue, upload, given)
        except InputError as error:
            with desk() as queue:
                g.kept_upload, _ = starting.keep(queue, upload, given, error)
            raise
    except CertgenError as error:
        return show(order_id, error)
    return show(order_id)  # with the reasons that were typed


def _require_as_shown(chosen: Sequence[Standing], form: Mapping[str, str]) -> None:
    """Before the first number is taken, so that a refusal leaves the order whole."""
    for standing in chosen:
        identity = standing.case.identity() if standing.case and standing.is_ready else None
        if form.get(f"shown-{standing.draft.id}") != f"{standing.draft.revision} {identity}":
            raise refused("item-stale", serial=standing.serial)
    for key in _warnings(chosen):
        if not typed(key):
            raise refused("warning-needs-reason", at_field(key))


@blueprint.post(_ORDER + "/approve")
@needs("approver")
def approve(order_id: int) -> Reply:
    opener = revisions.Opener()
    try:
        with desk(typed("name")) as queue:
            Orders(queue).get(order_id)
            ticked = request.form.getlist("chosen")
            standings = list(items.standings(queue, order_id, opener))
            chosen = [each for each in standings if str(each.draft.id) in ticked]
            if not chosen or len(chosen) != len(ticked):
                raise invalid("no-item-chosen")
            if files_chosen():
                raise refused("files-not-uploaded", at_field("files"))
            if not queue.actor.name:
                raise invalid("approver-empty", at_field("name"))
            _require_as_shown(chosen, request.form)
            require_password()
            for draft, serial, _, case, _ in chosen:
                assert case
                reasons = [typed(_reason_key(warning)) for warning in case.warnings]
                try:
                    revisions.approve(queue, draft.id, draft.revision, case.identity(), reasons, "", opener)
                except CertgenError as error:
                    error.messages.insert(0, refused("order-stopped", serial=serial).message)
                    raise
    except CertgenError as error:
        return show(order_id, error)
    if sum(each.is_ready for each in standings) > len(chosen):
        return show(order_id)  # the others stay unticked, and keep their reasons
    return redirect(url_for("orders.show", order_id=order_id), 303)


def _certificates(standings: Sequence[Standing]) -> dict[str, Entry]:
    """By the number that an item was issued under, the certificate that holds today, or that was withdrawn."""
    found = {}
    with open_register(site().folder) as register:
        for number in (standing.number for standing in standings if standing.number):
            entry = register.get(number)
            while entry.successor:
                entry = register.get(entry.successor)
            found[number] = entry
    return found


@blueprint.get(_ORDER + "/certificates.zip")
@needs("technician")
def certificates(order_id: int) -> Reply:
    with desk() as queue:
        Orders(queue).get(order_id)
        entries = _certificates(list(items.standings(queue, order_id, revisions.Opener()))).values()
    output = BytesIO()
    with open_register(site().folder) as register, zipfile.ZipFile(output, "w") as archive:
        for entry in (entry for entry in entries if entry.status == "valid"):
            archive.writestr(safe_name(f"{entry.number}_{entry.serial}") + ".pdf", register.file(entry.number, PDF))
    return download(output.getvalue(), f"order-{order_id}.zip")
