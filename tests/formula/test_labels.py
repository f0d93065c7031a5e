"""Ids, dates, periods and categories keep their identity and a readable name."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import smoothinfer as si
from tests.formula.panel import PANEL
from tests.support import assert_close

SECOND_WEEK = {
    "round_id": "200000",
    "float_id": "2e+05",
    "long_id": "100000000000000001",
    "unsigned": "9223372036854775809",
    "single": "0.2",
    "half": "0.2",
    "day": "2020-04-27",
    "t": "2020-04-27",
    "zoned": "2020-04-27 00:00:00+02:00",
    "quarter": "2020Q2",
    "span": "1 days",
    "category": "20",
}


@pytest.mark.parametrize(("column", "name"), SECOND_WEEK.items())
def test_as_levels(column, name):
    plain, fit = si.lm("y ~ factor(week)", PANEL), si.lm(f"y ~ factor({column})", PANEL)
    assert fit.params.index[1] == f"factor({column}){name}"
    assert_close(fit.params, plain.params)
    assert_close(pickle.loads(pickle.dumps(fit)).predict({column: [name]}), plain.fittedvalues[1])
    assert_close(si.lm(f"y ~ relevel(factor({column}), {name!r})", PANEL).params.iloc[0], plain.fittedvalues[1])
    assert_close(si.lm(f"y ~ interaction({column}, g)", PANEL).llf, si.lm("y ~ factor(week) * g", PANEL).llf)
    assert si.lm("y ~ x", PANEL, subset=f"as.character({column}) == {name!r}").nobs == 12


@pytest.mark.parametrize(("column", "name"), SECOND_WEEK.items())
def test_as_groups(column, name):
    plain, fit = si.lmer("y ~ x + (1 | week)", PANEL), si.lmer(f"y ~ x + (1 | {column})", PANEL)
    assert_close(fit.llf, plain.llf)
    assert_close(fit.predict({"x": PANEL["x"][1], column: name}), plain.fittedvalues[1])
    strata = [si.gls("y ~ x", PANEL, variance=si.var_ident(f"~ 1 | {by}")).llf for by in (column, "week")]
    assert_close(*strata)
    line = si.lm("y ~ x", PANEL)
    for groups in (column, f"~ {column}", PANEL[column][::-1]):
        assert_close(line.robust("cluster", groups=groups).bse, line.robust("cluster", groups="week").bse)


@pytest.mark.parametrize(
    ("term", "new"),
    [
        ("factor(round_id)", {"round_id": [2e5]}),
        ("factor(float_id)", {"float_id": [200_000]}),
        ("factor(float_id)", {"float_id": ["200000.0"]}),
        ("factor(single)", {"single": [0.2]}),
        ("factor(single)", {"single": [float(np.float32(0.2))]}),
        ("I(single <= 0.2)", {"single": [float(np.float32(0.2))]}),
        ("as.numeric(category)", {"category": [20]}),
        ("as.numeric(week)", PANEL[1:2].astype({"week": "category"})),
        ("I(size < 'L')", {"size": ["M"]}),
        ("day", {"day": ["2020-04-27"]}),
        ("factor(day)", {"day": PANEL["t"][1:2]}),
        ("cut(day, 'month')", {"day": ["2020-04-02"]}),
        ("I((t - min(t)) / pd.Timedelta(days=1))", PANEL[1:2]),
        ("I((zoned - min(zoned)) / pd.Timedelta(days=1))", {"zoned": ["2020-04-27"]}),
        ("format(t, '%m')", {"t": ["2020-04-27"]}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_new_rows_of_another_type(term, new):
    fit = si.lm(f"y ~ {term}", PANEL)
    assert_close(fit.predict(new), fit.fittedvalues[1])


def test_bare_points_are_read_as_a_column_is():
    fit = si.smooth_spline("y ~ day", PANEL, df=3)
    assert_close(fit.predict(list(PANEL["day"][:3])), fit.fittedvalues[:3])
    with pytest.raises(si.DataError, match="no natural unit"):
        fit.predict(PANEL["t"].to_numpy())


def test_fits_stored_with_the_first_releases_names_still_predict():
    stored = pickle.loads(Path(__file__).with_name("released.pickle").read_bytes())
    logit = np.tanh  # noqa: F841  The fits were made with a function of this name, which a pickle cannot hold.
    for fit, predictions in stored:
        assert_close(fit.predict(PANEL[:5]), predictions)
