"""What a table of models says beyond the coefficients: shared rows, ratios, warnings, and the file for Word."""

import sys

import docx
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import smoothinfer as si
from tests.support import assert_close, table

JOBS, BIRTHS = table("prestige").dropna(), table("birthwt")
LOGISTIC = si.glm("low ~ lwt + smoke", BIRTHS, family="binomial")


def cells(models, label):
    line = next(line for line in models.as_markdown().splitlines() if line.startswith(f"| {label} "))
    return [text.strip() for text in line.split("|")[2:-1]]


def terms(models):
    return list(models.to_frame().index.unique("term")[:-1])


@pytest.mark.parametrize("fit", [si.lm, lambda formula, data: smf.ols(formula, data).fit()])
@pytest.mark.parametrize("variables", ["income women", "type women", "C(type) education women"])
def test_an_interaction_has_one_row_whichever_way_round_it_is_written(fit, variables):
    names = variables.split() if fit is not si.lm else variables.replace("C(", "factor(").split()
    fits = [fit(f"prestige ~ {' * '.join(order)}", JOBS) for order in (names, names[::-1])]
    estimates = si.table(fits).to_frame().xs("estimate", level="statistic")
    assert list(estimates.index) == list(fits[0].params.index)
    assert_close(estimates["(2)"], fits[0].params, 1e-6)
    assert terms(si.table(fits, terms=fits[1].params.index[-1])) == [fits[0].params.index[-1]]


def test_the_plot_of_coefficients_joins_them_too():
    fits = [si.lm(f"prestige ~ {term}", JOBS) for term in ("income:women", "women:income")]
    assert [label.get_text() for label in si.plot_coefficients(fits).axes[0].get_yticklabels()] == ["income:women"]


def test_a_colon_in_a_level_is_no_interaction():
    data = pd.DataFrame({"g": ["0", "1:2:3", "1:3:2"] * 4, "y": np.sin(np.arange(12.0))})
    fits = [si.lm("y ~ g", data[data["g"] != level]) for level in ("1:3:2", "1:2:3")]
    assert terms(si.table(fits)) == ["(Intercept)", "g1:2:3", "g1:3:2"]


def test_ratios_are_exponentiated_only_under_a_link_that_gives_them_a_meaning():
    others = [LOGISTIC.update(link="cloglog"), LOGISTIC.update(family="poisson"), LOGISTIC.update(link="probit")]
    models = si.table([LOGISTIC, *others, si.lm("low ~ smoke", BIRTHS)], exponentiate=True, alpha=0.1)
    assert cells(models, "Estimates") == ["odds ratios", "hazard ratios", "ratios", "coefficients", "coefficients"]
    theirs = smf.glm("low ~ lwt + smoke", BIRTHS, family=sm.families.Binomial()).fit(tol=1e-14)
    ratio, smoke = np.exp(theirs.params["smoke"]), models.to_frame().loc["smoke"]
    expected = [ratio, ratio * theirs.bse["smoke"], theirs.tvalues["smoke"], theirs.pvalues["smoke"]]
    assert_close(smoke["(1)"], [*expected, *np.exp(theirs.conf_int(0.1).loc["smoke"])], 1e-6)
    assert smoke.loc["estimate", "(4)"] == others[2].params["smoke"]
    with pytest.raises(si.OptionError, match="log, logit or cloglog link"):
        si.table(others[2], exponentiate=True)


def test_a_model_brings_its_own_rows_and_its_kind_of_statistic():
    models = si.table([si.lm("low ~ smoke", BIRTHS), LOGISTIC], below="statistic")
    assert cells(models, "Family") == ["", "binomial"]
    assert models.to_frame().loc[("(model)", "Deviance"), "(2)"] == LOGISTIC.deviance
    assert "t or z statistics" in str(models)
    assert "onverge" not in str(models)


def test_every_format_says_that_a_model_did_not_converge():
    with pytest.warns(si.ConvergenceWarning):
        separated = si.glm("I(lwt > 120) ~ lwt", BIRTHS, family="binomial")
    models = si.table({"sound": LOGISTIC, "separated": separated}, exponentiate=True)
    for text in (models.as_text(), models.as_markdown(), models.as_html(), models.as_latex()):
        assert "Model separated did not converge" in " ".join(text.split())
    assert '"(model)","converged","","no"' in models.as_csv()


def test_word_gets_the_cells_as_text(tmp_path):
    levels = ["a", "≥65 μg", "<w:p>&", "k\x00\uffff"]
    fit = si.lm("y ~ g", {"g": pd.Categorical(levels * 4, levels), "y": np.sin(np.arange(16.0))})
    document = docx.Document(si.table({"é": fit}, title="A & B", stars=False).save(tmp_path / "models.docx"))
    rows = [[cell.text for cell in row.cells] for row in document.tables[0].rows]
    assert [rows[0], rows[3][0], rows[5][0]] == [["", "é"], "g≥65 μg", "g<w:p>&"]
    assert_close([float(row[1]) for row in rows[1:9:2]], fit.params, 1e-3)
    assert [paragraph.text for paragraph in document.paragraphs] == ["A & B", "Standard errors are in parentheses."]


def test_word_without_its_library_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "docx", None)
    with pytest.raises(si.FileError, match=r"smoothinfer\[word\]"):
        si.table(LOGISTIC).save(tmp_path / "models.docx")
    assert not list(tmp_path.iterdir())
