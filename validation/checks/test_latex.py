"""Every LaTeX output compiles with pdflatex, and the PDF shows the user's names."""

import subprocess
from pathlib import Path

import pytest

import smoothinfer as si
from tests.promises.catalogue import DATA

LEVELS = {"a": "Málaga ≥ 5", "b": r"Z 50% & $_#{}\input x", "<": "Łódź ± µ"}
ROWS = DATA.assign(arm=DATA["arm"].map(LEVELS)).rename(columns={"x": "β₁", "z": "größe", "y": "Δy", "g": "école"})
MEAN = "Δy ~ `β₁` + größe + arm"


def fits() -> dict[str, si.LinearResults | si.GLMResults | si.GLSResults | si.MixedResults]:
    return {
        "α = 0.05": si.lm(MEAN, ROWS).robust("HC3"),
        "glm": si.glm(MEAN, ROWS, family="Gamma"),
        "gls": si.gls(MEAN, ROWS, correlation=si.cor_ar1("~ t | école"), variance=si.var_ident("~ 1 | arm")),
        "mixed": si.lmer(f"{MEAN} + (1 | école)", ROWS),
    }


def compiled(body: str, folder: Path) -> str:
    head = r"\documentclass{article}\usepackage[a3paper,margin=1cm]{geometry}\usepackage{booktabs}\begin{document}"
    (folder / "page.tex").write_text(f"{head}\n{body}\n\\end{{document}}\n", encoding="utf-8")
    words = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "-no-shell-escape", "page.tex"]
    done = subprocess.run(words, cwd=folder, capture_output=True, text=True, errors="replace", check=False)
    assert done.returncode == 0, done.stdout[-1500:]
    assert "Missing character" not in (folder / "page.log").read_text(errors="replace")
    return subprocess.check_output(["pdftotext", "-layout", "page.pdf", "-"], cwd=folder, text=True)


@pytest.mark.parametrize("below", ["std_error", "p_value", "conf_int"])
def test_a_table_of_models(below: str, tmp_path: Path) -> None:
    models = fits() | {"gam": si.gam("Δy ~ s(`β₁`, k = 5) + arm", ROWS)}
    text = compiled(si.table(models, below=below, title="Effects on Δy, in %").as_latex(), tmp_path)
    assert all(sign in text for sign in ("α", "β", "≥", "50%", "input x"))


@pytest.mark.parametrize("layout", ["summary", "summary2"])
def test_the_summaries(layout: str, tmp_path: Path) -> None:
    text = compiled("\n\\clearpage\n".join(getattr(fit, layout)().as_latex() for fit in fits().values()), tmp_path)
    assert text.count("input x") >= 4
    assert "β" in text
