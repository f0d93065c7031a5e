"""Run the examples in the manual and the README, and compare what they print with what the pages show.

python docs/examples.py [PAGE ...] [--update]

An example is a ``pycon`` block. A page's blocks share their names, and run in an empty folder that has a copy of
validation/data. With --update, the pages get the new output, and a picture that follows a block is redrawn from
that block's last figure.
"""

import argparse
import contextlib
import doctest
import io
import re
import shutil
import sys
import tempfile
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

ROOT = Path(__file__).resolve().parent.parent
BLOCK = re.compile(r"(?<=```pycon\n)(?P<code>.*?)(?=```\n(?:\n!\[[^\]]*\]\((?P<picture>[^)]+)\))?)", re.DOTALL)


def transcript(source: str, names: dict[str, object]) -> str:
    """Run one statement, and return it with its output as a terminal shows them. Warnings are output too."""
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed), warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = lambda message, kind, *_: print(f"{kind.__name__}: {message}")
        exec(compile(source, "<doctest>", "single"), names)
    first, *rest = source.splitlines()
    lines = [f">>> {first}", *(f"... {line}" for line in rest), *printed.getvalue().expandtabs().splitlines()]
    return "".join(f"{line.rstrip()}\n" for line in lines)


def rerun(page: Path, draw: bool) -> str:
    """Return a page's text with the output that its examples give now."""
    names: dict[str, object] = {"__name__": "__main__"}

    def block(match: re.Match[str]) -> str:
        statements = re.findall(r"^>>> .*\n(?:\.\.\.(?: .*)?\n)*", match["code"], re.MULTILINE)
        text = "".join(transcript(doctest.script_from_examples(statement), names) for statement in statements)
        if match["picture"] and draw and plt.get_fignums():
            plt.gcf().savefig(page.parent / match["picture"], dpi=80, metadata={"Software": None})
        plt.close("all")
        return text

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(ROOT / "validation" / "data", "validation/data")
        return BLOCK.sub(block, page.read_text(encoding="utf-8"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("pages", nargs="*", type=Path, help="the pages to run (default: all)")
    parser.add_argument("--update", action="store_true", help="rewrite the output and redraw the pictures")
    arguments = parser.parse_args()
    plt.switch_backend("agg")
    pd.set_option("display.width", 110, "display.max_columns", 20)
    stale = []
    for page in arguments.pages or [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]:
        old, new = page.read_text(encoding="utf-8"), rerun(page.resolve(), arguments.update)
        if new != old and arguments.update:
            page.write_text(new, encoding="utf-8")
        elif new != old:
            stale.append(page)
            print(page, doctest.OutputChecker().output_difference(doctest.Example("", old), new, doctest.REPORT_UDIFF))
    if stale:
        sys.exit(f"The output has changed in {', '.join(page.name for page in stale)}. Check it, then use --update.")


if __name__ == "__main__":
    main()
