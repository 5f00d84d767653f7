"""Write docs/keys.md and bayestag/__init__.pyi from the classes that validate a study."""

from __future__ import annotations

import inspect
import json
import re
import subprocess
import sys
import textwrap
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

import bayestag as bt
from bayestag.model import _ModelOptions
from bayestag.study import SECTIONS

ROOT = Path(__file__).parents[2]
WORDS = {
    bool: "true or false",
    int: "whole number",
    float: "number",
    str: "text",
    Path: "path",
    bt.Prior: "[prior](study-file.md#values-and-priors)",
    bt.Source: "[table](#keys-of-any-table)",
    list: "list",
    tuple: "list",
}
BOUNDS = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}
KEYS_OPENING = """\
<!-- Written by `make reference`. Edit the docstrings of the classes, not this page. -->

# Study keys

Every key of a [study file](study-file.md), from the classes that check it. In Python, a section's
keys are the arguments of its class, and a subsection is a dictionary. Where no default is shown,
the key may be left out.
"""
STUB_OPENING = '''\
# Written by `make reference`, for editors and type checkers. Do not edit.
# The classes are restated because a constructor takes more, such as a path, than its field holds.
"""{doc}"""
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any, Literal, TypeAlias
from pandas import DataFrame
{imports}
_Path: TypeAlias = str | PathLike[str]
_Keys: TypeAlias = Mapping[str, Any]
_Table: TypeAlias = _Path | DataFrame | _Keys | Source
__version__: str
__all__ = {names}
'''


def alternatives(annotation: Any) -> Iterator[Any]:
    """Yield each type that an annotation allows, without its validators."""
    origin = get_origin(annotation)
    if origin is Annotated:
        yield from alternatives(get_args(annotation)[0])
    elif origin in (Union, types.UnionType):
        for one in get_args(annotation):
            yield from alternatives(one)
    elif annotation is not type(None):
        yield annotation


def subsections(annotation: Any, suffix: str = "") -> Iterator[tuple[str, type[BaseModel]]]:
    """Yield each class of keys in an annotation, with ".NAME" for one inside a mapping."""
    for one in alternatives(annotation):
        if (origin := get_origin(one)) in (dict, list, tuple):
            inner = get_args(one)[origin is dict]
            yield from subsections(inner, ".NAME" if origin is dict else "")
        elif isinstance(one, type) and issubclass(one, BaseModel) and one not in WORDS:
            yield suffix, one


def meanings(keys: type) -> dict[str, str]:
    """Return what the NumPy docstrings of a class and its bases say of each parameter."""
    found = {}
    for base in reversed(keys.__mro__):
        text = inspect.cleandoc(base.__doc__ or "").partition("Parameters\n----------\n")[2]
        for names, lines in re.findall(r"^([\w, ]+?)(?: : .*)?\n((?: +.*\n)+)", text + "\n", re.M):
            found |= dict.fromkeys(names.split(", "), " ".join(lines.replace("``", "`").split()))
    return found


def _in_words(field: FieldInfo) -> str:
    words = []
    for one in alternatives(field.annotation):
        if get_origin(one) is Literal:
            words += [f"`{json.dumps(choice)}`" for choice in get_args(one)]
        else:
            words.append(WORDS.get(get_origin(one) or one, "keys"))
    bounds = [
        f"{sign} {bound:,}"
        for rule in field.metadata
        for name, sign in BOUNDS.items()
        if (bound := getattr(rule, name, None)) is not None and bound < 1e12
    ]
    return " ".join([", ".join(dict.fromkeys(words)), " and ".join(bounds)]).strip()


def _table(keys: type[BaseModel], described: dict[str, str], names: Any = None) -> str:
    rows = ["| Key | Value | Default | Meaning |", "|---|---|---|---|"]
    for name in names or keys.model_fields:
        field = keys.model_fields[name]
        shown = isinstance(field.default, bool | int | float | str)
        default = f"`{json.dumps(field.default)}`" if shown else ""
        default = "required" if field.is_required() else default
        rows.append(f"| `{name}` | {_in_words(field)} | {default} | {described.get(name, '')} |")
    return "\n".join(rows)


