"""Short ways to state a study and read its fit."""

import pytest

import bayestag as bt


def study(*tables, losses=None, time_unit="month", **keys):
    losses = {"reporting": bt.Reporting(rate=0.7)} if losses is None else losses
    attrition = bt.Attrition(*tables, **{"likelihood": "multinomial"} | keys)
    return bt.TagModel(attrition=attrition, time_unit=time_unit, **losses)


def estimates(model):
    """Return the summary of a maximum likelihood fit that passed its checks."""
    fit = model.fit("ml", seed=1)
    assert [check for check in fit.check() if check.status == "failed"] == []
    return fit.summary().set_index(["quantity", "group"]).sort_index()


def assert_recovers(summary, quantity, truth, group="", widest=0.06):
    """Within four standard errors, which are small enough for that to mean something."""
    row = summary.loc[quantity, str(group)]
    assert 0 < row.sd < widest * truth
    assert row.estimate == pytest.approx(truth, abs=4 * row.sd)


def cells(model):
    """Return the fitted cells with any returns, as comparable rows."""
    frame = model.parts["attrition"].layout.frame()
    frame = frame[frame.observed > 0]
    return sorted(zip(frame.release_period, frame.period, frame.fleet, frame.observed, strict=True))


def refusal(*tables, **keys):
    with pytest.raises(bt.InputError) as caught:
        study(*tables, **keys)
    return caught.value.problems[0]


def noted(model, words):
    return any(words in note for note in model.notes)
