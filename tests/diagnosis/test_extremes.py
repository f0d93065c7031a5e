"""A report survives fits that are perfect or all but, and keeps its focus along the route."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import smoothinfer as si
from smoothinfer._diagnosis.attempts import UNFORESEEN

pytestmark = pytest.mark.filterwarnings("ignore::smoothinfer.SmoothinferWarning")


def test_a_perfect_fit_with_an_aliased_column_gets_a_route():
    x, z = np.random.default_rng(1).normal(size=(2, 12))
    fit = si.lm("y ~ x + z + twice", {"x": x, "z": z, "twice": 2 * z, "y": x + z})
    values = si.report(fit).to_dict()
    assert [step["check"] for step in values["route"]["steps"]] == [None, "collinearity"]
    assert UNFORESEEN not in str(values)


def test_an_inverse_gaussian_fit_with_next_to_no_noise_has_normal_quantile_residuals():
    x = np.arange(1900.0, 1960)
    fit = si.glm("y ~ x", {"x": x, "y": np.exp(x / 900) + 1e-9 * np.sin(x)}, family="inverse.gaussian", link="log")
    standard = fit.resid_pearson / np.sqrt(fit.scale)
    assert stats.norm.cdf(fit.resid_quantile()) == pytest.approx(stats.norm.cdf(standard), abs=1e-4)


def test_the_focus_stays_when_a_remedy_moves_its_term_to_the_end():
    rng = np.random.default_rng(2)
    data = pd.DataFrame({"x": rng.uniform(size=300), "z": rng.normal(size=300)})
    data["y"] = np.sin(9 * data["x"]) + data["z"] + rng.normal(size=300) / 3
    text = " ".join(str(si.report(si.lm("y ~ x + z", data), n_resamples=0)).split())
    assert "The estimate is the average slope of y in x." in text
    assert "coefficient of z" not in text
