"""The quality ``paper``: the neural solver from a cold start, and the map through its template."""

import time

import numpy as np
import torch

from topomatch.compute.arrays import Floats
from topomatch.compute.devices import check_device, exclusive_use
from topomatch.compute.pair import SIDES, Pair
from topomatch.mesh.core import Mesh, Origin
from topomatch.mesh.repair import Surface
from topomatch.neural.solver import Alignment, NeuralSolver
from topomatch.progress import Tracker
from topomatch.result.lift import lift_through_template
from topomatch.result.solution import Solution
from topomatch.result.template import Skin, Template
from topomatch.settings import Settings
from topomatch_exchange.warning import WarningRecord

BOX_REACH = 0.47  # how far the template reaches in the field's box, whose walls are at 0.5
FIELD_STEP_COST = 0.06  # of an iteration, for the progress bar
NO_GUIDANCE = WarningRecord(
    "no_guidance",
    "note",
    "The published method has no pins and no candidates, so those of $object were not used.",
    "Choose another quality to use them.",
    mesh="b",
)


def solve_published(surfaces: Pair[Surface], pins: Pair[Floats], settings: Settings, tracker: Tracker) -> Solution:
    """Algorithm 1. The template starts from A, unless the settings ask for B."""
    device, source = check_device(settings.device), int(settings.template == "b")
    own, other = (surface.mesh for surface in surfaces.seen_from(source))
    with tracker.stage("Optimising", 0.99), exclusive_use(device.name):
        found, summary, warnings = _solve(own, other, settings, torch.device(device.name), tracker)
    with tracker.stage("Mapping", 1.0):
        on_a, on_b = Pair(*found.poses).seen_from(source)
        origins, posed = np.full(len(on_a), Origin.SEEN), found.template.with_vertices
        skins = Pair(Skin(posed(on_a), on_b, origins), Skin(posed(on_b), on_a, origins))
        template = Template(found.template, skins, source)
        maps = Pair(*(lift_through_template(template, side, *surfaces.seen_from(side)) for side in SIDES))
    report: dict[str, object] = {
        **device.report,
        "neural": summary,
        "scores": {"silhouette": summary["silhouette_loss"]},
        "cuts": [],
    }
    warnings += [NO_GUIDANCE] * bool(len(pins.a) or settings.candidate) + device.warnings
    return Solution(template, maps, report, warnings)


def _solve(
    template: Mesh, other: Mesh, settings: Settings, device: torch.device, tracker: Tracker
) -> tuple[Alignment, dict[str, object], list[WarningRecord]]:
    """Scale into the box, run with progress, and scale back. Also gives a summary of the run, and its warnings."""
    scale = BOX_REACH / np.abs(template.vertices).max()
    template, other = (mesh.with_vertices(mesh.vertices * scale) for mesh in (template, other))
    solver = NeuralSolver(template, [template, other], settings, device)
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
        "handles": [int(genus) for genus in solver.handles],
    }
    unscaled = found.template.with_vertices(found.template.vertices / scale), [pose / scale for pose in found.poses]
    return Alignment(*unscaled, found.loss), summary, solver.warnings
