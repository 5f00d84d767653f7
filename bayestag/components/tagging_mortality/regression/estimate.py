"""The front door: from a table of releases to the relative return rate."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Literal

from bayestag.components.tagging_mortality.regression.options import RegressionArguments
from bayestag.components.tagging_mortality.regression.releases import COLUMNS, read_releases
from bayestag.components.tagging_mortality.regression.result import RelativeReturns
from bayestag.core.run_options import Inference, chosen_seed
from bayestag.tables import TableLike, read_table


def relative_returns(
    releases: TableLike,
    method: Literal["posterior", "ml"] = "posterior",
    *,
    reference: Mapping[str, str | int] | None = None,
    by: str | None = None,
    factors: Sequence[str] = (),
    exclude: Mapping[str, Sequence[str | int]] | None = None,
    length_above: float = 15,
    spline_df: int = 4,
    seed: int | None = None,
    draws: int = 2000,
    tune: int = 300,
    chains: int = 4,
    target_accept: float = 0.85,
    progress: bool = True,
) -> RelativeReturns:
    """Estimate the share of returns that is left after imperfect tagging (Hoyle 2011).

    A binomial regression gives each fish's chance of a return. The rate is the predicted
    returns as released, over those had the reference tagger released every fish in the best
    condition with a well-placed tag. Each event has a free effect, and the taggers other than
    the reference are partially pooled.

    Parameters
    ----------
    releases : table
        A row for each fish, with ``event`` and ``returned`` (0 or 1); or for several, with
        ``released`` too. ``tagger``, ``condition``, ``quality``, ``tag_type``, ``species``
        and ``length`` are used where present.
    method : {"posterior", "ml"}
    reference : dict, optional
        The ideal level by column. For tagger, condition and quality the default is the level
        with the most releases. Other columns stay as released unless they are named here.
    by : str, optional
        The column of release groups: by default ``release_group``, or else ``event``.
    factors : sequence of str
        Further columns to adjust for, such as the tagging station.
    exclude : dict, optional
        Levels to leave out, by column. Unless ``quality`` is listed, its levels "tag lost",
        "tag rejected" and "unknown" are left out.
    length_above : float
        Only longer fish are analysed. In the unit of ``length``; the default is meant as cm.
    spline_df : int
        Degrees of freedom of each species' cubic spline of length.
    seed, draws, tune, chains, target_accept, progress
        For the posterior, as in `TagModel.fit`.

    Returns
    -------
    RelativeReturns

    Examples
    --------
    >>> fish = pd.DataFrame({"event": [1, 1, 2, 2], "tagger": [*"ABAB"], "released": 500})
    >>> fish["returned"] = [100, 80, 60, 48]
    >>> round(bt.relative_returns(fish, method="ml", reference={"tagger": "A"}).estimate, 2)
    0.9
    """
    keys = RegressionArguments(
        releases=releases,
        reference=reference or {},
        by=by,
        factors=factors,
        exclude=exclude or {},
        length_above=length_above,
        spline_df=spline_df,
    )
    settings = Inference(
        method=method,
        seed=chosen_seed(seed),
        draws=draws,
        tune=tune,
        chains=chains,
        target_accept=target_accept,
    )
    table = read_table(keys.releases, "tag releases", COLUMNS)
    checked = read_releases(table, keys)
    checked.notes += [f"{table.label}: {note}" for note in table.notes]

    from bayestag.components.tagging_mortality.regression.ratio import fit_releases

    return fit_releases(checked, settings, progress)
