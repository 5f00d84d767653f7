"""Half of the combinations that hold every pair of options. Two files share the cores."""

import pytest
from pairs import checks, studies


@pytest.mark.parametrize(("number", "choice"), list(enumerate(studies.combinations()))[1::2])
def test_a_combination(number, choice, tmp_path):
    checks.check(number, choice, tmp_path)
