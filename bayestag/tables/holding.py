"""Holding trials, in which tagged fish and any untagged controls are watched for deaths."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayestag.core.errors import refuse
from bayestag.tables.answers import one_each, read_successes, read_words
from bayestag.tables.table import Table

HOLDING_COLUMNS = ("held", "died", "treatment")
_TREATMENTS = {"tagged": ("tag",), "control": ("controls", "untagged", "not tagged", "no tag")}


def read_holding(table: Table) -> pd.DataFrame:
    """Return ``control``, ``held`` and ``died`` for each trial.

    A table with a row for each fish gives one trial for each treatment.
    """
    table.require("died")
    if table.has("held"):
        held, died = table.counts("held"), table.counts("died")
    else:
        held, died = one_each(table, "held", HOLDING_COLUMNS, "died"), read_successes(table, "died")
    control = np.zeros(len(table), dtype=bool)
    if table.has("treatment"):
        control = read_words(table, "treatment", _TREATMENTS, blank=False) == "control"
    table.reject(died > held, "died", "More fish died than were held.", "Correct the counts.")
    table.reject(held == 0, "held", "No fish were held.", "Remove the row.")
    table.finish()
    if control.all():
        cause, remedy = "Every fish is a control.", "Add the tagged fish."
        raise refuse(cause, remedy, file=table.label, column="treatment")
    trials = pd.DataFrame({"control": control, "held": held.astype(int), "died": died.astype(int)})
    return trials if table.has("held") else trials.groupby("control", as_index=False).sum()
