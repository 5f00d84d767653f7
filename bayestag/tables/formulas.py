"""Regression formulas, checked so that they hold only columns and known transforms."""

from __future__ import annotations

import ast
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayestag.core.errors import InputError, choose_from, refuse
from bayestag.core.limits import MOST_DENSE_VALUES, MOST_FORMULA_TERMS, MOST_SPLINE_COLUMNS
from bayestag.tables import Table
from bayestag.tables.names import column_key

TRANSFORMS = ("C", "bs", "cr", "poly", "log", "center", "scale")
_SIZED = {"bs": "df", "cr": "df", "poly": "degree"}
_SYNTAX = (
    "Join columns with +, : and *, as in 'flag + tag_type + bs(date, df=5)'. "
    f"The transforms are {', '.join(TRANSFORMS)}."
)


@dataclass(frozen=True)
class Design:
    """A design matrix, dense or sparse.

    Attributes
    ----------
    terms : dict
        The matrix's columns for each term; the intercept's term is "1".
    frame : DataFrame
        The columns that the formula reads: numbers, dates as decimal years, or categories.
    """

    matrix: Any
    names: list[str]
    terms: dict[str, np.ndarray]
    frame: pd.DataFrame
    _specification: Any

    def at(self, frame: pd.DataFrame) -> Any:
        """Return the matrix for other values of the same columns."""
        frame = frame.copy()
        for name, known in self.frame.select_dtypes("category").items():
            levels = known.cat.categories
            for value in set(frame[name]) - set(levels):
                raise refuse(f"No row has {name} '{value}'.", choose_from(str(value), levels))
            frame[name] = frame[name].astype(str).astype(known.dtype)
        return _plain(self._specification.get_model_matrix(frame, context={}))


def _plain(matrix: Any) -> Any:
    return matrix.tocsr() if hasattr(matrix, "tocsr") else np.asarray(matrix, dtype=float)


class _Rewriter:
    """Checks a formula's syntax tree, and writes it again from the parts that it allows."""

    def __init__(self, formula: str, key: str | None) -> None:
        self.formula, self.key = formula, key
        self.columns: dict[str, str] = {}

    def refuse(self, cause: str, remedy: str = _SYNTAX) -> InputError:
        return refuse(f"In the formula '{self.formula[:80]}': {cause}", remedy, key=self.key)

    def column(self, node: ast.AST, kind: str) -> str:
        if not isinstance(node, ast.Name) or not re.fullmatch(r"[^\W_]\w*", node.id):
            raise self.refuse(f"'{ast.unparse(node)}' is not a column's name.")
        name = column_key(node.id)
        if name in (*TRANSFORMS, "c") or not name.isidentifier():
            raise self.refuse(f"a column cannot be called '{name}'.", "Rename the column.")
        self.columns[name] = kind or self.columns.get(name, "")
        return name

    def call(self, node: ast.Call) -> str:
        name = node.func.id if isinstance(node.func, ast.Name) else ""
        if name not in TRANSFORMS or not node.args:
            raise self.refuse(f"'{ast.unparse(node)}' is not allowed.")
        column = self.column(node.args[0], "category" if name == "C" else "number")
        sizes = [*node.args[1:], *(keyword.value for keyword in node.keywords)]
        if name not in _SIZED and not sizes:
            return column if name == "C" else f"{name}({column})"
        size = getattr(sizes[0], "value", None) if len(sizes) == 1 else None
        named = [keyword.arg for keyword in node.keywords]
        if type(size) is not int or name not in _SIZED or named not in ([], [_SIZED[name]]):
            raise self.refuse(f"'{ast.unparse(node)}' has the wrong arguments.")
        least = 1 if name == "poly" else 3
        if not least <= size <= MOST_SPLINE_COLUMNS:
            raise self.refuse(f"{size} is out of range.", f"Give {least} to {MOST_SPLINE_COLUMNS}.")
        centred = ", constraints='center'" * (name == "cr")
        return f"{name}({column}, {_SIZED[name]}={size}{centred})"

    def write(self, node: ast.AST) -> tuple[str, int]:
        """Return the formula's text, and at most how many terms it expands to."""
        if isinstance(node, ast.Constant) and repr(node.value) in ("0", "1"):
            return str(node.value), 1
        if isinstance(node, ast.Call):
            return self.call(node), 1
        if not isinstance(node, ast.BinOp):
            return self.column(node, ""), 1
        (left, one), (right, other) = self.write(node.left), self.write(node.right)
        match node.op:
            case ast.Add():
                return f"{left} + {right}", one + other
            case ast.Sub():
                return f"{left} - {right if other == 1 else f'({right})'}", one + other
            case ast.Pow():
                return f"({left}):({right})", one * other
            case ast.Mult():
                return f"({left})*({right})", one * other + one + other
        raise self.refuse(f"'{ast.unparse(node)}' is not allowed.")


