"""Programs keep working."""

import ast
import subprocess
import sys
from pathlib import Path

import smoothinfer as si
from tests.promises.surface import LISTED, public_lines

PACKAGE = Path(si.__file__).parent


def _parameters(line):
    """Give the positional parameters in order, and the named ones with their defaults."""
    arguments = ast.parse(f"def f({line.partition('(')[2][:-1]}): ...").body[0].args
    names, defaults = [a.arg for a in arguments.args], [None] * len(arguments.args) + arguments.defaults
    pairs = [*zip(names[::-1], defaults[::-1], strict=False)]
    pairs += zip([a.arg for a in arguments.kwonlyargs], arguments.kw_defaults, strict=True)
    stars = {star: None for star, given in (("*", arguments.vararg), ("**", arguments.kwarg)) if given}
    return names, {name: default and ast.unparse(default) for name, default in pairs} | stars


def test_every_listed_name_still_takes_the_listed_arguments():
    current = {line.partition("(")[0]: line for line in public_lines()}
    for line in LISTED.read_text(encoding="utf-8").splitlines():
        now = current[line.partition("(")[0]]
        assert ("(" in now) == ("(" in line)
        (old_order, old), (order, new) = _parameters(line), _parameters(now)
        assert order[: len(old_order)] == old_order, now
        assert old.items() <= new.items(), now
        assert all(default or name[0] == "*" for name, default in new.items() if name not in old), now


def test_type_checkers_see_every_public_name():
    nodes = ast.walk(ast.parse((PACKAGE / "__init__.pyi").read_text(encoding="utf-8")))
    assert sorted(node.asname for node in nodes if isinstance(node, ast.alias)) == si.__all__


def test_a_fit_loads_no_optional_library():
    code = "import sys, smoothinfer as si; print(si.lm('y ~ 1', {'y': [1, 2]}).nobs, *sys.modules)"
    nobs, *modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert nobs == "2"
    assert not {"matplotlib", "jinja2", "joblib", "tqdm", "scipy.signal"} & set(modules)
    unused = "_covariance", "_differences", "_files", "_inference.resampling"
    assert not {f"smoothinfer.{name}" for name in unused} & set(modules)
