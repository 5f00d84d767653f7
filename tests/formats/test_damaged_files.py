import contextlib
import functools
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayestag import formats
from bayestag.core.errors import InputError

NAMES = ["small.tag", "small.frq", "v1003.ini", "v1007_crlf.ini", "data.ss", "control.ss"]
WORDS = b"0 1 2 5 -1 0.5 999 1004 -1000 -1002 1e14 1e300 1e999 1e-320 nan x # \xff \0".split()
CHANGES = st.lists(
    st.tuples(
        st.floats(0, 1, exclude_max=True),
        st.integers(0, 3),
        st.sampled_from([b"", b"\n", *WORDS]) | st.binary(max_size=3),
    ),
    min_size=1,
    max_size=3,
)


@functools.cache
def intact(made_up):
    tag, frq = formats.read_tag(made_up / "small.tag"), formats.read_frq(made_up / "small.frq")
    return {".ini": made_up / "v1003.ini", ".tag": tag, ".frq": frq}


def use(path, made_up, alone=False):
    """Take a file as far as a user would."""
    if path.suffix == ".ss":
        data = path if path.name == "data.ss" else None if alone else made_up / "data.ss"
        name = path if path.name == "control.ss" else made_up / "control.ss"
        control = formats.read_ss3_control(name, data)
        formats.edit_ss3_control(control, [formats.Ss3Prior("TG_loss_init", -1, 1)])
        return
    files = intact(made_up) | ({".frq": None} if alone else {}) | {path.suffix: path}
    formats.edit_ini(formats.read_ini(*files.values()), {1: (0.5, 0.1)}, set_start=True)


@pytest.mark.parametrize("name", NAMES)
def test_every_cut_between_words_is_refused(made_up, tmp_path, name):
    content = (made_up / name).read_bytes()
    use(made_up / name, made_up)
    for word in re.finditer(rb"\S+", content):
        (tmp_path / name).write_bytes(content[: word.start()])
        with pytest.raises(InputError, match=rf"{name}, row \d+: Block '"):
            use(tmp_path / name, made_up, alone=True)


@pytest.mark.parametrize("name", NAMES)
@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(changes=CHANGES, comments=st.booleans(), alone=st.booleans())
def test_damage_gives_no_other_exception(made_up, tmp_path_factory, name, changes, comments, alone):
    content = (made_up / name).read_bytes()
    if not comments:
        content = re.sub(rb"#(?! TG_custom| do tags).*", b"", content)
    words = re.findall(rb"#.*\s*|\S+\s*", content)
    for place, length, new in changes:
        at = int(place * len(words))
        words[at : at + length] = [new + b" "]
    path = tmp_path_factory.getbasetemp() / name
    path.write_bytes(b"".join(words))
    with contextlib.suppress(InputError):
        use(path, made_up, alone)
