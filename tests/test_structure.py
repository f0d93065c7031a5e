"""The rules of the package's structure that import-linter does not check."""

import ast
from collections import Counter
from pathlib import Path

import numpy as np
from scipy.sparse.csgraph import connected_components

import smoothinfer as si

PACKAGE = Path(si.__file__).parent
TREES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_text(encoding="utf-8")
    )
    for path in PACKAGE.rglob("*.py")
}
NODES = [(name, node) for name, tree in TREES.items() for node in ast.walk(tree)]


def test_no_circle_of_imports_has_more_than_three_modules():
    names = list(TREES)
    imports = np.zeros((len(names),) * 2)
    for name, node in NODES:
        if isinstance(node, ast.ImportFrom) and node.module in TREES:
            for alias in node.names:
                inner = f"{node.module}.{alias.name}"
                imports[names.index(name), names.index(inner if inner in TREES else node.module)] = 1
    circles = connected_components(imports, connection="strong")[1]
    assert [name for name, circle in zip(names, circles, strict=True) if (circles == circle).sum() > 3] == []


def test_few_private_attributes_of_other_objects_are_used():
    uses = [
        f"{name}: {ast.unparse(node)}"
        for name, node in NODES
        if isinstance(node, ast.Attribute)
        and node.attr.startswith("_")
        and not node.attr.endswith("__")
        and node.attr not in ("_replace", "_asdict")  # public methods of a named tuple
        and ast.unparse(node.value) not in ("self", "cls", "super()")
    ]
    assert len(uses) <= 30, uses


def test_no_class_or_function_name_has_two_meanings():
    defined = [
        node for tree in TREES.values() for node in tree.body if isinstance(node, ast.ClassDef | ast.FunctionDef)
    ]
    assert [
        name for name, times in Counter(node.name for node in defined).items() if times > 1 and name[0] != "_"
    ] == []


def test_only_a_models_own_folder_asks_which_model_it_holds():
    owned = {
        node.name
        for name, node in NODES
        if name.startswith("smoothinfer._models") and isinstance(node, ast.ClassDef) and node.name[0] != "_"
    }
    asking = [
        f"{name}: {ast.unparse(node)}"
        for name, node in NODES
        if isinstance(node, ast.Call)
        and ast.unparse(node.func) == "isinstance"
        and not name.startswith("smoothinfer._models")
        and owned & {part.id for part in ast.walk(node.args[1]) if isinstance(part, ast.Name)}
    ]
    assert asking == []


def test_the_tests_mirror_the_package():
    tests = Path(__file__).parent
    folders = {path.name.removeprefix("_") for path in PACKAGE.iterdir() if (path / "__init__.py").exists()}
    assert folders | {"promises"} == {path.relative_to(tests).parts[0] for path in tests.glob("*/**/test_*.py")}


def test_no_value_depends_on_who_asks_for_it():
    looking = {name for name, node in NODES if isinstance(node, ast.Attribute) and node.attr in ("_getframe", "stack")}
    assert not {name for name in looking if name.startswith(("smoothinfer._results", "smoothinfer._models.linear"))}


def test_a_linear_result_has_few_classes_of_ours():
    assert sum(base.__module__.startswith("smoothinfer") for base in si.LinearResults.__mro__) <= 9
