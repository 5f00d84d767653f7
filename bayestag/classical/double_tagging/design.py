"""A formula's predictors, with one row for each batch."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayestag.classical.double_tagging.batches import USUAL_BATCH, Batches, listed
from bayestag.core.errors import refuse
from bayestag.tables.formulas import check_formula, design_matrix


def _covariates(formula: str, batches: Batches, key: str) -> pd.DataFrame:
    """Return the formula's columns by batch, and refuse one that varies within a batch."""
    table, used = batches.table, batches.first_row >= 0
    values = pd.DataFrame(index=np.flatnonzero(used))
    for name, kind in check_formula(formula, key)[1].items():
        # Taggers and cruises are often numbered, and a trend across their numbers means nothing.
        kind = kind or ("category" if name in USUAL_BATCH else "")
        term = {"category": f"C({name})", "number": f"center({name})"}.get(kind, name)
        values[name] = design_matrix(term, table, key=key, keep=used, sparse=True).frame[name].array
        differs = np.zeros(len(table), dtype=bool)
        differs[used] = values[name].to_numpy() != values[name][batches.first_row[used]].to_numpy()
        table.reject(
            differs & (differs.cumsum() == 1),
            name,
            lambda at: f"This differs from row {table.rows[batches.first_row[at]]}, in one batch.",
            "A formula needs one value a batch. Correct it, or add this column to batch.",
        )
    table.finish()
    return values.loc[batches.kept.index]


def _independent(matrix: np.ndarray) -> np.ndarray:
    """Mark each column that is not a combination of those before it."""
    basis, marks = np.zeros((len(matrix), 0)), np.zeros(matrix.shape[1], dtype=bool)
    for place, column in enumerate(matrix.T):
        rest = column - basis @ (column @ basis)
        rest -= basis @ (rest @ basis)
        if (size := np.linalg.norm(rest)) > 1e-9 * np.linalg.norm(column):
            basis, marks[place] = np.column_stack([basis, rest / size]), True
    return marks


def batch_design(formula: str, batches: Batches, key: str, notes: list[str]) -> pd.DataFrame:
    """Return a matrix of full rank, and add to `notes` what was assumed or left out."""
    if not isinstance(formula, str):
        remedy = 'Give text such as "species + tagger", or "1" for a constant.'
        raise refuse(f"{formula!r:.60} is not a formula.", remedy, key=key)
    design = design_matrix(formula, _covariates(formula, batches, key), key=key)
    if numeric := list(design.frame.select_dtypes(float)):
        notes.append(f"In the {key}, taken as continuous: {listed(numeric)}. C(name) makes groups.")
    matrix = pd.DataFrame(design.matrix, columns=design.names)
    independent = _independent(design.matrix)
    if not independent.any():
        raise refuse("The formula has no term.", 'Give "1" for a constant.', key=key)
    if aliased := list(matrix.columns[~independent]):
        notes.append(
            f"Left out of the {key}, as the batches cannot tell them from earlier terms, which "
            f"take up their effect: {listed(aliased)}."
        )
    return matrix.loc[:, independent]
