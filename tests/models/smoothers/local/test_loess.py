import math
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import smoothinfer as si
from smoothinfer._models.smoothers.local import interpolation
from smoothinfer._models.smoothers.local.kd_tree import Tree
from tests.models.smoothers.local.dense import assert_matches, sample
from tests.support import assert_close, reference, table


def name(case):
    return "-".join(map(str, [case["data"], *case["options"].values(), case["weights"]]))


@pytest.mark.parametrize("case", reference("loess")["fits"], ids=name)
def test_loess_agrees_with_r(case):
    fit = si.loess(case["formula"], table(case["data"]), weights=case["weights"] or None, **case["options"])
    new = pd.DataFrame(case["new"])
    assert_close(fit.fittedvalues, case["fitted"])
    assert_close(fit.predict(new), case["predicted"])
    assert_close(fit.edf, case["edf"])
    if "se" not in case:
        return
    # With unequal weights R's traces leave the weights out, so only the divisor of the variance differs.
    ratio = math.sqrt(fit._fit.curve.operator.residual_trace / case["one_delta"]) if case["weights"] else 1
    assert_close(fit.scale**0.5 * ratio, case["sigma"])
    assert_close(fit.band(new)["se"] * ratio, case["se"])
    if not case["weights"]:
        assert_close(fit.df_resid, case["df"])


def test_the_tree_is_cut_where_r_cuts_it():
    for case in reference("loess")["trees"]:
        capacity = math.floor(len(case["x"]) * (case["span"] * 0.2))
        assert_close(Tree(np.array(case["x"], float)[:, None], capacity).vertices[:, 0], case["vertices"])


@pytest.mark.parametrize("case", reference("loess")["grids"], ids=lambda case: str(np.shape(case["x"])))
def test_a_grid_is_cut_where_r_cuts_it(case):
    fit = si.loess(x=np.array(case["x"]), y=case["y"], span=0.4, degree=1)
    assert_close(fit.fittedvalues, case["fitted"])
    assert_close(fit.predict(np.array(case["new"])), case["predicted"])


@pytest.mark.parametrize(
    ("surface", "span", "dense_rank"),
    [("interpolate", 0.75, 1200), ("interpolate", 0.1, 1200), ("interpolate", 0.1, 0), ("direct", 0.1, 0)],
)
def test_traces_are_those_of_the_matrix(surface, span, dense_rank, monkeypatch):
    monkeypatch.setattr(interpolation, "DENSE_RANK", dense_rank)
    x, y, weights = sample(400, decimals=3)
    fit = si.loess(x=x, y=y, weights=weights, span=span, surface=surface)
    new, units = np.array([[0.1], [0.52], [0.5]]), np.eye(400)
    assert_matches(fit, fit._fit.curve.operator.apply(units), new, fit._fit.curve.operator.predict(new, units))


@pytest.mark.parametrize("surface", ["interpolate", "direct"])
def test_the_robust_family_ignores_an_outlier_and_says_that_it_is_approximate(surface):
    x = np.arange(40.0)
    y = np.where(x == 20, 500, 2 * x + 0.1 * np.cos(9 * x))
    fit = si.loess(x=x, y=y, family="symmetric", surface=surface)
    assert_close(fit.fittedvalues, 2 * x, atol=0.1)
    assert fit.scale < 0.02
    assert "approximate" in str(fit.summary())


@pytest.mark.parametrize("y", [np.zeros(30), np.arange(30.0) ** 2])
def test_the_robust_family_keeps_an_exact_fit(y):
    assert_close(si.loess(x=np.arange(30), y=y, family="symmetric").fittedvalues, y, atol=1e-9)


def test_only_the_direct_surface_extrapolates():
    x = np.arange(20.0)
    with pytest.raises(si.DataError, match="no value at 25.0. Fit with surface='direct'"):
        si.loess(x=x, y=x**2).predict([3, 25])
    assert_close(si.loess(x=x, y=x**2, surface="direct").predict([25]), 625)


