import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

import topomatch
from topomatch.evaluate.example import make_example
from topomatch.files.ply import write_ply

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def example():
    return make_example()


@pytest.fixture(scope="session")
def truth(example):
    """For each vertex of the example's B, its vertex of A."""
    return example.truth.nearest_vertices(example.a)


@pytest.fixture(scope="session")
def matched(example):
    return topomatch.match(example.a, example.b)


@pytest.fixture(scope="session")
def example_files(example, tmp_path_factory):
    folder = tmp_path_factory.mktemp("example")
    write_ply(folder / "a.ply", example.a)
    write_ply(folder / "b.ply", example.b)
    return folder / "a.ply", folder / "b.ply"


@pytest.fixture(scope="session")
def launch():
    """Start ``python -m module arguments`` with the engine on its path."""

    def start(*arguments, module="topomatch", quiet=False):
        environment = os.environ | {"PYTHONPATH": str(Path(topomatch.__file__).parents[1])}
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL if quiet else subprocess.PIPE)
        return subprocess.Popen(
            [sys.executable, "-m", module, *map(str, arguments)], env=environment, text=True, **pipes
        )

    return start
