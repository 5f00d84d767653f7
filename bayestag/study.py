"""The study file, and the worked studies that ship with the package."""

from __future__ import annotations

import os
import re
import tomllib
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from pydantic import Field

from bayestag.components.tagging_mortality.component import TaggingMortality
from bayestag.core.errors import InputError, Problem, choose_from, refuse
from bayestag.core.options import Options, Settings, anchored
from bayestag.core.run_options import Bootstrap, Inference
from bayestag.model import COMPONENTS, TagModel
from bayestag.sections.double_tagging import DoubleTagging
from bayestag.sections.priors import AssessmentPriors
from bayestag.tables import read_text

if TYPE_CHECKING:
    from bayestag.fit import Fit

STUDY_FILE = "study.toml"


class _PrintedInterval(Settings):
    """One quantity as a paper prints it.

    Parameters
    ----------
    estimate
        The printed estimate.
    lower, upper
        The ends of the printed 95% interval.
    """

    estimate: float | None = None
    lower: float
    upper: float


class Published(Options):
    """The ``[published]`` section: printed intervals, to show beside computed ones.

    Parameters
    ----------
    source
        The paper and table.
    intervals
        An interval for each quantity, by its name in the summary.
    """

    section: ClassVar[str] = "published"

    source: str = ""
    intervals: dict[str, _PrintedInterval] = Field(default_factory=dict)


SECTIONS: dict[str, type[Options]] = {
    **COMPONENTS,
    "inference": Inference,
    "bootstrap": Bootstrap,
    "published": Published,
    "priors": AssessmentPriors,
    "double_tagging": DoubleTagging,
}
_PLAIN_KEYS = ("title", "time_unit")


@dataclass(frozen=True)
class Study:
    """A study file that has been read and checked.

    Attributes
    ----------
    model : TagModel
    sections : dict
        The options of each section that the file has, by name.
    """

    path: Path
    model: TagModel
    sections: dict[str, Any]
    _lines: list[str] = field(default_factory=list, repr=False, compare=False)

    @property
    def name(self) -> str:
        """The study's folder, or its file where that has a name of its own."""
        return self.path.resolve().parent.name if self.path.name == STUDY_FILE else self.path.stem

    @property
    def published(self) -> dict[str, dict[str, float]]:
        """The printed estimate and interval of each quantity, where the file gives them."""
        intervals = self.sections.get("published", Published()).intervals
        return {name: one.model_dump(exclude_none=True) for name, one in intervals.items()}

    def bootstrap_keys(self, **changes: Any) -> dict[str, Any]:
        """Return the ``[bootstrap]`` keys, with any changes that are not None."""
        section = self.sections.get("bootstrap", Bootstrap())
        return dict(section.replace(**{k: v for k, v in changes.items() if v is not None}))

    def bootstrap(self, replicates: int | None = None, **keys: Any) -> Fit:
        """Run `bayestag.bootstrap` with the file's ``[bootstrap]`` keys as its defaults."""
        own = {name: keys.pop(name, None) for name in Bootstrap.model_fields}
        own = self.bootstrap_keys(**own | {"replicates": replicates})
        from bayestag.inference.bootstrap import bootstrap

        return bootstrap(self.model, **own, **keys)


def worked_studies() -> dict[str, Path]:
    """Return the folder of each worked study, by name."""
    package = Path(__file__).parent
    folder = package / "models" if (package / "models").is_dir() else package.parent / "models"
    return {path.parent.name: path.parent for path in sorted(folder.glob(f"*/{STUDY_FILE}"))}


def _find(study: str | os.PathLike[str]) -> Path:
    path, worked = Path(study), worked_studies()
    for candidate in (path, path / STUDY_FILE, worked.get(str(study), path) / STUDY_FILE):
        if os.path.isfile(candidate):
            return candidate
    raise refuse(
        "There is no such study file, folder with a study.toml, or worked study.",
        f"Give a path, or a worked study. {choose_from(str(study), worked)}",
        file=str(study),
    )


