"""What every page needs: the laboratory, the language, the wording and uploads."""

from dataclasses import dataclass
from io import BytesIO
from pathlib import Path, PureWindowsPath
from typing import TYPE_CHECKING, Any

from flask import Response, current_app, request, send_file

from certgen.errors import invalid
from certgen.files import safe_name
from certgen.intake.laboratory import read_laboratory
from certgen.job.profile import Laboratory
from certgen.resources import TEMPLATES, shipped_toml

if TYPE_CHECKING:
    from certgen.register.signing import Key

UPLOAD_BYTES, UPLOAD_FILES = 64 * 2**20, 50
# Not from `mimetypes`: on Windows that asks the registry, where any program may have declared .js to be plain text.
_MEDIA_TYPES = {
    ".css": "text/css",
    ".js": "text/javascript",
    ".pdf": "application/pdf",
    ".csv": "text/csv",
    ".txt": "text/plain",
    ".xls": "application/vnd.ms-excel",
    ".xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    ".ods": "application/vnd.oasis.opendocument.spreadsheet",
}


@dataclass(frozen=True)
class Site:
    folder: Path
    language: str
    key: "Key | None"
    form_token: str


def site() -> Site:
    found: Site = current_app.extensions["certgen"]
    return found


def laboratory() -> Laboratory:
    """Read for each request, so that a change to lab.toml holds at once."""
    return read_laboratory(site().folder)


def language() -> str:
    chosen = request.cookies.get("certgen-language")
    return chosen if chosen in ("de", "en") else site().language


def say(key: str, **facts: Any) -> str:
    return str(shipped_toml(TEMPLATES / "desk" / "wording.toml")[key][language()]).format_map(facts)


def typed(field: str) -> str:
    return request.form.get(field, "").replace("\r\n", "\n").strip()


def uploads() -> dict[str, bytes]:
    """By their bare names. They stay in memory and in the desk's database, and never become paths."""
    given = [file for file in request.files.getlist("files") if file.filename]
    files = {PureWindowsPath(file.filename or "").name.replace(":", "_"): file.read() for file in given}
    if not 0 < len(files) == len(given) <= UPLOAD_FILES or "" in files:
        raise invalid("upload-count", most=UPLOAD_FILES)
    return files


def media_type(name: str) -> str:
    return _MEDIA_TYPES.get(PureWindowsPath(name).suffix.lower(), "application/octet-stream")


def download(content: bytes, name: str) -> Response:
    return send_file(BytesIO(content), media_type(name), download_name=safe_name(name), as_attachment=True)
