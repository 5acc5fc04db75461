import csv
import json
import os
import shutil
import socket
import time
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from shapes import torus
from topomatch import Match, Settings, TopoMatchError, load_model
from topomatch.batch.cluster import open_pool
from topomatch.batch.fingerprint import fingerprint
from topomatch.batch.names import natural_order, safe_names
from topomatch.batch.pairs import read_pairs
from topomatch.batch.pool import call_guarded
from topomatch.cli import main
from topomatch.evaluate.example import HAND_ON_HIP, pose_figure, scan_figure
from topomatch.files.ply import write_ply

POSES = {
    number: {bone: np.multiply(turn, share) for bone, turn in HAND_ON_HIP.items()}
    for number, share in ((2, 0.6), (9, 0.8), (10, 1))
}


def test_names():
    assert [path.stem for path in natural_order(map(Path, ["f10.obj", "F2.obj", "f1.obj"]))] == ["f1", "F2", "f10"]
    assert safe_names(["../x", "___X", "con", "", "é"]) == ["___x", "___X-2", "con_", "_", "é"]


def test_a_file_that_cannot_be_read_has_a_mark_of_its_own(tmp_path):
    (tmp_path / "frame").write_text("")
    assert fingerprint("1", Settings(), tmp_path) != fingerprint("1", Settings(), tmp_path / "frame")


def test_pair_lists_as_people_write_them(tmp_path):
    (tmp_path / "pairs").write_text(
        '# note\r\na b\r\n"c d" e\r\nC:\\f g\th\r\ni j;k\r\n,\r\n', encoding="utf-16", newline=""
    )
    assert read_pairs(tmp_path / "pairs") == [("a", "b"), ("c d", "e"), ("C:\\f g", "h"), ("i j", "k")]
    (tmp_path / "pairs").write_text("a b c")
    with pytest.raises(TopoMatchError, match="Line 1"):
        read_pairs(tmp_path / "pairs")


def test_a_task_that_kills_its_worker_fails_alone():
    code = ["1 + 1", "__import__('os')._exit(1)", "1 / 0", "__import__('os').environ['OMP_NUM_THREADS']"]
    with open_pool(2, None) as pool:
        two, died, failed, threads = (result for _, result in pool.results(eval, [(0, (line,)) for line in code]))
    assert (two, "died" in str(died), "ZeroDivision" in str(failed), threads) == (2, True, True, "1")


def test_a_missing_library_and_a_lack_of_memory_are_not_blamed_on_the_mesh():
    assert "cannot be loaded" in str(call_guarded(__import__, "a_missing_library"))
    assert "out of memory" in str(call_guarded(bytearray, 1 << 60))


@pytest.fixture(scope="module")
def listing(example_files, tmp_path_factory):
    folder = tmp_path_factory.mktemp("batch")
    for name, file in zip(("=cmd().ply", "b.ply"), example_files, strict=True):
        shutil.copy(file, folder / name)
    write_ply(folder / "rest.ply", pose_figure({}))
    (folder / "broken.ply").write_text("ply")
    (folder / "pairs.txt").write_text(
        "=cmd().ply b.ply\nbroken.ply b.ply\nrest.ply b.ply\nb.ply rest.ply\nrest.ply =cmd().ply\n"
    )
    return folder / "pairs.txt"


def batch(listing, out, *options):
    assert main(["batch", str(listing), "--out", str(out), "--quality=draft", *options]) == 1  # one pair is broken
    return table(out)


def table(out):
    with (out / "summary.csv").open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def local(listing):
    return batch(listing, listing.parent / "local")


@pytest.mark.slow
def test_a_batch_goes_on_past_a_bad_file_and_redoes_only_what_changed(listing, local, tmp_path):
    assert [row["status"] for row in local] == ["matched", "failed", "matched", "matched", "matched"]
    assert (local[0]["a"], "cut off" in local[1]["message"]) == ("'=cmd().ply", True)
    folder = shutil.copytree(listing.parent, tmp_path / "copy")
    (folder / "local" / local[2]["folder"] / "match.npz").unlink()
    shutil.copy(folder / "rest.ply", folder / "=cmd().ply")
    again = batch(folder / "pairs.txt", folder / "local")
    assert [row["status"] for row in again] == ["matched", "failed", "matched", "up to date", "matched"]


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_local_results(listing, local, launch, tmp_path, monkeypatch):
    from distributed import Client

    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        monkeypatch.setenv(name, "1")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, private = (
        f"tcp://127.0.0.1:{port}",
        ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"],
    )
    launch = partial(launch, quiet=True)  # an unread pipe would fill up
    processes = [launch("scheduler", f"--port={port}", *private, module="dask")]
    processes += [
        launch("worker", address, "--nthreads=1", "--no-nanny", f"--name={k}", *private, module="dask") for k in (1, 2)
    ]
    try:
        with Client(address, timeout=60, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
            victim = next(
                key for key, worker in client.scheduler_info()["workers"].items() if str(worker["name"]) == "1"
            )
            processes.append(launch("batch", listing, "--out", tmp_path, "--quality=draft", "--scheduler", address))
            while not client.processing()[victim]:
                assert processes[-1].poll() is None
                time.sleep(0.05)
            processes[1].kill()
        processes[-1].wait(300)
    finally:
        for process in processes:
            process.kill()
            process.communicate()
    assert [row["status"] for row in table(tmp_path)] == [row["status"] for row in local]
    for name in (row["folder"] for row in local if row["folder"]):
        ours, theirs = Match.load(listing.parent / "local" / name), Match.load(tmp_path / name)
        assert np.array_equal(ours.a_to_b, theirs.a_to_b)
        assert np.array_equal(ours.template_on_b.vertices, theirs.template_on_b.vertices)


@pytest.mark.slow
def test_a_sequence_follows_a_base_mesh_past_bad_frames_and_resumes(tmp_path):
    take, out = tmp_path / "take", tmp_path / "out"
    take.mkdir()
    for number, pose in POSES.items():
        write_ply(take / f"f{number}.ply", scan_figure(pose)[0])
    (take / "f3.ply").write_text("ply")
    write_ply(take / "f4.ply", torus(0.3, 0.13))
    write_ply(tmp_path / "base.ply", pose_figure({}).with_vertices(pose_figure({}).vertices * 100))

    def run():
        assert main(["sequence", str(take), "--out", str(out), f"--reference={tmp_path / 'base.ply'}"]) == 0
        return [
            (row["name"], row["status"], row["flagged"])
            for row in json.loads((out / "sequence.json").read_text())["frames"]
        ]

    names, flags = ["f2", "f3", "f4", "f9", "f10"], [False, True, True, False, False]
    assert run() == list(zip(names, ["matched", "failed", "matched", "matched", "matched"], flags, strict=True))
    os.remove(out / "frames" / "f9.ply")
    assert run() == list(
        zip(names, ["up to date", "failed", "up to date", "matched", "up to date"], flags, strict=True)
    )
    for number, pose in POSES.items():
        misses = np.linalg.norm(
            load_model(out / "frames" / f"f{number}.ply").vertices - pose_figure(pose).vertices, axis=1
        )
        assert misses.mean() < 0.012  # metres
