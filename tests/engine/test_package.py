import ast
import os
import re
import subprocess
import sys
import tomllib
import zipfile
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import topomatch
from topomatch.human.package import WHEEL

ROOT = Path(__file__).parents[2]
UNDECLARED = {  # modules that the engine imports without depending on them, and why
    "dask": "only a cluster needs it, so it is in the extra `cluster`",
    "distributed": "comes with dask[distributed]",
    "llvmlite": "numba brings it, and fixes its version",
    "nvdiffrast": "it is used on CUDA if the user has built it; else silhouettes are drawn on the CPU",
}


def test_the_manifest_has_the_engines_version():
    assert tomllib.loads((ROOT / "blender_manifest.toml").read_text())["version"] == topomatch.__version__


def test_the_add_on_and_the_docs_name_the_engines_file_of_the_humans_data():
    for name in ("topomatch_addon/worker/human_data.py", "docs/human.md"):
        assert re.findall(r"anny-\S+\.whl", (ROOT / name).read_text(encoding="utf-8")) == [WHEEL]


def imported_modules(path):
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module


def test_the_engine_declares_just_the_libraries_that_it_imports():
    modules = {name.partition(".")[0] for path in ROOT.glob("engine/**/*.py") for name in imported_modules(path)}
    assert modules >= set(UNDECLARED)
    modules -= {"topomatch", "topomatch_exchange", *sys.stdlib_module_names, *UNDECLARED}
    owners = packages_distributions()
    imported = {canonicalize_name(owner) for module in modules for owner in owners.get(module, [module])}
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["dependencies"]
    assert imported == {canonicalize_name(Requirement(line).name) for line in declared}


@pytest.mark.slow
def test_the_wheel_works_outside_the_checkout(tmp_path):
    subprocess.run([sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", tmp_path, ROOT], check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    assert "topomatch = topomatch.cli:run_and_exit" in next(tmp_path.glob("site/*/entry_points.txt")).read_text()
    assert (tmp_path / "site" / "topomatch" / "vision" / "heads.npz").is_file()
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    subprocess.run(
        [sys.executable, "-m", "topomatch", "example", "--out", "out"], cwd=tmp_path, env=environment, check=True
    )
    assert (tmp_path / "out" / "b.ply").read_bytes().startswith(b"ply")
