"""The web application and its guards. It listens on the loopback address only."""

import logging
import secrets
from collections.abc import Callable, Iterable
from importlib import import_module
from typing import TYPE_CHECKING, Any

import jinja2
import waitress
from flask import Flask, Response, abort, redirect, render_template, request, send_file, send_from_directory
from flask.typing import ResponseReturnValue as Reply
from werkzeug.exceptions import HTTPException

from certgen.desk import draft_pages, register_pages
from certgen.desk.queue import open_queue
from certgen.desk.site import UPLOAD_BYTES, Site, language, media_type, say, site
from certgen.documents import fonts, renderer
from certgen.errors import CertgenError, Refusal, invalid
from certgen.job.profile import Laboratory
from certgen.resources import TEMPLATES

if TYPE_CHECKING:
    from certgen.register.signing import Key

HOST = "127.0.0.1"
# Two threads that enter one package by different modules can deadlock on its first import.
_LATE_IMPORTS = ("openpyxl", "scipy.special", "scipy.interpolate", "GTC")
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self' data:; "
    "font-src 'self'; form-action 'self'; frame-ancestors 'none'; base-uri 'none'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_NO_ENTRY = (
    "Open the address that `certgen serve` printed; it changes at every start.\n"
    "Öffnen Sie die Adresse, die `certgen serve` ausgegeben hat; sie ändert sich bei jedem Start.\n"
)


def _same(given: str, secret: str) -> bool:
    return secrets.compare_digest(given.encode("utf-8", "replace"), secret.encode())


def _behind_token(application: Callable[..., Iterable[bytes]], token: str) -> Callable[..., Iterable[bytes]]:
    """The token is the first part of every path. A cookie would be sent to every other local port too.

    Checking Host stops a page whose own name has been pointed at 127.0.0.1.
    """

    def guarded(environ: dict[str, Any], start_response: Any) -> Iterable[bytes]:
        given, slash, rest = environ.get("PATH_INFO", "").removeprefix("/").partition("/")
        port = "" if environ["SERVER_PORT"] == "80" else f":{environ['SERVER_PORT']}"
        if environ.get("HTTP_HOST") not in (HOST + port, f"localhost{port}") or not _same(given, token):
            return Response(_NO_ENTRY, 403, _HEADERS, "text/plain")(environ, start_response)
        return application(environ | {"SCRIPT_NAME": f"/{token}", "PATH_INFO": slash + rest}, start_response)

    return guarded


def _refuse_forged_form() -> None:
    if request.method not in ("GET", "HEAD"):
        own = request.host_url.rstrip("/")
        if request.headers.get("Origin", own) != own or not _same(
            request.form.get("form_token", ""), site().form_token
        ):
            abort(403)


def _add_headers(response: Response) -> Response:
    response.headers.update(_HEADERS)
    response.headers.setdefault("Cache-Control", "no-store")
    return response


def _error_page(error: Exception) -> Reply:
    if isinstance(error, CertgenError):
        return render_template("error.html.j2", error=error), 409 if isinstance(error, Refusal) else 400
    status = (error.code or 500) if isinstance(error, HTTPException) else 500
    known = {
        403: invalid("form-foreign"),
        413: invalid("upload-too-large", most=UPLOAD_BYTES // 2**20),
        500: invalid("desk-failed"),
    }
    return render_template("error.html.j2", error=known.get(status, invalid("page-unknown"))), status


def _switch_language(code: str) -> Reply:
    back = request.args.get("back", "/")
    response = redirect(request.script_root + (back if back.startswith("/") and back.isprintable() else "/"), 303)
    response.set_cookie("certgen-language", code, max_age=365 * 86400, samesite="Strict", httponly=True)
    return response


def _static(filename: str) -> Reply:
    return send_from_directory(TEMPLATES / "desk" / "static", filename, mimetype=media_type(filename))


def _font(name: str) -> Reply:
    return next((send_file(face.path, "font/ttf") for face in fonts.faces() if face.path.name == name), ("", 404))


def create_app(lab: Laboratory, token: str, default_language: str = "en", key: "Key | None" = None) -> Flask:
    if lab.folder is None:
        raise invalid("desk-needs-laboratory")
    with open_queue(lab.folder):
        pass  # fail now, not at the first visit, if the folder cannot be written
    app = Flask("certgen", template_folder=TEMPLATES / "desk", static_folder=None)
    app.config.update(MAX_CONTENT_LENGTH=UPLOAD_BYTES, MAX_FORM_MEMORY_SIZE=2**20, MAX_FORM_PARTS=2000)
    app.extensions["certgen"] = Site(lab.folder, default_language, key, secrets.token_urlsafe(24))
    app.jinja_options = {
        "autoescape": True,
        "undefined": jinja2.StrictUndefined,
        "trim_blocks": True,
        "lstrip_blocks": True,
    }
    app.jinja_env.globals.update(say=say, language=language, site=site, lab_name=lab.profile.name)
    app.before_request(_refuse_forged_form)
    app.after_request(_add_headers)
    app.register_error_handler(CertgenError, _error_page)
    app.register_error_handler(HTTPException, _error_page)
    app.add_url_rule("/language/<any(de,en):code>", "language", _switch_language)
    app.add_url_rule("/static/<filename>", "static", _static)
    app.add_url_rule("/static/fonts/<name>", "font", _font)
    app.register_blueprint(draft_pages.blueprint)
    app.register_blueprint(register_pages.blueprint)
    app.wsgi_app = _behind_token(app.wsgi_app, token)  # type: ignore[method-assign]
    return app


def make_server(lab: Laboratory, port: int, default_language: str, key: "Key | None") -> tuple[Any, str]:
    """The server, ready to run, and its address."""
    token = secrets.token_urlsafe(24)
    app = create_app(lab, token, default_language, key)
    renderer.warm_up()
    for name in _LATE_IMPORTS:
        import_module(name)
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # a page's pictures queue up harmlessly
    try:
        server = waitress.create_server(app, host=HOST, port=port, threads=8, max_request_body_size=2 * UPLOAD_BYTES)
    except OSError as error:
        raise invalid("port-unusable", port=port, cause=error.strerror) from error
    return server, f"http://{HOST}:{server.effective_port}/{token}/"
