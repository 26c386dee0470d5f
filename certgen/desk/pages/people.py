"""Signing in and out, one's own password, and the administrator's list of accounts."""

from collections.abc import Iterator
from contextlib import contextmanager

from flask import Blueprint, redirect, request, url_for
from flask.typing import ResponseReturnValue as Reply

from certgen.desk.people import access
from certgen.desk.people.access import ANYONE, needs
from certgen.desk.people.accounts import ROLES, SHORTEST_PASSWORD, Accounts
from certgen.desk.site import actor, at_field, desk, own_address, page, typed
from certgen.errors import CertgenError, invalid

blueprint = Blueprint("people", __name__)


@contextmanager
def _accounts() -> Iterator[Accounts]:
    with desk() as queue:
        yield Accounts(queue.connection, queue.actor)


def _sign_in_page(error: CertgenError | None, back: str, resend: bool) -> tuple[str, int]:
    fields = request.form.items(multi=True) if resend else ()
    carried = [
        (name, text) for name, text in fields if name not in ("form_token", "account") and "password" not in name
    ]
    return page("login.html.j2", error, back=back, resend=resend, carried=carried)


def ask_to_sign_in() -> Reply:
    """A form that outlived its session is sent on after signing in, if the browser vouches that it is this desk's."""
    back = request.full_path.removesuffix("?")
    if request.method in ("GET", "HEAD"):
        return redirect(url_for("people.login", next=None if back == "/" else back), 303)
    resend = "Origin" in request.headers and request.endpoint != "people.logout"
    return _sign_in_page(None, back if resend else "/", resend)[0], 401


@blueprint.route("/login", methods=["GET", "POST"])
@needs(ANYONE, shared_only=True)
def login() -> Reply:
    back = request.args.get("next", "/")
    if request.method != "POST":
        return _sign_in_page(None, back, False)
    resend = "resend" in request.args
    try:
        access.sign_in(typed("account"), request.form.get("account_password", ""))
    except CertgenError as error:
        return _sign_in_page(error, back, resend)[0], 429 if error.code == "guessing-slowed" else 401
    return redirect(own_address(back), 307 if resend else 303)


@blueprint.post("/logout")
@needs("technician", shared_only=True)
def logout() -> Reply:
    access.sign_out()
    return redirect(url_for("people.login"), 303)


def _new_password() -> str:
    if (password := request.form.get("new_password", "")) != request.form.get("new_password_again", ""):
        raise invalid("passwords-differ", at_field("new_password"))
    return password


@blueprint.route("/password", methods=["GET", "POST"])
@needs("technician", shared_only=True)
def password() -> Reply:
    if request.method != "POST":
        return page("password.html.j2", least=SHORTEST_PASSWORD)
    try:
        access.require_password()
        with _accounts() as known:
            access.start_session(known.change(actor().name, password=_new_password()))
    except CertgenError as error:
        return page("password.html.j2", error, least=SHORTEST_PASSWORD)
    return redirect(url_for("people.password", done="yes"), 303)


@blueprint.get("/accounts")
@needs("administrator", shared_only=True)
def accounts(error: CertgenError | None = None) -> Reply:
    with _accounts() as known:
        return page("accounts.html.j2", error, accounts=known.all(), roles=ROLES, least=SHORTEST_PASSWORD)


@blueprint.post("/accounts")
@needs("administrator", shared_only=True)
def add() -> Reply:
    try:
        with _accounts() as known:
            known.add(typed("name"), typed("role"), _new_password())
    except CertgenError as error:
        return accounts(error)
    return redirect(url_for("people.accounts"), 303)


@blueprint.route("/account", methods=["GET", "POST"])
@needs("administrator", shared_only=True)
def change() -> Reply:
    with _accounts() as known:
        person, error = known.get(request.args.get("name", "")), None
        if request.method == "POST":
            try:
                known.change(person.name, typed("role"), typed("enabled") == "yes", _new_password() or None)
                return redirect(url_for("people.accounts"), 303)
            except CertgenError as fault:
                error = fault
    return page("account.html.j2", error, person=person, roles=ROLES, least=SHORTEST_PASSWORD)
