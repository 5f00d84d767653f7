"""A pydantic model that `help` and Jupyter show as a plain class."""

from __future__ import annotations

from inspect import Parameter, Signature, signature
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)

_OF_PYDANTIC = frozenset(dir(BaseModel))


class _Plain(ModelMetaclass):
    def __init__(cls: Any, *arguments: Any, **keys: Any) -> None:
        super().__init__(*arguments, **keys)
        own = signature(cls.__init__)
        if all(one.kind != one.VAR_KEYWORD for one in own.parameters.values()):
            cls.__signature__ = Signature([*own.parameters.values()][1:])
            return
        first, parameters = getattr(cls, "positional", ()), []
        for name in dict.fromkeys((*first, *cls.model_fields)):
            field = cls.model_fields[name]
            default = field.get_default(call_default_factory=True)
            parameters.append(
                Parameter(
                    name,
                    Parameter.POSITIONAL_OR_KEYWORD if name in first else Parameter.KEYWORD_ONLY,
                    default=Parameter.empty if field.is_required() else _as_typed(default),
                )
            )
        cls.__signature__ = Signature(parameters)

    def __dir__(cls) -> list[str]:
        # `help` documents whatever `dir` lists.
        return [name for name in super().__dir__() if name[0] != "_" and name not in _OF_PYDANTIC]


def _as_typed(default: Any) -> Any:
    """Return a default as a user would type it, with a dictionary for each table of keys."""
    if isinstance(default, tuple):
        return [*map(_as_typed, default)]
    return default.model_dump(exclude_unset=True) if isinstance(default, BaseModel) else default


class Keyed(BaseModel, metaclass=_Plain):
    """Checked keys, whose signature has their names and defaults and none of their validators."""
