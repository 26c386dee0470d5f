"""Finds and reads a laboratory's folder."""

import os
from pathlib import Path

from certgen import limits
from certgen.errors import InputError
from certgen.files import read_file
from certgen.intake.context import Context
from certgen.intake.settings import read_toml
from certgen.intake.validation import validated
from certgen.job.profile import Laboratory, Profile
from certgen.limits import refuse_newer

PROFILE = "lab.toml"


def find_folder(named: Path | None, job: Path | None = None) -> Path | None:
    """--lab, else CERTGEN_LAB, else the nearest lab.toml above the job or above the working folder."""
    if folder := named or os.environ.get("CERTGEN_LAB"):
        if not (Path(folder) / PROFILE).is_file():
            raise InputError(f"There is no {PROFILE} in this folder.", "Run `certgen init` for it.", str(folder))
        return Path(folder)
    for start in filter(None, (job and job.absolute().parent, Path.cwd())):
        for candidate in (start.resolve(), *start.resolve().parents):
            if (candidate / PROFILE).is_file():
                return candidate
    return None


def read_laboratory(folder: Path | None) -> Laboratory:
    if folder is None:
        return Laboratory(Profile())
    file = str(folder / PROFILE)
    document, places = read_toml(file, read_file(folder / PROFILE), Context())
    refuse_newer(document.get("format"), 1, file)
    profile = validated(Profile, document, places)
    if profile.accreditation_symbol and not profile.accreditation:
        raise InputError(
            "Only an accredited laboratory may show an accreditation symbol.",
            "Enter the accreditation number, or remove the symbol.",
            file,
        )
    own = [p for p in sorted((folder / "templates").rglob("*")) if p.is_file() and not p.name.startswith(".")]
    names = [path.relative_to(folder).as_posix() for path in own]
    names += filter(None, (PROFILE, profile.logo, profile.accreditation_symbol))
    return Laboratory(profile, folder, {name: read_file(folder / name, limits.PART_BYTES) for name in names})


def open_laboratory(named: Path | None, job: Path | None = None) -> Laboratory:
    return read_laboratory(find_folder(named, job))
