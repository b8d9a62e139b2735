"""The shape of the package: its layers, what it exports, and what the wheel holds."""

import ast
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import bifurc

CHECKOUT = Path(__file__).parents[1]
PACKAGE = CHECKOUT / "bifurc"
PROJECT = tomllib.loads((CHECKOUT / "pyproject.toml").read_text("utf-8"))
LAYERS = [
    "errors",
    "lazy",
    "settings",
    "progress",
    "threads",
    "model",
    "numerics",
    "continuation",
    "systems",
    "problems",
    "bifurcations",
    "results",
    "inspection",
    "simulation",
    "diagrams",
    "attractors",
    "epidemic",
    "proofs",
    "auditing",
    "crosschecking",
    "views",
    "cli",
]
SOURCES = [path for path in sorted(PACKAGE.rglob("*.py")) if path.parent != PACKAGE]

# Result.plot and its like are conveniences that hand the result to the views when called.
ALLOWED = {("results/storage.py", "views")}


def imports(path):
    """The dotted name of everything that a file imports, at any depth."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            parents = path.relative_to(CHECKOUT).parts[: -node.level] if node.level else ()
            module = ".".join([*parents, *filter(None, [node.module])])
            yield from (f"{module}.{alias.name}" for alias in node.names)


def layer_of(path):
    return path.relative_to(PACKAGE).parts[0]


def in_fresh_python(code):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()[-1]


def test_a_layer_imports_only_from_those_before_it():
    faults = []
    for path in SOURCES:
        name, own = path.relative_to(PACKAGE).as_posix(), LAYERS.index(layer_of(path))
        for top, target, *_ in (f"{module}.".split(".") for module in imports(path)):
            # The top of the package reaches every layer, so it counts as the last.
            rank = LAYERS.index(target if target in LAYERS else "cli")
            if top == "bifurc" and rank > own and (name, target) not in ALLOWED:
                faults.append(f"{name} imports bifurc.{target}")
    assert faults == []


def test_the_core_neither_prints_nor_plots():
    faults = []
    for path in (path for path in SOURCES if layer_of(path) not in ("views", "cli")):
        used = {module.partition(".")[0] for module in imports(path)}
        if path.name == "storage.py":
            used.discard("matplotlib")  # for the type of what Result.plot returns
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
                used.add(node.func.id)
        forbidden = {"print", "matplotlib", "plotly", "rich", "click"}
        faults += [f"{path.name} uses {name}" for name in used & forbidden]
    assert faults == []


def test_pyproject_lists_every_package():
    folders = {".".join(path.parent.relative_to(CHECKOUT).parts) for path in SOURCES}
    assert folders <= set(PROJECT["tool"]["setuptools"]["packages"])


def test_pyproject_lists_every_data_file_of_the_package():
    listed = {
        path
        for package, patterns in PROJECT["tool"]["setuptools"]["package-data"].items()
        for pattern in patterns
        for path in CHECKOUT.joinpath(*package.split(".")).glob(pattern)
    }
    files = {p for p in PACKAGE.rglob("*.*") if "__pycache__" not in p.parts and p.suffix != ".py"}
    assert files <= listed


def test_the_version_is_the_same_everywhere():
    assert PROJECT["project"]["version"] == bifurc.__version__
    assert f"\nversion: {bifurc.__version__}\n" in (CHECKOUT / "CITATION.cff").read_text("utf-8")


@pytest.mark.parametrize("name", bifurc.__all__)
def test_every_export_is_documented(name):
    assert callable(getattr(bifurc, name))
    assert getattr(bifurc, name).__doc__


def test_help_imports_nothing_slow():
    loaded = in_fresh_python(
        "import sys; from bifurc.cli import main; main(['--help'], standalone_mode=False);"
        "print(sorted({'numpy', 'numba', 'symengine', 'matplotlib', 'rich'} & set(sys.modules)))"
    )
    assert loaded == "[]"


def test_no_module_has_the_name_of_an_export():
    """Importing it would bind the name to the module, and hide the function."""
    assert {path.stem for path in PACKAGE.iterdir()}.isdisjoint(bifurc.__all__)


def test_no_class_name_is_used_twice():
    trees = (ast.parse(path.read_text("utf-8")) for path in SOURCES)
    classes = [node for tree in trees for node in tree.body if isinstance(node, ast.ClassDef)]
    names = [node.name.lstrip("_") for node in classes]
    assert sorted({name for name in names if names.count(name) > 1}) == []
