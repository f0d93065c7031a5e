"""The replicates that come from one factorisation, against plain refits and against theory."""

import mpmath
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st

import smoothinfer as si
from smoothinfer._inference.resampling import least_squares
from tests.support import assert_close, table

METHODS = ["case", "residual", "wild", "cluster", "parametric"]
REFITS = {"statistic": lambda fit: fit.params, "std_error": lambda fit: fit.bse}


def awkward():
    """Weights with a zero, a missing value, an offset, a factor, an aliased column and clusters of unequal size."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame({name: rng.normal(size=40) for name in ("x", "z", "y")}, index=np.arange(40)[::-1] * 2)
    data = data.assign(f=list("ab") * 20, w=rng.uniform(0.2, 3, 40), g=rng.integers(12, size=40))
    data.loc[6, "w"], data.loc[10, "x"] = 0, np.nan
    return data, "y ~ x + I(2 * x) + f + offset(z)"


def options(method):
    return {"groups": "g"} if method == "cluster" else {}


def drawn_rows(size, n_resamples, seed):
    seen = []
    si.bootstrap(np.arange(size), lambda rows: seen.append(rows) or rows.sum(), n_resamples=n_resamples, rng=seed)
    return seen[1:]


@pytest.mark.filterwarnings("ignore:statistic is not finite for 'I")
@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize("method", METHODS)
def test_coefficients_agree_with_refits(method, robust):
    data, formula = awkward()
    fit = si.lm(formula, data, weights="w")
    fit = fit.robust("HC3") if robust else fit
    fast, plain = (fit.bootstrap(method, n_resamples=40, rng=2, **options(method), **more) for more in ({}, REFITS))
    assert_close(fast.replicates, plain.replicates, 1e-10)
    assert fast.n_failed == 0
    assert fast.replicates["I(2 * x)"].isna().all()
    for kind in ("bca", "studentized"):
        assert_close(fast.conf_int(0.5, kind), plain.conf_int(0.5, kind), 1e-9)


@pytest.mark.parametrize(("columns", "kept_cells"), [(4, 10**7), (4, 0), (45, 10**7)])
def test_each_way_to_the_sums_agrees_with_lstsq(columns, kept_cells, monkeypatch):
    monkeypatch.setattr(least_squares, "_KEPT_CELLS", kept_cells)
    monkeypatch.setattr(least_squares, "_CACHE_CELLS", 5000)
    values = np.random.default_rng(1).normal(size=(1100, columns + 1))
    fit = si.lm("y ~ . - 1", pd.DataFrame(values, columns=["y", *(f"x{i}" for i in range(columns))]))
    expected = [np.linalg.lstsq(values[rows, 1:], values[rows, 0], rcond=None)[0] for rows in drawn_rows(1100, 9, 2)]
    assert_close(fit.bootstrap(n_resamples=9, rng=2).replicates, np.array(expected), 1e-9)


def test_an_ill_conditioned_design_agrees_with_exact_arithmetic():
    rng = np.random.default_rng(2)
    x = 1000 + rng.uniform(0, 40, 30)
    design, y = np.vander(x, 4, increasing=True), np.sin(x / 9) + rng.normal(size=30)
    assert np.linalg.cond(design) > 1e14
    fit = si.lm("y ~ a + b + c", {"y": y, "a": design[:, 1], "b": design[:, 2], "c": design[:, 3]})
    with mpmath.workdps(60):
        samples = [(mpmath.matrix(design[rows]), mpmath.matrix(y[rows])) for rows in drawn_rows(30, 8, 3)]
        exact = np.array([list(mpmath.lu_solve(a.T * a, a.T * b)) for a, b in samples], dtype=float)
    assert_close(fit.bootstrap(n_resamples=8, rng=3).replicates, exact, 1e-8)


@pytest.mark.parametrize(
    "x",
    [
        np.r_[1e6, np.sin(np.arange(19))],  # without row 0, almost nothing is left of this column
        np.r_[1.0, np.zeros(19)],
        np.r_[2.0, np.ones(19)],
        1 + 1.5e-7 * np.sin(np.arange(20)),  # on the edge of being aliased
    ],
)
@pytest.mark.filterwarnings("ignore:.*resamples failed")
def test_singular_and_nearly_singular_resamples_are_those_of_refits(x):
    fit = si.lm("y ~ x", {"x": x, "y": np.cos(np.arange(20) ** 2)})
    fast, plain = (fit.bootstrap(n_resamples=60, rng=4, **more) for more in ({}, REFITS))
    assert (fast.n_failed > 0) == (x[0] != 1e6)
    assert_close(fast.replicates / fast.bse, plain.replicates / fast.bse, 0, 1e-7)


def test_a_zero_weight_is_a_row_left_out():
    data, formula = awkward()
    for method in METHODS:
        boots = (
            si.lm(formula, rows, weights="w").bootstrap(method, n_resamples=9, rng=1, **options(method))
            for rows in (data, data[data["w"] > 0])
        )
        assert_close(*(boot.replicates for boot in boots))


@pytest.mark.parametrize("multipliers", ["rademacher", "mammen", "webb"])
@pytest.mark.parametrize(("residuals", "kind"), [("modified", "HC2"), ("raw", "HC0")])
def test_the_wild_covariance_tends_to_a_sandwich(multipliers, residuals, kind):
    data = table("mtcars")
    boot = si.lm("mpg ~ hp", data).bootstrap(
        "wild", n_resamples=50_000, residuals=residuals, multipliers=multipliers, rng=1
    )
    assert_close(boot.bse, smf.ols("mpg ~ hp", data).fit(cov_type=kind).bse, 0.012)
    assert (abs(boot.bias / boot.bse) < 0.015).all()


def test_raw_residuals_understate_the_variance_by_the_lost_degrees_of_freedom():
    fit = si.lm("mpg ~ wt + hp + qsec", table("mtcars"))
    assert_close(
        fit.bootstrap("residual", residuals="raw", n_resamples=50_000, rng=1).bse, fit.bse * (28 / 32) ** 0.5, 0.012
    )


def test_the_parametric_studentized_interval_is_the_t_interval():
    fit = si.lm("dist ~ speed", table("cars").head(7), weights="speed")
    boot = fit.bootstrap("parametric", n_resamples=50_000, rng=1)
    gaps = boot.conf_int(method="studentized") - fit.conf_int()
    assert (abs(gaps) < 3 * boot.mc_error(method="studentized")).all(axis=None)
    assert_close(boot.tidy(method="studentized")["p_value"], fit.pvalues, 0, 0.01)


def test_a_cluster_drawn_twice_counts_as_two():
    data = table("grunfeld")
    fit = si.lm("inv ~ value", data).robust("cluster", groups="firm")
    boot = fit.bootstrap("cluster", statistic=lambda f: f.bse, n_resamples=3, rng=5)
    for firms, errors in zip(drawn_rows(10, 3, 5), boot.replicates.to_numpy(), strict=True):
        rows = pd.concat([data[data["firm"] == firm + 1].assign(firm=copy) for copy, firm in enumerate(firms)])
        assert_close(
            errors, smf.ols("inv ~ value", rows).fit(cov_type="cluster", cov_kwds={"groups": rows["firm"]}).bse
        )


def test_clusters_of_a_frame_are_those_of_its_fit():
    data = table("grunfeld").sample(frac=0.8, random_state=0)
    ours = si.bootstrap(data, lambda d: np.polyfit(d["value"], d["inv"], 1)[::-1], groups="firm", n_resamples=99, rng=1)
    theirs = si.lm("inv ~ value", data).bootstrap("cluster", groups="firm", n_resamples=99, rng=1)
    assert_close(ours.conf_int(0.3, "bca"), theirs.conf_int(0.3, "bca"))


def test_an_extended_fit():
    data = table("cars")
    extended = si.extend(smf.wls("dist ~ speed", data, weights=data["speed"]).fit())
    ours = si.lm("dist ~ speed", data, weights="speed")
    for more in ({}, REFITS):
        assert_close(*(fit.bootstrap(n_resamples=9, rng=1, **more).replicates for fit in (extended, ours)))


def test_an_extended_gls_fit_keeps_its_correlation():
    data, lags = table("cars"), np.arange(50)
    theirs = sm.GLS(data["dist"], sm.add_constant(data["speed"]), sigma=0.6 ** abs(lags - lags[:, None])).fit()
    fit = si.extend(theirs)
    assert_close(fit.bootstrap("parametric", n_resamples=20_000, rng=1).bse, theirs.bse, 0.02)
    assert_close(*(fit.bootstrap("residual", n_resamples=9, rng=1, **more).replicates for more in ({}, REFITS)))
    with pytest.raises(si.OptionError, match="not independent"):
        fit.bootstrap("case")


@given(st.sampled_from(METHODS), st.integers(-60, 60), st.integers(-30, 30), st.integers(-30, 30))
def test_intervals_follow_the_units_and_ignore_the_scale_of_the_weights(method, y_power, x_power, w_power):
    data = awkward()[0]
    scaled = data.assign(y=data["y"] * 10.0**y_power, x=data["x"] * 10.0**x_power, w=data["w"] * 10.0**w_power)
    before, after = (
        si.lm("y ~ x", rows, weights="w").bootstrap(method, n_resamples=99, rng=1, **options(method))
        for rows in (data, scaled)
    )
    for kind in ("bca", "studentized"):
        assert_close(
            after.conf_int(0.3, kind).loc["x"], before.conf_int(0.3, kind).loc["x"] * 10.0 ** (y_power - x_power)
        )
