"""What the plots draw, read back from their axes and compared with independent computations."""

import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from matplotlib.figure import Figure
from scipy import stats

import smoothinfer as si
from tests.support import assert_close, table

PRESTIGE = table("prestige").dropna().rename(index="job {}".format)
MCYCLE, SLEEP = table("mcycle"), table("sleepstudy")
FIT = si.lm("prestige ~ income + education + type", PRESTIGE)
PEER = smf.ols("prestige ~ income + education + type", PRESTIGE).fit()
SPLINE = si.smooth_spline("accel ~ times", MCYCLE, df=12)


def drawn(result, kind, panels=1, **options):
    axes = Figure().subplots(1, panels)
    assert result.plot(kind, ax=axes, **options) is np.ravel(axes)[0].figure
    return axes


def points(ax, line=0):
    return ax.lines[line].get_xydata().T


def labels(ax):
    return [text.get_text() for text in ax.texts if hasattr(text, "xyann")]


def test_the_diagnostic_panels_show_statsmodels_numbers_and_name_the_notable_rows():
    residuals, qq, scale, leverage = drawn(FIT, None, 4)
    influence = PEER.get_influence()
    standard = influence.resid_studentized_internal
    assert_close(points(residuals), (PEER.fittedvalues, PEER.resid))
    assert_close(points(qq), (stats.norm.ppf((np.arange(98) + 0.5) / 98), np.sort(standard)))
    assert_close(points(scale)[1], np.abs(standard) ** 0.5)
    assert_close(points(leverage), (influence.hat_matrix_diag, standard))
    assert labels(residuals) == list(PEER.resid.abs().nlargest(3).index)
    assert labels(leverage) == list(PRESTIGE.index[np.argsort(-influence.cooks_distance[0])[:3]])
    hat, height = points(leverage, 2)
    assert_close(height**2 * hat / (1 - hat) / 5, np.full(len(hat), 0.5))


def test_a_weighted_added_variable_plot_equals_two_regressions():
    data = PRESTIGE.assign(w=np.arange(98) % 4)
    ax = drawn(si.lm("prestige ~ income + education", data, weights="w"), "added_variable", terms="income")
    used = data[data.w > 0]
    expected = [smf.wls(f"{name} ~ education", used, weights=used.w).fit().wresid for name in ("income", "prestige")]
    assert_close(points(ax), np.array(expected))


def test_a_basis_is_plotted_against_its_column_and_a_factor_by_level():
    income, kind = drawn(si.lm("prestige ~ poly(income, 2) + type", PRESTIGE), "predictors", 2)
    assert income.get_xlabel() == "income"
    assert_close(points(income)[0], PRESTIGE.income)
    assert [tick.get_text() for tick in kind.get_xticklabels()] == ["bc", "prof", "wc"]


def test_the_trend_finds_a_planted_bend():
    x = np.linspace(-1, 1, 5000)
    y = x**2 + np.random.default_rng(1).normal(0, 0.3, len(x))
    at, trend = points(drawn(si.lm("y ~ x", {"x": x, "y": y}), "predictors"), 1)
    assert_close(trend, at**2 - 1 / 3, rtol=0, atol=0.1)


def test_many_rows_are_all_accounted_for_by_few_marks():
    rng = np.random.default_rng(2)
    data = pd.DataFrame({"x": rng.normal(size=200_000), "y": rng.normal(size=200_000)})
    data.loc[777, "y"] = 9
    residuals, qq, _, _ = drawn(si.lm("y ~ x", data), "diagnostics", 4)
    lone = points(residuals).shape[1]
    assert lone + residuals.collections[0].get_array().sum() == len(data)
    assert max(lone, points(qq).shape[1]) < 5000
    assert labels(residuals)[0] == labels(qq)[0] == "777"


def test_the_scatterplot_matrix_pairs_the_columns():
    axes = drawn(FIT, "pairs", 9, terms=["income", "education"])
    assert_close(points(axes[1]), (PRESTIGE.income, PRESTIGE.prestige))
    assert_close(points(axes[5]), (PRESTIGE.education, PRESTIGE.income))


def test_the_box_cox_profile_is_the_likelihood_of_refits():
    power, height = points(drawn(FIT, "box_cox", powers=[1, 0]))
    logged = smf.ols("np.log(prestige) ~ income + education + type", PRESTIGE).fit()
    assert_close([power, height], [[0, 1], [logged.llf - np.log(PRESTIGE.prestige).sum(), PEER.llf]])


def test_a_smoother_is_drawn_with_the_band_that_was_asked_for():
    ax = drawn(SPLINE, "curve", bands="pointwise", variance="HC3", alpha=0.1, line=True)
    grid, curve = points(ax, 2)
    band = SPLINE.band(grid, variance="HC3", alpha=0.1)
    assert_close(curve, band.fit)
    assert set(ax.collections[0].get_paths()[0].vertices[:, 1]) == {*band.lower, *band.upper}
    assert_close(points(ax, 1)[1], np.polyval(np.polyfit(MCYCLE.times, MCYCLE.accel, 1), grid))
    assert [text.get_text() for text in ax.get_legend().texts] == ["line", "90% pointwise"]


