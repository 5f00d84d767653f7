"""When two spellings of a header or a group are the same name."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

# Control characters, soft hyphens, zero-width spaces, direction marks and lone surrogates.
_INVISIBLE = re.compile(
    "[\x00-\x08\x0e-\x1f\x7f\xad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff\ud800-\udfff]"
)


def tidy(text: str) -> str:
    """Return text without invisible characters or stray spaces."""
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text))
    return " ".join(text.split())


def plain(text: str) -> str:
    """Return text with full-width and other variant characters in their usual form."""
    return text if text.isascii() else unicodedata.normalize("NFKC", text)


def label_key(text: str) -> str:
    """Return the key that all spellings of one group name share.

    Letter case, stray spaces, character width and a closing full stop make no difference.
    """
    key = tidy(plain(str(text))).casefold()
    return key.rstrip(". ") or key


def column_key(text: str) -> str:
    """Return a header in lower case, with underscores between its words."""
    return re.sub(r"[ .\-]+", "_", label_key(text))


def quoted(text: str) -> str:
    """Return a cell's text, cut short if need be, for a message."""
    return f"'{text if len(text) <= 60 else text[:57] + '...'}'"


def row_list(rows: Sequence[int]) -> str:
    """Return the first few row numbers, for a message."""
    listed = ", ".join(str(row) for row in rows[:5]) + (", ..." if len(rows) > 5 else "")
    return f"{'row' if len(rows) == 1 else 'rows'} {listed}"
