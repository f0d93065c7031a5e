"""Follow the advice in each message, by running what it says to write."""

import re

import numpy as np
import pytest

import smoothinfer as si
from tests.formula.panel import PANEL, SHUFFLED, WEEK
from tests.support import assert_close


def advice(pattern, function, *arguments, **options):
    """Give what `pattern` captures in the message of the error or the warning that the call ends in."""
    with pytest.raises((si.SmoothinferError, si.SmoothinferWarning)) as caught:
        function(*arguments, **options)
    return re.findall(pattern, str(caught.value).splitlines()[0])


def rows(subset, data=PANEL):
    return list(si.lm("y ~ x", data, subset=subset).resid.index)


@pytest.mark.parametrize(
    ("subset", "positions"),
    [
        ("-3", np.delete(np.arange(48), 2)),
        ("-c(1, 48)", range(1, 47)),
        ("-(1:10)", range(10, 48)),
        ("6:40", range(5, 40)),
        ("c(2, 5, 9)", [1, 4, 8]),
        ("seq(1, 47, 2)", range(0, 48, 2)),
        ("-seq(1, 47, 2)", range(1, 48, 2)),
        ("week", np.flatnonzero(SHUFFLED["week"])),
        ([1, 4, 8], [1, 4, 8]),
        (slice(5, 20), range(5, 20)),
        ([-3], np.delete(np.arange(48), 2)),
        (SHUFFLED["bad"].astype(int), np.flatnonzero(SHUFFLED["bad"])),
    ],
    ids=lambda value: str(value)[:14],
)
def test_a_subset_of_positions(subset, positions):
    written = advice(r"subset=(.*?)\.(?: For|$)", rows, subset, SHUFFLED)[0]
    followed = eval(written, {"np": np, "data": SHUFFLED, "values": subset})
    assert rows(followed, SHUFFLED) == list(SHUFFLED.index[list(positions)])


def test_a_subset_of_labels():
    written = advice(r"subset=(.*?)\.(?: For|$)", rows, [1, 4, 8], SHUFFLED)[1]
    assert sorted(rows(eval(written, {"data": SHUFFLED}), SHUFFLED)) == [1, 4, 8]


def test_a_chain_of_comparisons():
    assert rows(*advice(r"Write (.*)\.$", rows, "0 < week <= 2")) == list(np.flatnonzero((WEEK == 1) | (WEEK == 2)))


def test_a_date_in_another_order():
    (example,) = advice(r"as (.*)\.$", rows, "day == '20/04/2020'")
    assert len(rows(f"day == {example}")) == 12


@pytest.mark.parametrize("column", ["t", "zoned", "span", "quarter"])
def test_times_as_a_predictor(column):
    data = PANEL.assign(t=PANEL[column])
    terms = advice(r"as\.\w+\(t\)|factor\(t\)|I\(.*\)", si.lm, "y ~ t", data)
    assert terms
    for term in terms:
        same = "y ~ factor(week)" if "factor" in term else "y ~ week"
        assert_close(si.lm(f"y ~ {term}", data).predict(data[:3]), si.lm(same, data).fittedvalues[:3])


@pytest.mark.parametrize("given", [2, "2"])
def test_one_value_for_all_rows(given):
    (written,) = advice(r"write (.*)\.$", si.lm, "y ~ x", PANEL, offset=given)
    followed = written if isinstance(given, str) else eval(written, {"np": np, "data": PANEL})
    assert_close(si.lm("y ~ x", PANEL, offset=followed).params, si.lm("I(y - 2) ~ x", PANEL).params)


def test_a_power_outside_i():
    (term,) = advice(r"write (.*)\.$", si.lm, "y ~ x + x**2", PANEL)
    assert_close(si.lm(f"y ~ x + {term}", PANEL).params, np.polyfit(PANEL["x"], PANEL["y"], 2)[::-1])


def test_several_responses():
    (formula,) = advice(r"as in '(.*?)'", si.lm, "cbind(y, w) ~ x + g", PANEL)
    assert si.lm(formula, PANEL).formula == "y ~ x + g"


