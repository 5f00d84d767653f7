"""Data frames and matrices in R's .rds and .rda files."""

from __future__ import annotations

import re
import struct
import zoneinfo
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from bayestag.core.errors import choose_from, refuse
from bayestag.core.source import Source
from bayestag.tables import layout, limits
from bayestag.tables.cells import Body
from bayestag.tables.dates import NO_ZONE
from bayestag.tables.names import column_key

_START = re.compile(rb"(RD[XAB][23]\n)?(?:([XB])\n[\0\2\3]\0\0[\0\2\3]|A\r?\n[23]\r?\n\d{6}\r?\n)")
_SAVE = 'In R, save the data frame with saveRDS(table, "table.rds").'
_PER_DAY = {"secs": 86400, "mins": 1440, "hours": 24, "days": 1, "weeks": 1 / 7}
_DAMAGE = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, AssertionError)
_FURTHEST_DAY = 90_000  # from 1970; any further is no tagging date, and overflows in pandas


def is_r_file(data: bytes) -> bool:
    """Tell whether these unpacked bytes were written by R's save or saveRDS."""
    return _START.match(data) is not None


def _pairs(node: Any) -> dict[str, Any]:
    """Return the entries of a pairlist, such as an object's attributes."""
    found = {}
    while node is not None and node.value is not None:
        name = (node.tag.referenced_object or node.tag).value.value
        found[name.decode(errors="replace")], node = node.value
    return found


def _attribute(node: Any, name: str) -> Any:
    found = _pairs(node.attributes).get(name)
    return [] if found is None or found.value is None else found.value


def _is_table(node: Any) -> bool:
    if node.info.type.name == "VEC":
        return "data.frame" in _attribute(node, "class")
    return len(_attribute(node, "dim")) == 2


def _tables(objects: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """Yield each table with its name, and those inside a plain list."""
    for name, node in objects.items():
        if _is_table(node):
            yield name, node
        elif node.info.type.name == "VEC":
            for inner, item in zip(_attribute(node, "names"), node.value, strict=False):
                if _is_table(item):
                    yield f"{name}${inner}".lstrip("$"), item


def _plain(values: Any) -> pd.Series:
    if isinstance(values, list):
        return pd.Series(values, dtype=object)
    if values.dtype == bool:
        return pd.Series(np.ma.filled(values.astype(float), np.nan)).map({1: "TRUE", 0: "FALSE"})
    # R's NA is a signalling NaN, on which NumPy's arithmetic warns.
    values = np.ma.filled(values.astype(float), np.nan)
    return pd.Series(np.where(np.isnan(values), np.nan, values))


def _moments(seconds: pd.Series, zone: str | None) -> pd.Series:
    """Return times as the clocks of `zone` showed them."""
    far = seconds.abs() > _FURTHEST_DAY * 86400
    moments = pd.to_datetime(seconds.mask(far).round(), unit="s", utc=True)
    if zone is not None:
        moments = moments.dt.tz_convert(zoneinfo.ZoneInfo(zone)).dt.tz_localize(None)
    elif (seconds.dropna() % 86400 == 0).all():
        moments = moments.dt.tz_localize(None)
    else:
        moments = moments.dt.strftime("%Y-%m-%d %H:%M") + NO_ZONE
    return moments.astype(object).mask(far, "out of range") if far.any() else moments


def _column(node: Any, source: Source) -> pd.Series:
    classes = _attribute(node, "class")
    if "integer64" in classes:
        whole = node.value.view(np.int64)
        return pd.Series(whole, dtype=object).mask(whole == np.iinfo(np.int64).min)
    values = _plain(node.value)
    if "factor" in classes:
        levels = [None, *_plain(_pairs(node.attributes)["levels"].value)]
        if values.min() < 1:
            raise ValueError("no such level")
        return pd.Series(np.array(levels, dtype=object)[values.fillna(0).astype(int)], dtype=object)
    if "Date" in classes:
        return _moments(np.floor(values) * 86400, None)
    if "POSIXct" in classes:
        own = next(iter(_attribute(node, "tzone")), None)
        return _moments(values, own if own in zoneinfo.available_timezones() else source.time_zone)
    if "difftime" in classes:
        return values / _PER_DAY[_attribute(node, "units")[0]]
    return values


def _body(node: Any, source: Source, label: str) -> Body:
    notes, columns = [], []
    if node.info.type.name == "VEC":
        row_names = _attribute(node, "row.names")
        limits.check_shape(1, len(node.value), label)
        for name, item in zip(_attribute(node, "names"), node.value, strict=True):
            atomic = item.info.type.name in ("LGL", "INT", "REAL", "STR")
            if not atomic or (len(shape := _attribute(item, "dim")) and shape[0] < len(item.value)):
                notes.append(f"The column '{name}' is a list or a matrix, and was skipped.")
                continue
            limits.check_shape(len(item.value), len(node.value), label)
            if "difftime" in _attribute(item, "class"):
                notes.append(f"The time differences in '{name}' were read in days.")
            columns.append(_column(item, source).rename(name))
    else:
        rows, width = map(int, _attribute(node, "dim"))
        limits.check_shape(rows, width, label)
        row_names, names = [one.value for one in _attribute(node, "dimnames")] or (None, None)
        cells = _plain(node.value).to_numpy().reshape(width, rows)
        names = [f"column {n + 1}" for n in range(width)] if names is None else _plain(names)
        columns = [pd.Series(one, name=name) for name, one in zip(names, cells, strict=True)]
    # A data frame's automatic row numbers are integers. A matrix has only what it was given.
    if row_names is not None and (isinstance(row_names, list) or node.info.type.name != "VEC"):
        columns += [_plain(row_names).rename("row_names")] if len(row_names) else []
    if len({*map(len, columns)}) > 1:
        raise ValueError("columns differ in length")
    body = layout.frame_body(pd.concat(columns, axis=1) if columns else pd.DataFrame(), label)
    body.notes += notes
    return body


def _choose(tables: dict[str, Any], given: str | None, name: str, label: str) -> Any:
    if not tables:
        raise refuse("The file holds no data frame or matrix.", _SAVE, file=label)
    if given in tables or (given is None and len(tables) == 1):
        return tables[given] if given is not None else next(iter(tables.values()))
    alike = [one for one in tables if column_key(one.split("$")[-1]) == column_key(given or name)]
    if len(alike) == 1:
        return tables[alike[0]]
    cause = f"The file has no table '{given}'." if given else "The file holds several tables."
    remedy = f"Name one with the key object. {choose_from(given or '', tables)}"
    if "" in tables:
        remedy = "Remove this key: the file holds one table, with no name."
    raise refuse(cause, remedy, file=label, key="object")


def read_r_file(data: bytes, source: Source, name: str, label: str) -> Body:
    """Return the columns of the file's one table, or of that named by ``object`` or `name`."""
    from bayestag.tables.r_parser import BoundedParser

    start = _START.match(data)
    if start is None or start[2] != b"X":
        raise refuse("This R file is not in R's usual binary form.", _SAVE, file=label)
    try:
        parser = BoundedParser(memoryview(data)[start.end(2) + 1 :], label)
        with np.errstate(invalid="ignore", over="ignore"):
            top = parser.parse_all().object
            parser.check_complete()
            tables = dict(_tables(_pairs(top) if start[1] else {"": top}))
            return _body(_choose(tables, source.object, name, label), source, label)
    except (*_DAMAGE, struct.error, RuntimeError):
        cause = "This R file is damaged, or holds objects that cannot be read outside R."
        raise refuse(cause, _SAVE, file=label) from None
