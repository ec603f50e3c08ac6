"""The base of every table of settings, and the spellings of a value that it accepts."""

import numbers
import os
import types
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationInfo, field_validator


class Section(BaseModel):
    """One TOML table. Each field's `description` is its documentation everywhere."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @field_validator("*", mode="before")
    @classmethod
    def _accept_usual_spellings(cls, value: Any, info: ValidationInfo) -> Any:
        return _tidy(value, cls.model_fields[str(info.field_name)].annotation)


def alternatives(annotation: Any) -> list[Any]:
    """The types that a setting may have: the members of a union, or the one type."""
    origin = get_origin(annotation)
    if origin is Annotated:
        return alternatives(get_args(annotation)[0])
    if origin in (Union, types.UnionType):
        return [kind for member in get_args(annotation) for kind in alternatives(member)]
    return [annotation]


def item_type(annotation: Any) -> Any:
    """The type of the items of a setting that is a list, or None for any other setting."""
    lists = [kind for kind in alternatives(annotation) if get_origin(kind) in (tuple, list)]
    return get_args(lists[0])[0] if lists else None


def choices(annotation: Any) -> list[Any]:
    """The values that a setting is limited to, if any."""
    literals = [kind for kind in alternatives(annotation) if get_origin(kind) is Literal]
    return [value for literal in literals for value in get_args(literal)]


def subsection(annotation: Any) -> type[Section] | None:
    """The section that a field holds, or None if the field is a plain setting."""
    for kind in alternatives(annotation):
        if get_origin(kind) is None and isinstance(kind, type) and issubclass(kind, Section):
            return kind
    return None


def _tidy(value: Any, annotation: Any) -> Any:
    kinds = alternatives(annotation)
    if hasattr(value, "tolist"):  # a NumPy array or scalar
        value = value.tolist()
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if isinstance(value, str):
        word = value.strip().lower()
        for choice in choices(annotation):
            if word == str(choice).lower():
                return choice
        if word == "none" and type(None) in kinds:  # TOML has no null
            return None
    item = item_type(annotation)
    if item is not None and value is not None:
        items = value if isinstance(value, list | tuple) else [value]
        return [_tidy(each, item) for each in items]
    if isinstance(value, bool) and bool not in kinds and (int in kinds or float in kinds):
        raise ValueError("must be a number")
    if kinds == [bool] and isinstance(value, numbers.Number) and not isinstance(value, bool):
        raise ValueError("must be true or false")
    return value
