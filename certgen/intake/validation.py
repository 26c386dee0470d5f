"""Turns pydantic's reports into one message with a place."""

from collections.abc import Mapping
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from certgen.errors import InputError
from certgen.intake.settings import place_of
from certgen.job.fields import KeyPath, dotted
from certgen.messages import Place, suggestion

Validated = TypeVar("Validated", bound=BaseModel)


def _keys(model: type[BaseModel], path: KeyPath) -> list[str]:
    for name in (part for part in path if isinstance(part, str)):
        model = get_args(model.model_fields[name].annotation)[0]
    return list(model.model_fields)


def validated(model: type[Validated], document: Mapping[str, Any], places: Mapping[KeyPath, Place]) -> Validated:
    try:
        return model.model_validate(document)
    except ValidationError as error:
        first = min(error.errors(), key=lambda e: e["type"] != "extra_forbidden")
    path = tuple(first["loc"])
    key, place = dotted(path), place_of(path, places)
    if first["type"] == "extra_forbidden":
        remedy = suggestion(str(path[-1]), _keys(model, path[:-1]))
        raise InputError(f"'{key}' is an unknown key.", remedy, place)
    if first["type"] == "missing":
        raise InputError(f"'{key}' is missing.", "Add it.", place)
    if first["type"] == "value_error":
        raise InputError(first["msg"].removeprefix("Value error, "), place=place)
    raise InputError(f"'{key}' cannot be {str(first['input'])[:60]}.", f"{first['msg']}.", place)
