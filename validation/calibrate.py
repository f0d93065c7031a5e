"""Run the seeded simulation studies in studies/, and write each one's page of the manual.

python -m validation.calibrate [NAME ...]

A study is a module whose docstring opens its page: a title, and then the method in Markdown. It has ``DRAWS``,
and ``run(draws)``, which returns a frame for each heading.
"""

import argparse
import importlib
from pathlib import Path

from validation.pages import markdown_table, write_page


def main() -> None:
    known = sorted(path.stem for path in (Path(__file__).parent / "studies").glob("[a-z]*.py"))
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", help=f"the studies to run (default: all of {', '.join(known)})")
    names = parser.parse_args().names or known
    if unknown := set(names) - set(known):
        parser.error(f"there is no study named {', '.join(sorted(unknown))}")
    for name in names:
        study = importlib.import_module(f"validation.studies.{name}")
        title, _, method = str(study.__doc__).partition("\n")
        tables = [f"## {heading}\n\n{markdown_table(table)}" for heading, table in study.run(study.DRAWS).items()]
        write_page(name, title.rstrip("."), f"python -m validation.calibrate {name}", [method.strip(), *tables])


if __name__ == "__main__":
    main()
