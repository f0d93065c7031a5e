"""A fit to a Dask DataFrame equals the fit in memory."""

import itertools
import pickle
import warnings

import dask
import dask.dataframe as dd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import smoothinfer as si
from smoothinfer._partitions import PartitionedTable
from smoothinfer._partitions.columns import Column
from tests.support import assert_close


def _data(size=600):
    rng = np.random.default_rng(0)
    x, z, firm = rng.lognormal(size=size), rng.normal(size=size), rng.integers(1, 60, size)
    data = pd.DataFrame({"x": x, "z": z, "firm": 100_000 * firm, "year": rng.integers(1985, 2020, size)})
    data["g"], data["k"] = rng.choice(["a", "B", "c"], size), rng.choice([2, 10, 33], size)
    data["y"] = 50 + np.log(x) + z + (data.g == "B") + rng.normal(size=size) * (1 + x / 4) + np.sin(firm)
    data["w"] = rng.choice([0, 1, 2, 3.5], size, p=[0.05, 0.35, 0.3, 0.3])
    data.loc[size - 9 :, ["g", "w"]], data.loc[:99, "k"] = ("A last", 1), 10
    data.loc[[5, 77, 300], "z"], data.loc[410, "g"], data.loc[77, "g"] = np.nan, None, "never complete"
    return data.assign(size=pd.Categorical(rng.choice(["low", "top", "mid"], size), ["top", "none", "mid", "low"]))


DATA = _data()


def in_parts(data, cuts=(0, 0, 100, 101, 101, 350, 590, 600), change=lambda part, i: part):
    """Some partitions are empty, and one has a single row."""
    parts = [change(data.iloc[a:b], i) for i, (a, b) in enumerate(itertools.pairwise(cuts))]
    return dd.from_delayed([dask.delayed(part) for part in parts], meta=data.head(0), verify_meta=False)


PARTS = in_parts(DATA)


@pytest.fixture(autouse=True)
def _in_one_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


def both(formula, **options):
    return si.lm(formula, PARTS, **options), si.lm(formula, DATA, **options)


def assert_same(ours, expected):
    assert ours.params.index.equals(expected.params.index)
    assert_close(ours.tidy().iloc[:, 1:], expected.tidy().iloc[:, 1:], 1e-7, 1e-300)
    assert_close(ours.glance(), expected.glance(), 1e-7)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ x + z + g", {}),
        ("y ~ g * z + I(2 * z) + factor(k)", {"weights": "w", "contrasts": "sum"}),
        ("log(y) ~ poly(x, 3) + scale(z) + size", {"subset": "g != 'a'", "offset": "z / 99"}),
        ("y ~ ns(x, 4) + bs(z, df = 6) + relevel(g, 'c')", {"weights": "w / mean(w)"}),
        ("y ~ 0 + cut(x, 3) + I(z > median(z, na.rm = TRUE)) + as.numeric(size)", {"subset": "x < quantile(x, 0.99)"}),
        ("y ~ poly(year, 3, raw = TRUE)", {}),
        (
            "y ~ poly(x, year, degree = 2) + ns(log(x / max(x)), knots = c(-4, -3)) + C(g, contr.helmert)",
            {"subset": "g != 'never complete'"},
        ),
        ("y ~ interaction(size, k > 5, drop = TRUE) + offset(log(x)) + np.sqrt(x)", {"subset": "year > 1990"}),
        ("y ~ . - firm - year", {}),
        ("y ~ 1", {}),
    ],
)
def test_the_fit_and_its_summary(formula, options):
    ours, expected = both(formula, **options)
    assert isinstance(ours, si.LinearResults)
    if "raw" in formula:  # normal equations would be far off, and QR itself keeps only so many digits
        assert_close(ours.params, expected.params, 1e-5)
    else:
        assert_same(ours, expected)
    assert str(ours.summary()) == str(expected.summary())
    new = DATA.loc[expected.resid.index[::40]]
    assert_close(ours.band(new), expected.band(new), 1e-7)
    assert_close(si.anova(ours, type=2), si.anova(expected, type=2), 1e-6)


@pytest.mark.parametrize(
    "arguments",
    [
        *({"kind": kind} for kind in ("HC0", "HC1", "HC2", "HC3", "HC4")),
        {"kind": "cluster", "groups": "firm"},
        {"kind": "cluster", "groups": ["firm", "year"], "adjust": False, "fix": True},
        {"kind": "cluster", "groups": "k:size", "df": 8},
    ],
)
def test_sandwiches(arguments):
    ours, expected = (fit.robust(**arguments) for fit in both("y ~ x + I(2 * x) + g + z", weights="w"))
    assert_same(ours, expected)
    assert str(ours) == str(expected)


