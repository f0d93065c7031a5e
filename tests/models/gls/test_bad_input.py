"""Errors and warnings name their cause."""

import numpy as np
import pandas as pd
import pytest

import smoothinfer as si
from smoothinfer._numerics import search
from tests.models.gls.models import fitted_model, prepared

DATA = prepared("orthodont").assign(row=np.arange(108), one=1.0)
BY_SUBJECT = si.cor_comp_symm("~ 1 | Subject")


def gls(formula="distance ~ age", data=DATA, **options):
    return si.gls(formula, data, **options)


def lmer(random, data=DATA, mean="age", **options):
    return si.lmer(f"distance ~ {mean} + {random}", data, **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: si.cor_ar1("y ~ t"), "takes no response"),
        (lambda: si.cor_ar1("~ t | a | b"), "takes one '|'"),
        (lambda: si.cor_ar1("~ t | a + b"), "Groups are one variable"),
        (lambda: si.cor_ar1(0.5), "must be a string"),
        (lambda: si.cor_ar1(fixed=True), "needs value="),
        (lambda: si.cor_ar1(value="high"), "value must be a finite number"),
        (lambda: si.cor_ar1("~ fitted(.)"), "time or place from the data"),
        (lambda: si.cor_arma(), "needs p= or q="),
        (lambda: si.cor_arma(p=1.5), "p must be a whole number"),
        (lambda: si.var_power(fixed=0.5), "value=0.5, fixed=True"),
        (lambda: si.var_power("~ 1 | g"), "needs a covariate"),
        (lambda: si.var_exp("~ log(fitted(.))"), "fitted mean is written"),
        (lambda: si.var_ident("~ g"), "only strata"),
        (lambda: si.var_ident("~ 1 | g", value=2), "name its strata"),
        (lambda: gls(method="reml"), "method='reml' is not offered"),
        (lambda: gls(correlation="ar1"), "correlation must be a structure"),
        (lambda: gls(variance=BY_SUBJECT), "variance must be a structure"),
        (lambda: gls(weights=si.var_power()), "Write variance="),
        (lambda: gls(correlation=si.cor_ar1("~ 1 | subject")), "Did you mean 'Subject'"),
        (lambda: gls(correlation=si.cor_ar1("~ age | Sex")), "age is repeated within a group, in rows 64, 68"),
        (lambda: gls(correlation=si.cor_symm("~ age")), "repeated within a group.*name the groups"),
        (lambda: gls(correlation=si.cor_ar1("~ age / 3 | Subject")), "whole steps.*cor_car1"),
        (lambda: gls(correlation=si.cor_car1("~ Sex | Subject")), "must be numeric"),
        (lambda: gls(correlation=si.cor_ar1(value=1)), "not positive definite"),
        (lambda: gls(correlation=si.cor_car1(value=-0.5)), "above 0 and below 1"),
        (lambda: gls(correlation=si.cor_comp_symm("~ 1 | Subject", value=-0.4)), "above -0.3333"),
        (lambda: gls(correlation=si.cor_symm("~ 1 | Subject", value=[-0.9] * 6)), "not positive definite"),
        (lambda: gls(correlation=si.cor_symm("~ 1 | Subject", value=[0.5])), "has 1 number, but .* needs 6"),
        (lambda: gls(correlation=si.cor_arma(p=2, value=[0.7, 0.6])), "not stationary"),
        (lambda: gls(correlation=si.cor_arma(q=1, value=[2])), "not invertible"),
        (lambda: gls(variance=si.var_power("~ age - 8")), "zero in rows 0, 4"),
        (lambda: gls(variance=si.var_power("~ Sex")), "use var_ident"),
        (lambda: gls(variance=si.var_exp("~ age + 1e6", value=0.1, fixed=True)), "Centre it"),
        (lambda: gls(variance=si.var_ident("~ 1 | Sex", value={"male": 2})), "Did you mean 'Male'"),
        (lambda: gls(variance=si.var_ident("~ 1 | Sex", value={"Male": -2})), "must be positive"),
        (lambda: gls(variance=si.var_ident("~ 1 | Sex", value={"Male": 2, "Female": 1})), "leave out one"),
        (lambda: gls("I(2 * age) ~ age", correlation=BY_SUBJECT), "fits its 108 rows exactly"),
        (lambda: gls(sigma=np.eye(5)), "each of the data's 108 rows"),
        (lambda: gls(sigma=np.ones(108)), "weights=1 / sigma"),
        (lambda: gls(sigma=np.ones((108, 108))), "not positive definite.*row 1 has"),
        (lambda: gls(sigma=np.tri(108)), "not symmetric"),
        (lambda: gls(sigma=np.eye(108) * np.nan), "missing or infinite"),
        (lambda: gls(sigma=np.full((108, 108), "a")), "real numbers"),
        (lambda: gls(sigma=pd.DataFrame(np.eye(108), index=range(1, 109))), "row labels"),
        (lambda: gls(sigma=np.eye(108), weights="w"), "weights= has no effect"),
        (lambda: gls(sigma=np.eye(108)).band(DATA, kind="prediction"), "needs weights="),
        (lambda: gls(sigma=np.eye(108) + 1).robust(groups="Sex"), "whole groups"),
        (lambda: gls(sigma=np.eye(108)).bootstrap("cluster", groups="Sex"), "no cluster bootstrap"),
        (lambda: gls(correlation=BY_SUBJECT).robust("HC3"), "assumes independent rows"),
        (lambda: gls(correlation=BY_SUBJECT).robust(groups="age"), "whole groups"),
        (lambda: gls(correlation=BY_SUBJECT).bootstrap("case"), "not offered"),
        (lambda: gls(correlation=BY_SUBJECT).bootstrap(groups="Sex"), "groups= has no effect"),
        (lambda: gls(correlation=BY_SUBJECT).acf(lags=4), "from 0 to 3"),
        (lambda: gls(correlation=si.cor_ar1()).robust(), "need groups="),
        (lambda: gls(variance=si.var_ident("~ 1 | age")).band({"age": 9}, kind="prediction"), "no variance for"),
        (lambda: lmer("Sex"), "no random term"),
        (lambda: lmer("1 | Subject"), "in parentheses"),
        (lambda: lmer("Sex:(1 | Subject)"), "can only be added"),
        (lambda: lmer("(0 | Subject)"), "needs an intercept or a slope"),
        (lambda: lmer("(1 | Subject)").predict({"age": 9, "Subject": "X"}), "allow_new_groups=True"),
        (lambda: lmer("(1 | Subject)").predict({"age": 9}), "level='population'"),
        (lambda: lmer("(1 | Subject)").bootstrap("cluster", groups="age"), "whole groups"),
        (lambda: lmer("(1 | Subject)").compare_lr_test(gls()), "si.anova"),
    ],
)
def test_error(call, message):
    with pytest.raises(si.SmoothinferError, match=message):
        call()


