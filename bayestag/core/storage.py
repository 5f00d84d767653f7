"""The saved fit: one netCDF file, with no pickle in it."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayestag.core.errors import refuse
from bayestag.core.files import staged_file
from bayestag.core.migration import from_format_1
from bayestag.core.options import to_plain
from bayestag.core.source import Source

FORMAT_VERSION = 2
_TABLE = "$table"


def _as_dataset(table: pd.DataFrame) -> xr.Dataset:
    def column(values: pd.Series) -> np.ndarray:
        return values.to_numpy(None if pd.api.types.is_numeric_dtype(values) else object)

    return xr.Dataset({name: ("row", column(table[name])) for name in table})


def _stored_table(source: Source) -> dict[str, Any]:
    cells = source.frame
    assert cells is not None
    keys = source.model_dump(exclude={"frame"}, exclude_none=True, mode="json")
    return {_TABLE: cells.to_dict("split") | {"index_name": cells.index.name}, **keys}


def _restored(keys: dict[str, Any]) -> Any:
    if _TABLE not in keys:
        return keys
    cells = keys.pop(_TABLE)
    index = pd.Index(cells["index"], name=cells["index_name"])
    return Source(frame=pd.DataFrame(cells["data"], index, cells["columns"], object), **keys)


def write(
    path: Path,
    record: dict[str, Any],
    groups: dict[str, xr.Dataset],
    tables: dict[str, pd.DataFrame],
    settings: dict[str, Any],
) -> None:
    """Write a fit atomically."""
    study = json.dumps(to_plain(settings, _stored_table)).encode()
    nodes = {
        "/": xr.Dataset(attrs={"bayestag_format": FORMAT_VERSION, "bayestag": json.dumps(record)}),
        "study": xr.Dataset({"json": ("byte", np.frombuffer(study, np.uint8))}),
        **groups,
        **{f"table_{name}": _as_dataset(table) for name, table in tables.items()},
    }
    # Built in memory, because HDF5 does not recover from a disk that fills as it writes. Copied,
    # because some Pythons crash on collecting a view of a buffer that a traceback has kept.
    tree, encoding = xr.DataTree.from_dict(nodes), {"/study": {"json": {"zlib": True}}}
    content = bytes(tree.to_netcdf(None, engine="h5netcdf", encoding=encoding))
    with staged_file(path) as scratch:
        scratch.write_bytes(content)


def read(
    path: Path,
) -> tuple[dict[str, Any], dict[str, xr.Dataset], dict[str, pd.DataFrame], dict[str, Any]]:
    """Return what `write` was given."""
    remedy = "Give the fit.nc that bayestag wrote."
    if not path.is_file():
        raise refuse("There is no such file.", remedy, file=str(path))
    try:
        with xr.open_datatree(path, engine="h5netcdf", decode_timedelta=False) as tree:
            attributes = dict(tree.attrs)
            groups = {name: node.to_dataset().load() for name, node in tree.children.items()}
        version = int(attributes["bayestag_format"])
        if version > FORMAT_VERSION:
            cause = f"This fit has format {version}; this bayestag reads up to {FORMAT_VERSION}."
            raise refuse(cause, "Upgrade bayestag.", file=str(path))
        record = json.loads(attributes["bayestag"])
        settings = json.loads(groups.pop("study")["json"].values.tobytes(), object_hook=_restored)
    except (OSError, ValueError, KeyError) as error:
        cause = "This is not a saved fit, or it is damaged."
        raise refuse(cause, remedy, file=str(path)) from error
    if version == 1:
        settings = from_format_1(settings)
    tables = {
        name.removeprefix("table_"): groups.pop(name).to_dataframe().reset_index(drop=True)
        for name in list(groups)
        if name.startswith("table_")
    }
    return record, groups, tables, settings
