import math

import numpy as np
import pandas as pd
import pytest

import smoothinfer as si
from smoothinfer._models.smoothers.local import interpolation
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
        assert_close(interpolation.tree_vertices(np.sort(case["x"]), capacity), case["vertices"])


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


def test_several_predictors_must_ask_for_the_direct_surface():
    with pytest.raises(si.OptionError, match="surface='direct'"):
        si.loess("NOx ~ C + E", table("ethanol"))
