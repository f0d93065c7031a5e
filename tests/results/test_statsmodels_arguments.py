"""An override takes the arguments of the method that it replaces, and returns what its callers expect."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import smoothinfer as si
from tests.support import assert_close, table

CARS = table("mtcars").assign(firm=np.arange(32) // 4, time=np.arange(32) % 4)
THEIRS = smf.ols("mpg ~ C(cyl) + wt + hp", CARS).fit()._results
OURS = si.extend(THEIRS)
ROWS, FIRM, TIME = np.eye(5)[2:], CARS["firm"].to_numpy(), CARS["time"].to_numpy()
CALLS = {
    "r_matrix": lambda fit: fit.cov_params(r_matrix=ROWS),
    "one row": lambda fit: fit.cov_params(ROWS[0], other=ROWS),
    "column": lambda fit: fit.cov_params(column=[1, 3]),
    "one column": lambda fit: fit.cov_params(column=3),
    "scale": lambda fit: fit.cov_params(scale=2),
    "cov_p": lambda fit: fit.cov_params(ROWS, cov_p=THEIRS.cov_HC1),
    "invcov": lambda fit: fit.f_test(ROWS, invcov=np.eye(3)).pvalue,
    "df_constraints": lambda fit: fit.wald_test(ROWS, df_constraints=2, scalar=True).pvalue,
    "chi-square": lambda fit: fit.wald_test(ROWS, use_f=False, scalar=True).pvalue,
    "terms": lambda fit: fit.wald_test_terms(True, [("own", ROWS)], ["t"], True).summary_frame(),
    "term p-values": lambda fit: fit.wald_test_terms(scalar=True).pvalues,
    "exog": lambda fit: fit.predict(exog=CARS[:3]),
    "Series": lambda fit: fit.predict(CARS.iloc[4][["cyl", "wt", "hp"]].astype(float)),
    "transform": lambda fit: fit.predict(ROWS, transform=False),
    "prediction": lambda fit: fit.get_prediction(ROWS, False, 2.0).summary_frame(),
    "outliers": lambda fit: fit.outlier_test("sidak", order=True, cutoff=0.9),
    "aicc": lambda fit: fit.info_criteria("aicc", dk_params=2 - (fit is OURS)),
    "bic": lambda fit: fit.info_criteria("bic", dk_params=2 - (fit is OURS)),
    "hqic": lambda fit: fit.info_criteria("hqic", dk_params=2 - (fit is OURS)),
    "score form": lambda fit: fit.compare_lr_test(smf.ols("mpg ~ wt", CARS).fit()._results, large_sample=True),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_call_gives_what_it_does_in_statsmodels(name):
    assert_close(CALLS[name](OURS), CALLS[name](THEIRS))


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("hc3", {}),
        ("HAC", {"maxlags": 2, "use_correction": True}),
        ("hac", {"maxlags": 1, "kernel": "uniform"}),
        ("cluster", {"groups": FIRM, "use_correction": False, "df_correction": True}),
        ("cluster", {"groups": np.column_stack([FIRM, np.arange(32) % 16]), "df_correction": False}),
        ("hac-panel", {"groups": FIRM, "maxlags": 1}),
        ("hac-groupsum", {"time": TIME, "maxlags": 1}),
        ("fixed scale", {"scale": 3.0}),
    ],
)
def test_robust_covariances(kind, options):
    ours, theirs = (fit.get_robustcov_results(kind, **options) for fit in (OURS, THEIRS))
    assert_close(ours.conf_int(), theirs.conf_int())


def test_summaries_have_the_tables_of_statsmodels():
    assert OURS.summary().tables[1].data == THEIRS.summary().tables[1].data
    assert OURS.summary().tables[2].data == THEIRS.summary().tables[2].data
    options = {"yname": "miles", "xname": list("abcde"), "title": "Cars", "alpha": 0.1}
    assert str(THEIRS.summary(**options).tables[1]) in str(OURS.summary(**options))
    pd.testing.assert_frame_equal(OURS.summary2(**options).tables[1], THEIRS.summary2(**options).tables[1])
    assert '"wt",-3.1814,0.72' in OURS.summary().as_csv()
    assert list(OURS.get_prediction(CARS[:1], row_labels=["a"]).summary_frame().index) == ["a"]


def test_a_name_stays_text_in_the_second_summary():
    fit = si.lm("mpg ~ g", CARS.assign(g=["<a>", "<b>"] * 16))
    assert "<b>" not in fit.summary2().as_html()


@pytest.mark.parametrize("name", ["compare_f_test", "compare_lr_test", "compare_lm_test"])
def test_a_comparison_needs_nested_linear_fits(name):
    large = si.lm("mpg ~ wt + hp", CARS)
    others = [large.update(". ~ qsec"), large.update("log(.) ~ wt"), large.update(". ~ wt", weights="hp"), large]
    for small in [*others, si.lmer("mpg ~ 1 + (1 | cyl)", CARS), large.update(". ~ wt", subset="hp > 70")]:
        with pytest.raises(si.SmoothinferError, match="restricted"):
            getattr(large, name)(small)


def test_the_model_of_a_gls_fit_has_the_data_as_given():
    ours = si.gls("mpg ~ wt + hp", CARS, correlation=si.cor_ar1(), df="residual")
    sigma = ours.correlation_params.iloc[0] ** np.abs(np.subtract.outer(np.arange(32), np.arange(32)))
    theirs = smf.gls("mpg ~ wt + hp", CARS, sigma=sigma).fit()
    for name in ("endog", "exog", "sigma"):
        assert_close(getattr(ours.model, name), getattr(theirs.model, name), 1e-7, 1e-12)
    assert_close(ours.model.fit().llf, theirs.llf)
    assert_close(sm.stats.anova_lm(ours.to_statsmodels(), typ=3), sm.stats.anova_lm(theirs, typ=3))
    with pytest.raises(si.OptionError, match=r"si\.anova"):
        sm.stats.anova_lm(ours.update(". ~ wt"), ours)


@pytest.mark.parametrize(
    "call",
    [
        lambda fit: fit.cov_params(column=9),
        lambda fit: fit.cov_params(np.eye(2)),
        lambda fit: fit.robust("HC1").cov_params(scale=2),
        lambda fit: fit.predict(CARS, exog=CARS),
        lambda fit: fit.predict([1, 2], transform=False),
        lambda fit: fit.summary(xname=["a"]),
        lambda fit: fit.outlier_test("best"),
        lambda fit: fit.t_test_pairwise("wt"),
        lambda fit: fit.get_robustcov_results("HC1", maxlags=2),
        lambda fit: fit.get_robustcov_results("hac-panel"),
        lambda fit: fit.wald_test_terms(combine_terms=["zz"]),
        lambda fit: fit.save("never", remove_data=True),
    ],
)
def test_bad_arguments_get_a_clear_error(call):
    with pytest.raises(si.SmoothinferError):
        call(OURS)
