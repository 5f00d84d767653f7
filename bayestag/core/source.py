"""Where a table comes from, and the keys that say how to read it."""

from __future__ import annotations

import datetime
import functools
import math
import os
import zoneinfo
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeAlias

import numpy as np
import pandas as pd
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    StrictBool,
    Tag,
    ValidationInfo,
    field_validator,
    model_validator,
)

from bayestag.core.choices import as_listed, in_listed_case
from bayestag.core.keyed import Keyed

DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " "}
time_zones = functools.cache(zoneinfo.available_timezones)


def _as_code(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, str | int | float):
        return value
    if isinstance(value, datetime.date):
        return value.isoformat()
    raise ValueError(f"{value!r:.60} is not a cell's value.\nGive a number, or text in quotes.")


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple | set | range | np.ndarray) else [value]


def _form(value: Any) -> str:
    # Messages leave out the steps of a key that start with "<".
    return "<keys" if isinstance(value, Mapping | Range) else "<values"


class Range(BaseModel):
    """The numbers from `min` to `max`, both included."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    min: float = -math.inf
    max: float = math.inf


Code: TypeAlias = Annotated[Any, BeforeValidator(_as_code)]
_Codes: TypeAlias = Annotated[list[Code], BeforeValidator(_as_list), Tag("<values")]
_Rule: TypeAlias = Annotated[_Codes | Annotated[Range, Tag("<keys")], Discriminator(_form)]
_Missing: TypeAlias = Annotated[
    _Codes | Annotated[dict[str, _Codes], Tag("<keys")], Discriminator(_form)
]


class Source(Keyed):
    """A table in a file or a data frame. Making one does not touch the disk.

    Parameters
    ----------
    file : Path, optional
        A delimited text file, which may be compressed, an Excel workbook, or an R file.
    frame : pandas.DataFrame, optional
        The table itself, instead of `file`.
    columns : dict
        bayestag's name for a column, and the table's header for it or its place from 1.
    header : bool
        False for a file whose first row is data.
    codes : dict
        For a column, what each of its codes means.
    missing : list or dict
        The codes that mean no value, in every column or in the columns named.
    select, exclude : dict
        For a column, the values, or the range ``{min, max}``, of the rows to keep or leave out.
    totals : bool
        False if no row holds totals, whatever it looks like.
    recaptures : Source, optional
        The recaptures of the fish that this table releases, joined to them by tag number.
    object : str, optional
        The name of the table in an R file that holds several.
    time_zone : str, optional
        The zone of an R file's date-times, if they name none.
    sheet : str or int, optional
        The name of a workbook's sheet, or its place counted from 1.
    encoding : str, optional
        Such as "cp1250" or "cp932", if the file is refused for it or names look wrong.
    delimiter : str, optional
        One character, "tab" or "space", if columns are split wrongly.
    decimal : {".", ","}, optional
        The decimal mark, if nothing settles whether 1,234 is above a thousand.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order of day, month and year, if nothing settles 03/04/2012.
    label : str, optional
        The name to show in messages.

    Examples
    --------
    >>> trials = pd.DataFrame({"planted": [40, 60], "back": [25, 35]})
    >>> table = bt.Source(frame=trials, columns={"seeded": "planted", "returned": "back"})
    >>> bt.seeding.rates(table).to_frame().rate.tolist()
    [0.6]
    """

    model_config = ConfigDict(extra="forbid", frozen=True, arbitrary_types_allowed=True)

    file: Path | None = None
    frame: pd.DataFrame | None = Field(default=None, repr=False)
    columns: dict[str, str | int] = Field(default_factory=dict)
    sheet: str | int | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    label: str | None = None
    header: StrictBool = True
    codes: dict[str, dict[Code, Code]] = Field(default_factory=dict)
    missing: _Missing = Field(default_factory=list)
    select: dict[str, _Rule] = Field(default_factory=dict)
    exclude: dict[str, _Rule] = Field(default_factory=dict)
    totals: StrictBool = True
    recaptures: Source | None = None
    object: str | None = None
    time_zone: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_shorthand(cls, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, Source):
            return value
        if isinstance(value, pd.DataFrame):
            return {"frame": value}
        if isinstance(value, str | os.PathLike):
            value = {"file": value}
        if not isinstance(value, Mapping):
            raise ValueError(
                f"A value of type {type(value).__name__} is not a table.\n"
                'Give the name of a file, a pandas data frame, or { file = "name.csv" }.'
            )
        keys = in_listed_case(cls, value)
        if isinstance(keys.get("file"), str | os.PathLike):
            path = Path(os.fsdecode(keys["file"]).replace("\\", "/"))
            folder = info.context.get("folder") if isinstance(info.context, Mapping) else None
            keys["file"] = path if folder is None else Path(folder) / path
        return keys

    @field_validator("sheet", mode="before")
    @classmethod
    def _name_or_place(cls, value: Any) -> Any:
        if value is None or type(value) in (str, int):
            return value
        raise ValueError(f"{value!r} is not a sheet.\nGive its name, or its place counted from 1.")

    @field_validator("columns", mode="before")
    @classmethod
    def _headers_or_places(cls, columns: Any) -> Any:
        for value in columns.values() if isinstance(columns, Mapping) else ():
            if not isinstance(value, str) and (type(value) is not int or value < 1):
                remedy = "Give its header in quotes, or its place counted from 1."
                raise ValueError(f"{value!r} is not a column.\n{remedy}")
        return columns

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, value: str | None) -> str | None:
        if value is None:
            return None
        if (zone := as_listed(value, time_zones())) not in time_zones():
            raise ValueError(f'{value!r} is not a time zone.\nGive one such as "Pacific/Noumea".')
        return zone

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, value: str | None) -> str | None:
        if value is None:
            return None
        value = DELIMITER_NAMES.get(value.lower(), value)
        if len(value) != 1 or value.isalnum() or value in '"\r\n\0':
            raise ValueError(
                f"{value!r} cannot separate columns.\n"
                'Give one character, such as "," or ";", or "tab" or "space".'
            )
        return value

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if (self.file is None) == (self.frame is None):
            raise ValueError(
                "A table needs either a file or a data frame, and not both.\n"
                'Write it as { file = "name.csv" }, with any other keys after the file.'
            )
        return self

    def __eq__(self, other: Any) -> bool:
        # The inherited comparison asks a data frame for its truth value, which raises.
        if not isinstance(other, Source):
            return NotImplemented
        if self.frame is None or other.frame is None:
            same = self.frame is other.frame
        else:
            same = self.frame.equals(other.frame)
        keys = Source.model_fields.keys() - {"frame"}
        return same and all(getattr(self, key) == getattr(other, key) for key in keys)


def joined_to(key: str) -> Any:
    """Return a validator that moves a section's key ``recaptures`` into its table `key`."""

    def move(cls: type, keys: Any) -> Any:
        if not isinstance(keys, Mapping) or any(keys.get(k) is None for k in (key, "recaptures")):
            return keys
        keys, table = dict(keys), keys[key]
        if isinstance(table, Source):
            table = {name: getattr(table, name) for name in table.model_fields_set}
        elif not isinstance(table, Mapping):
            table = {"frame" if isinstance(table, pd.DataFrame) else "file": table}
        if table.get("recaptures") is not None:
            raise ValueError(f"recaptures is given here and inside {key}.\nRemove one of them.")
        recaptures = keys.pop("recaptures")
        return keys | {key: {**table, "recaptures": recaptures}}

    return model_validator(mode="before")(classmethod(move))  # type: ignore[arg-type]


TableLike: TypeAlias = Source | str | os.PathLike[str] | pd.DataFrame | Mapping[str, Any]
