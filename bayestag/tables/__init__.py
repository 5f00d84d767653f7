"""The one reader of users' tables: text files, Excel workbooks and data frames."""

from bayestag.core.source import Source, TableLike
from bayestag.tables.names import label_key
from bayestag.tables.reader import read_table
from bayestag.tables.table import Table
from bayestag.tables.text import read_text

__all__ = ["Source", "Table", "TableLike", "label_key", "read_table", "read_text"]
