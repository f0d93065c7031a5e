"""Programs keep working."""

import ast
import subprocess
import sys
from pathlib import Path

import smoothinfer as si
from tests.promises.surface import LISTED, public_lines

PACKAGE = Path(si.__file__).parent


def test_public_names_and_signatures():
    assert list(public_lines()) == LISTED.read_text(encoding="utf-8").splitlines()


def test_type_checkers_see_every_public_name():
    nodes = ast.walk(ast.parse((PACKAGE / "__init__.pyi").read_text(encoding="utf-8")))
    assert sorted(node.asname for node in nodes if isinstance(node, ast.alias)) == si.__all__


def test_a_fit_loads_no_optional_library():
    code = "import sys, smoothinfer as si; print(si.lm('y ~ 1', {'y': [1, 2]}).nobs, *sys.modules)"
    nobs, *modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert nobs == "2"
    assert not {"matplotlib", "jinja2", "joblib", "tqdm", "scipy.signal"} & set(modules)
