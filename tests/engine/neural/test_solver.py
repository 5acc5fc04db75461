import signal
import sys
from dataclasses import replace

import numpy as np
import pytest
import torch
import trimesh
from scipy.spatial import cKDTree

import topomatch
from shapes import ball, errors, from_trimesh, is_sound, joined, torus
from topomatch import Match, Settings
from topomatch.evaluate.example import pose_figure
from topomatch.mesh.resample import decimate_evenly
from topomatch.mesh.volume import rebuild_skin
from topomatch.neural import changes
from topomatch.neural.changes import changes_for
from topomatch.neural.solver import NeuralSolver
from topomatch.neural.topology import TopologyUpdates

pytestmark = pytest.mark.slow

SMALL = {"field_resolution": 48, "field_iterations": 0, "patches": 40, "views": 8, "pixels": 64, "channels": 24}


def test_the_fields_own_updates_cut_a_bridge():
    ring = torus(0.3, 0.09)
    open_ring, _ = ring.part((ring.face_centres[:, 0] < 0) | (abs(ring.face_centres[:, 1]) > 0.08))
    bridge = from_trimesh(trimesh.creation.box([0.05, 0.3, 0.05]).apply_translation([0.3, 0, 0]))
    glued, free = (decimate_evenly(rebuild_skin(mesh, 0.012), 3000) for mesh in (joined(open_ring, bridge), open_ring))
    # The deformation is frozen, so that nothing else can do the updates' work.
    settings = Settings(**SMALL, iterations=16, period=2, topology_start=0, deformation_steps=0, field_batch=2000)
    solver = NeuralSolver(glued, [free, free], settings, torch.device("cpu"))
    assert (solver.field.surface().genus, free.genus) == (1, 0)
    assert solver.run(lambda _: True).template.genus == 0
    assert any(solver.verdicts)


@pytest.mark.parametrize(("pull", "handles"), [(0.1, 0), (0, 1)])
def test_a_contact_opens_if_the_pose_tears_it(pull, handles):
    """The tips of a C are glued. The motions are given, and the silhouettes have no say."""
    angles = np.radians(np.linspace(17.8, 342.2, 40))
    beads = (ball(0.08, [0.25 * np.cos(angle), 0.25 * np.sin(angle), 0], 2) for angle in angles)
    glued = decimate_evenly(rebuild_skin(joined(*beads), 0.01), 4000)
    settings = Settings(**SMALL | {"field_resolution": 64}, topology_silhouette_weight=0, field_batch=2000)
    solver = NeuralSolver(glued, [glued, glued], settings, torch.device("cpu"))
    solver._use(solver.field.surface())

    def pulled_apart():
        x, y, _ = solver._shape.patches.centres.T
        motions = np.tile(np.eye(3, 4), (1, len(x), 1, 1))
        motions[0, :, 1, 3] = pull * np.sign(y) * np.clip(x / 0.2, 0, 1)
        return solver._shape, torch.tensor(motions).float()

    updates = TopologyUpdates(solver.field, solver.template, solver._silhouettes[1], settings, np.random.default_rng(0))
    for _ in range(4):
        updates.run(pulled_apart, solver._use)
    assert (glued.genus, solver.template.genus) == (1, handles)
    moved = cKDTree(glued.vertices).query(solver.template.vertices)[0] > 0.02
    assert np.linalg.norm(solver.template.vertices[moved] - [0.25, 0, 0], axis=1).max(initial=0) < 0.08


def test_an_update_that_worsens_the_alignment_is_undone():
    ring = torus(0.3, 0.09)
    harsh = {"topology_rate": 0.02, "as_published": True}
    settings = Settings(**SMALL, **harsh, iterations=2, period=2, topology_start=0, field_batch=2000)
    solver = NeuralSolver(ring, [ring, ring], settings, torch.device("cpu"))
    before = solver.field.surface()
    solver.run(lambda _: True)
    assert solver.verdicts == [False]
    assert np.array_equal(solver.field.surface().vertices, before.vertices)
    assert np.array_equal(solver.template.vertices, before.vertices)


def test_no_update_gives_the_template_a_handle(monkeypatch):
    mesh = ball(0.3, [0, 0, 0])
    harsh = {"topology_rate": 0.002, "topology_eikonal_weight": 200, "topology_smoothing_weight": 0}
    settings = Settings(**SMALL, **harsh, iterations=1, period=1, topology_start=0, field_batch=2000)

    def solved():
        solver = NeuralSolver(mesh, [mesh, mesh], settings, torch.device("cpu"))
        solver.run(lambda _: True)
        return solver

    guarded = solved()
    assert max(guarded.handles) == 0
    assert np.array_equal(guarded.field.surface(0).vertices, guarded.template.vertices)
    monkeypatch.setattr(changes, "_WORKING", replace(changes_for(settings), guarded=False))
    assert max(solved().handles) > 0


def test_paper_follows_a_change_of_pose_from_a_cold_start():
    a, b = pose_figure({}), pose_figure({"left arm": (0, -25, 0), "right thigh": (0, 12, 0), "chest": (0, 5, 0)})
    same = np.arange(len(a.vertices))
    cold, found = (topomatch.match(a, b, settings=Settings(quality="paper", iterations=n, **SMALL)) for n in (0, 30))
    assert errors(b, found.a_to_b, same).mean() < 0.8 * errors(b, cold.a_to_b, same).mean()
    assert is_sound(found.template)


def test_paper_can_finish_early(example):
    settings = Settings(quality="paper", **SMALL)
    found = topomatch.match(example.a, example.b, settings=settings, progress=lambda p: p.seconds_left is not None)
    assert "stopped early" in found.report["warnings"][-1]


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_keeps_the_best_result_of_a_long_run(example_files, launch, tmp_path):
    options = ["--quality=paper", "--progress=json", *(f"--set={name}={value}" for name, value in SMALL.items())]
    with launch("match", *example_files, "--out", tmp_path, *options) as process:
        next(line for line in process.stdout if "seconds_left" in line and "null" not in line)
        process.send_signal(signal.SIGINT)
        process.communicate()
    assert process.returncode == 0
    assert "stopped early" in Match.load(tmp_path).report["warnings"][-1]
