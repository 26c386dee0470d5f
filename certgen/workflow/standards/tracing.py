"""The register's search, with what the laboratory's files know of each standard."""

from datetime import date
from pathlib import Path

from certgen.errors import InputError
from certgen.register.items import plain
from certgen.register.store import Entry, Register


def _aliases(folder: Path, wanted: str) -> dict[str, set[str]]:
    """Certificates that retyped a standard know it by its serial number or its certificate only."""
    if not (folder / "standards").is_dir():
        return {}
    from certgen.intake.source import Source  # late, since a plain search needs no reader
    from certgen.intake.standards.files import read_standard, standard_files

    source, found = Source(None, lab=folder), dict[str, set[str]]()
    for id_ in standard_files(source):
        try:
            standard = read_standard(source, id_)
        except InputError:
            if plain(id_) == plain(wanted):  # the trace would be incomplete
                raise
            continue
        names = {id_, standard.serial, *(calibration.certificate for calibration in standard.calibration)}
        for name in filter(None, (id_, standard.serial)):
            found.setdefault(plain(name), set()).update(names)
    return found


def find_certificates(
    register: Register,
    text: str = "",
    serial: str | None = None,
    due_by: date | None = None,
    limit: int | None = None,
    *,
    standard: str | None = None,
    since: date | None = None,
    until: date | None = None,
) -> list[Entry]:
    """As `Register.select`."""
    aliases = _aliases(register.path.parent, standard or "") if standard or text.strip() else {}
    return register.select(text, serial, due_by, limit, standard=standard, since=since, until=until, aliases=aliases)
