"""One rule says which rows count, and one says when a fit is perfect, for every model."""

import numpy as np
import pandas as pd
import pytest

import smoothinfer as si
from tests.support import assert_close

X = np.arange(1.0, 41)
NOISE = np.random.default_rng(1).normal(size=40)
MODELS = {
    "lm": si.lm,
    "gls": si.gls,
    "spline": lambda *given, **options: si.smooth_spline(*given, df=4, **options),
    "kernel": lambda *given, **options: si.kernel_smooth(*given, bandwidth=4, **options),
    "differences": si.diff_variance,
}


@pytest.mark.parametrize("name", MODELS)
def test_a_row_of_zero_weight_counts_nowhere(name):
    data = pd.DataFrame({"x": X, "y": np.where(X % 9, NOISE, 1e6), "w": X % 9})
    weighted, without = (MODELS[name]("y ~ x", rows, weights="w") for rows in (data, data[data["w"] > 0]))
    assert_close(weighted.glance().select_dtypes("number"), without.glance().select_dtypes("number"))


@pytest.mark.filterwarnings("ignore:The fit is essentially perfect")
@pytest.mark.parametrize("name", MODELS)
def test_every_model_draws_the_line_for_a_perfect_fit_in_the_same_place(name):
    def residuals(size):
        fit = MODELS[name]("y ~ x", {"x": X, "y": 1 + X / 40 + size * NOISE})
        return fit._fit.residuals.standard

    assert residuals(2e-12).std() == pytest.approx(1, rel=0.3)
    with pytest.raises(si.DataError, match="rounding error|exactly"):
        residuals(1e-14)


def test_copies_of_a_cluster_inside_a_drawn_one_are_told_apart():
    data = pd.DataFrame({"x": X, "y": NOISE, "inner": np.arange(40) // 4, "outer": np.arange(40) // 8})
    fit = si.lm("y ~ x", data).robust("cluster", groups="inner")

    def typed(refit):
        rows = refit.augment().reset_index(drop=True)
        return si.lm("y ~ x", rows).robust("cluster", groups=np.arange(40) // 4).bse

    ours, expected = (
        fit.bootstrap("cluster", groups="outer", statistic=statistic, n_resamples=9, rng=1).replicates
        for statistic in (lambda refit: refit.bse, typed)
    )
    assert_close(ours, expected)
