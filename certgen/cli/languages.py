"""Gives every command --language, and finds the language of its errors and findings."""

import inspect
from collections.abc import Callable, Iterable
from functools import wraps
from pathlib import Path
from typing import Any, get_args

from typer.models import OptionInfo

from certgen.cli.options import MessageLanguage, language_of
from certgen.cli.output import set_language
from certgen.errors import CertgenError


def _first_file(values: Iterable[object]) -> Path | None:
    """Text counts only if there is such a file, since it may be a certificate's number."""
    for value in values:
        first = value[0] if isinstance(value, list) and value else value
        if isinstance(first, Path) or (isinstance(value, str) and value and Path(value).exists()):
            return Path(str(first))
    return None


def _chosen(given: str | None, lab: Path | None, arguments: Iterable[object]) -> str:
    if given not in ("de", "en", "both"):
        from certgen.intake.laboratory import PROFILE, open_laboratory

        try:
            job = _first_file(arguments)
            given = open_laboratory(lab, job / PROFILE if job and job.is_dir() else job).profile.language
        except (CertgenError, OSError):
            return "en"
    return "en" if given == "en" else "de"


def _is_option(parameter: inspect.Parameter) -> bool:
    return any(isinstance(part, OptionInfo) for part in get_args(parameter.annotation))


def with_language(command: Callable[..., None], lab_above: str | None = None) -> Callable[..., None]:
    """The laboratory is looked for above the parameter `lab_above`, else above the first argument that is a file."""
    signature = inspect.signature(command)
    parameters = list(signature.parameters.values())
    has_own = "language" in signature.parameters

    @wraps(command)
    def speaking(**values: Any) -> None:
        names = [p.name for p in parameters if not _is_option(p)] if lab_above is None else [lab_above]
        given = values["language"] if has_own else values.pop("language")
        set_language(lambda: _chosen(given, values.get("lab"), map(values.get, names)))
        if not has_own:
            language_of(given, "en")
        command(**values)

    if not has_own:
        added = inspect.Parameter("language", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=MessageLanguage)
        speaking.__signature__ = signature.replace(parameters=[*parameters, added])  # type: ignore[attr-defined]
        speaking.__annotations__ = command.__annotations__ | {"language": MessageLanguage}
    return speaking