@pytest.mark.parametrize(
    ("term", "values"),
    [("lag(x)", PANEL["x"].shift(1)), ("d(x)", PANEL["x"].diff())],
    ids=["lag", "difference"],
)
def test_functions_of_time_series(term, values):
    (written,) = advice(r"write (.*)\.$", si.lm, f"y ~ {term}", PANEL)
    assert_close(si.lm(f"y ~ {written}", PANEL).params, si.lm("y ~ z", PANEL.assign(z=values)).params)


def test_a_level_given_as_a_number():
    assert advice("put it in quotes", si.lm, "y ~ relevel(category, 20)", PANEL)
    assert_close(si.lm("y ~ relevel(category, '20')", PANEL).params.iloc[0], PANEL["y"][WEEK == 1].mean())


def test_a_series_with_other_labels():
    weights = PANEL["w"].set_axis(PANEL.index + 100)
    assert advice(r"\.to_numpy\(\)", si.lm, "y ~ x", PANEL, weights="PANEL.w.set_axis(PANEL.index.map(str))")
    assert_close(si.lm("y ~ x", PANEL, weights=weights.to_numpy()).params, si.lm("y ~ x", PANEL, weights="w").params)


def test_a_function_that_renumbers_its_rows():
    def renumbered(values):
        return values.reset_index(drop=True)

    with pytest.raises(si.FormulaError) as caught:
        si.lm("y ~ renumbered(x)", SHUFFLED)
    term = re.search(r"write (.*) to match", str(caught.value))[1]
    assert_close(si.lm(f"y ~ {term}", SHUFFLED).params, si.lm("y ~ x", PANEL).params)


def test_an_unclear_operator_between_groups():
    fit = si.lm("y ~ x", PANEL.assign(a=PANEL["firm"], b=PANEL["bad"]))
    two_ways, combined = advice(r"'(a \+ b|interaction\(a, b\))'", fit.robust, "cluster", groups="a * b")
    assert_close(fit.robust("cluster", groups=two_ways).bse, fit.robust("cluster", groups=["a", "b"]).bse)
    assert_close(
        fit.robust("cluster", groups=combined).bse, fit.robust("cluster", groups=2 * PANEL["firm"] + PANEL["bad"]).bse
    )


@pytest.mark.filterwarnings("ignore:The fit is on the boundary")
def test_a_factor_after_a_double_bar():
    correlated, apart = advice(r"(?:Write|or) (\(.*?firm\))", si.lmer, "y ~ x + (g || firm)", PANEL)
    likelihoods = [si.lmer(f"y ~ x + {term}", PANEL).llf for term in (correlated, apart, "(1 | firm)")]
    assert (np.diff(likelihoods) < 1e-6).all()  # each model holds the next


def test_an_offset_that_was_given_as_values():
    assert advice("fit with offset='name'", si.lm("y ~ x", PANEL, offset=PANEL["w"]).predict, PANEL[:2])
    fit = si.lm("y ~ x", PANEL, offset="w")
    assert_close(fit.predict(PANEL[:2]), fit.fittedvalues[:2])


def test_the_seasons_and_the_trend_of_a_series():
    data = PANEL.assign(season=np.arange(48) % 4, step=np.arange(48))
    for term, same in (("cycle(y)", "factor(season)"), ("time(y)", "step")):
        (written,) = advice(r"write (.*)\.$", si.lm, f"y ~ {term}", data)
        assert_close(si.lm(f"y ~ {written}", data).fittedvalues, si.lm(f"y ~ {same}", data).fittedvalues)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ M[, 1]", "index only by name"),
        ("y ~ M[1, ]", "index only by name"),
        ("y ~ M[1, 2]", "index only by name"),
        ("y ~ M[]", "index only by name"),
        ("y ~ poly(, 2)", "missing before this comma"),
        ("y ~ pmin(x, , 1)", "missing before this comma"),
        ("y ~ np.maximum(, x)", "missing before this comma"),
        ("terms(y ~ x * week, keep.order = TRUE)", r"without terms\(\)"),
    ],
)
def test_what_r_scripts_write_and_we_refuse(formula, message):
    with pytest.raises(si.FormulaError, match=message):
        si.lm(formula, PANEL)


def test_functions_of_r_that_have_no_namesake():
    with pytest.raises(AttributeError, match=r"weights='1 / v'"):
        si.var_fixed("~ v")
    with pytest.raises(si.OptionError, match="mu, take 'quasipoisson'"):
        si.glm("y ~ x", PANEL, family="quasi")
