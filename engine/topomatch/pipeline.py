"""One match from end to end: read, repair, solve, and put the result in the inputs' own terms."""

from collections.abc import Callable
from dataclasses import asdict, replace

from topomatch import __version__
from topomatch.compiled import in_parallel
from topomatch.files.load import MeshLike, load_mesh
from topomatch.mesh.repair import prepare
from topomatch.progress import Progress, Tracker
from topomatch.result import Match, assemble
from topomatch.settings import Settings

FINISHED_EARLY = "The run was stopped early. This is the best result up to then."


def match(
    a: MeshLike,
    b: MeshLike,
    *,
    quality: str | None = None,
    template: str | None = None,
    device: str | None = None,
    seed: int | None = None,
    settings: Settings | None = None,
    progress: Callable[[Progress], object] | None = None,
) -> Match:
    """Find which point of A is which point of B.

    Each mesh is a path, a trimesh object or ``(vertices, faces)``. The named options override those of
    ``settings``. ``progress`` is called from this thread; an exception raised in it stops the work,
    and returning True ends the neural solver early with its best result so far.
    """
    named = {"quality": quality, "template": template, "device": device, "seed": seed}
    settings = replace(settings or Settings(), **{k: v for k, v in named.items() if v is not None})  # type: ignore[arg-type]
    tracker = Tracker(progress)

    with tracker.stage("Reading", 0.02):
        given = load_mesh(a, "Mesh A"), load_mesh(b, "Mesh B")
    with tracker.stage("Repairing", 0.05):
        surface_a, surface_b = in_parallel(prepare, given)
    with tracker.stage("Starting", 0.08):  # torch loads only once the input is known to be good
        from topomatch.solve import solve
    solution = solve((surface_a, surface_b), settings, tracker)

    report = {
        "version": __version__,
        "settings": asdict(settings),
        "seconds": tracker.seconds,
        "template_from": "ab"[solution.template.source],
        "repairs": {"a": surface_a.repairs, "b": surface_b.repairs},
        **solution.report,
        "warnings": solution.warnings + [FINISHED_EARLY] * (tracker.finish_early and "neural" in solution.report),
    }
    return assemble((surface_a, surface_b), solution, report)
