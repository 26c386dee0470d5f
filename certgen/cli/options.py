"""Options that several commands share."""

import inspect
import math
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from certgen.api.arguments import language_of as language_of
from certgen.errors import invalid

if TYPE_CHECKING:
    from certgen.intake.context import Context
    from certgen.workflow.opening import Opening

Json = Annotated[bool, Option("--json", help="Print one JSON document and nothing else.")]
Lab = Annotated[Path | None, Option("--lab", metavar="DIR", help="The laboratory's folder.")]
Output = Annotated[Path | None, Option("--output", "-o", metavar="PDF or DIR", help="Where to write.")]
Language = Annotated[str | None, Option(help="de, en or both.")]
MessageLanguage = Annotated[str | None, Option(help="de or en, for errors and findings.")]
Model = Annotated[str | None, Option(help="cvd, poly2, its90-2, deviation2, steinhart-hart4, polygon, …")]
Reference = Annotated[str | None, Option(metavar="TYPE", help="A thermocouple's type.")]
Weighted = Annotated[bool, Option("--weighted", help="Weigh the points by their uncertainties.")]
Sensor = Annotated[str | None, Option(help="The sensor's name, if there are several.")]
Approver = Annotated[str, Option(metavar="NAME", help="Who approves.")]
Accept = Annotated[str, Option(metavar="REASON", help="Why the warnings are acceptable.")]


_READING: dict[str, Any] = {
    "sheet": Annotated[str | None, Option(metavar="NAME", help="The table's sheet.")],
    "cells": Annotated[str | None, Option(metavar="A2:D9", help="The table's range of cells.")],
    "columns": Annotated[
        list[str] | None, Option("--column", metavar="HEADING=MEANING", help='As in "T_bath=Temperature in °C".')
    ],
    "rows": Annotated[
        list[str] | None, Option("--row", metavar="ROWS=USE", help="As in 9=ignore, 5=use, 10-16=before.")
    ],
    "direction": Annotated[str | None, Option(help="down or across.")],
    "repeats": Annotated[str | None, Option(help="What numbered columns are: readings or channels.")],
    "delimiter": Annotated[str | None, Option(help="comma, semicolon, tab, bar, aligned or space.")],
    "decimal": Annotated[str | None, Option(help="point or comma, where a table leaves it open.")],
    "encoding": Annotated[str | None, Option(help="The encoding of text files, such as cp850.")],
}


def with_reading(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command the flags that say how tables are read, and passes them as its parameter `reading`."""
    signature = inspect.signature(command)
    if "reading" not in signature.parameters:
        return command

    @wraps(command)
    def reading(**values: Any) -> None:
        from certgen.intake.context import Context, pairs_of

        given = {name: values.pop(name) for name in _READING}
        given |= {name: pairs_of(given[name], name) for name in ("columns", "rows")}
        command(reading=Context.of(**given), **values)

    own = [parameter for parameter in signature.parameters.values() if parameter.name != "reading"]
    flags = [
        inspect.Parameter(n, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=a) for n, a in _READING.items()
    ]
    reading.__signature__ = signature.replace(parameters=[*own, *flags])  # type: ignore[attr-defined]
    reading.__annotations__ = {parameter.name: parameter.annotation for parameter in (*own, *flags)}
    return reading


def opening(lab: Path | None, reading: "Context | None" = None, **settings: Any) -> "Opening":
    from certgen.api import calculating

    return calculating.opening(lab, reading, **settings)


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
