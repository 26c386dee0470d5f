"""Options that several commands share."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from certgen.errors import invalid

if TYPE_CHECKING:
    from certgen.intake.context import Context
    from certgen.workflow.batch import Opening

Json = Annotated[bool, Option("--json", help="Print one JSON document and nothing else.")]
Lab = Annotated[Path | None, Option("--lab", metavar="DIR", help="The laboratory's folder.")]
Output = Annotated[Path | None, Option("--output", "-o", metavar="PDF or DIR", help="Where to write.")]
Language = Annotated[str | None, Option(help="de, en or both.")]
MessageLanguage = Annotated[str | None, Option(help="de or en, for errors and findings.")]
Decimal = Annotated[str | None, Option(help="point or comma, where a table leaves it open.")]
Encoding = Annotated[str | None, Option(help="The encoding of text files, such as cp850.")]
Columns = Annotated[
    list[str] | None, Option("--column", metavar="HEADING=MEANING", help='As in "T_bath=Temperature in °C".')
]
Model = Annotated[str | None, Option(help="cvd, poly2, its90-2, deviation2, steinhart-hart4, polygon, …")]
Reference = Annotated[str | None, Option(metavar="TYPE", help="A thermocouple's type.")]
Weighted = Annotated[bool, Option("--weighted", help="Weigh the points by their uncertainties.")]
Sensor = Annotated[str | None, Option(help="The sensor's name, if there are several.")]
Approver = Annotated[str, Option(metavar="NAME", help="Who approves.")]
Accept = Annotated[str, Option(metavar="REASON", help="Why the warnings are acceptable.")]


def context(decimal: str | None, encoding: str | None, columns: list[str] | None) -> "Context":
    from certgen.intake.context import Context

    return Context.from_options(decimal, encoding, columns)


def opening(lab: Path | None, reading: "Context | None" = None, **settings: Any) -> "Opening":
    from certgen.api import fit_settings
    from certgen.workflow.batch import Opening

    language = settings.pop("language", None)
    overrides = {key: value for key, value in (fit_settings(**settings) | {"language": language}).items() if value}
    return Opening(lab, overrides, reading or context(None, None, None))


def number(text: str) -> float:
    """An option's number, with a decimal point or comma."""
    value = float(str(text).replace(",", ".").replace("−", "-"))
    if not math.isfinite(value):
        raise ValueError(text)
    return value


def number_list(text: str | None, option: str) -> list[float] | None:
    """Commas part the numbers; with semicolons, commas are decimal signs."""
    if text is None:
        return None
    parts = text.replace(",", ".").split(";") if ";" in text else text.split(",")
    try:
        return [number(part) for part in parts]
    except ValueError:
        raise invalid("not-a-number-list", option, text=text) from None


def language_of(given: str | None, default: str) -> str:
    if given not in (None, "de", "en", "both"):
        raise invalid("not-a-language", "--language", given=given)
    return given or default
