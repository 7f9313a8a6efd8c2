"""The layers, the folders and the imports of the package."""

import ast
import graphlib
import os
import subprocess
import sys
from collections import defaultdict

import pytest

import stencilcolor as sc
from support import ROOT

PACKAGE = ROOT / "src" / "stencilcolor"
SOLVERS = {"graph", "grid", "matrix"}
MAY_IMPORT = {
    "core": set(),
    "checker": set(),
    "graph": set(),
    "files": set(),
    "tracing": set(),
    "elimination": {"tracing"},
    "grid": {"graph"},
    "matrix": {"graph", "grid"},
    "detection": {"graph", "tracing"},
    "derivatives": {"detection", "elimination", "tracing", *SOLVERS},
    "preconditioning": {"derivatives", *SOLVERS},
    "petsc": {"derivatives", "files", *SOLVERS},
    "jax": {"derivatives", *SOLVERS},
    "web": {"files", *SOLVERS},
    "cli": {"web", "checker", "files", *SOLVERS},
}
"""Besides itself and `core`."""


def name_of(path):
    return ".".join(path.relative_to(PACKAGE).with_suffix("").parts)


MODULES = {name_of(path): ast.parse(path.read_text(encoding="utf-8")) for path in PACKAGE.rglob("*.py")}


def imported_by(module):
    """The modules of the package that it imports anywhere: in functions and for type checkers too."""
    for node in ast.walk(MODULES[module]):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("stencilcolor."):
            home = node.module.removeprefix("stencilcolor.")
            yield from [home] if home in MODULES else (f"{home}.{alias.name}" for alias in node.names)


def test_every_package_has_its_place_among_the_layers():
    assert {module.split(".")[0] for module in MODULES} == {*MAY_IMPORT, "__init__", "__main__"}


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_run_downward(layer):
    allowed = {"core", layer, *MAY_IMPORT[layer]}
    inside = [module for module in MODULES if module.split(".")[0] == layer]
    assert [
        (m, other) for m in inside for other in imported_by(m) if other.split(".")[0] not in allowed
    ] == []


def test_imports_form_no_circle():
    order = graphlib.TopologicalSorter({module: set(imported_by(module)) for module in MODULES})
    assert set(order.static_order()) == set(MODULES)


def test_modules_import_each_other_in_the_form_that_the_kernel_cache_follows():
    for module, tree in MODULES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom):
                assert not node.level, module
                assert node.module != "stencilcolor", module
            elif isinstance(node, ast.Import):
                assert not any(alias.name.startswith("stencilcolor") for alias in node.names), module


def test_only_the_compiler_and_its_cache_import_numba():
    def imports_numba(node):
        return isinstance(node, ast.Import | ast.ImportFrom) and ast.unparse(node).split()[1].startswith(
            "numba"
        )

    users = {module for module, tree in MODULES.items() if any(map(imports_numba, ast.walk(tree)))}
    assert users == {"core.compiler", "core.kernel_cache"}


def test_every_folder_is_small_and_says_what_belongs_in_it():
    for folder in {path.parent for path in PACKAGE.rglob("*.py")}:
        assert ast.get_docstring(MODULES[name_of(folder / "__init__.py")]), folder
        assert len(list(folder.glob("[!_]*.py"))) <= 16, folder


def test_no_two_classes_share_a_name():
    homes = defaultdict(list)
    for module, tree in MODULES.items():
        for node in tree.body:
            if isinstance(node, ast.ClassDef):
                homes[node.name].append(module)
    assert {name: modules for name, modules in homes.items() if len(modules) > 1} == {}


def test_every_public_name_exists_and_is_in_the_reference():
    reference = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    for name in sc.__all__:
        assert callable(getattr(sc, name))
        assert getattr(sc, name).__doc__
        assert f"::: stencilcolor.{name}\n" in reference


def test_the_main_job_imports_nothing_heavy():
    code = "import sys, stencilcolor as sc; sc.color_grid(sc.star(2, 2), (99, 99)); print(*sys.modules)"
    as_installed = os.environ | {"STENCILCOLOR_COMPILE": ""}
    modules = subprocess.check_output([sys.executable, "-c", code], env=as_installed, text=True).split()
    assert not {"numba", "ortools", "matplotlib", "jax", "joblib", "dask", "rich"} & set(modules)
