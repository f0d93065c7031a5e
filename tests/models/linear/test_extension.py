"""extend keeps all that a statsmodels fit knew, or refuses."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula
import statsmodels.formula.api as smf

import smoothinfer as si
from tests.support import assert_close


@pytest.fixture
def data():
    rng = np.random.default_rng(5)
    table = pd.DataFrame({"x": rng.uniform(1, 5, 60), "z": rng.normal(size=60), "id": np.repeat(np.arange(30), 2)})
    table = table.assign(g=list("abc") * 20, k=[8, 4, 4, 6] * 15, y=9 + table["x"] + rng.normal(size=60))
    table.loc[[3, 17], "y"] = np.nan
    return table


@pytest.fixture(params=["patsy", "formulaic"])
def engine(request, monkeypatch):
    if hasattr(statsmodels.formula, "options"):
        pytest.importorskip(request.param)
        monkeypatch.setattr(statsmodels.formula.options, "formula_engine", request.param)
    elif request.param != "patsy":
        pytest.skip("statsmodels has one formula engine")


def _both(theirs):
    return si.extend(theirs), pickle.loads(pickle.dumps(si.extend(theirs)))


def _halved(values):
    return values / 2


@pytest.mark.usefixtures("engine")
@pytest.mark.parametrize("formula", ["y ~ g + x", "np.log(y) ~ g", "y ~ 1"])
@pytest.mark.parametrize(
    "change",
    [
        lambda table: table.sort_values("z", inplace=True),
        lambda table: table.dropna(inplace=True),
        lambda table: table.insert(0, "more", 1),
        lambda table: table.set_index(table.index + 100, inplace=True),
    ],
)
def test_rows_are_found_again_in_a_table_that_changed(data, formula, change):
    theirs = smf.ols(formula, data).fit()
    right = si.extend(theirs).ncv_test("~ z").statistic
    change(data)
    ours = si.extend(theirs)
    assert_close(ours.ncv_test("~ z").statistic, right)
    assert len(ours.dropped_rows) == 2
    assert list(ours.resid.index) == list(theirs.resid.index)


@pytest.mark.usefixtures("engine")
@pytest.mark.parametrize("formula", ["y ~ g + x", "np.log(y) ~ 1"])
@pytest.mark.parametrize(
    "change",
    [
        lambda table: table.sort_values("z", inplace=True, ignore_index=True),
        lambda table: table.drop(index=5, inplace=True),
        lambda table: table.update(table[["y"]] * 2),
    ],
)
def test_a_table_that_no_longer_has_the_rows_is_refused(data, formula, change):
    theirs = smf.ols(formula, data).fit()
    change(data)
    with pytest.raises(si.DataError, match="has changed"):
        si.extend(theirs)


def test_repeated_labels_are_not_paired_by_position(data):
    data.index = data["id"]
    theirs = smf.ols("y ~ x", data).fit()
    assert_close(si.extend(theirs).augment()["z"], data.dropna()["z"])
    data.sort_values("z", inplace=True)
    with pytest.raises(si.DataError, match="has changed"):
        si.extend(theirs)


def test_arrays_keep_their_labels_when_the_design_is_sorted(data):
    design = sm.add_constant(data.dropna()[["x", "z"]])
    theirs = sm.OLS(data["y"].dropna(), design).fit()
    design.sort_values("z", inplace=True)
    assert list(si.extend(theirs).resid.index) == list(data.dropna().index)


@pytest.mark.usefixtures("engine")
@pytest.mark.parametrize("dropped", [None, ["g[T.b]"], ["z"], ["Intercept"]])
def test_a_formula_predicts_after_pickling(data, dropped):
    theirs = smf.ols("y ~ z + _halved(x) * g + C(k)", data, drop_cols=dropped).fit()
    for ours in _both(theirs):
        assert_close(ours.predict(data.dropna()[:5]), theirs.fittedvalues[:5])
        assert si.anova(ours)["df"].sum() == theirs.nobs - theirs.k_constant


@pytest.mark.usefixtures("engine")
def test_pairs_of_levels(data):
    theirs = smf.ols("y ~ x + C(k) + C(g, Sum)", data).fit()
    for term in ("C(k)", "C(g, Sum)"):
        for ours in _both(theirs):
            pd.testing.assert_frame_equal(
                ours.t_test_pairwise(term).result_frame, theirs.t_test_pairwise(term).result_frame
            )


@pytest.mark.parametrize("names", [["c", "x", "x"], ["c", "y", "z"], ["x", "x", "x.1"]])
def test_repeated_names(data, names):
    data = data.dropna()
    plain = sm.OLS(data["y"], design := sm.add_constant(data[["x", "z"]])).fit()
    design = design.set_axis(names, axis="columns")
    for ours in _both(sm.OLS(data["y"], design).fit()):
        assert list(ours.params.index) == names
        assert_close(ours.vif()["gvif"], si.extend(plain).vif()["gvif"])
        assert_close(ours.augment().iloc[:, :3], design)
        for new in (design[:3], design[:3].to_numpy()):
            assert_close(ours.predict(new), plain.fittedvalues[:3])


@pytest.mark.parametrize("use_t", [False, True])
def test_a_fixed_scale_is_kept(data, use_t):
    theirs = smf.wls("y ~ x", data, weights=data["x"]).fit(cov_type="fixed scale", cov_kwds={"scale": 2}, use_t=use_t)
    for ours in _both(theirs):
        assert_close(ours.scale, 2)
        assert ("z value" in str(ours.summary())) != use_t
        assert_close(ours.conf_int(), theirs.conf_int())
        assert_close(ours.wald_test("x = 1").pvalue, theirs.wald_test("x = 1", scalar=True).pvalue)
        assert_close(*(fit.get_prediction(data[:3], weights=3).summary_frame() for fit in (ours, theirs)))


def test_a_scale_that_was_assigned_is_kept(data):
    theirs = smf.ols("y ~ x", data).fit()._results
    theirs.scale = 4
    assert_close(si.extend(theirs).bse, theirs.bse)


def test_settings_that_the_columns_contradict_are_refused(data):
    data = data.dropna()
    with pytest.raises(si.DataError, match="hasconst"):
        si.extend(sm.OLS(data["y"], data[["x", "z"]], hasconst=True).fit())
    model = smf.ols("y ~ x", data)
    model.df_resid -= 9
    with pytest.raises(si.DataError, match="degrees of freedom"):
        si.extend(model.fit())


@pytest.mark.parametrize("hasconst", [None, True, False])
def test_a_constant_is_kept_as_it_was_declared(data, hasconst):
    theirs = sm.OLS(data["y"], pd.get_dummies(data["g"], dtype=float), missing="drop", hasconst=hasconst).fit()
    ours = si.extend(theirs)
    assert_close([ours.rsquared, ours.rsquared_adj, ours.fvalue], [theirs.rsquared, theirs.rsquared_adj, theirs.fvalue])