@pytest.mark.parametrize("method", ["REML", "ML"])
@pytest.mark.parametrize(
    ("formula", "options", "cause"),
    [
        ("age", {"correlation": si.cor_comp_symm()}, "with one group"),
        ("age + Subject", {"correlation": BY_SUBJECT}, "already fits each group"),
        ("age", {"correlation": si.cor_ar1("~ 1 | row")}, "no group has two rows"),
        ("age", {"correlation": si.cor_arma("~ 1 | Subject", p=2, q=2)}, "more than 3 lags"),
        ("age", {"correlation": si.cor_arma("~ age | Subject", q=2)}, "1 step apart"),
        ("age", {"correlation": si.cor_symm()}, "108 distinct occasions"),
        ("age", {"correlation": si.cor_symm("~ 1 | Subject"), "subset": "row < 12"}, "as many groups"),
        (
            "age",
            {"correlation": si.cor_symm("~ age | Subject"), "subset": "row %% 8 != 0 & row %% 8 != 7"},
            r"cor\(1,4\)",
        ),
        ("age", {"variance": si.var_exp("~ one")}, "constant"),
        ("1", {"variance": si.var_power()}, "constant"),
        ("age", {"variance": [si.var_ident("~ 1 | age"), si.var_power("~ age")]}, "'B.power'"),
        ("I(row == 5)", {"variance": si.var_ident("~ 1 | I(row == 5)")}, "no residuals"),
        ("age", {"variance": si.var_ident("~ 1 | row")}, "107 parameters"),
    ],
)
def test_unidentified_structure(formula, options, cause, method):
    with pytest.raises(si.DataError, match=f"cannot be identified.*{cause}|{cause}.*cannot be identified"):
        gls(f"distance ~ {formula}", method=method, **options)


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ("(1 | one)", "only one group"),
        ("(1 | row)", "can fit all 108 rows"),
        ("(factor(age) | Subject)", "can fit all 108 rows"),
        ("Subject + (1 | Subject)", "already fit each group"),
        ("(Sex | Subject)", "constant within each group"),
        ("(1 | Subject) + (age | Subject)", "other random effects"),
        ("I(distance - row %/% 4) + (1 | Subject)", "fits each group exactly"),
    ],
)
def test_unidentified_random_effects(terms, cause):
    with pytest.raises(si.DataError, match=f"cannot be identified.*{cause}"):
        lmer(terms)


