"""Every pair of options is tried or refused, and every option changes something."""

import numpy as np
import pytest
from pairs import checks, studies

import bayestag as bt
from bayestag.analysis.simulation.truth import as_draw
from bayestag.backend.functions import evaluate


def test_the_combinations_hold_every_pair_that_is_allowed():
    held = set().union(*map(studies.pairs_in, studies.combinations()))
    assert studies.every_pair() - held == studies.REFUSED.keys() | studies.UNREACHABLE


@pytest.mark.parametrize(("pair", "cause"), studies.REFUSED.items())
def test_a_pair_is_refused_with_its_cause(pair, cause):
    with pytest.raises(bt.InputError, match=cause):
        bt.TagModel.from_settings(studies.settings(studies.DEFAULTS | dict(pair)))


def _expected_returns(choice):
    graph = bt.TagModel.from_settings(studies.settings(choice)).graph
    values = checks.true_values(graph, np.random.default_rng(0))
    means = evaluate([graph.observations["returns"].mean], as_draw(graph, values), 1)[0]
    return tuple(means.round(3).ravel()), tuple(graph.unknowns)


@pytest.mark.parametrize("name", sorted(studies.OPTIONS.keys() - {"labels"}))
def test_each_choice_gives_another_model(name):
    base = studies.DEFAULTS | {"fleets": "two", "mixing": "removed", "shedding": "stated"}
    base |= {"fishing": "effort"} if name == "selectivity" else {}
    models = {_expected_returns(base | {name: level}) for level in studies.OPTIONS[name]}
    assert len(models) == len(studies.OPTIONS[name])