def _section(name: str, keys: type[BaseModel], seen: dict[type, str]) -> Iterator[str]:
    yield f"{'###' if '.' in name else '##'} `[{name}]`"
    if seen.setdefault(keys, name) != name:
        yield f"The same keys as `[{seen[keys]}]`."
        return
    yield _table(keys, meanings(keys))
    for key, field in keys.model_fields.items():
        for suffix, inner in subsections(field.annotation):
            yield from _section(f"{name}.{key}{suffix}", inner, seen)


def keys_page() -> str:
    """Return the reference of study keys."""
    top = [name for name in _ModelOptions.model_fields if name not in SECTIONS]
    parts = [KEYS_OPENING.rstrip(), "## Above the first section"]
    parts.append(_table(_ModelOptions, meanings(bt.TagModel), top))
    seen: dict[type, str] = {}
    for name, keys in (SECTIONS | {"plan": bt.Plan, "spatial": bt.spatial.Experiment}).items():
        parts += _section(name, keys, seen)
    parts += ["## Keys of any table", "See [how tables are read](files.md) for examples."]
    return "\n\n".join([*parts, _table(bt.Source, meanings(bt.Source))]) + "\n"


def _accepted(name: str, field: FieldInfo) -> str:
    """Return the static type of what a constructor accepts for a field."""
    if name in ("start_date", "relative_return", "missing"):  # their validators take other forms
        return "Any"
    named = {bt.Source: "_Table", bt.Prior: "Prior | _Keys", Path: "_Path", dict: "_Keys"}
    named |= {list: "Sequence[Any]", tuple: "Sequence[Any]"}
    found = ["float"] if name == "catch" and "list" in str(field.annotation) else []
    for one in alternatives(field.annotation):
        kind = get_origin(one) or one
        if kind is Literal:
            found.append(f"Literal{list(get_args(one))}")
        else:
            found.append(named.get(kind, "_Keys" if issubclass(kind, BaseModel) else kind.__name__))
    return " | ".join(dict.fromkeys(found + ["None"] * (field.default is None)))


def _constructor(name: str, keys: type[BaseModel]) -> str:
    arguments = []
    for one in inspect.signature(keys).parameters.values():
        if one.kind is one.KEYWORD_ONLY and "*" not in arguments:
            arguments.append("*")
        default = "" if one.default is one.empty else " = ..."
        arguments.append(f"{one.name}: {_accepted(one.name, keys.model_fields[one.name])}{default}")
    body = (
        f'"""{inspect.getdoc(keys)}\n"""\ndef __init__(self, {", ".join(arguments)}) -> None: ...'
    )
    return f"class {name}(_{name}):\n{textwrap.indent(body, '    ')}\n"


def stub() -> str:
    """Return the static face of the package, whose names otherwise load only when used."""
    imports, classes = [], []
    for name, home in bt._HOMES.items():
        restated = hasattr(getattr(bt, name), "model_fields") and name not in ("Prior", "Interval")
        imports.append(f"from bayestag.{home} import {name} as {'_' * restated}{name}")
        classes += [_constructor(name, getattr(bt, name))] if restated else []
    for name, home in bt._MODULES.items():
        imports.append(f"from {f'bayestag.{home}'.rpartition('.')[0]} import {name} as {name}")
    text = STUB_OPENING.format(doc=bt.__doc__, imports="\n".join(imports), names=bt.__all__)
    text += "".join(classes)
    for step in (["check", "--fix-only"], ["format"]):
        command = [sys.executable, "-m", "ruff", *step, "--stdin-filename", "bayestag/__init__.pyi"]
        text = subprocess.check_output([*command, "-q"], input=text, encoding="utf-8", cwd=ROOT)
    return text


GENERATED = {ROOT / "docs" / "keys.md": keys_page, ROOT / "bayestag" / "__init__.pyi": stub}

if __name__ == "__main__":
    for path, make in GENERATED.items():
        path.write_text(make(), encoding="utf-8", newline="\n")