def scattered(seed, size=150, width=2):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(size, width))
    return x, np.sin(x).sum(axis=1) + rng.normal(size=size), rng.uniform(0.5, 2, size)


@pytest.mark.parametrize(
    ("width", "span", "dense_rank"), [(2, 0.75, 1200), (2, 0.1, 1200), (2, 0.2, 0), (3, 0.5, 1200)]
)
def test_traces_of_a_surface_are_those_of_the_matrix(width, span, dense_rank, monkeypatch):
    monkeypatch.setattr(interpolation, "DENSE_RANK", dense_rank)
    x, y, weights = scattered(1, width=width)
    fit, new, units = si.loess(x=x, y=y, weights=weights, span=span), x[:3] / 2, np.eye(len(y))
    assert_matches(fit, fit._fit.curve.operator.apply(units), new, fit._fit.curve.operator.predict(new, units))


def test_a_surface_in_two_predictors_has_no_jump_at_a_cut():
    x, y, _ = scattered(2)
    fit, inner = si.loess(x=x, y=y, span=0.2), x[np.abs(x).max(axis=1) < 2]  # every cut passes through a row
    assert_close(fit.predict(inner + 1e-9), fit.predict(inner - 1e-9), atol=1e-6)


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.integers(0, 1000), st.integers(2, 4), st.sampled_from([1e-6, 0.3, 1e5]))
def test_a_surface_ignores_row_order_units_and_names(seed, width, unit):
    x, y, weights = scattered(seed, width=width)
    x[:, 1] = x[:, 1].round(1)
    data = pd.DataFrame(x * [unit, *[1] * (width - 1)]).add_prefix("a b").assign(y=y, w=weights)
    formula = "y ~ " + " + ".join(f"`a b{j}`" for j in range(width))
    moved = si.loess(formula, data.sample(frac=1, random_state=seed), weights="w")
    assert_close(moved.fittedvalues.sort_index(), si.loess(x=x, y=y, weights=weights).fittedvalues)


def test_ties_that_a_cut_must_share_out_ignore_row_order():
    x = np.c_[[0, *[5] * 8], np.arange(9) / 10]
    assert_close(Tree(x, 2).vertices, Tree(x[::-1], 2).vertices)


def test_a_surface_has_bands_tests_a_bootstrap_and_a_pickle():
    data = table("ethanol")
    fit = pickle.loads(pickle.dumps(si.loess("NOx ~ C + E", data, span=0.5)))
    assert si.f_test(si.lm("NOx ~ C + E", data), fit).pvalue < 1e-10
    errors = fit.bootstrap("residual", new=data[:5], rng=1).bse
    assert_close(errors, fit.band(data[:5])["se"], rtol=0.15)


def test_a_surface_that_swings_between_its_vertices_says_so():
    x, y, _ = scattered(3)
    x[:, 1] = np.exp(x[:, 0]) + x[:, 1] / 1000
    with pytest.warns(si.ConvergenceWarning, match="more noise than it removes.*surface='direct'"):
        fit = si.loess(x=x, y=y)
    assert "more noise" in " ".join(str(fit.summary()).split())
    assert si.loess(x=x, y=y, surface="direct").ssr < fit.ssr / 2


def test_a_surface_names_the_predictor_that_is_out_of_range():
    with pytest.raises(si.DataError, match=r"0.531515 to 1.23548 in predictor 2, and has no value at 2.0. Fit with"):
        si.loess("NOx ~ C + E", table("ethanol")).predict({"C": [12, 12], "E": [1, 2]})


def test_five_predictors_must_ask_for_the_direct_surface():
    x, y, _ = scattered(1, width=5)
    with pytest.raises(si.OptionError, match="up to 4 predictors, not 5. Pass surface='direct'"):
        si.loess(x=x, y=y)