def test_a_kernel_smoother_shows_its_gaussian_weights():
    x, weights = points(drawn(si.kernel_smooth("accel ~ times", MCYCLE, bandwidth=3, degree=0), "kernel", at=20))
    assert_close(weights, stats.norm.pdf(x, 20, 3) / stats.norm.pdf(MCYCLE.times, 20, 3).sum(), atol=1e-9)


def test_the_criterion_is_lowest_at_the_chosen_fit():
    fit = si.smooth_spline("accel ~ times", MCYCLE)
    edf, score = points(drawn(fit, "criterion"))
    assert edf[score.argmin()] == pytest.approx(fit.edf, rel=0.2)


def test_the_sampled_curves_are_in_the_region():
    ax, region = drawn(SPLINE, "region", size=4, rng=1), SPLINE.confidence_region()
    assert [region.contains(np.interp(MCYCLE.times, *points(ax, line))) for line in range(1, 5)] == [True] * 4


def test_a_histogram_holds_every_replicate_under_its_intervals():
    boot = FIT.bootstrap(n_resamples=199, rng=1)
    ax = drawn(boot, "histogram", terms="income", method=["percentile"])
    assert ax.patches[0].get_data().values.sum() == 199
    assert_close(points(ax, 1)[0], np.sort(boot.replicates["income"])[[4, 194]])


def test_each_group_has_its_line_around_the_population():
    fit = si.lmer("Reaction ~ Days + (Days | Subject)", SLEEP)
    ax, own = drawn(fit, None), fit.params + fit.random_effects
    assert_close(points(ax), (SLEEP.Days, SLEEP.Reaction))
    lines = [np.polyfit(*points(ax, line), 1)[::-1] for line in range(1, 20)]
    assert_close(lines, (*own.to_numpy(), fit.params))
    intercepts, _ = drawn(fit, "random_effects", 2)
    assert_close(points(intercepts)[0], np.sort(fit.random_effects["(Intercept)"]))


def test_gls_panels_use_pearson_residuals():
    fit = si.gls("Reaction ~ Days", SLEEP, correlation=si.cor_ar1("~ Days | Subject"))
    assert_close(points(drawn(fit, "diagnostics", 4)[0])[1], fit.resid / fit.scale**0.5)
    assert_close([bar[1, 1] for bar in drawn(fit, "acf").collections[0].get_segments()], fit.acf().acf[1:])


def test_the_local_variance_is_drawn_as_tabulated():
    variance = si.diff_variance("accel ~ times", MCYCLE)
    assert_close(points(drawn(variance, None, span=0.5)).T, variance.local_variance(span=0.5)[["x", "scale"]])


def test_each_fit_of_a_coefficient_plot_has_its_own_interval():
    ax = Figure().subplots()
    si.plot_coefficients({"_plain": FIT, "HC3": FIT.robust()}, terms=["education"], ax=ax)
    limits = [lines.get_segments()[0][:, 0] for lines in ax.collections]
    assert_close(limits, (PEER.conf_int().loc["education"], PEER.get_robustcov_results("HC3").conf_int()[-1]))
    assert [text.get_text().strip() for text in ax.get_legend().texts] == ["_plain", "HC3"]


def test_names_are_not_read_as_mathematics():
    data = PRESTIGE.rename(columns={"income": r"$\oops{$"}, index=r"$\frac {}$".format)
    figure = si.lm(r"prestige ~ `$\\oops{$`", data).plot("predictors")
    figure.savefig(io.BytesIO(), dpi=20)
    assert figure.axes[0].get_xlabel().count(r"\$") == 2
    plt.close(figure)


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: FIT.plot("residual"), "Choose one of 'diagnostics'"),
        (lambda: FIT.plot("qq", label=2), "Did you mean 'labels'"),
        (lambda: FIT.plot("qq", labels=-1), "labels must be"),
        (lambda: FIT.plot("predictors", terms="incme"), "Did you mean 'income'"),
        (lambda: FIT.plot(ax=Figure().subplots()), "4 panels, and ax gives 1"),
        (lambda: FIT.plot("qq", ax=Figure()), "not a Figure"),
        (lambda: FIT.plot("curve"), "one numeric column"),
        (lambda: SPLINE.plot(bands="wide"), "bands='wide'"),
        (lambda: SPLINE.plot(bands=None, variance="HC3"), "no effect"),
        (lambda: si.lm("accel ~ times", MCYCLE).plot("box_cox"), "positive response"),
        (lambda: si.plot_coefficients([PEER.model]), "must be a result"),
    ],
)
def test_a_refusal_names_its_cause_and_leaves_no_figure(draw, message):
    before = plt.get_fignums()
    with pytest.raises(si.SmoothinferError, match=message):
        draw()
    assert plt.get_fignums() == before
