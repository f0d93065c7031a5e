"""A large fit screens its rivals on some of its rows, and ends where the full search does."""

import numpy as np
import pandas as pd
import pytest

import smoothinfer as si


@pytest.mark.parametrize(("extra_zeros", "model"), [(0, "si.glm"), (0.3, "si.zeroinfl")])
def test_two_part_models_are_screened(monkeypatch, extra_zeros, model):
    rng = np.random.default_rng(1)
    x = rng.normal(size=3000)
    y = rng.negative_binomial(3, 3 / (3 + np.exp(1.2 + 0.4 * x))) * (rng.random(3000) > extra_zeros)
    fit = si.glm("y ~ x", pd.DataFrame({"x": x, "y": y}), family="poisson")
    full = si.report(fit, n_resamples=0).to_dict()["route"]["call"]
    monkeypatch.setattr("smoothinfer._diagnosis.examined._LARGE_ROWS", 2000)
    monkeypatch.setattr("smoothinfer._diagnosis.examined._SKETCH_ROWS", 1000)
    assert si.report(fit, n_resamples=0).to_dict()["route"]["call"] == full
    assert full.startswith(model)
    assert "negative.binomial" in full