def check_formula(formula: str, key: str | None = None) -> tuple[str, dict[str, str]]:
    """Return a formula made safe, and each column that it reads with any kind that it forces."""
    rewriter = _Rewriter(formula, key)
    try:
        # As **, the colon binds more tightly than *, as it does in a formula.
        tree = ast.parse(formula.strip().removeprefix("~").strip().replace(":", "**"), mode="eval")
        text, terms = rewriter.write(tree.body)
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise rewriter.refuse("it cannot be read; give only the right-hand side.") from None
    if terms > MOST_FORMULA_TERMS:
        raise rewriter.refuse(f"it has over {MOST_FORMULA_TERMS} terms.", "Use fewer.")
    return text, rewriter.columns


def _typed(table: Table, name: str, kind: str, keep: np.ndarray) -> Any:
    values: np.ndarray
    if kind != "category" and "date" in name.split("_"):
        values = table.dates(name, blank=True)
        values = 1970 + (values - np.datetime64("1970-01-01")) / np.timedelta64(1, "D") / 365.25
    elif kind == "number" or (not kind and table.is_numeric(name)):
        values = table.numbers(name, blank=True)
    else:
        values = table.labels(name, blank=True)
    blank = values == "" if values.dtype == object else np.isnan(values)
    table.reject(blank & keep, name, "The formula needs this cell.", "Fill it in.")
    return pd.Categorical(values[keep]) if values.dtype == object else values[keep]


def design_matrix(
    formula: str,
    table: Table | pd.DataFrame,
    *,
    key: str | None = None,
    keep: np.ndarray | None = None,
    sparse: bool = False,
) -> Design:
    """Return the design matrix of a formula's right-hand side.

    A column of numbers is continuous unless it is written ``C(column)``, and one with "date"
    in its name becomes decimal years. `keep` marks the rows to use. A data frame's columns
    are taken as they are typed.
    """
    import formulaic

    text, columns = check_formula(formula, key)
    keep = np.ones(len(table), dtype=bool) if keep is None else np.asarray(keep, dtype=bool)
    frame = pd.DataFrame(index=range(int(keep.sum())))
    for name, kind in columns.items():
        if isinstance(table, Table):
            table.require(name)
            frame[name] = _typed(table, name, kind, keep)
        elif name not in table:
            raise refuse(f"There is no column '{name}'.", choose_from(name, table.columns), key=key)
        elif kind == "category" or not pd.api.types.is_numeric_dtype(table[name]):
            frame[name] = pd.Categorical(table[name].astype(str).to_numpy()[keep])
        else:
            frame[name] = table[name].to_numpy(float)[keep]
    if isinstance(table, Table):
        table.finish()
    try:
        parsed = formulaic.Formula(text)
        width = sum(np.prod([_width(one.expr, frame) for one in term.factors]) for term in parsed)
        if width * (1000 if sparse else max(len(frame), width)) > MOST_DENSE_VALUES:
            cause = f"The formula makes about {width:,.0f} columns, which is too many."
            raise refuse(cause, "Use fewer interactions, or fewer levels.", key=key)
        with np.errstate(invalid="raise", divide="raise"):
            matrix = formulaic.model_matrix(
                parsed, frame, context={}, output="sparse" if sparse else "numpy", na_action="raise"
            )
    except (formulaic.errors.FormulaicError, ValueError, ArithmeticError) as error:
        cause = f"The formula '{formula}' does not work on these data: {error}"
        raise refuse(cause, "Simplify it; log needs values above 0.", key=key) from None
    specification = matrix.model_spec
    terms = {
        str(term): np.array(places, int) for term, places in specification.term_indices.items()
    }
    return Design(_plain(matrix), list(specification.column_names), terms, frame, specification)


def _width(factor: str, frame: pd.DataFrame) -> float:
    if factor in frame.select_dtypes("category"):
        return float(frame[factor].nunique())
    size = re.search(r"=(\d+)", factor)
    return float(size[1]) if size else 1.0
