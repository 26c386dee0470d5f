"""Turns pydantic's reports into messages with their places."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError

from certgen.errors import Faults
from certgen.intake.toml_file import place_of
from certgen.job.base import Bilingual
from certgen.job.fields import KeyPath, dotted
from certgen.job.requirements import Unmet
from certgen.messages import Message, Place, catalogue, message, suggestion

Validated = TypeVar("Validated", bound=BaseModel)
Report = Mapping[str, Any]


def _parts(annotation: Any) -> Iterator[Any]:
    """A type, and all that it is made of."""
    yield annotation
    for argument in get_args(annotation):
        yield from _parts(argument)


def _section(annotation: Any) -> type[BaseModel]:
    return next(part for part in _parts(annotation) if isinstance(part, type) and issubclass(part, BaseModel))


def _annotation(model: type[BaseModel], path: KeyPath) -> Any:
    found: Any = model
    for name in (part for part in path if isinstance(part, str)):
        found = _section(found).model_fields[name].annotation
    return found


def _causes(error: ValidationError) -> list[Report]:
    """Without the reports that only follow from others. Unknown keys come first, since they explain missing ones."""
    reports = error.errors(include_url=False)
    around = {report["loc"][:end] for report in reports for end in range(len(report["loc"]))}
    causes: list[Report] = []
    for report in reports:
        path = report["loc"]
        if report["type"] == "too_short" and path in around:
            continue  # pydantic does not count the items that it refused
        # A text is tried as a string and as two languages, and each attempt puts its name into the path.
        if path[-1:] == ("str",) and report["type"] == "string_type":
            if isinstance(report["input"], Mapping):
                continue
            path = path[:-1]
        elif path[-1:] == (Bilingual.__name__,) and report["type"] == "model_type":
            continue
        elif path[-2:-1] == (Bilingual.__name__,):
            path = (*path[:-2], path[-1])
        causes.append({**report, "loc": path})
    return sorted(causes, key=lambda report: report["type"] != "extra_forbidden")


def _messages(model: type[BaseModel], report: Report) -> tuple[Message, ...]:
    path, kind, facts = report["loc"], report["type"], report.get("ctx", {})
    key = dotted(path)
    if isinstance(facts.get("error"), Unmet):
        return tuple(facts["error"].messages)
    if kind == "extra_forbidden":
        fields = _section(_annotation(model, path[:-1])).model_fields
        known = [name for name, field in fields.items() if not field.exclude]
        return (message("key-not-known", key=key, suggestion=suggestion(str(path[-1]), known)),)
    if kind == "missing":
        return (message("key-required", key=key),)
    code = "input-" + kind.replace("_", "-")
    if kind == "literal_error":
        literal = next(part for part in _parts(_annotation(model, path)) if get_origin(part) is Literal)
        *others, last = map(repr, get_args(literal))
        code, facts = "input-one-of" if others else "input-exactly", {"others": others, "last": last}
    elif kind.startswith("date_"):
        code = "input-date-type"
    return (message(code if code in catalogue() else "input-other", key=key, value=str(report["input"])[:60], **facts),)


def validated(model: type[Validated], document: Mapping[str, Any], places: Mapping[KeyPath, Place]) -> Validated:
    try:
        return model.model_validate(document)
    except ValidationError as error:
        with Faults() as faults:
            for report in _causes(error):
                faults.add(*(fault.at(place_of(report["loc"], places)) for fault in _messages(model, report)))
        raise