def test_partitions_may_differ_in_types_categories_and_labels():
    def change(part, i):
        part = part.assign(g=pd.Categorical(part.g, sorted(part.g.dropna().unique(), reverse=bool(i % 2))))
        return part.astype(dict.fromkeys(["firm", "k"], float if i % 2 else int)).reset_index(drop=True)

    ours, expected = (si.lm("y ~ g + z + factor(k)", data) for data in (in_parts(DATA, change=change), DATA))
    assert_close(ours.fittedvalues.compute(), expected.fittedvalues)
    assert_close(*(fit.robust("cluster", groups="firm").bse["factor(k)33"] for fit in (ours, expected)))


@pytest.mark.parametrize("formula", [None, "~ x + g + poly(year, 2)"])
@pytest.mark.parametrize("studentize", [False, True])
def test_the_score_test(formula, studentize):
    ours, expected = (fit.ncv_test(formula, studentize=studentize) for fit in both("y ~ x + z + g", weights="w"))
    assert (ours.statistic, ours.df, ours.null) == (pytest.approx(expected.statistic), expected.df, expected.null)


def test_nested_fits():
    large, small = both("y ~ poly(x, 2) + g + z", weights="w"), both("y ~ x + offset(z) + g", weights="w")
    assert_close(*(si.anova(a, b) for a, b in zip(small, large, strict=True)), 1e-7)
    assert_close(*(si.anova(a, b.robust()) for a, b in zip(small, large, strict=True)), 1e-7)
    with pytest.raises(si.DataError, match="different rows"):
        si.anova(si.lm("y ~ x", PARTS, weights="w"), large[0])
    with pytest.raises(si.DataError, match="not nested"):
        si.anova(small[0].update(". ~ . + year"), large[0].update(". ~ . + k"))


@pytest.mark.parametrize("name", ["resid", "fittedvalues", "wresid", "hat_diag"])
def test_a_value_for_each_row_is_a_lazy_series(name):
    ours, expected = both("y ~ x + z + g", weights="w")
    passes, series = ours.passes, getattr(ours, name)
    assert isinstance(series, dd.Series)
    assert ours.passes == passes == 3
    pd.testing.assert_series_equal(series.compute(), getattr(expected, name), rtol=1e-7)


def test_predictions_for_a_dask_table():
    ours, expected = both("y ~ ns(x, 3) + size")
    pd.testing.assert_series_equal(ours.predict(PARTS).compute(), expected.predict(DATA), rtol=1e-7)


def test_every_public_name_agrees_or_says_what_to_do():
    ours, expected = both("y ~ x + z + g", weights="w")
    for name in (name for name in dir(si.LinearResults) if name[0] != "_"):
        try:
            value = getattr(ours, name)
        except si.OptionError as error:
            assert "fit.sample()" in str(error)  # noqa: PT017
            continue
        if isinstance(value, float | int | np.ndarray | pd.Series | pd.DataFrame | dd.Series):
            assert_close(value.compute() if isinstance(value, dd.Series) else value, getattr(expected, name), 1e-7)
    assert_close(ours.vif(), expected.vif())
    assert_close(ours.wald_test_terms(), expected.wald_test_terms(), 1e-7)
    assert str(si.table([ours])) == str(si.table([expected]))


def test_a_pickle_keeps_the_numbers_and_takes_the_table_again():
    fit = si.lm("y ~ poly(x, 2) + g", PARTS).robust("cluster", groups="firm", all_errors=True)
    saved = pickle.loads(pickle.dumps(fit))
    assert str(saved) == str(fit)
    assert_close(saved.predict(DATA[:3]), fit.predict(DATA[:3]))
    with pytest.raises(si.DataError, match=r"update\(data=data\)"):
        saved.resid  # noqa: B018
    assert_same(saved.update(data=PARTS), fit)


def test_a_plot_says_that_it_shows_a_sample():
    fit = si.lm("y ~ x", PARTS)
    sample, figure = fit.sample(50), fit.plot("qq")
    assert sample.nobs == 50
    assert sample.resid.index.is_monotonic_increasing
    assert "sample" in figure.get_suptitle()
    plt.close(figure)


