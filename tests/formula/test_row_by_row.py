"""A term that depends on the other rows is never computed from the new rows alone."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import smoothinfer as si
from tests.promises.catalogue import COMPLETE
from tests.support import assert_close

DATA = COMPLETE.reset_index(drop=True)
NEW = DATA[3:9]
REFUSED = "depends on the other rows"


def centred(values):
    return values - values.mean()


def shares(values):
    return values / values.sum()


def above_least(values):
    return values - values.min()


def halves(values):
    return values > values.median()


def softened(values):
    return np.tanh(values / 5)


@pytest.mark.parametrize(
    "term",
    [
        "centred(x)",
        "I(1e-14 * centred(x))",
        "halves(x)",
        "x.rank()",
        "np.cumsum(x)",
        "pd.qcut(x, 3, labels=False)",
        "x.groupby(g).transform('mean')",
        "c(0, diff(x))",
        "poly(centred(x), 2)",
        "x + offset(centred(z))",
    ],
)
def test_new_rows_are_refused_and_the_fitted_table_is_not(term):
    fit = si.lm(f"y ~ {term}", DATA)
    for new in (NEW, NEW[:1]):
        with pytest.raises(si.SmoothinferError):
            fit.predict(new)
    with pytest.raises(si.SmoothinferError, match=REFUSED):
        fit.predict(DATA[:-1])
    for same in (fit, pickle.loads(pickle.dumps(fit))):
        assert_close(same.predict(DATA), fit.fittedvalues)


@pytest.mark.parametrize(
    "use",
    [
        lambda: si.lm("y ~ centred(x)", DATA).band(NEW),
        lambda: si.lm("y ~ centred(x)", DATA).get_prediction(NEW),
        lambda: si.lm("y ~ centred(x) + arm", DATA).emmeans("~ arm").tidy(),
        lambda: si.lm("y ~ centred(x)", DATA).plot("curve"),
        lambda: si.lm("y ~ x", DATA, weights="shares(w)").band(NEW, kind="prediction"),
        lambda: si.lm("y ~ x", DATA, weights="shares(w)").band(NEW, kind="prediction", weights="shares(w)"),
        lambda: si.glm("y ~ x", DATA, family="Gamma", link="log", offset="shares(z)").predict(NEW),
        lambda: si.gam("y ~ s(centred(x), k=4)", DATA).predict(NEW),
        lambda: si.loess("y ~ centred(x)", DATA).predict(NEW),
        lambda: si.smooth_spline("y ~ centred(x)", DATA, df=3).band(NEW),
        lambda: si.lmer("y ~ x + (1 | above_least(g))", DATA).predict(DATA[20:]),
        lambda: si.gls("y ~ x", DATA, variance=si.var_exp("~ centred(z)")).band(NEW, kind="prediction"),
        lambda: si.extend(smf.ols("y ~ I(x - x.mean())", DATA).fit()).predict(NEW),
        lambda: si.extend(smf.ols("y ~ centred(x)", DATA).fit()).band(NEW[:1]),
    ],
)
def test_every_path_to_new_rows_refuses(use):
    with pytest.raises(si.SmoothinferError, match=REFUSED):
        use()


def test_a_function_of_a_few_rows_is_found_where_every_part_has_them():
    data = DATA.assign(x=np.arange(len(DATA)) % 3 + 1.0)
    fit = si.lm("y ~ above_least(x)", data)
    for values in ([2.0, 3.0], [0.0, 1.0]):
        with pytest.raises(si.SmoothinferError, match=REFUSED):
            fit.predict({"x": values})
    assert_close(fit.predict(data[:3]), fit.fittedvalues[:3])


def test_a_variable_of_the_callers_is_tried_too():
    dose = DATA["x"].to_numpy()  # noqa: F841
    with pytest.raises(si.SmoothinferError, match=REFUSED):
        si.lm("y ~ centred(dose)", DATA).predict({"dose": [1.0, 2.0]})
    fit = si.lm("y ~ softened(dose)", DATA)
    assert_close(fit.predict({"dose": DATA["x"][:2]}), fit.fittedvalues[:2])


@pytest.mark.parametrize(
    "term",
    ["softened(x)", "I(x - x.mean())", "arm.str.upper()", "bs(x, knots=np.quantile(x, [0.3, 0.6]))", "day.dt.month"],
)
def test_a_function_of_each_row_predicts(term):
    data = DATA.assign(day=pd.date_range("2020-01-01", periods=len(DATA), freq="5D"))
    fit = si.lm(f"y ~ {term}", data)
    for rows in (slice(1), slice(3, 9), slice(None, None, -1)):
        assert_close(fit.predict(data[rows]), fit.fittedvalues[rows])


def test_a_report_goes_without_the_curve():
    report = si.report(si.lm("y ~ centred(x)", DATA), n_resamples=0)
    assert "<img" in report.as_html()
    assert 'fit.plot("curve")' not in [plot["call"] for plot in report.to_dict()["plots"]]
