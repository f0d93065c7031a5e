"""A pickle holds only the columns that were used, and says so when another is needed."""

import copy
import io
import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import smoothinfer as si
from smoothinfer._storage import Stored
from tests.promises import catalogue
from tests.support import assert_close

PRIVATE = catalogue.DATA.assign(address=[f"{i} Secret Lane" for i in range(48)], **{"ward no": np.arange(48) % 5})
PRIVATE.attrs = {"note": "Secret", "contrasts": {"address": {"levels": ["Secret"]}}}
NEEDS_DATA = r"saved without the column .* fit.update\(data=data\)"


def reopened(value):
    stored = pickle.dumps(value)
    assert b"Secret" not in stored
    return pickle.loads(stored)


def columns(result):
    return {name for name in result.augment() if not name.startswith(".")}


@pytest.mark.parametrize("name", catalogue.BUILDERS)
def test_no_kind_of_result_keeps_an_unused_column(name, monkeypatch):
    monkeypatch.setattr(catalogue, "DATA", PRIVATE)
    monkeypatch.setattr(catalogue, "built", lambda name: catalogue.BUILDERS[name]())
    reopened(catalogue.BUILDERS[name]())


def test_nor_does_what_is_made_from_a_result():
    fit = si.lm("y ~ x + arm", PRIVATE, weights=PRIVATE["w"])
    for made in (fit.emmeans("~ arm"), fit.box_cox(), fit.confidence_region(), fit.spread_level(), fit.summary()):
        assert repr(reopened(made)) == repr(made)


def test_every_public_class_that_holds_a_fit_is_shareable():
    classes = [value for name in si.__all__ if isinstance(value := getattr(si, name), type)]
    whole = {cls.__name__ for cls in classes if issubclass(cls, Stored) and cls.__reduce_ex__ is object.__reduce_ex__}
    assert whole <= {"DiffMoments", "HypothesisTest", "RRandom", "SpreadLevel", "Structure", "Summary"}


def test_a_dask_fit_keeps_neither_other_columns_nor_labels():
    table = PRIVATE.set_axis([f"Secret {i:02}" for i in range(48)])
    fit = si.lm("y ~ x + arm", dd.from_pandas(table, npartitions=2))
    assert_close(reopened(fit).predict(PRIVATE), fit.predict(PRIVATE))


@pytest.mark.parametrize(
    ("make", "kept"),
    [
        (lambda d: si.lm("y ~ log(x)", d, weights="1 / z", subset="t > 0", offset="w"), "y x z t w"),
        (lambda d: si.lm("y ~ x", d, subset="t.abs() > 0").robust("cluster", groups=["g"], df=5), "y x t g"),
        (lambda d: si.lm("y ~ x", d).robust("HAC", groups="g", order_by="2 * t"), "y x g t"),
        (lambda d: si.lm("y ~ .", d[["y", "x", "z"]]), "y x z"),
        (lambda d: si.gls("y ~ 1", d, correlation=si.cor_ar1("~ t | g")), "y t g"),
    ],
)
def test_what_the_options_read_is_kept(make, kept):
    fit = make(PRIVATE)
    opened = reopened(reopened(fit))
    assert columns(opened) == set(kept.split())
    assert_close(opened.update().bse, fit.bse)


def test_a_column_that_the_formula_takes_out_is_left_out():
    fit = si.lm("y ~ . - address", PRIVATE[["y", "x", "address", "z"]])
    assert_close(reopened(fit).update(". ~ . - z").params, fit.update(". ~ . - z").params)


def test_a_statsmodels_formula_keeps_what_it_reads():
    fit = si.extend(smf.ols("np.log(y) ~ Q('ward no') + x:C(arm)", PRIVATE).fit())
    opened = reopened(fit)
    assert columns(opened) == {"y", "ward no", "x", "arm"}
    assert_close(opened.predict(PRIVATE), fit.predict(PRIVATE))


@pytest.mark.parametrize("term", ["other$z", "other['z']", "other[['z']]", "other.z", "other[key]", "lists$z"])
def test_another_table_keeps_only_the_columns_that_are_read(term):
    other, key, lists = PRIVATE, "z", PRIVATE.to_dict("list")  # noqa: F841
    fit = si.lm(f"y ~ {term}", PRIVATE)
    del other, lists
    assert_close(reopened(fit).update().params, fit.params)


def test_a_table_that_a_function_reads_is_kept():
    doses = {"a": 1.0, "b": 2.0, "<": 4.0}  # noqa: F841
    fit = si.lm("y ~ arm.map(doses)", PRIVATE)
    assert_close(reopened(fit).predict(PRIVATE[:4]), fit.predict(PRIVATE[:4]))


@pytest.mark.parametrize(
    "use",
    [
        lambda fit, z: fit.update(". ~ . + z"),
        lambda fit, z: fit.update(weights="z"),
        lambda fit, z: fit.update(subset="z > 2"),
        lambda fit, z: fit.update(offset="ward no"),
        lambda fit, z: fit.update(". ~ . + I(x^2)").update(". ~ . + z"),
        lambda fit, z: fit.robust("CR2", groups="z"),
        lambda fit, z: fit.robust("CR2", groups="ward no"),
        lambda fit, z: fit.robust("HAC", order_by="z"),
        lambda fit, z: fit.ncv_test("~ z"),
        lambda fit, z: fit.ncv_test("~ ."),
        lambda fit, z: fit.add1("~ . + z"),
        lambda fit, z: fit.step("~ . + z"),
        lambda fit, z: fit.bootstrap("cluster", groups="z", n_resamples=399),
        lambda fit, z: fit.band(kind="prediction", weights="z"),
        lambda fit, z: fit.plot("dependence", groups="z"),
    ],
)
def test_a_column_that_was_left_out_is_not_looked_for_elsewhere(use):
    with pytest.raises(si.SmoothinferError, match=NEEDS_DATA):
        use(reopened(si.lm("y ~ x", PRIVATE)), np.arange(1.0, 49))


def test_the_table_can_be_given_again():
    fit = si.lm("y ~ x", PRIVATE, weights=PRIVATE["w"].to_numpy())
    opened = reopened(fit)
    assert_close(opened.update(". ~ . + z", PRIVATE).params, fit.update(". ~ . + z").params)
    assert "could not cover 'z', 'g'" in " ".join(si.report(opened, n_resamples=0).to_dict()["cautions"])
    assert "saved without" not in si.report(opened.update(data=PRIVATE), n_resamples=0).as_text()
    assert si.lm("y ~ .", opened.augment()[["y", "x"]]).nobs == 47


def test_copies_and_a_whole_table_keep_every_column():
    fit = si.lm("y ~ x", PRIVATE)
    fit.save(stream := io.BytesIO(), whole_table=True)
    for whole in (pickle.loads(stream.getvalue()), copy.copy(fit), copy.deepcopy(fit)):
        pd.testing.assert_frame_equal(whole.augment(), fit.augment())
    fit.save(stream := io.BytesIO())
    assert b"Secret" not in stream.getvalue()


def test_workers_get_every_column():
    fit = si.lm("y ~ x", PRIVATE)
    options = {"statistic": lambda refit: refit.augment()["z"].mean(), "n_resamples": 40, "rng": 1}
    assert_close(fit.bootstrap(n_jobs=2, **options).replicates, fit.bootstrap(**options).replicates)
