"""The plot of a predictor's effect."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import smoothinfer as si
from tests.results.test_new_model import DATA, zero_inflated
from tests.support import assert_close, table

CARS = table("mtcars")


@pytest.fixture(autouse=True)
def closing():
    yield
    plt.close("all")


def test_a_linear_model_gives_components_plus_residuals():
    fit = si.lm("mpg ~ log(hp) + wt + factor(cyl)", CARS)
    axes, terms = fit.plot("effect").axes, fit.predict_terms()
    assert [ax.get_xlabel() for ax in axes] == ["hp", "wt", "cyl"]
    held = fit.params["log(hp)"] * (np.log(CARS.hp.mean()) - np.log(CARS.hp).mean())
    for ax, term, shift in zip(axes, terms, [0, held, held], strict=True):
        assert_close(ax.lines[0].get_ydata(), terms[term] + fit.resid + terms.attrs["constant"] + shift, 1e-4)
    assert len({ax.get_ylim() for ax in axes}) == 1


def test_the_curve_and_its_band_are_the_fits_own():
    fit = si.glm("am ~ wt + vs", CARS, family="binomial").robust("HC1")
    ax = fit.plot("effect", terms="wt", by="vs", alpha=0.1).axes[1]
    x, y = ax.lines[1].get_data()
    band = fit.band({"wt": x, "vs": np.ones(len(x))}, alpha=0.1)
    assert_close(y, band["fit"])
    heights = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert_close([heights.min(), heights.max()], [band["lower"].min(), band["upper"].max()])
    assert len(ax.lines[0].get_xdata()) == CARS.vs.sum()


@pytest.mark.parametrize(
    ("fit", "scale"),
    [
        (lambda: si.lm("log(mpg) ~ wt", CARS), "original"),
        (lambda: si.gam("mpg ~ s(wt, k=4)", CARS, family="Gamma", link="log"), "response"),
        (lambda: si.rlm("mpg ~ wt", CARS), "link"),
    ],
)
def test_with_one_predictor_the_partial_residuals_are_the_data(fit, scale):
    assert_close(fit().plot("effect", scale=scale).axes[0].lines[0].get_data(), CARS[["wt", "mpg"]].T, 1e-4)


def test_a_model_that_declares_its_own_plots_has_it_too():
    fit = zero_inflated("y ~ x + arm")
    x, y = fit.plot("effect", terms="x", at={"arm": "b"}, residuals=False).axes[0].lines[1].get_data()
    assert_close(y, fit.predict({"x": x, "arm": ["b"] * len(x)}))
    assert_close(x[[0, -1]], DATA["x"].agg(["min", "max"]))
    with pytest.raises(si.OptionError, match="one linear predictor"):
        fit.plot("effect", scale="link")


def test_a_covariate_in_by_parts_the_rows_among_three_values():
    axes = si.lm("mpg ~ wt * hp", CARS).plot("effect", by="hp").axes
    assert len(axes) == 3
    assert sum(len(ax.lines[0].get_xdata()) for ax in axes) == len(CARS)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"terms": "hp"}, "not a predictor"),
        ({"by": "wt"}, "needs a predictor"),
        ({"terms": "wt", "at": {"wt": 1}}, "cannot hold"),
    ],
)
def test_bad_input_names_its_cause(options, message):
    with pytest.raises(si.OptionError, match=message):
        si.lm("mpg ~ wt", CARS).plot("effect", **options)
