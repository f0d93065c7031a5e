"""Run the seeded simulation studies in studies/, and write each one's page of the manual.

python -m validation.calibrate [NAME ...]

A study is a module whose docstring opens its page: a title, and then the method in Markdown. It has ``DRAWS``,
and ``run(draws)``, which returns a frame for each heading. If it also has ``shorten(tables)``, the page gets the frames
that this returns, and the full ones are printed.
"""

import argparse
import importlib
from pathlib import Path
from types import ModuleType

import pandas as pd

from validation.pages import sections, write_page


def write_study(name: str, study: ModuleType, tables: dict[str, pd.DataFrame]) -> None:
    title, _, method = str(study.__doc__).partition("\n")
    shown, full = sections(tables), None
    if hasattr(study, "shorten"):
        shown, full = sections(study.shorten(tables)), shown
    write_page(name, title.rstrip("."), f"python -m validation.calibrate {name}", [method.strip(), *shown], full)


def main() -> None:
    known = sorted(path.stem for path in (Path(__file__).parent / "studies").glob("[a-z]*.py"))
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", help=f"the studies to run (default: all of {', '.join(known)})")
    names = parser.parse_args().names or known
    if unknown := set(names) - set(known):
        parser.error(f"there is no study named {', '.join(sorted(unknown))}")
    for name in names:
        study = importlib.import_module(f"validation.studies.{name}")
        write_study(name, study, study.run(study.DRAWS))


if __name__ == "__main__":
    main()
