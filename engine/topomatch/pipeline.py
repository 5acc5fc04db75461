"""The method's outline: repair, associate and deform, choose the template, lift."""

from collections.abc import Callable
from dataclasses import asdict, replace

from topomatch import __version__
from topomatch.compiled import in_parallel
from topomatch.files.load import MeshLike, load_mesh
from topomatch.lift import lift
from topomatch.mesh.graph import vertex_graph
from topomatch.mesh.repair import prepare
from topomatch.progress import Progress, Tracker
from topomatch.result import Match, assemble
from topomatch.settings import Settings
from topomatch.template import choose_source, template_of


def match(
    a: MeshLike,
    b: MeshLike,
    *,
    quality: str | None = None,
    template: str | None = None,
    device: str | None = None,
    seed: int | None = None,
    settings: Settings | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Match:
    """Find which point of A is which point of B.

    Each mesh is a path, a trimesh object or ``(vertices, faces)``. The named options override those of
    ``settings``. ``progress`` is called from this thread; an exception raised in it stops the work.
    """
    named = {"quality": quality, "template": template, "device": device, "seed": seed}
    settings = replace(settings or Settings(), **{k: v for k, v in named.items() if v is not None})  # type: ignore[arg-type]
    tracker = Tracker(progress)

    with tracker.stage("Reading", 0.05):
        given = load_mesh(a, "Mesh A"), load_mesh(b, "Mesh B")
    with tracker.stage("Starting", 0.2):  # torch loads only once the input is known to be good
        from topomatch.devices import choose_device
        from topomatch.direct import EFFORTS, DirectSolver

        solver = DirectSolver(EFFORTS[settings.quality], choose_device(settings.device), settings.seed)
    with tracker.stage("Repairing", 0.3):
        surface_a, surface_b = in_parallel(prepare, given)
        graphs = vertex_graph(surface_a.mesh), vertex_graph(surface_b.mesh)
    with tracker.stage("Searching", 0.65):
        candidates = solver.search(*graphs, tracker)
    with tracker.stage("Deforming", 0.9):
        fit = solver.polish(candidates[0], *graphs)
        found = template_of(fit, choose_source(fit, settings.template))
    with tracker.stage("Mapping", 1.0):
        maps = [lift(fit, surface_a, surface_b), lift(fit.reversed(), surface_b, surface_a)]

    report = {
        "version": __version__,
        "settings": asdict(settings),
        "device": str(solver.device),
        "seconds": tracker.seconds,
        "template_from": "ab"[found.source],
        "scores": {"residual": fit.residual, "tearing_a": fit.a.tearing, "tearing_b": fit.b.tearing},
        "repairs": {"a": surface_a.repairs, "b": surface_b.repairs},
        "cuts": [],
        "warnings": [],
    }
    return assemble((surface_a, surface_b), found, maps, report)
