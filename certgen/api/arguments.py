"""What the functions take and return."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

from certgen.errors import invalid

File = str | PathLike[str]
Files = File | Iterable[File]
Json = dict[str, Any]


def path_or_none(file: object) -> Path | None:
    """None for a data frame too."""
    return Path(file) if isinstance(file, str | PathLike) else None


def paths(files: Files) -> list[Path]:
    found = [Path(files)] if isinstance(files, str | PathLike) else [Path(file) for file in files]
    if not found:
        raise invalid("files-none")
    return found


def language_of(given: str | None, default: str) -> str:
    if given not in (None, "de", "en", "both"):
        raise invalid("not-a-language", "--language", given=given)
    return given or default
