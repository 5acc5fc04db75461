import os
import re
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

import topomatch
from topomatch.human.package import WHEEL

ROOT = Path(__file__).parents[2]


def test_the_manifest_has_the_engines_version():
    assert tomllib.loads((ROOT / "blender_manifest.toml").read_text())["version"] == topomatch.__version__


def test_the_add_on_and_the_docs_name_the_engines_file_of_the_humans_data():
    for name in ("topomatch_addon/human_data.py", "docs/human.md"):
        assert re.findall(r"anny-\S+\.whl", (ROOT / name).read_text(encoding="utf-8")) == [WHEEL]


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
