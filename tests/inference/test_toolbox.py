"""drop1, add1, step, emmeans and their like, against R."""

from functools import cache

import numpy as np
import pytest

import smoothinfer as si
from tests.support import assert_close, numbers, reference, table

STORED = reference("toolbox")
SEARCHED = {"mixed": 2e-4, "serial": 2e-4, "additive": 2e-4, "counts": 1e-6}  # R's own searches stop this far off


def each(part):
    return pytest.mark.parametrize("case", STORED[part], ids=lambda case: case.get("model", ""))


@cache
def fitted(name, robust=None):
    model = STORED["models"][name]
    options = dict(model["options"]) | ({"correlation": si.cor_ar1("~ 1 | Mare")} if name == "serial" else {})
    fit = getattr(si, model["fit"])(model["formula"], table(model["data"]), **options)
    return fit.robust(robust) if robust else fit


def tolerance(case):
    return SEARCHED.get(case["model"], 1e-7)


@each("singles")
def test_single_terms(case):
    ours = getattr(fitted(case["model"]), case["method"])(case["scope"], test=case["test"], k=case["k"])
    assert list(ours.index) == case["terms"]
    assert_close(ours["df"], case["df"])
    assert_close(ours["aic"], case["aic"] or ["NA"] * len(ours), tolerance(case))
    assert_close(ours["p_value"], case["p_value"], 10 * tolerance(case))


@each("steps")
def test_step_takes_the_same_path(case):
    ours = fitted(case["model"]).step(case["scope"], case["k"], case["direction"])
    assert [set(move.replace(" ", ":").split(":")) for move in ours.steps["step"]] == [
        set(move.replace(" ", ":").split(":")) for move in case["moves"]
    ]
    assert_close(ours.steps["aic"], case["aic"], tolerance(case))
    assert list(ours.params.index) == case["names"]
    assert_close(ours.params, case["params"], 10 * tolerance(case))


@each("terms")
@pytest.mark.filterwarnings("ignore:The data do not determine")
def test_predictions_by_term(case):
    fit, new = fitted(case["model"]), table(STORED["models"][case["model"]]["data"]).iloc[[0, 8, 19]]
    ours = fit.predict_terms(new)
    assert list(ours.columns) == case["names"]
    assert_close(ours, case["values"], 1e-7, 1e-12)
    assert_close(ours.attrs["constant"], case["constant"], 1e-7)
    assert_close(fit.predict_terms(new, se=True), case["errors"], 1e-6, 1e-12)


@each("matrices")
def test_model_matrix(case):
    ours = si.model_matrix(case["formula"], table("warpbreaks"))
    assert list(ours.columns) == case["names"]
    assert_close(ours, case["values"])


@each("deltas")
def test_delta_method(case):
    ours = fitted(case["model"], case["robust"]).delta_method(case["text"], null=1)
    assert_close(ours[["estimate", "std_error", "conf_low", "conf_high", "p_value"]], case["values"], 1e-6)


def agree(ours, stored, rtol, is_tukey=False):
    if stored["terms"]:
        assert ours["term"].tolist() == stored["terms"]
    assert ours["estimable"].tolist() == (~np.isnan(numbers(stored["estimate"]))).tolist()
    for column in ("estimate", "std_error", "df"):
        assert_close(ours[column], stored[column], rtol)
    # R's qtukey is accurate to 1e-4, and its ptukey to 1e-8 in absolute terms.
    reach = np.nan_to_num(ours["std_error"]).max() * (2e-4 if is_tukey else rtol)
    assert_close(ours[["conf_low", "conf_high"]].T, [stored["conf_low"], stored["conf_high"]], rtol, reach)
    assert_close(ours["p_value"], stored["p_value"], 1000 * rtol, 1e-8 if is_tukey else 1e-14)


@each("means")
@pytest.mark.filterwarnings("ignore:These comparisons have no meaning")
def test_marginal_means(case):
    means = fitted(case["model"], case["robust"]).emmeans(case["specs"], **dict(case["options"]))
    agree(means.tidy(), case["means"], tolerance(case))
    for adjust, stored in case["pairs"].items():
        agree(means.pairs(adjust=adjust), stored, tolerance(case), adjust == "tukey")
    agree(means.versus(), case["versus"], tolerance(case))
