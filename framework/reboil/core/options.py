"""Typed, checked options for optimizers and settings for flowsheets."""

from collections.abc import Mapping
from typing import Any, Literal, Self, TypeVar, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator

from reboil.core.errors import InputError, unknown_name


class Options(BaseModel):
    """The base of an optimizer's options and of a flowsheet's settings: a frozen pydantic model.

    The string under a field is its help text. Values may be given as text, and tuples as `5,25`.
    """

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )

    @field_validator("*", mode="before")
    @classmethod
    def _read_text(cls, value: Any, info: ValidationInfo) -> Any:
        field = cls.model_fields[info.field_name or ""]
        if isinstance(value, bool) and field.annotation in (int, float, int | None, float | None):
            raise ValueError("must be a number")
        if not isinstance(value, str):
            return value
        text = value.strip()
        if get_origin(field.annotation) is tuple:
            return [part.strip() for part in text.strip("[]()").split(",")]
        if get_origin(field.annotation) is Literal:
            choices = get_args(field.annotation)
            return next((c for c in choices if str(c).lower() == text.lower()), text)
        return None if field.default is None and text.lower() in ("none", "null") else text

    @classmethod
    def from_values(cls, values: Mapping[str, Any], what: str = "setting") -> Self:
        """Check what a user gave. Raises an `InputError` whose `key` is the one at fault.

        Args:
            values: The values by key, which may be text.
            what: What to call a key in a message.
        """
        check_keys(cls, values, what)
        try:
            return cls.model_validate(dict(values))
        except ValidationError as error:
            first = error.errors()[0]
            cause = first["msg"].removeprefix("Value error, ").removeprefix("Input ")
            if not first["loc"]:
                raise InputError(f"{what}s: {cause}") from None
            key = str(first["loc"][0])
            if key not in values:
                raise InputError(f"{what} {key} must be given", key=key) from None
            if first["type"] in ("missing", "too_long", "tuple_type"):
                cause = f"should be a list like {as_text(cls.model_fields[key].default)}"
            where = f"{what} {key}={as_text(values[key])}"
            raise InputError(cause, where=where, key=key) from None


def check_keys(kind: type[Options], values: Mapping[str, Any], what: str) -> None:
    """Refuse a key that these options lack. `what` is what to call a key in the message."""
    for key in values:
        if key not in kind.model_fields:
            raise InputError(unknown_name(what, key, kind.model_fields), key=key)


OptionsT = TypeVar("OptionsT", bound=Options)


def as_text(value: Any) -> str:
    """A value as it would be typed after `--set KEY=`."""
    if isinstance(value, list | tuple):
        return ",".join(map(as_text, value))
    if isinstance(value, bool) or value is None:
        return str(value).lower()
    return f"{value:.10g}" if isinstance(value, float) else str(value)
