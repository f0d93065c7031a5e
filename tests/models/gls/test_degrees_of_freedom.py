"""Satterthwaite's degrees of freedom of a GLS fit, against the tests that are special cases and a dense version."""

import numpy as np
import pytest
from scipy import stats
from statsmodels.tools.numdiff import approx_fprime, approx_hess

import smoothinfer as si
from tests.models.gls.models import prepared
from tests.support import assert_close, table

GROWTH = prepared("orthodont", thinned=True)


def test_unequal_variances_give_welchs_test():
    cars = table("mtcars")
    fit = si.gls("mpg ~ am", cars, variance=si.var_ident("~ 1 | am"))
    welch = stats.ttest_ind(*(rows["mpg"] for _, rows in cars.groupby("am")), equal_var=False)
    assert_close([fit.coefficient_df["am"], fit.pvalues["am"]], [welch.df, welch.pvalue], 1e-5)


def test_compound_symmetry_gives_the_tests_of_a_random_intercept():
    fit = si.gls("distance ~ Sex * factor(age)", GROWTH, correlation=si.cor_comp_symm("~ 1 | Subject"))
    mixed = si.lmer("distance ~ Sex * factor(age) + (1 | Subject)", GROWTH)
    assert_close(fit.coefficient_df, mixed.coefficient_df, 1e-4)
    assert_close(si.anova(fit, type=2)["df_denom"], si.anova(mixed, type=2)["df_denom"], 1e-4)


def test_a_general_covariance_gives_the_t_test_of_one_visit():
    data = prepared("orthodont")
    structures = {"correlation": si.cor_symm("~ step | Subject"), "variance": si.var_ident("~ 1 | age")}
    fit, first = (
        si.gls("distance ~ Sex * factor(age)", data, **structures),
        si.lm("distance ~ Sex", data[data["age"] == 8]),
    )
    assert_close(fit.tidy().iloc[:2, 1:], first.tidy().iloc[:, 1:], 1e-3)
    assert_close(fit.coefficient_df, np.full(8, 25), 1e-4)


def test_serial_errors_against_dense_matrices():
    fit = si.gls("distance ~ Sex + age", GROWTH, correlation=si.cor_ar1("~ step | Subject"))
    x, y, step, subject = fit.model.exog, *(GROWTH[name].to_numpy() for name in ("distance", "step", "Subject"))

    def parts(at):
        inverse = np.linalg.inv(at[0] * at[1] ** np.abs(step[:, None] - step) * (subject[:, None] == subject))
        covariance = np.linalg.inv(x.T @ inverse @ x)
        resid = y - x @ covariance @ x.T @ inverse @ y
        return resid @ inverse @ resid - np.linalg.slogdet(inverse)[1] - np.linalg.slogdet(covariance)[1], covariance

    at = np.array([fit.scale, fit.correlation_params.iloc[0]])
    slopes = approx_fprime(at, lambda point: parts(point)[1].diagonal(), centered=True)
    variances = 2 * np.sum(slopes.T * np.linalg.solve(approx_hess(at, lambda point: parts(point)[0]), slopes.T), axis=0)
    assert_close(fit.coefficient_df, 2 * fit.bse**4 / variances, 1e-3)


def test_known_covariances_sandwiches_and_the_option_keep_their_own():
    serial = si.gls("distance ~ Sex", GROWTH, correlation=si.cor_ar1("~ step | Subject"))
    held = serial.update(correlation=si.cor_ar1("~ step | Subject", value=0.5, fixed=True))
    for fit in (held, serial.update(df="residual")):
        assert (fit.coefficient_df == fit.df_resid).all()
    assert_close(serial.robust().pvalues, serial.update(df="residual").robust().pvalues)
    with pytest.raises(si.OptionError, match="df"):
        serial.update(df="containment")


def test_an_aliased_column_changes_no_df():
    fit = si.gls("distance ~ age + Sex", prepared("orthodont"), correlation=si.cor_ar1("~ 1 | Subject"))
    assert_close(fit.update(". ~ . + I(2 * age)").coefficient_df[:3], fit.coefficient_df, 1e-4)
