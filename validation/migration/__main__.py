"""Replay the fits in R's own examples and book scripts, and write the page of the manual that counts them.

python -m validation.migration [--packages NAME ...] [--records FOLDER]

With --packages the tables are printed and the page is left alone. The exit status is 1 if a difference is unexplained.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import joblib
import pandas as pd

import smoothinfer as si
from validation.migration.compare import outcome
from validation.migration.replay import recorded
from validation.pages import causes_table, markdown_table, write_page
from validation.sweep.judge import AGREES

PACKAGES = (
    *("stats", "datasets", "splines", "MASS", "car", "carData", "sandwich", "lmtest", "nlme", "lme4", "AER", "boot"),
    *("effects", "emmeans", "multcomp", "mgcv"),
)
METHOD = """\
To see how real scripts move across, we run those that are installed with R {version}. They are the help-page
examples, demonstrations and book scripts of {packages}. From mgcv we take only the `gam` fits. Each fit that a
script makes is recorded with its call, its data and its results, and a call in a loop counts once. A line that
fails in R, takes over ten seconds or reaches outside R is passed over.

The formula, weights, subset and offset are replayed here as they were typed. The other arguments are translated as
in [Coming from R](../coming-from-r.md), and those that only steer R's search or say what it stores are left out.
The script's variables and earlier fits are in scope. The groups that nlme takes from a `groupedData` table are
written out. A `glmer` fit takes lme4's form of Laplace's approximation, `information="expected"`.

A regression agrees when its coefficients have R's names, and the estimates, their errors and the log likelihood are
close to R's. The first two must be within 1e-7 of a standard error for `lm` and `aov`, 1e-3 for `glm`, and 1e-2 for
the models with a covariance to estimate. The log likelihood must be within 1e-7 for `lm`, and 1e-4 for the others.
A spline or an additive model must be within 1e-3 of the sd of y, with each edf of the latter within 1%, and loess
within 1e-6.

Every other fit counts against us. Each difference is tested against the causes below, and the command fails if none
applies or if anything crashes."""


def _record(packages: list[str], folder: Path) -> None:
    settings = os.environ | {"LC_ALL": "en_US.UTF-8", "REFERENCE_FOLDER": str(folder), "OPENBLAS_NUM_THREADS": "1"}
    command = ["Rscript", "--vanilla", "migration/record.R", *packages]
    subprocess.run(command, cwd=Path(__file__).parents[1], env=settings, check=True)


def _row(stem: Path) -> dict[str, str]:
    record = recorded(stem)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", si.SmoothinferWarning)
        warnings.simplefilter("error", RuntimeWarning)
        return {"Script": record["script"], "Model": record["kind"], "Outcome": outcome(stem)}


def _totals(found: pd.DataFrame) -> pd.DataFrame:
    groups = {f"`{kind}`".replace("`lm`", "`lm`, `aov`"): rows for kind, rows in found.groupby("Model")}
    last = {name: groups.pop(name) for name in ("`glm`", "`glmer`", "`gam`") if name in groups}
    groups |= {"**All of the above**": found[~found["Model"].isin(["glm", "glmer", "gam"])]} | last
    counts = [(name, len(rows), int((rows["Outcome"] == AGREES).sum())) for name, rows in groups.items()]
    totals = pd.DataFrame(counts, columns=["Model", "Fits", "Agree"])
    return totals.assign(Share=(totals["Agree"] / totals["Fits"]).map("{:.1%}".format))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--packages", nargs="+", choices=PACKAGES, metavar="NAME", help="take only these")
    parser.add_argument("--records", type=Path, metavar="FOLDER", help="keep R's records here, or use those here")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        folder = (arguments.records or Path(temporary)).resolve()
        folder.mkdir(exist_ok=True)
        if not any(folder.iterdir()):
            _record(arguments.packages or PACKAGES, folder)
        paths = sorted(folder.glob("*.json"))
        version = json.loads(paths[0].read_bytes())["versions"]["R"]
        stems = [stem for stem in (path.with_suffix("") for path in paths) if not recorded(stem)["is_repeat"]]
        found = pd.DataFrame(joblib.Parallel(n_jobs=-1)(map(joblib.delayed(_row), stems)))
    differing = found[found["Outcome"] != AGREES]
    is_additive = differing["Model"] == "gam"
    tables = [markdown_table(_totals(found))]
    tables += ["## What is left", causes_table(differing[~is_additive], "Script")]
    tables += ["## What is left of mgcv's examples", causes_table(differing[is_additive], "Script")]
    if arguments.packages:
        print(*tables, sep="\n\n")
    else:
        method = METHOD.format(version=version, packages=f"{', '.join(PACKAGES[:-1])} and {PACKAGES[-1]}")
        write_page("migration", "R's own examples", "python -m validation.migration", [method, *tables])
    if len(unexplained := differing[differing["Outcome"].str.startswith("UNEXPLAINED")]):
        sys.exit(f"Unexplained:\n{markdown_table(unexplained)}")


if __name__ == "__main__":
    main()
