"""Name what is to be compared, and see that all of it is fitted in one way."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from bayestag.core.errors import refuse
from bayestag.core.options import to_plain
from bayestag.model import Fit, TagModel, load, model_of
from bayestag.study import Study, read_study

_METHODS = {"posterior": "posterior", "cut": "posterior", "ml": "ml"}
_LONG_NAME = 36
_WHAT = "Give fits, models, study files or saved fits (.nc)."


def choices(model: TagModel, component: str) -> dict[str, Any]:
    """Return every key of a component, defaults included, with True in place of each table."""
    return to_plain(dict(model.components[component]), lambda _: True)


def _opened(given: Any) -> tuple[Fit | TagModel, str]:
    """Return a fit or model, and the name that its file suggests."""
    if isinstance(given, str | os.PathLike):
        path = Path(given)
        if path.suffix.lower() == ".nc":
            return load(path), path.resolve().parent.name if path.stem == "fit" else path.stem
        given = read_study(given)
    if isinstance(given, Study):
        return given.model, given.name
    if not isinstance(given, Fit | TagModel):
        raise refuse(f"A value of type {type(given).__name__} cannot be compared.", _WHAT)
    return given, ""


def _by_difference(models: Sequence[TagModel]) -> list[str]:
    """Describe each model by the simple choices in which the models differ."""
    common = [name for name in models[0].parts if all(name in model.parts for model in models)]
    keys = [
        {(component, component): "given" for component in model.parts}
        | {
            (component, key): value
            for component in common
            for key, value in choices(model, component).items()
            if type(value) in (str, int, float)
        }
        for model in models
    ]
    every = dict.fromkeys(key for own in keys for key in own)
    varied = [key for key in every if len({own.get(key) for own in keys}) > 1]

    def names(used: list[tuple[str, str]]) -> list[str]:
        return [", ".join(f"{key[1]} = {own.get(key, 'none')}" for key in used) for own in keys]

    said = varied
    for key in varied[::-1]:
        fewer = [other for other in said if other != key]
        if max(map(len, names(said))) > _LONG_NAME and len(set(names(fewer))) == len(keys):
            said = fewer
    return [name + ", ..." * (said != varied) for name in names(said)]


def named_entries(given: Sequence[Any]) -> dict[str, Fit | TagModel]:
    """Read and check everything, and give each a name of its own."""
    names = None
    if len(given) == 1 and isinstance(given[0], Mapping):
        names, given = [str(name) for name in given[0]], list(given[0].values())
    elif len(given) == 1 and isinstance(given[0], list | tuple):
        given = given[0]
    if len(given) < 2:
        raise refuse("A comparison needs at least two models.", _WHAT)
    entries, files = zip(*map(_opened, given), strict=True)
    models = [model_of(entry) for entry in entries]
    if names is None:
        own = [file or model.title for file, model in zip(files, models, strict=True)]
        paths = [str(one) if file else "" for one, file in zip(given, files, strict=True)]
        numbered = [f"{name or 'model'} {place}" for place, name in enumerate(own, 1)]
        tried = (own, _by_difference(models), paths, numbered)
        names = next(one for one in tried if all(one) and len(set(one)) == len(one))
    if len(set(names)) < len(names) or not all(name.strip() for name in names):
        raise refuse("A name is blank, or given twice.", "Give each model a name of its own.")
    return dict(zip(names, entries, strict=True))


def common_method(entries: Mapping[str, Fit | TagModel], method: str | None) -> str:
    """Return the method that was asked for, or else the one that the fits or studies share."""
    if method is not None:
        return method
    fits = {name: one for name, one in entries.items() if isinstance(one, Fit)}
    remedy = 'Give the method, "posterior" or "ml": whatever was fitted otherwise is fitted again.'
    for name, fit in fits.items():
        if fit.method not in _METHODS:
            raise refuse(f"'{name}' is a {fit.method}, which has no score to compare.", remedy)
    methods = {_METHODS[fit.method] for fit in fits.values()}
    methods = methods or {model_of(one).inference.method for one in entries.values()}
    if len(methods) > 1:
        raise refuse("Posteriors and maximum likelihood fits have no score in common.", remedy)
    return methods.pop()


def _on_the_same_returns(
    entries: Mapping[str, Fit | TagModel], notes: list[str]
) -> dict[str, Fit | TagModel]:
    """Remove the mixing returns from models that fit them by default, if another does not."""
    models = {name: model_of(entry) for name, entry in entries.items()}
    parts = {
        name: one.parts["attrition"] for name, one in models.items() if "attrition" in one.parts
    }
    fitted = [name for name, part in parts.items() if "mixing_ratio" in part.priors]
    changed: dict[str, Fit | TagModel] = {}
    if any(not part.options.fits_mixing for part in parts.values()):
        for name in (name for name in fitted if parts[name].options.mixing is None):
            changed[name] = (
                models[name]
                .replace(attrition={"mixing": "removed"})
                .with_additions_of(models[name])
            )
            notes.append(
                f"'{name}' was fitted with its mixing returns removed, like another model."
            )
    return {**entries, **changed}


def fit_all(
    entries: Mapping[str, Fit | TagModel], method: Any, seed: int, progress: bool, notes: list[str]
) -> dict[str, Fit]:
    """Fit whatever has not been fitted by this method."""
    fits = {}
    for name, entry in (
        _on_the_same_returns(entries, notes) if method == "ml" else entries
    ).items():
        if isinstance(entry, Fit) and _METHODS.get(entry.method) == method:
            fits[name] = entry
            continue
        if isinstance(entry, Fit):
            notes.append(
                f"'{name}' was fitted by another method ({entry.method}), so was refitted."
            )
        fits[name] = model_of(entry).fit(method, seed=seed, progress=progress)
    return fits
