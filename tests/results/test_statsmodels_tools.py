"""The functions of statsmodels.stats and statsmodels.graphics give on our linear fits what they give on its own.

Its own fit has the estimable columns, the rows of positive weight and the response less the offset. A fit of ours
that differs from it in those may fail, but never in silence, and its `to_statsmodels()` must serve.
"""

import inspect
from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula
import statsmodels.formula.api as smf
from matplotlib.figure import Figure
from statsmodels.graphics import regressionplots as plots
from statsmodels.stats import anova, contrast, diagnostic, outliers_influence
from statsmodels.stats import sandwich_covariance as sandwich

import smoothinfer as si
from tests.support import assert_close

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")

_rng = np.random.default_rng(3)
DATA = pd.DataFrame(_rng.normal(size=(30, 4)), index=np.arange(30)[::-1] * 2, columns=["x", "z", "u", "o"])
DATA = DATA.assign(g=list("abc") * 10, w=_rng.uniform(0.5, 3, 30), y=DATA["x"] + _rng.normal(size=30))
DATA = DATA.assign(twice=2 * DATA["x"], w0=DATA["w"].mask(DATA.index == 20, 0), net=DATA["y"] - DATA["o"])
SIGMA = 0.5 ** np.abs(np.subtract.outer(np.arange(30), np.arange(30)))
COUNTED = DATA.query("w0 > 0")
PAIRS = {
    "plain": lambda right: (si.lm(f"y ~ {right}", DATA), smf.ols(f"y ~ {right}", DATA)),
    "weights": lambda right: (si.lm(f"y ~ {right}", DATA, weights="w"), smf.wls(f"y ~ {right}", DATA, weights=DATA.w)),
    "aliased": lambda right: (si.lm(f"y ~ {right.replace('x', 'x + twice')}", DATA), smf.ols(f"y ~ {right}", DATA)),
    "offset": lambda right: (si.lm(f"y ~ {right} + offset(o)", DATA), smf.ols(f"net ~ {right}", DATA)),
    "awkward": lambda right: (
        si.lm(f"y ~ {right.replace('x', 'x + twice')} + offset(o)", DATA, weights="w0"),
        smf.wls(f"net ~ {right}", COUNTED, weights=COUNTED.w),
    ),
    "extended GLS": lambda right: (si.extend((model := smf.gls(f"y ~ {right}", DATA, sigma=SIGMA)).fit()), model),
}


@cache
def _fits(case, right="g + x + z"):
    ours, theirs = PAIRS[case](right)
    return ours, theirs.fit()


def _groups(fit, size):
    return np.arange(int(fit.nobs)) // size


def _measures(influence):
    names = "hat_matrix_diag resid_press resid_studentized_external dfbetas cov_ratio dfbeta det_cov_params_not_obsi"
    return [influence.cooks_distance, influence.summary_frame(), *(getattr(influence, name) for name in names.split())]


