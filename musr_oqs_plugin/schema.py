"""The base of settings and stored results, and their errors in plain words."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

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
    def _known_keys(cls, data: Any) -> Any:
        for key in data if isinstance(data, Mapping) else ():
            if key not in cls.model_fields:
                raise ValueError(unknown("key", str(key), cls.model_fields))
        return data

    @classmethod
    def _of(cls, data: Any, source: object = "") -> Self:
        """Validate `data`, or name the first thing that is wrong with it."""
        try:
            return cls.model_validate(data)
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
            raise InputError(": ".join(filter(None, (str(source), place, cause)))) from None

    def _given(self) -> dict[str, Any]:
        """The keys that were set, with their values."""
        return {name: getattr(self, name) for name in self.model_fields_set}

    def _stored(self) -> dict[str, Any]:
        """What differs from the defaults, as JSON holds it."""
        return self.model_dump(mode="json", exclude_defaults=True)

    def _with(self, **changes: Any) -> Self:
        return self._of({**self._given(), **changes})
