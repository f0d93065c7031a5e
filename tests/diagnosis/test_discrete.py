"""Extra zeros and ordered answers get their models, and those have checks of their own."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

import smoothinfer as si
from tests.diagnosis.support import contents, found, run
from validation.studies.diagnosis import Draw

D = Draw(np.random.default_rng(3), 600)
RATE = np.exp(1.2 + 0.4 * D.x)
IS_KEPT = D.u > special.expit(D.x - 1)
RATING = np.digitize(D.x + D.rng.logistic(size=600), [-2, -0.5, 0.5, 2]) + 1


def test_extra_zeros_get_a_zero_inflated_model_with_the_true_rate():
    mended = si.mend(si.glm("y ~ x", D.table(D.rng.poisson(RATE) * IS_KEPT), family="poisson"))
    assert mended.formula == "y ~ x | x"
    assert mended.params["count_x"] == pytest.approx(0.4, abs=0.06)


def test_an_exposure_stays_out_of_the_zero_part():
    data = D.table(D.rng.poisson(2 * RATE * D.skewed) * IS_KEPT, area=D.skewed)
    mended = si.mend(si.glm("y ~ x + offset(log(area))", data, family="poisson", link="log"))
    assert mended.formula == "y ~ x + offset(log(area)) | x"


def test_a_two_part_fit_is_checked_for_dispersion_and_for_its_zero_part():
    data = D.table(D.rng.poisson(RATE * D.rng.gamma(3, 1 / 3, 600)) * IS_KEPT)
    fit = si.zeroinfl("y ~ x | 1", data)
    assert set(si.mend(fit).steps["check"]) == {"dispersion", "zeros"}
    assert "frequencies" in [plot["name"] for plot in contents(fit)["plots"]]


@pytest.mark.parametrize("function", [si.zeroinfl, si.hurdle])
def test_a_bend_is_found_in_the_count_part(function):
    fit = function("y ~ x + z | x", D.table(D.rng.poisson(RATE * np.exp(-0.3 * D.z**2)) * IS_KEPT))
    assert run(found(fit)["curvature"]["call"], fit).formula == "y ~ x + z + I(z^2) | x"


def test_an_ordered_factor_gets_an_ordinal_model():
    data = D.table(pd.Categorical(RATING, ordered=True))
    with pytest.raises(si.DataError, match=r"si\.polr"):
        si.lm("y ~ x", data)
    with pytest.warns(si.SmoothinferWarning, match="5 levels"):
        binary = si.glm("y ~ x", data, family="binomial")
    for fit in (binary, si.lm("as.numeric(y) ~ x", data)):
        assert si.mend(fit).params["x"] == pytest.approx(si.polr("y ~ x", data).params["x"])
    assert contents(binary)["route"]["steps"][0]["estimate"] is None


def test_a_few_whole_values_are_a_question():
    fit = si.lm("y ~ x", D.table(RATING))
    question = next(one for one in contents(fit)["questions"] if one["check"] == "ordinal")
    assert len(run(question["call"], fit).thresholds) == 4


def test_odds_that_are_not_proportional_are_found():
    spread = np.digitize(np.where(D.t % 2, 3, 1) * D.rng.logistic(size=600), [-2, 0, 2])
    assert (
        "factor(a)" in found(si.polr("y ~ x + factor(a)", D.table(spread, a=D.t % 2)))["proportional_odds"]["headline"]
    )