# Each takes a fit, and gets a rival that is not nested in it and a straight line.
TOOLS = {
    anova.anova_lm: lambda f, fit, rival, line: [f(fit, typ=2), f(fit, typ=3, robust="hc3"), f(line, fit)],
    contrast.t_test_multi: lambda f, fit, *_: f(fit, np.eye(5)[2:]),
    contrast.t_test_pairwise: lambda f, fit, *_: f(fit, "g").result_frame,
    contrast.wald_test_noncent: lambda f, fit, *_: f(np.arange(5.0), np.eye(5)[3:], 0, fit),
    diagnostic.acorr_breusch_godfrey: lambda f, fit, *_: f(fit, 2),
    diagnostic.breaks_hansen: lambda f, fit, *_: f(fit)[0],
    **dict.fromkeys(
        [diagnostic.compare_cox, diagnostic.compare_j, diagnostic.compare_encompassing],
        lambda f, fit, rival, _: f(fit, rival),
    ),
    diagnostic.linear_harvey_collier: lambda f, fit, rival, line: tuple(f(line)),
    diagnostic.linear_rainbow: lambda f, fit, *_: [f(fit), f(fit, order_by="z")],
    diagnostic.linear_reset: lambda f, fit, *_: [f(fit, test_type=kind).statistic for kind in ("fitted", "exog")],
    diagnostic.recursive_olsresiduals: lambda f, fit, *_: f(fit),
    outliers_influence.OLSInfluence: lambda f, fit, *_: _measures(f(fit)),
    outliers_influence.outlier_test: lambda f, fit, *_: f(fit, "holm"),
    outliers_influence.reset_ramsey: lambda f, fit, *_: f(fit, 3).fvalue,
    outliers_influence.summary_table: lambda f, fit, *_: f(fit)[1],
    **dict.fromkeys(
        [sandwich.cov_hc0, sandwich.cov_hc1, sandwich.cov_hc2, sandwich.cov_hc3, sandwich.cov_white_simple],
        lambda f, fit, *_: f(fit),
    ),
    sandwich.cov_hac_simple: lambda f, fit, *_: f(fit, 2),
    sandwich.cov_cluster: lambda f, fit, *_: f(fit, _groups(fit, 3)),
    sandwich.cov_crosssection_0: lambda f, fit, *_: f(fit, _groups(fit, 3)),
    sandwich.cov_cluster_2groups: lambda f, fit, *_: f(fit, _groups(fit, 3), _groups(fit, 1) % 4),
    sandwich.cov_nw_panel: lambda f, fit, *_: f(fit, 2, [(0, 10), (10, int(fit.nobs))]),
    sandwich.cov_nw_groupsum: lambda f, fit, *_: f(fit, 2, _groups(fit, 1) % 10),
    **dict.fromkeys([plots.influence_plot, plots.plot_leverage_resid2], lambda f, fit, *_: f(fit)),
    **dict.fromkeys([plots.plot_ccpr_grid, plots.plot_partregress_grid], lambda f, fit, *_: f(fit, ["z"], (1, 2))),
    **dict.fromkeys(
        [plots.plot_fit, plots.plot_regress_exog, plots.plot_ccpr, plots.plot_added_variable, plots.partial_resids],
        lambda f, fit, *_: f(fit, "z"),
    ),
    **dict.fromkeys(
        [plots.plot_partial_residuals, plots.plot_ceres_residuals, plots.ceres_resids, plots.added_variable_resids],
        lambda f, fit, *_: f(fit, "z"),
    ),
    plots.abline_plot: lambda f, fit, rival, line: f(model_results=line),
}
# Pieces of anova_lm, and tools for models with a link.
OTHERS = {"anova_single", "anova1_lm_single", "anova2_lm_single", "anova3_lm_single", "MLEInfluence", "GLMInfluence"}


def _numbers(value):
    if isinstance(value, Figure):
        marks = [[line.get_xydata() for line in ax.lines] for ax in value.axes]
        return _numbers(marks + [[points.get_offsets() for points in ax.collections] for ax in value.axes])
    if isinstance(value, list | tuple):
        return np.concatenate([[], *map(_numbers, value)])
    return np.asarray(value, dtype=float).ravel()


def _run(tool, fits):
    try:
        return _numbers(TOOLS[tool](tool, *fits))
    finally:
        plt.close("all")


def _expected(tool, fits):
    """Some tools index a Series by position, which fails on statsmodels' own labelled results."""
    try:
        return _run(tool, fits)
    except (KeyError, ValueError):
        return _run(tool, [fit._results for fit in fits])


def _outcome(tool, fits):
    try:
        return _run(tool, fits)
    except (AttributeError, LookupError, ValueError) as error:
        return error


