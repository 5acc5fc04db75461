"""One match from end to end: read, repair, solve, and put the result in the inputs' own terms."""

import os
from collections.abc import Callable
from dataclasses import asdict, replace

from topomatch.compute.arrays import Floats
from topomatch.compute.pair import SIDES, Pair
from topomatch.compute.threads import in_parallel
from topomatch.direct.looking import search_and_look
from topomatch.direct.problems.cropped.detect import Comparison
from topomatch.direct.solver import solve
from topomatch.errors import name_mesh_errors
from topomatch.files.indices import IndicesLike, load_mask, load_pins
from topomatch.files.load import MeshLike, load_mesh, load_model, name_of, short_name
from topomatch.files.shading import Shading
from topomatch.mesh.repair import Surface, prepare_cached
from topomatch.progress import Progress, Tracker
from topomatch.result.attachments import pair_attachments
from topomatch.result.lift import enforce_pins
from topomatch.result.match import Match, assemble
from topomatch.settings import Settings
from topomatch.version import __version__
from topomatch_exchange.report import Report
from topomatch_exchange.warning import WarningRecord

NO_COLOURS = WarningRecord(
    "no_colours",
    "note",
    "Colours were not used, since there are none on $object.",
    "Give both meshes vertex colours or a texture.",
)
FINISHED_EARLY = WarningRecord(
    "finished_early",
    "note",
    "The match of $object was stopped early, and is the best up to then.",
    "Let it run to its end for a better one.",
    mesh="b",
)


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

    Each mesh is a path, a trimesh object or ``(vertices, faces)``. ``pins`` are pairs of vertices, or of places,
    that belong together, and the vertices in ``ignore_a`` and ``ignore_b`` are masked out; each may be a file. The
    other named options override those of ``settings``. ``progress`` is called from this thread: an exception raised
    in it stops the work, and returning True ends the neural solver early with its best result so far.
    """
    chosen = {"quality": quality, "template": template, "device": device, "seed": seed}
    settings = replace(settings or Settings(), **{k: v for k, v in chosen.items() if v is not None})  # type: ignore[arg-type]
    tracker = Tracker(progress)

    with tracker.stage("Reading", 0.02):
        given = Pair(load_mesh(a, "Mesh A"), load_mesh(b, "Mesh B"))
        pinned = load_pins(pins, given)
        masks = Pair(load_mask(ignore_a, len(given.a.vertices), "A"), load_mask(ignore_b, len(given.b.vertices), "B"))

    def repair(side: int) -> Surface:
        with name_mesh_errors(name_of((a, b)[side], f"Mesh {'AB'[side]}")):
            return prepare_cached(given[side], masks[side])

    with tracker.stage("Repairing", 0.05):
        surfaces = Pair(*in_parallel(repair, SIDES))
    return match_prepared(surfaces, Pair(a, b), pinned, settings, tracker)


def match_prepared(
    surfaces: Pair[Surface],
    inputs: Pair[MeshLike],
    pinned: Pair[Floats],
    settings: Settings,
    tracker: Tracker,
    human: bool = False,
) -> Match:
    """The rest of a match, once the ``inputs`` have been repaired. ``human`` says that A is the built-in one."""
    opening = None if settings.quality == "paper" else search_and_look(surfaces, pinned, settings, tracker, human)
    comparison = opening.comparison if opening else Comparison(surfaces)
    surfaces, warnings = comparison.surfaces, list(comparison.warnings)
    if settings.colours:
        surfaces, lacking = _add_colours(surfaces, inputs)
        warnings += lacking
    if opening:
        solution = solve(opening, surfaces, tracker)
    else:
        from topomatch.neural.published import solve_published  # loads torch-geometric, which is slow

        solution = solve_published(surfaces, pinned, settings, tracker)
    solution = pair_attachments(solution, surfaces)
    if extras := opening and opening.extras:
        solution = replace(solution, maps=Pair(*(extras[side].carry(solution.maps[side]) for side in SIDES)))
    solution = replace(solution, maps=enforce_pins(solution.maps, Pair(surfaces.a.given, surfaces.b.given), pinned))

    report = {
        "version": __version__,
        "settings": asdict(settings),
        "files": [os.path.realpath(each) for each in inputs if isinstance(each, str | os.PathLike)],
        "seconds": tracker.seconds,
        "template_from": "ab"[solution.template.source],
        "repairs": {"a": surfaces.a.repairs, "b": surfaces.b.repairs},
        "pins": {"a": pinned.a.tolist(), "b": pinned.b.tolist()},
        "doubtful_regions": [],
        **solution.report,
        **comparison.report,
    }
    warnings += [*solution.warnings, *[FINISHED_EARLY] * (tracker.finish_early and "neural" in solution.report)]
    a, b = map(short_name, inputs)
    report = Report(report).with_warnings(warning.named(a, b) for warning in warnings)
    found = assemble(surfaces, solution, report)
    if not extras:
        return found
    sightings = Pair(extras.a.sightings, extras.b.sightings)
    return replace(found, extras_a=extras.a.kinds, extras_b=extras.b.kinds, sightings=sightings)


def _add_colours(surfaces: Pair[Surface], inputs: Pair[MeshLike]) -> tuple[Pair[Surface], list[WarningRecord]]:
    """The surfaces with their colours, or else a warning for each that has none."""
    models = (load_model(given, f"Mesh {letter}") for given, letter in zip(inputs, "AB", strict=True))
    shadings = [Shading(model, model.triangle_corners()) for model in models]
    if bare := [letter for letter, shading in zip("ab", shadings, strict=True) if not shading.has_colours]:
        return surfaces, [NO_COLOURS.about(mesh=letter) for letter in bare]
    return Pair(*(replace(x, paint=shading.colours) for x, shading in zip(surfaces, shadings, strict=True))), []