def keys_of(path: Path) -> tuple[dict[str, Any], list[str]]:
    """Return the keys of a TOML file, and its lines."""
    text = read_text(path)
    try:
        return tomllib.loads(text), text.splitlines()
    except (ValueError, RecursionError) as error:
        line = re.search(r"line (\d+)", str(error))
        raise refuse(
            f"This is not a valid study file: {error}.",
            'Put text in straight double quotes, write paths with / ("data/returns.csv"), '
            "use a decimal point, and give each key once.",
            file=str(path),
            row=int(line[1]) if line else None,
        ) from None


def _line_of(key: str, lines: list[str]) -> int | None:
    """Return the line that sets the longest start of a dotted key."""
    wanted, section, best = key.split("."), [], (0, None)
    for number, line in enumerate(lines, 1):
        if header := re.match(r"\s*\[+([^\]]+)\]", line):
            path = section = [part.strip(" \"'") for part in header[1].split(".")]
        elif setting := re.match(r"\s*([^#=]+?)\s*=", line):
            path = section + [part.strip(" \"'") for part in setting[1].split(".")]
        else:
            continue
        if path == wanted[: len(path)] and len(path) > best[0]:
            best = len(path), number  # type: ignore[assignment]
    return best[1]


@contextmanager
def placed_in(path: Path, lines: list[str]) -> Iterator[None]:
    """Give each problem with a key the file and line that set it."""
    try:
        yield
    except InputError as error:
        placed = (
            one if one.file else replace(one, file=str(path), row=_line_of(one.key or "", lines))
            for one in error.problems
        )
        raise InputError(*placed) from None


def in_study_file(study: Study | TagModel) -> AbstractContextManager[None]:
    """Place each complaint in the study's file, where there is one."""
    return placed_in(study.path, study._lines) if isinstance(study, Study) else nullcontext()


def no_loss_model(**keys: Any) -> TagModel:
    """Return the model that stands beside a seeding regression which is the whole study."""
    keys.setdefault("time_unit", "year")
    return TagModel(tagging_mortality=TaggingMortality(immediate=0.0), **keys)


def _sections(keys: dict[str, Any], folder: Path) -> dict[str, Any]:
    sections, problems = {}, []
    for name, value in keys.items():
        if name in _PLAIN_KEYS:
            continue
        if name not in SECTIONS:
            remedy = choose_from(name, [*_PLAIN_KEYS, *SECTIONS])
            problems.append(Problem("Unknown key.", remedy, key=name))
        elif not isinstance(value, dict):
            problems.append(
                Problem("This is a section.", f"Write [{name}] above its keys.", key=name)
            )
        else:
            try:
                sections[name] = anchored(SECTIONS[name](**value), folder)
            except InputError as error:
                problems += error.problems
    if problems:
        raise InputError(*problems)
    return sections


def read_study(study: str | os.PathLike[str]) -> Study:
    """Read a study file and all its tables. Nothing is compiled.

    Parameters
    ----------
    study : str or path
        A study file, a folder that holds ``study.toml``, or the name of a worked study.

    Returns
    -------
    Study
        Its ``model`` is ready to fit.

    Examples
    --------
    >>> list(bt.read_study("rttp-skipjack").model.parts)
    ['shedding', 'reporting', 'tagging_mortality', 'attrition']
    """
    path = _find(study)
    keys, lines = keys_of(path)
    with placed_in(path, lines):
        sections = _sections(keys, path.parent)
        given = {name: keys[name] for name in _PLAIN_KEYS if name in keys}
        given |= {name: sections[name] for name in (*COMPONENTS, "inference") if name in sections}
        if not given.keys() & COMPONENTS and "priors" in sections and sections["priors"].seeding:
            model = no_loss_model(**given)
        else:
            model = TagModel(**given)
    return Study(path, model, sections, lines)
