"""The base of settings and stored results, and their errors in plain words."""

import re
from collections.abc import Mapping
from typing import TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from .constants import Settings as Settings
from .errors import InputError, unknown


class Record(BaseModel):
    """A frozen value that knows all of its keys."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: object) -> object:
        for key in data if isinstance(data, Mapping) else ():
            if key not in cls.model_fields:
                raise ValueError(unknown("key", str(key), cls.model_fields))
        return data


AnyRecord = TypeVar("AnyRecord", bound=Record)


def validated(kind: type[AnyRecord], data: object, source: object = "") -> AnyRecord:
    """`data` as a record, or an error that names the first thing that is wrong with it."""
    try:
        return kind.model_validate(data)
    except ValidationError as error:
        first = max(error.errors(), key=lambda item: item["type"] == "value_error")
        place = ".".join(
            str(part + 1 if isinstance(part, int) else part)
            for part in first["loc"]
            if isinstance(part, int)
            or (part.isidentifier() and part not in ("int", "float", "str"))
        )
        cause = first["msg"].removeprefix("Value error, ")
        if first["type"] == "missing":
            cause = "this key is needed. Add it."
        elif first["type"] != "value_error":
            cause = f"{cause[0].lower()}{cause[1:]}, not {first['input']!r:.60}."
        if re.fullmatch(r"[-+]?\d*,\d+([eE][-+]?\d+)?", str(first["input"])):
            cause += " The decimal mark is a point."
        raise InputError(": ".join(filter(None, (str(source), place, cause)))) from None


def given_values(record: Record) -> Settings:
    """The keys that were set, with their values."""
    return {name: getattr(record, name) for name in record.model_fields_set}


def stored(record: Record) -> Settings:
    """What differs from the defaults, as JSON holds it."""
    return record.model_dump(mode="json", exclude_defaults=True)


def changed(record: AnyRecord, /, **changes: object) -> AnyRecord:
    return validated(type(record), {**given_values(record), **changes})
