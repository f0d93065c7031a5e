"""With many units, BCa's acceleration comes in linear time, and is all but that of the exact jackknife."""

import numpy as np
import pandas as pd
import pytest

import smoothinfer as si
from smoothinfer._results import fit_of


def acceleration(boot):
    return fit_of(boot).record.get("acceleration")


@pytest.mark.parametrize("options", [{}, {"method": "cluster", "groups": "pair"}])
def test_the_scores_stand_in_for_refits(monkeypatch, options):
    rng = np.random.default_rng(1)
    x = rng.exponential(size=800)
    data = pd.DataFrame({"x": x, "twice": 2 * x, "y": rng.gamma(0.5, np.exp(x / 4)), "pair": np.arange(800) // 2})
    fit = si.glm("y ~ twice + x + I(x > 1)", data, family="Gamma", link="log")
    exact = acceleration(fit.bootstrap(n_resamples=5, rng=1, **options))
    monkeypatch.setattr("smoothinfer._inference.resampling.resampler.QUICK_ROWS", 10)
    quick = acceleration(fit.bootstrap(n_resamples=5, rng=1, **options))
    assert np.abs(exact).max() > 0.015
    assert 0 < np.abs(quick - exact).max() < 0.005


def test_a_statistic_of_many_rows_leaves_them_out_in_groups():
    sample, sizes = np.random.default_rng(2).lognormal(sigma=1.5, size=6007), []

    def mean(values):
        sizes.append(len(values))
        return values.mean()

    found = acceleration(si.bootstrap(sample, mean, n_resamples=5, rng=1))
    gaps = sample - sample.mean()
    assert found[0] == pytest.approx((gaps**3).sum() / (6 * (gaps**2).sum() ** 1.5), abs=0.003)
    assert found[0] > 0.015
    assert len(sizes) <= 506
