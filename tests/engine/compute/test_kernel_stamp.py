"""A cached kernel follows what is compiled into it from other files."""

import importlib
import os
import subprocess
import sys

import pytest

from topomatch.compute.kernel_stamp import stamp_of

HEAD = "import numpy as np\nfrom topomatch.compute.kernels import inline_kernel, kernel\n"
FILES = {
    "numbers_": "import enum\nSTEP, DEFAULT, BASE, SPARE = 1, 2, 3, 4\nTABLE = np.zeros(2000)\nTABLE[1000] = 5\n"
    "DOTTED = 6\nclass Kind(enum.IntEnum):\n    LID = 7\n",
    "lanes_": "from numba.extending import intrinsic\n@intrinsic\ndef same(_, x):\n"
    "    return x(x), lambda context, builder, signature, values: values[0]\n",
    "inner_": "from lanes_ import same\n@inline_kernel\ndef pasted(x):\n    return same(x) + 10\n",
    "callee_": "from inner_ import pasted\nfrom numbers_ import DEFAULT, STEP\n@kernel\ndef called(x, more=DEFAULT):\n"
    "    return pasted(x) + STEP + more + 100\n",
    "caller_": "import numbers_\nfrom callee_ import called\nfrom numbers_ import BASE, TABLE, Kind\nTWICE = 2 * BASE\n"
    "@kernel\ndef outer(x):\n    def nested():\n        return TWICE\n"
    "    return called(x) + nested() + int(TABLE[1000]) + numbers_.DOTTED + Kind.LID.value\n",
}
CHANGES = {
    "a called kernel": ("callee_", "+ 100", "+ 200"),
    "a function inlined in that": ("inner_", "+ 10", "+ 20"),
    "an intrinsic in that": ("lanes_", "values[0]", "builder.neg(values[0])"),
    "the callee's imported constant": ("numbers_", "= 1,", "= 1001,"),
    "an argument's default": ("numbers_", " 2,", " 9,"),
    "a constant made from an imported one": ("numbers_", " 3,", " 9,"),
    "the middle of an array": ("numbers_", "= 5", "= 9"),
    "a module's attribute": ("numbers_", "= 6", "= 9"),
    "a member of an enum": ("numbers_", "= 7", "= 9"),
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    for name, text in FILES.items():
        (tmp_path / f"{name}.py").write_text(HEAD + text)
    return tmp_path


def change(folder, name, old, new):
    file = folder / f"{name}.py"
    file.write_text(file.read_text().replace(old, new))


def import_kernel():
    for name in FILES:
        sys.modules.pop(name, None)
    return importlib.import_module("caller_").outer


def run(script, **variables):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), **variables}
    return subprocess.check_output([sys.executable, "-B", "-c", script], env=environment, text=True).split()


@pytest.mark.parametrize("what", CHANGES)
def test_the_stamp_changes_with(folder, what):
    before = stamp_of(import_kernel())
    change(folder, *CHANGES[what])
    assert stamp_of(import_kernel()) != before


def test_a_constant_that_is_not_used_does_not_count(folder):
    before = stamp_of(import_kernel())
    change(folder, "numbers_", " 4\n", " 9\n")
    assert stamp_of(import_kernel()) == before


def test_a_running_process_stamps_the_files_as_it_imported_them(folder):
    before, kernel = stamp_of(import_kernel()), import_kernel()
    change(folder, *CHANGES["a called kernel"])
    change(folder, *CHANGES["a function inlined in that"])
    assert stamp_of(kernel) == before


@pytest.mark.slow
def test_a_new_process_gives_the_new_value(folder):
    script = "from caller_ import outer; print(outer(0), len(outer.stats.cache_misses))"
    assert [run(script), run(script)] == [["137", "1"], ["137", "0"]]
    change(folder, *CHANGES["a called kernel"])
    assert run(script) == ["237", "1"]
    change(folder, *CHANGES["the callee's imported constant"])
    assert run(script) == ["1237", "1"]


@pytest.mark.slow
def test_the_engines_kernels_have_the_same_stamps_in_every_process():
    """An address or a set's order in a stamp would have the kernel compiled in every run."""
    script = """if True:
        import gc, topomatch.cli.warmup, topomatch.silhouette.cpu
        from topomatch.compute.kernel_cache import KernelCache
        print(*sorted(each._stamp.hex() for each in gc.get_objects() if type(each) is KernelCache))"""
    first, second = (run(script, PYTHONHASHSEED=seed) for seed in "12")
    assert len(set(first)) > 50
    assert first == second
