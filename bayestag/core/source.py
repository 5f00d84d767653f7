"""Where a table comes from, and the keys that say how to read it."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, Self, TypeAlias

import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator, model_validator

DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " "}


class Source(BaseModel):
    """A table in a file or a data frame. Making one does not touch the disk.

    Attributes
    ----------
    file : Path, optional
        A delimited text file, which may be gzipped, or an Excel workbook.
    frame : pandas.DataFrame, optional
        The table itself, instead of `file`.
    columns : dict
        bayestag's name for a column, and the header that the table has for it.
    sheet : str or int, optional
        The name of a workbook's sheet, or its place counted from 1.
    encoding, delimiter, decimal, date_order : str, optional
        Needed only when the table itself does not settle them.
    label : str, optional
        The name to show in messages.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, arbitrary_types_allowed=True)

    file: Path | None = None
    frame: pd.DataFrame | None = Field(default=None, repr=False)
    columns: dict[str, str] = Field(default_factory=dict)
    sheet: str | int | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    label: str | None = None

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
        keys = dict(value)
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

    def __eq__(self, other: object) -> bool:
        # The inherited comparison asks a data frame for its truth value, which raises.
        if not isinstance(other, Source):
            return NotImplemented
        if self.frame is None or other.frame is None:
            same = self.frame is other.frame
        else:
            same = self.frame.equals(other.frame)
        keys = Source.model_fields.keys() - {"frame"}
        return same and all(getattr(self, key) == getattr(other, key) for key in keys)


TableLike: TypeAlias = Source | str | os.PathLike[str] | pd.DataFrame | Mapping[str, Any]