@pytest.mark.parametrize("case", PAIRS)
@pytest.mark.parametrize("tool", TOOLS, ids=lambda tool: tool.__name__)
def test_a_tool_agrees_with_statsmodels_own_fit_or_fails(tool, case):
    if tool.__module__ == plots.__name__ and case not in ("plain", "awkward"):
        return  # drawing is slow, and these two have all that the others have
    ours, theirs = zip(_fits(case), _fits(case, "x + u"), _fits(case, "x"), strict=True)
    try:
        expected = _expected(tool, theirs)
    except (AttributeError, ValueError):
        assert case not in ("plain", "aliased")  # statsmodels has the tool only for OLS
        return
    assert_close(_expected(tool, [fit.to_statsmodels() for fit in ours]), expected, 1e-7, 1e-12)
    if not isinstance(found := _outcome(tool, ours), Exception):
        assert_close(found, expected, 1e-7, 1e-12)  # the first recursive residual is zero
    elif case not in ("aliased", "offset", "awkward"):
        assert isinstance(_outcome(tool, theirs), Exception), found


@pytest.mark.parametrize(
    ("case", "cause"), [("aliased", "aliased columns"), ("offset", "an offset"), ("awkward", "zero")]
)
def test_a_tool_that_would_misread_a_fit_is_told_what_to_use(case, cause):
    with pytest.raises(si.OptionError, match=rf"{cause}.*to_statsmodels\(\)"):
        diagnostic.linear_reset(_fits(case)[0])


def test_the_list_has_every_tool():
    found = set()
    for module in (anova, contrast, diagnostic, outliers_influence, sandwich, plots):
        for name, value in vars(module).items():
            if name[0] != "_" and callable(value) and getattr(value, "__module__", "") == module.__name__:
                given = set(inspect.signature(value).parameters)
                if given & {"res", "result", "results", "results_x", "olsresults", "model_results", "model"}:
                    found.add(value.__name__)
    assert found - OTHERS <= {tool.__name__ for tool in TOOLS}


@pytest.mark.parametrize("case", ["weights", "awkward"])
def test_the_influence_of_a_weighted_fit_uses_the_weights(case):
    ours, theirs = _fits(case)
    white = sm.OLS(theirs.model.wendog, theirs.model.wexog).fit()
    assert_close(_numbers(_measures(ours.get_influence())), _numbers(_measures(white.get_influence())), 1e-7)
    assert_close(ours.get_influence().cooks_distance[0], ours.influence()["cooks_d"])
    assert_close(ours.outlier_test("fdr_bh", order=True), white.outlier_test("fdr_bh", order=True))
    if case == "weights":
        assert_close(_run(plots.influence_plot, [ours]), _run(plots.influence_plot, [white]))


def test_the_adapter_has_the_fits_covariance_and_df():
    for fit in (_fits("awkward")[0].robust("cluster", groups="g", all_errors=True), si.lm("y ~ x", DATA).robust()):
        assert_close(fit.to_statsmodels().pvalues, fit.pvalues.dropna())
        assert_close(fit.to_statsmodels().conf_int(), fit.conf_int().dropna())
    counts = si.glm("I(round(exp(y))) ~ x + twice + offset(o)", DATA, family="poisson").robust("HC0")
    assert_close(counts.to_statsmodels().pvalues, counts.pvalues.dropna())
    assert_close(counts.to_statsmodels().fittedvalues, counts.fittedvalues)
    with pytest.raises(si.OptionError, match="aliased columns.*to_statsmodels"):
        outliers_influence.GLMInfluence(counts)


@pytest.mark.skipif(not hasattr(statsmodels.formula, "options"), reason="statsmodels has one formula engine")
@pytest.mark.parametrize("tool", [anova.anova_lm, contrast.t_test_pairwise])
def test_the_formulaic_engine(tool, monkeypatch):
    pytest.importorskip("formulaic")
    fits = [_fits("weights", right)[0] for right in ("g * z + x", "x + u", "x")]
    before = _run(tool, fits), anova.anova_lm(fits[0])
    monkeypatch.setattr(statsmodels.formula.options, "formula_engine", "formulaic")
    assert_close(_run(tool, fits), before[0])
    pd.testing.assert_frame_equal(anova.anova_lm(fits[0]), before[1])
