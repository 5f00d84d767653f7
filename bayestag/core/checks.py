"""The outcome of a fit's checks."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

import pandas as pd

from bayestag.core.display import as_html

Status = Literal["ok", "warning", "failed"]


class Caveat(str):
    """A note on something that can move the answer. These are shown first, and apart."""

    __slots__ = ()


def prefixed(prefix: str, notes: Iterable[str]) -> list[str]:
    """Return notes with their source in front. A caveat stays one."""
    return [type(note)(prefix + note) for note in notes]


class Check(NamedTuple):
    """One check. ``failed``: the computation is unsound. ``warning``: the model may not suit."""

    name: str
    status: Status
    detail: str
    remedy: str = ""

    def __str__(self) -> str:
        line = f"{self.status.upper() if self.status != 'ok' else 'ok':8}{self.name}: {self.detail}"
        return line + (f"\n        Remedy: {self.remedy}" if self.remedy else "")


def judged(name: str, passed: bool, otherwise: Status, detail: str, remedy: str) -> Check:
    """Return a check that carries its remedy only if it did not pass."""
    return Check(name, "ok", detail) if passed else Check(name, otherwise, detail, remedy)


class Checks(tuple[Check, ...]):
    """Every check of a fit. ``checks["divergences"]`` finds one by name."""

    __slots__ = ()

    @property
    def ok(self) -> bool:
        """Whether the sampler or optimiser passed. Warnings about the model do not count."""
        return all(check.status != "failed" for check in self)

    def __bool__(self) -> bool:
        return self.ok

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            return {check.name: check for check in self}[key]
        return super().__getitem__(key)

    def to_frame(self) -> pd.DataFrame:
        """Return the checks as a table."""
        return pd.DataFrame(list(self), columns=list(Check._fields))

    def __repr__(self) -> str:
        return "\n".join(map(str, self))

    def _repr_html_(self) -> str:
        return as_html("Checks", self.to_frame())
