"""The two qualities that run the neural solver: ``paper`` from a cold start, ``thorough`` from a direct fit."""

import time
from dataclasses import replace

import numpy as np

from topomatch.compute.arrays import Floats, norm, rotate
from topomatch.compute.devices import choose_device
from topomatch.compute.pair import SIDES, Pair
from topomatch.deform.fit import Fit, Schedule
from topomatch.deform.pose import pose_at
from topomatch.mesh.closest import closest_points
from topomatch.mesh.core import Mesh, Origin
from topomatch.mesh.repair import Surface
from topomatch.neural.solver import Alignment, NeuralSolver, WarmStart
from topomatch.progress import Tracker
from topomatch.result.lift import through_template
from topomatch.result.solution import Solution
from topomatch.result.template import Skin, Template
from topomatch.settings import Settings

BOX_REACH = 0.47  # how far the template reaches in the field's box, whose walls are at 0.5
FIELD_STEP_COST = 0.06  # of an iteration, for the progress bar
HEAL = Schedule(6, (0.003, 0.001), sliding=40)
COMPARED_RINGS = 6  # the two solvers' distances to the goal are compared over this neighbourhood
NO_GUIDANCE = "The published method has no pins and no candidates: they were not used."


def published(surfaces: Pair[Surface], pins: Pair[Floats], settings: Settings, tracker: Tracker) -> Solution:
    """Algorithm 1 as it stands. The template starts from A, unless the settings ask for B."""
    device, source = str(choose_device(settings.device)), int(settings.template == "b")
    own, other = (surface.mesh for surface in surfaces.seen_from(source))
    with tracker.stage("Optimising", 0.99):
        found, summary = _solve(own, [own, other], settings, tracker)
    with tracker.stage("Mapping", 1.0):
        on_a, on_b = Pair(*found.poses).seen_from(source)
        origins, posed = np.full(len(on_a), Origin.SEEN), found.template.moved
        skins = Pair(Skin(posed(on_a), on_b, origins), Skin(posed(on_b), on_a, origins))
        template = Template(found.template, skins, source)
        maps = Pair(*(through_template(template, side, *surfaces.seen_from(side)) for side in SIDES))
    report: dict[str, object] = {
        "device": device,
        "neural": summary,
        "scores": {"silhouette": summary["silhouette_loss"]},
        "cuts": [],
    }
    return Solution(template, maps, report, [NO_GUIDANCE] * bool(len(pins.a) or settings.candidate))


def continued(fit: Fit, settings: Settings, tracker: Tracker) -> tuple[Fit, dict[str, object]]:
    """Run the loop from a fit whose first mesh is the template, and take its pose where that lies closer."""
    pose, rest, goal = fit.a, fit.a.graph.mesh, fit.b.graph.mesh

    def warm(template: Mesh) -> tuple[Floats, Floats]:
        if np.array_equal(template.faces, rest.faces):
            return pose.points, pose.rotations
        nodes = closest_points(rest, template.vertices).nearest_vertices(rest)
        turns = pose.rotations[nodes]
        return pose.points[nodes] + rotate(turns, template.vertices - rest.vertices[nodes]), turns

    found, summary = _solve(rest, [rest, goal], settings, tracker, warm)
    theirs = found.poses[1]
    if not np.array_equal(found.template.faces, rest.faces):
        theirs = closest_points(found.template, rest.vertices).read(found.template, theirs)

    def misfit(points: Floats) -> Floats:
        return rest.smoothed(norm(closest_points(goal, points).positions(goal) - points), COMPARED_RINGS)

    taken = rest.smoothed((misfit(theirs) < misfit(pose.points)).astype(float), 2)
    mixed = replace(fit, a=pose_at(pose.graph, pose.points + taken[:, None] * (theirs - pose.points)))
    mixed = mixed.improved(HEAL)
    kept = mixed.residual < fit.improved(HEAL).residual
    return mixed if kept else fit, summary | {"share_kept": float(taken.mean()) if kept else 0.0}


def _solve(
    template: Mesh,
    goals: list[Mesh],
    settings: Settings,
    tracker: Tracker,
    warm: WarmStart | None = None,
) -> tuple[Alignment, dict[str, object]]:
    """Scale into the box, run with progress, and scale back."""
    scale = BOX_REACH / np.abs(template.vertices).max()

    def warm_in_box(mesh: Mesh) -> tuple[Floats, Floats]:
        assert warm is not None
        points, turns = warm(mesh.moved(mesh.vertices / scale))
        return points * scale, turns

    template, *goals = (mesh.moved(mesh.vertices * scale) for mesh in (template, *goals))
    solver = NeuralSolver(template, goals, settings, choose_device(settings.device), warm and warm_in_box)
    total = FIELD_STEP_COST * settings.count("field_iterations") + settings.count("iterations") + 1
    began, done = time.perf_counter(), 0.0

    def go_on(fitting: bool) -> bool:
        nonlocal done
        done += FIELD_STEP_COST if fitting else 1
        tracker.advance(done / total, (time.perf_counter() - began) * max(total / done - 1, 0))
        return not tracker.finish_early

    found = solver.run(go_on)
    summary: dict[str, object] = {
        "silhouette_loss": found.loss,
        "updates_kept": sum(solver.verdicts),
        "updates_undone": solver.verdicts.count(False),
    }
    return Alignment(
        found.template.moved(found.template.vertices / scale), [p / scale for p in found.poses], found.loss
    ), summary
