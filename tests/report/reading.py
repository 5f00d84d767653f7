"""The words that a reader finds on a page or a figure."""

import html
import itertools
import re

import pytest
from matplotlib.text import Text

from bayestag.report import style


def words(report):
    page = re.sub(r"<style>.*</style>", "", report.read_text(encoding="utf-8"), flags=re.S)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split())


def drawn_texts(figure):
    """Return the boxes of the text that is really drawn, by its words."""
    found, draw = [], Text.draw

    def record(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text():
            found.append((text.get_text(), text.get_window_extent(renderer).frozen(), text))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Text, "draw", record)
        style.png(figure, figure.dpi)
    # Upright boxes around slanted labels overlap where the labels do not.
    return Drawn((words, box) for words, box, text in found if not text.get_rotation() % 90)


class Drawn(list):
    def __contains__(self, wanted):
        return any(wanted in words.replace(r"\$", "$") for words, _ in self)


def faults(figure):
    drawn, edge = drawn_texts(figure), figure.bbox.padded(1)
    clipped = [words for words, box in drawn if not all(edge.contains(*at) for at in box.corners())]
    pairs = itertools.combinations(drawn, 2)
    return clipped + [(a, b) for (a, one), (b, other) in pairs if one.padded(-1).overlaps(other)]
