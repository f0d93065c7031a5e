"""The remaining comparisons with nlme's stored output, and our spelling of each structure run in R."""

import json
import subprocess
from pathlib import Path

import pytest

from smoothinfer._to_r.nlme import NlmeCall
from tests.models.gls.models import MODELS, fitted_model
from tests.models.gls.test_against_nlme import SLOW, assert_agrees


@pytest.mark.parametrize("case", SLOW)
def test_fit(case: str) -> None:
    assert_agrees(case)


def test_nlme_refits_every_structure_as_we_spell_it(tmp_path: Path) -> None:
    fits = {name: fitted_model(name, "REML", "thinned") for name in MODELS}
    lines = ["library(nlme)", "found <- list()"]
    for name, fit in fits.items():
        call = NlmeCall(fit._fit, fit._fit.structures)
        fit.augment().assign(**call.columns).to_csv(tmp_path / f"{name}.csv")
        arguments = ", ".join(f"{argument} = {code}" for argument, code in call.arguments.items())
        lines.append(f'found${name} <- c(logLik(gls({fit.formula}, read.csv("{name}.csv"), {arguments})))')
    (tmp_path / "refit.R").write_text(
        "\n".join([*lines, "cat(jsonlite::toJSON(found, digits = NA, auto_unbox = TRUE))"])
    )
    done = subprocess.run(
        ["Rscript", "--vanilla", "refit.R"], cwd=tmp_path, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == pytest.approx({name: fit.llf for name, fit in fits.items()}, abs=1e-4)
