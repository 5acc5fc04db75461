import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

from topomatch.compute.torch_process import device_name, torch_process, with_torch
from topomatch.errors import TopoMatchError

pytestmark = pytest.mark.slow


def test_jobs_run_in_another_process_which_may_print():
    with torch_process():
        other = with_torch(os.getpid)
        assert with_torch(partial(print, "noise", flush=True)) is None
        assert with_torch(os.getpid) == other != os.getpid()
    assert with_torch(os.getpid) == os.getpid()


def test_jobs_from_several_threads_each_get_their_own_answer():
    with torch_process(), ThreadPoolExecutor(4) as threads:
        sizes = [10**7, 3, 10**6, 4] * 3
        assert list(threads.map(lambda size: with_torch(partial(sum, range(size))), sizes)) == [
            size * (size - 1) // 2 for size in sizes
        ]


def test_a_failed_job_raises_its_own_error_here():
    with torch_process(), pytest.raises(TopoMatchError, match="not available"):
        device_name("cuda:99")


def test_jobs_run_here_once_the_process_is_killed():
    with torch_process():
        os.kill(with_torch(os.getpid), signal.SIGTERM)
        assert [with_torch(os.getpid) for _ in range(2)] == [os.getpid()] * 2


def test_the_process_ends_with_its_input(launch):
    with launch(module="topomatch.compute.torch_process") as process:
        assert process.communicate(timeout=100)[0] == ""


def test_the_command_gives_the_same_map_without_loading_torch_itself(example_files, matched, tmp_path):
    script = (
        "import os, sys; from topomatch.cli import run as cli; cli.core_count = lambda: 2; "
        "os._exit = lambda code: print(code, 'torch' in sys.modules, 'trimesh' in sys.modules); cli.run_and_exit()"
    )
    arguments = ["match", *example_files, "--out", tmp_path, "--progress", "none"]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    said = subprocess.check_output([sys.executable, "-c", script, *arguments], env=environment, text=True)
    assert said.splitlines()[-1] == "0 False False"
    assert np.array_equal(np.loadtxt(tmp_path / "a_to_b.txt"), matched.a_to_b)
