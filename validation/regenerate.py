"""Run the R scripts in r/, and store their outputs in reference/.

python validation/regenerate.py [NAME ...] [--into FOLDER]
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

HERE = Path(__file__).resolve().parent


def _run(name: str, into: Path) -> bool:
    with tempfile.TemporaryDirectory(dir=into) as draft:
        settings = {"LC_ALL": "en_US.UTF-8", "REFERENCE_FOLDER": str(Path(draft).resolve())}
        command = ["Rscript", "--vanilla", f"r/{name}.R"]
        if subprocess.run(command, cwd=HERE, env=os.environ | settings, check=False).returncode:
            print(f"r/{name}.R failed, and its stored output is unchanged.")
            return False
        for output in Path(draft).iterdir():
            output.replace(into / output.name)
    print(f"r/{name}.R done")
    return True


def main() -> None:
    known = sorted(script.stem for script in (HERE / "r").glob("*.R") if script.stem != "common")
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", help=f"the scripts to run (default: all of {', '.join(known)})")
    parser.add_argument("--into", type=Path, default=HERE / "reference", help="where the outputs go")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(known):
        parser.error(f"there is no script for {', '.join(sorted(unknown))}")
    if shutil.which("Rscript") is None:
        sys.exit("Rscript is not on the PATH. validation/README.md says what to install.")
    arguments.into.mkdir(parents=True, exist_ok=True)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        passed = list(pool.map(partial(_run, into=arguments.into), arguments.names or known))
    sys.exit(not all(passed))


if __name__ == "__main__":
    main()
