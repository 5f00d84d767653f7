"""A key's choices, in any letter case."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel


def as_listed(value: Any, choices: Iterable[str]) -> Any:
    """Return the choice that `value` spells in another letter case, or else `value`."""
    if not isinstance(value, str):
        return value
    return next((one for one in choices if one.casefold() == value.strip().casefold()), value)


def _choices(annotation: Any) -> Iterator[str]:
    for argument in get_args(annotation):
        if get_origin(annotation) is not Literal:
            yield from _choices(argument)
        elif isinstance(argument, str):
            yield argument


def in_listed_case(model: type[BaseModel], keys: Any) -> Any:
    """Return a model's keys with each choice spelt as its field lists it."""
    if not isinstance(keys, Mapping):
        return keys
    fields = model.model_fields
    return {
        key: as_listed(value, _choices(fields[key].annotation)) if key in fields else value
        for key, value in keys.items()
    }
