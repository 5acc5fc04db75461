"""Clusters that fail, made of real Dask processes on loopback. Only the workers that are meant to have TopoMatch do."""

import csv
import json
import logging
import os
import signal
import subprocess
import sys
import time
import zipfile
from pathlib import Path

import dask
import distributed  # noqa: F401 (loads its defaults, before a test changes one)
import pytest

import topomatch
from topomatch.batch.cluster import open_pool
from topomatch.batch.store import Store
from topomatch.cli import main

pytestmark = pytest.mark.slow
ENGINE = Path(topomatch.__file__).parents[1]
TAKE = Path(__file__).parents[2] / "data" / "format-1-sequence.zip"


class Cluster:
    def __init__(self, folder):
        self._folder, self.processes = folder, []
        self.scheduler = self._start("", "scheduler", "--port=0")
        self.address = self._announced("scheduler", "Scheduler at:")

    def add_worker(self, path=ENGINE):
        worker = self._start(path, "worker", self.address, "--nthreads=1", "--no-nanny")
        self._announced("worker", "Registered to:")
        return worker

    def _start(self, path, kind, *arguments):
        private = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
        with (self._folder / f"{kind}.log").open("w") as log:
            command, variables = [sys.executable, "-m", "dask", kind, *arguments, *private], {"PYTHONPATH": str(path)}
            self.processes.append(subprocess.Popen(command, cwd=self._folder, env=os.environ | variables, stderr=log))
        return self.processes[-1]

    def _announced(self, kind, words):
        while words not in (said := (self._folder / f"{kind}.log").read_text()):
            assert self.processes[-1].poll() is None, said
            time.sleep(0.05)
        return said.partition(words)[2].split()[0]


@pytest.fixture
def cluster(tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("cluster"))
    with dask.config.set({"distributed.comm.timeouts.connect": "3s"}):
        yield cluster
    for process in cluster.processes:
        process.kill()
        process.wait()


@pytest.fixture
def take(tmp_path, monkeypatch):
    """Three frames, and a list of two pairs of them."""
    with zipfile.ZipFile(TAKE) as archive:
        archive.extractall(tmp_path)
    (tmp_path / "pairs.txt").write_text("take/f1.ply take/f2.ply\ntake/f1.ply take/f3.ply\n")
    monkeypatch.chdir(tmp_path)


def run(command, capfd, *options):
    """The exit code, all that was said on standard error, and each row's status."""
    code = main([*command.split(), "--quality=draft", *options])
    out = Path(command.split()[-1])
    if command.startswith("batch"):
        rows = csv.DictReader((out / "summary.csv").read_text("utf-8-sig").splitlines())
    else:
        rows = json.loads((out / "sequence.json").read_text())["frames"]
    return code, capfd.readouterr().err, [row["status"] for row in rows]


def fake_engine(folder, source):
    (folder / "topomatch.py").write_text(source)
    return folder


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (None, "has had no workers for 3 seconds"),
        ("import topomatch_is_missing", "cannot import TopoMatch (No module named"),
        ("__version__ = '0.0.1'", "has TopoMatch 0.0.1"),
    ],
)
def test_a_cluster_that_cannot_work_is_explained(cluster, take, tmp_path, capfd, source, message):
    if source:
        cluster.add_worker(fake_engine(tmp_path, source))
    for command, count in (("batch pairs.txt --out new", 2), ("sequence take --out new", 3)):
        code, said, statuses = run(command, capfd, "--scheduler", cluster.address)
        assert (code, said.count("\n"), statuses) == (1, 1, ["failed"] * count)
        assert message in said


def test_a_batch_keeps_what_was_done_when_the_scheduler_is_lost(cluster, take, capfd, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("distributed"), "handlers", [caplog.handler])
    cluster.add_worker()
    save = topomatch.Match.save
    monkeypatch.setattr(topomatch.Match, "save", lambda *given: (cluster.scheduler.kill(), save(*given)))
    code, said, statuses = run("batch pairs.txt --out new", capfd, "--scheduler", cluster.address)
    assert (code, said.count("\n"), statuses) == (1, 1, ["matched", "failed"])
    assert not caplog.records
    assert "was lost. Check it and the network. 1 of 2 pairs are in new" in said
    assert run("batch pairs.txt --out new", capfd, "--workers=1") == (0, "", ["up to date", "matched"])


def test_a_sequence_keeps_what_was_done_when_all_workers_are_lost(cluster, take, capfd, monkeypatch):
    worker, save = cluster.add_worker(), Store.save_frame
    with monkeypatch.context() as patch:
        patch.setattr(Store, "save_frame", lambda *given: (worker.kill(), save(*given)))
        code, said, statuses = run("sequence take --out new", capfd, "--scheduler", cluster.address)
    assert (code, said.count("\n"), sorted(statuses)) == (1, 1, ["failed", "failed", "matched"])
    assert "no workers" in said
    cluster.add_worker()
    resumed = [{"matched": "up to date", "failed": "matched"}[status] for status in statuses]
    assert run("sequence take --out new", capfd, "--scheduler", cluster.address) == (0, "", resumed)


def test_a_late_worker_is_used_if_it_has_topomatch_and_named_if_not(cluster):
    with open_pool(None, cluster.address) as pool:
        worker = cluster.add_worker()
        assert list(pool.results(abs, [(0, (-1,))])) == [(0, 1)]

        def tasks():
            yield 0, (600,)
            worker.kill()
            cluster.add_worker(path="")

        ((_, result),) = pool.results(time.sleep, tasks())
    assert "cannot import TopoMatch (No module named 'topomatch')" in str(result)


@pytest.mark.skipif(sys.platform == "win32", reason="there is no signal that freezes a process")
def test_a_scheduler_that_falls_silent_counts_as_lost(cluster):
    cluster.add_worker()

    def tasks():
        yield 0, (600,)
        cluster.scheduler.send_signal(signal.SIGSTOP)

    with open_pool(None, cluster.address) as pool:
        ((_, result),) = pool.results(time.sleep, tasks())
    assert "was lost" in str(result)