def test_the_report_has_exact_tables_and_remedies_that_run():
    data = _data(30_000)
    parts = dd.from_pandas(data, npartitions=3)
    fit = si.lm("y ~ x + z", parts)
    values, expected = (si.report(one, n_resamples=0, rng=1).to_dict() for one in (fit, si.lm("y ~ x + z", data)))
    for name in ("inference", "score_tests", "vif"):
        assert_close(*(pd.DataFrame(v["tables"][name]).select_dtypes("number") for v in (values, expected)), 1e-6)
    assert values["record"]["n_dropped"] == 3
    sampled = [finding for finding in values["findings"] if finding["check"] not in ("outliers", "influence")]
    assert all("sample of 19,99" in finding["evidence"] for finding in sampled)
    calls = {finding["call"] for finding in values["findings"] if finding["call"]}
    assert values["route"]["call"].endswith('.robust("cluster", groups="firm")')
    with warnings.catch_warnings(action="error"):
        assert all(eval(call, {"si": si, "fit": fit, "data": parts}) is not None for call in calls)
    plt.close("all")


@settings(max_examples=15)
@given(st.integers(0, 999), st.sampled_from([1, 40, 10**9]))
def test_quantiles_are_exact(seed, distinct):
    rng = np.random.default_rng(seed)
    values = np.sort(rng.integers(distinct, size=9000)) if seed % 2 else rng.integers(distinct, size=9000)
    parts = in_parts(pd.DataFrame({"v": values * 1.0}), [0, *np.sort(rng.integers(9000, size=4)), 9000])
    shares = np.array([0, 1, *rng.random(4)])
    found = Column(PartitionedTable(parts), lambda rows: rows["v"].to_numpy(), None).quantiles(shares)
    assert_close(found, np.quantile(values, shares), 1e-14)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: si.lm("y ~ rank(x)", PARTS), "needs whole columns"),
        (lambda: si.lm("y ~ center(x)", PARTS), "depends on all the rows"),
        (lambda: si.lm("y ~ I(x - x.mean())", PARTS), "depends on all the rows"),
        (lambda: si.lm("y ~ x.cumsum()", PARTS), "other rows"),
        (lambda: si.lm("y ~ poly(as.numeric(size), 2)", PARTS), "plain columns"),
        (lambda: si.lm("y ~ poly(k, 3)", PARTS), "distinct values"),
        (lambda: si.lm("y ~ I(z - mean(z))", PARTS), "na.rm"),
        (lambda: si.lm("y ~ xx", PARTS), "no column 'xx'"),
        (lambda: si.lm("y ~ log(year - 1985)", PARTS), "infinite"),
        (lambda: si.lm("y ~ x", PARTS, weights=DATA.w), "as text"),
        (lambda: si.lm("y ~ x", PARTS, subset="x < 0"), "No rows are left"),
        (lambda: si.lm("y ~ x", PARTS[PARTS.x < 0]), "no rows"),
        (lambda: si.lm("y ~ k", in_parts(DATA, change=lambda p, i: p.astype({"k": str}) if i == 5 else p)), "one type"),
        (lambda: si.lm("y ~ x", PARTS).robust("CR2", groups="firm"), "'cluster'"),
        (lambda: si.lm("y ~ x", PARTS).robust("cluster", groups="g"), "missing"),
        (lambda: si.lm("y ~ x", PARTS).bootstrap(), r"fit.sample\(\)"),
        (lambda: si.lm("y ~ x", PARTS).band(), r"fit.sample\(\)"),
        (lambda: si.glm("y ~ x", PARTS), "only si.lm"),
    ],
)
def test_what_cannot_work_says_so(call, message):
    with pytest.raises(si.SmoothinferError, match=message):
        call()


@pytest.mark.parametrize("options", [{"kind": "cluster", "groups": "g"}, {"kind": "HC1"}])
def test_own_terms_have_no_errors_as_in_memory(options):
    formula = "y ~ x + g + I(x == max_x)".replace("max_x", repr(float(DATA.dropna()["x"].max())))
    with pytest.warns(si.SmoothinferWarning, match="is NaN, because"):
        ours, expected = (si.lm(formula, data).robust(**options) for data in (PARTS, DATA))
    assert_close(ours.tidy().iloc[:, 1:], expected.tidy().iloc[:, 1:], 1e-7)
    assert ours.bse.iloc[[1, -1]].isna().tolist() == [False, True]
