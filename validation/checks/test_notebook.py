"""Run a real notebook, and look at what each cell shows."""

import json
from pathlib import Path
from typing import Any

import nbformat
import pytest
from nbclient import NotebookClient

from tests.promises.catalogue import BUILDERS

SETUP = """
import matplotlib.pyplot as plt, numpy as np, smoothinfer as si
from tests.promises.catalogue import DATA, built
%matplotlib inline
line, rng = si.lm("y ~ x + arm", DATA), np.random.default_rng(0)
wide = si.lm("y ~ factor(g)", {"y": rng.normal(size=3000), "g": np.arange(3000) % 900})
"""
PLOTS = (
    *(f"built({name!r}).plot()" for name in ("lm", "glm", "gam", "gls", "lmer", "spline", "differences", "bootstrap")),
    *("line.plot('qq');", "figure = line.plot('qq')", "line.emmeans('arm').plot()", "si.plot_coefficients([line])"),
    "line.plot('qq', ax=plt.subplots()[1])",
)
VALUES = (
    *(f"built({name!r})" for name in BUILDERS),
    *("wide", "wide.summary()", "wide.emmeans('g')", "si.table([wide])", "si.table([line])", "line.summary2()"),
    *("line.ncv_test()", "line.box_cox()", "line.spread_level()", "line.confidence_region()", "line.f_test('x = 0')"),
    *("line.emmeans('arm')", "si.anova(line)", "si.cor_ar1()"),
)
REPORT, OPEN = "si.report(line, rng=1)", "len(plt.get_fignums())"


@pytest.fixture(scope="module")
def shown() -> dict[str, list[Any]]:
    book = nbformat.v4.new_notebook(
        cells=[nbformat.v4.new_code_cell(c) for c in (SETUP, *PLOTS, *VALUES, REPORT, OPEN)]
    )
    NotebookClient(book, timeout=300, resources={"metadata": {"path": Path(__file__).parents[2]}}).execute()
    return {cell.source: cell.outputs for cell in book.cells}


@pytest.mark.parametrize("cell", PLOTS)
def test_a_plot_appears_once(shown: dict[str, list[Any]], cell: str) -> None:
    assert sum("image/png" in output.get("data", {}) for output in shown[cell]) == 1


@pytest.mark.parametrize("cell", VALUES)
def test_a_value_is_readable_and_of_bounded_size(shown: dict[str, list[Any]], cell: str) -> None:
    [data] = [output["data"] for output in shown[cell] if "data" in output]
    assert " at 0x" not in data["text/plain"]
    assert "image/png" not in data
    assert len(json.dumps(data)) < 100_000


def test_a_report_holds_its_plots_and_leaves_no_figure_open(shown: dict[str, list[Any]]) -> None:
    [output] = shown[REPORT]
    assert "<img" in output["data"]["text/html"]
    assert len(output["data"]["text/html"]) < 3_000_000
    assert shown[OPEN][0]["data"]["text/plain"] == "0"