@pytest.mark.parametrize(
    ("fits", "message"),
    [
        (lambda: (gls(), gls("distance ~ age + Sex", correlation=BY_SUBJECT)), "REML fits with different fixed"),
        (lambda: (lmer("(1 | Subject)"), lmer("Sex + (1 | Subject)")), "REML fits with different fixed"),
        (lambda: (si.lm("distance ~ Sex", DATA), lmer("(1 | Subject)")), "REML fits with different fixed"),
        (lambda: (gls("distance ~ I(age / 2)"), lmer("(1 | Subject)")), "or in their coding"),
        (lambda: (gls(method="ML"), lmer("(1 | Subject)")), "cannot be compared with an ML fit"),
        (lambda: (gls("distance ~ Sex", method="ML"), lmer("(1 | Subject)", method="ML")), "not nested"),
        (lambda: (gls(subset="row > 0"), lmer("(1 | Subject)")), "different rows"),
        (lambda: (gls(), gls(correlation=BY_SUBJECT).robust()), "without robust"),
    ],
)
def test_comparison_is_refused(fits, message):
    with pytest.raises(si.SmoothinferError, match=message):
        si.anova(*fits())


def test_a_larger_model_with_a_lower_likelihood_gets_no_test():
    with pytest.warns(si.SmoothinferWarning, match="does not hold"):
        result = si.anova(fitted_model("comp_symm", "REML", "whole"), fitted_model("exp_strata", "REML", "whole"))
    assert result["p_value"].isna().all()


def test_a_gap_is_not_closed_unasked():
    serial = si.cor_ar1("~ 1 | Subject")
    assert gls(data=DATA.assign(age=DATA["age"].mask(DATA["age"] == 8)), correlation=serial).nobs == 81
    holed = DATA.assign(age=DATA["age"].mask(DATA["row"] == 2))
    with pytest.raises(si.DataError, match="count as consecutive"):
        gls(data=holed, correlation=serial)
    assert gls(data=holed.dropna(), correlation=serial).nobs == 107
    assert gls(data=holed, correlation=si.cor_ar1("~ row | Subject")).nobs == 107


ALTERNATING = DATA.assign(distance=DATA["distance"] * (-1.0) ** DATA["row"])


@pytest.mark.parametrize(
    "call",
    [
        lambda: gls(data=ALTERNATING, correlation=si.cor_car1("~ age | Subject")),
        lambda: gls(data=ALTERNATING, correlation=si.cor_arma("~ 1 | Subject", q=1)),
        lambda: gls("I(distance * (Sex == 'Male')) ~ Sex", variance=si.var_ident("~ 1 | Sex")),
        lambda: lmer("(1 | Subject)", ALTERNATING),
    ],
)
def test_boundary_is_in_the_warning_and_the_summary(call):
    with pytest.warns(si.ConvergenceWarning, match="on the boundary"):
        fit = call()
    assert fit.on_boundary
    assert "on the boundary" in str(fit.summary())
    if isinstance(fit, si.GLSResults):
        with pytest.warns(si.SmoothinferWarning, match="shown as NaN"):
            assert fit.intervals()["conf_low"].isna().all()


def test_a_search_that_stops_early_gives_no_estimates(monkeypatch):
    monkeypatch.setattr(search, "MAX_RESTARTS", 0)
    with pytest.raises(si.DataError, match="not converged"):
        gls(correlation=BY_SUBJECT)


def test_stopping_early_is_in_the_warning_and_the_summary(monkeypatch):
    monkeypatch.setattr(search, "MAX_RESTARTS", 0)
    with pytest.warns(si.ConvergenceWarning, match="not converged"):
        fit = lmer("(age | Subject)")
    assert not fit.converged
    assert "has not converged" in str(fit.summary())
