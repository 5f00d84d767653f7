"""Finding one's way in a Stock Synthesis file, most of which is not read."""

from __future__ import annotations

import re

from bayestag.formats.tokens import LARGEST, FilePath, NumberStream

ANY, WHOLE = (-LARGEST, LARGEST, False), (-LARGEST, LARGEST, True)


def open_ss3(path: FilePath) -> NumberStream:
    """Open a file, unless it says that it is of another version than 3.30."""
    stream = NumberStream(path)
    for index, _, text in stream.comments:
        found = re.match(r"#V(\d+\.\d+)", text)
        if index == 0 and found and found[1] != "3.30":
            cause = f"the comment above this line gives version {found[1]}, which is not read."
            raise stream.error("version", 0, cause, "Convert the model to version 3.30.")
    return stream


def seek(stream: NumberStream, block: str, pattern: str, label: str) -> int:
    """Move to the number that a comment labels, from beside it or else from above."""
    found = [
        (index, trailing)
        for index, trailing, text in stream.comments
        if re.search(pattern, text, re.IGNORECASE)
    ]
    places = {index - 1 for index, trailing in found if trailing} or {index for index, _ in found}
    if len(places) != 1:
        raise stream.error(
            block,
            max(places, default=len(stream.values)),
            f"{'more than one' if places else 'no'} number up to this line is labelled '{label}'.",
            f"Check that the file is complete, and put '# {label}' after that switch alone.",
        )
    stream.position = places.pop()
    return stream.position


def check_ending(stream: NumberStream, block: str) -> None:
    """Refuse a file that is cut off further on."""
    if 999 not in stream.values[stream.position :]:
        raise stream.cut_off(block, "without the closing 999")
