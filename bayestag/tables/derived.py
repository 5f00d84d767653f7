"""Tables made from another, which go through the same checks and name the original's rows."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayestag.core.source import Source
from bayestag.tables.layout import ROW_INDEX
from bayestag.tables.reader import read_table
from bayestag.tables.table import Table


def derived_table(frame: pd.DataFrame, origin: Table, **headers: str) -> Table:
    """Return `frame` as a table. Its column ``row`` holds rows of `origin`.

    `headers` gives, for a column, the name under which messages should show it.
    """
    rows = pd.Index(frame["row"].to_numpy(np.int64), name=ROW_INDEX)
    cells = frame.drop(columns="row").rename(columns=headers).set_axis(rows)
    source = Source(frame=cells, columns=headers, label=origin.label, decimal=".")
    return read_table(source, origin.label)
