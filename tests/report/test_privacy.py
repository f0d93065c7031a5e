"""Reports and R scripts hold no values of unused columns, and only a few labels of rows."""

import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

import smoothinfer as si
from tests.promises import catalogue


def patients():
    rng = np.random.default_rng(3)
    x, ward = rng.uniform(1, 9, 240), np.repeat(np.arange(12), 20)
    y = 20 + x + rng.normal(0, 2, 12)[ward] + rng.normal(size=240)
    data = pd.DataFrame({"x": x, "y": y, "doctor": [f"Secret{i}" for i in ward]})
    data.loc[::8, "y"] = np.nan
    return data.set_axis([f"Person{i}_" for i in range(240)])


@pytest.fixture
def everything_in(monkeypatch):
    """Give a report's text in every format, with the text that its plots draw."""
    drawn, draw = [], Text.draw

    def record(self, renderer):
        drawn.append(self.get_text())
        draw(self, renderer)

    def text(report):
        page = re.sub(r"base64,[^\"]*", "", report.as_html())
        return " ".join([page, report.as_text(), report.as_markdown(), report.as_json(), *drawn])

    monkeypatch.setattr(Text, "draw", record)
    return text


def test_groups_that_the_report_finds_stay_unnamed(everything_in):
    report = si.report(si.lm("y ~ x", patients()), n_resamples=0)
    text = everything_in(report)
    assert "12 groups of doctor" in text
    assert "Secret" not in text
    assert len(set(re.findall(r"Person\d+", text))) <= 20
    assert (report.to_dict()["record"]["n_dropped"], len(report.to_dict()["record"]["dropped_rows"])) == (30, 5)


def test_times_that_the_report_finds_are_ranked(everything_in):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(size=80), "birth_date": pd.date_range("1871-01-01", periods=80, freq="90D")})
    text = everything_in(si.report(si.lm("y ~ x", data.assign(y=rng.normal(size=80).cumsum())), n_resamples=0))
    assert "Rank of birth_date" in text
    assert not re.search(r"(?<![\d.])18[789]\d\b", text)


def test_groups_are_named_on_request_or_if_the_fit_uses_them():
    fit = si.lm("y ~ x", patients())
    for result, options in [(fit, {"show_values": True}), (fit.robust("CR2", groups="doctor"), {})]:
        figure = result.plot("dependence", groups="doctor", **options)
        assert "Secret" in figure.axes[0].get_xticklabels()[0].get_text()
        plt.close(figure)


@pytest.mark.parametrize("name", catalogue.BUILDERS)
def test_no_script_holds_the_labels_of_rows(name, tmp_path):
    catalogue.built(name).to_r(tmp_path)
    assert not [path.name for path in tmp_path.iterdir() if re.search(r"\br\d\d\b", path.read_text(encoding="utf-8"))]


def test_a_bootstrap_of_a_curve_numbers_its_rows(everything_in, tmp_path):
    fit = si.smooth_spline("y ~ x", patients(), df=4)
    boot = fit.bootstrap(n_resamples=399, rng=1)
    files = [path.read_text(encoding="utf-8") for path in boot.to_r(tmp_path).parent.iterdir()]
    assert "Person" not in " ".join([everything_in(si.report(boot)), si.table([boot]).as_text(), *files])
    assert boot.band().index.equals(fit.fittedvalues.index)
