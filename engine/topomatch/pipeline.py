"""One match from end to end: read, repair, solve, and put the result in the inputs' own terms."""

from collections.abc import Callable
from dataclasses import asdict, replace

from topomatch import __version__
from topomatch.errors import named
from topomatch.files.indices import IndicesLike, load_mask, load_pins
from topomatch.files.load import MeshLike, load_mesh, name_of
from topomatch.mesh.repair import Surface, prepare
from topomatch.partial import without_missing_parts
from topomatch.progress import Progress, Tracker
from topomatch.result import Match, assemble
from topomatch.settings import Settings
from topomatch.solve import solve
from topomatch.threads import in_parallel

FINISHED_EARLY = "The run was stopped early. This is the best result up to then."


def match(
    a: MeshLike,
    b: MeshLike,
    *,
    quality: str | None = None,
    template: str | None = None,
    pins: IndicesLike = None,
    ignore_a: IndicesLike = None,
    ignore_b: IndicesLike = None,
    device: str | None = None,
    seed: int | None = None,
    settings: Settings | None = None,
    progress: Callable[[Progress], object] | None = None,
) -> Match:
    """Find which point of A is which point of B.

    Each mesh is a path, a trimesh object or ``(vertices, faces)``. ``pins`` are pairs of vertices that belong
    together, and the vertices in ``ignore_a`` and ``ignore_b`` are masked out; each may be a file. The other
    named options override those of ``settings``. ``progress`` is called from this thread: an exception raised
    in it stops the work, and returning True ends the neural solver early with its best result so far.
    """
    chosen = {"quality": quality, "template": template, "device": device, "seed": seed}
    settings = replace(settings or Settings(), **{k: v for k, v in chosen.items() if v is not None})  # type: ignore[arg-type]
    tracker = Tracker(progress)

    with tracker.stage("Reading", 0.02):
        given = load_mesh(a, "Mesh A"), load_mesh(b, "Mesh B")
        counts = len(given[0].vertices), len(given[1].vertices)
        pairs, masks = (
            load_pins(pins, counts),
            (load_mask(ignore_a, counts[0], "A"), load_mask(ignore_b, counts[1], "B")),
        )

    def repair(side: int) -> Surface:
        with named(name_of((a, b)[side], f"Mesh {'AB'[side]}")):
            return prepare(given[side], masks[side])

    with tracker.stage("Repairing", 0.05):
        surface_a, surface_b = in_parallel(repair, (0, 1))
    if settings.quality != "paper":
        with tracker.stage("Comparing", 0.1):
            surface_a, surface_b = without_missing_parts((surface_a, surface_b), pairs, settings)
    solution = solve((surface_a, surface_b), pairs, settings, tracker)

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
