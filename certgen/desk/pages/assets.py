"""What the page for signing in needs too: styles, fonts and the choice of language."""

from flask import Blueprint, redirect, request, send_file, send_from_directory
from flask.typing import ResponseReturnValue as Reply

from certgen.desk.people.access import ANYONE, needs
from certgen.desk.site import media_type, own_address
from certgen.documents.pdf import fonts
from certgen.resources import TEMPLATES

blueprint = Blueprint("assets", __name__)


@blueprint.get("/language/<any(de,en):code>")
@needs(ANYONE)
def language(code: str) -> Reply:
    response = redirect(own_address(request.args.get("back", "/")), 303)
    response.set_cookie("certgen-language", code, max_age=365 * 86400, samesite="Strict", httponly=True)
    return response


@blueprint.get("/static/<filename>")
@needs(ANYONE)
def file(filename: str) -> Reply:
    return send_from_directory(TEMPLATES / "desk" / "static", filename, mimetype=media_type(filename))


@blueprint.get("/static/fonts/<name>")
@needs(ANYONE)
def font(name: str) -> Reply:
    return next((send_file(face.path, "font/ttf") for face in fonts.faces() if face.path.name == name), ("", 404))
