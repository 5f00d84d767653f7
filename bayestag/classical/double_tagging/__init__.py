"""Classical analyses of double-tagging experiments, and corrections for shedding.

Examples
--------
>>> fish = pd.DataFrame({"days": [55, 452], "two_tags": [32, 14], "one_tag": [10, 8]})
>>> bt.double_tagging.binned_regression(fish, time_unit="year").to_frame().shape[0]
2
"""

from bayestag.classical.double_tagging.assumptions import (
    homogeneity_test,
    independence_bound,
    position_test,
    return_rates,
)
from bayestag.classical.double_tagging.binned import (
    binned_regression,
    proportion_lost,
    souvenir_solution,
)
from bayestag.classical.double_tagging.corrections import corrected_estimates
from bayestag.classical.double_tagging.effects import (
    BatchEffects,
    batch_effects,
    compare_batch_effects,
)
from bayestag.classical.double_tagging.result import Result
from bayestag.classical.double_tagging.study import Analyses, from_study

__all__ = [
    "Analyses",
    "BatchEffects",
    "Result",
    "batch_effects",
    "binned_regression",
    "compare_batch_effects",
    "corrected_estimates",
    "from_study",
    "homogeneity_test",
    "independence_bound",
    "position_test",
    "proportion_lost",
    "return_rates",
    "souvenir_solution",
]
