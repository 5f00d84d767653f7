import pandas as pd
import pytest

from bayestag.papers import gaertner_2015, hampton_1997_shedding, laurs_1976


def table_of(paper):
    table = pd.DataFrame(paper.rows(1)).set_index("item")
    assert table.index.is_unique
    assert (table.computed.isna() == table.note.str.startswith("not reproducible, because")).all()
    return table


def holds(table, recomputed):
    """Each value is text, and is matched to its last digit."""
    for item, text in recomputed.items():
        half = 0.501 * 10.0 ** -len(text.partition(".")[2])
        assert table.computed[item] == pytest.approx(float(text), abs=half), item


def test_laurs():
    holds(
        table_of(laurs_1976),
        {
            "Table 2: L per year, dated returns": "0.0976",
            "Table 2: retained at once, dated returns": "0.8776",
            "Souvenirs: L per year, dated returns": "0.0876",
            "Table 2: L per year by maximum likelihood, with the undated": "0.0858",
            "Souvenirs: L per year by maximum likelihood, with the undated": "0.077",
            "Souvenirs: B, dated returns": "0.782",
            "Table 2: L per year, with the undated": "0.0858",
            "Table 2: retained at once, with the undated": "0.8779",
            "Souvenirs: L per year, with the undated": "0.077",
            "Souvenirs: B, with the undated": "0.782",
            "Chi-square between gears, 1972": "1.167",
            "Return rate in the next year: single tags, mean": "0.029",
            "Return rate in the next year: single tags, corrected": "0.033",
            "Return rate in the next year: double tags": f"{22 / 778:.6f}",
            "Double-tag releases": "778",
        },
    )


def test_gaertner():
    table = table_of(gaertner_2015)
    counts = {"Double-tag returns": "4555", "Returns with one tag": "329"}
    holds(table, counts | {"Table 2: weight of the second": "0.0075"})
    averages = [
        *(0.9903, 0.0211, 0.9973, 0.0133),
        *(0.9925, 0.0303, 0.9935, 0.0252),
        *(0.9719, 0.0401, 0.9818, 0.0363),
    ]
    assert list(table.computed.filter(like="Table 5")) == pytest.approx(averages, abs=5e-5)
    assert table.note.filter(like="percent bias").str.startswith("simulated").all()
    limits = table.filter(like="limit", axis=0)
    assert len(limits) == 8
    assert limits.note.str.startswith("simulated").all()
    for species, rate in (("bigeye", 0.017), ("skipjack", 0.028)):
        lower, upper = limits.computed.filter(regex=f"L per year.*{species}")
        assert lower < rate < upper
    # With exponential times the mean weight is Z / (Z - L) over the share kept at once.
    item = "Table 6: percent bias of exploitation, shedding, yellowfin"
    sd = 100 * 0.038 / 1.13 / 20_000**0.5 * 1.1
    assert table.computed[item] == pytest.approx(100 * (1.13 / 1.092 / 0.977 - 1), abs=4 * sd)


def test_hampton():
    table = table_of(hampton_1997_shedding)
    holds(
        table,
        {
            "Table 1: immediate shedding, bigeye": "0.06667",
            "Table 1: negative log likelihood, bigeye": "30.142",
            "Table 1: immediate shedding, tagger 4": "0.06000",
            "Table 1: negative log likelihood, tagger 4": "18.718",
            "Table 1: immediate shedding, tagger 6": "0.08800",
            "Table 1: negative log likelihood, tagger 6": "30.096",
            "Table 2: chi-square, by species": "4.570",
            "Table 2: P, by species": "0.334",
            "Table 2: chi-square, by tagger": "19.310",
            "Table 2: P, by tagger": "0.253",
            "Primary against companion tag: P": "0.275",
            "Coefficient of independence, at most": "0.088",
        },
    )
    limits = table.filter(like="limit", axis=0)
    assert limits.note.str.startswith("simulated").all()
    # Rounding, and three Monte Carlo errors of a 2.5% point of 1,000 replicates with sd 0.035.
    assert list(limits.computed) == pytest.approx([0.81, 0.94], abs=0.005 + 3 * 0.085 * 0.035)
