"""Settings that a study file and a Python constructor share, checked by one piece of code."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, ClassVar, Self, get_args

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from bayestag.core.choices import in_listed_case
from bayestag.core.errors import InputError, Problem, choose_from, refuse
from bayestag.core.keyed import Keyed
from bayestag.core.source import Source


class Settings(Keyed):
    """A table of keys inside a section. Unknown keys are errors, and a choice has no case."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _in_any_case(cls, keys: Any) -> Any:
        return in_listed_case(cls, keys)


class Options(Settings):
    """One section of a study file, which is also a Python constructor."""

    section: ClassVar[str] = ""
    positional: ClassVar[tuple[str, ...]] = ()

    def __init__(self, /, *arguments: Any, **keys: Any) -> None:
        named = dict(zip(self.positional, arguments, strict=False))
        if len(arguments) > len(named) or named.keys() & keys.keys():
            raise refuse(
                f"{type(self).__name__} got too many unnamed arguments, or one twice.",
                f"Name every argument after: {', '.join(self.positional) or 'none'}.",
            )
        try:
            super().__init__(**named, **keys)
        except ValidationError as error:
            raise InputError(*_problems(type(self), error)) from None

    def replace(self, **changes: Any) -> Self:
        """Return a checked copy with some keys changed."""
        return type(self)(**{key: getattr(self, key) for key in self.model_fields_set} | changes)

    def refuse(self, key: str, cause: str, remedy: str) -> InputError:
        """Return an error that names one key of this section."""
        return refuse(cause, remedy, key=".".join(filter(None, (self.section, key))))


def _nested(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _nested(argument)


def _valid_keys(options: type[BaseModel], path: tuple[Any, ...]) -> list[str]:
    models = [options]
    for step in path:
        fields = [model.model_fields[step] for model in models if step in model.model_fields]
        # A step that is no field is a name in a mapping, or a place in a list.
        models = [inner for field in fields for inner in _nested(field.annotation)] or models
    return list(dict.fromkeys(key for model in models for key in model.model_fields))


def _problems(options: type[Options], error: ValidationError) -> Iterator[Problem]:
    for item in error.errors():
        path = tuple(step for step in item["loc"] if not str(step).startswith("<"))
        key = ".".join(str(step) for step in (options.section, *path) if step != "")
        if item["type"] == "extra_forbidden":
            valid = _valid_keys(options, path[:-1])
            yield Problem("Unknown key.", choose_from(str(path[-1]), valid), key=key)
        elif item["type"] == "missing":
            yield Problem("This key is required.", "Add it.", key=key)
        elif item["type"] == "value_error":
            cause, _, remedy = str(item["ctx"]["error"]).partition("\n")
            yield Problem(cause, remedy or "Correct the value.", key=key or None)
        else:
            given = repr(item["input"])[:80]
            yield Problem(f"{given} is not valid here.", f"{item['msg']}.", key=key)


def to_plain(value: Any, on_table: Callable[[Source], Any]) -> Any:
    """Turn options into the dictionaries of a study file; `on_table` stands in for each table."""
    if isinstance(value, Source):
        return on_table(value)
    if isinstance(value, BaseModel):
        given = [key for key in type(value).model_fields if key in value.model_fields_set]
        return to_plain({key: getattr(value, key) for key in given}, on_table)
    if isinstance(value, dict):
        return {key: to_plain(item, on_table) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [to_plain(item, on_table) for item in value]
    return str(value) if isinstance(value, Path) else value


def anchored(value: Any, folder: Path) -> Any:
    """Return options in which every relative path starts from `folder`."""
    if isinstance(value, Path):
        return folder / str(value).replace("\\", "/")
    if isinstance(value, BaseModel):
        return value.model_copy(
            update={key: anchored(getattr(value, key), folder) for key in value.model_fields_set}
        )
    if isinstance(value, dict):
        return {key: anchored(item, folder) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(anchored(item, folder) for item in value)
    return value
