"""Show one place on both copies at once.

Two fingers of figures that stand side by side are too far apart for one view. So B's copy is turned to lie as A's
does there, and is brought as near as it can be with neither hiding the other's place. It moves by its delta
transform, so putting it back is exact.
"""

from itertools import product

import bpy
import numpy as np
from mathutils import Matrix, Quaternion, Vector

from ..exchange import Array, MatchFile, Place
from ..scene.geometry import read, transformed
from ..scene.kabsch import fit_rigid
from ..storage.figures import COPIES, figures_of

MARGIN = 1.25  # times the place's radius, to show what it is joined to
SMALLEST = 0.045  # of the copy's diagonal: the least radius shown, about a hand
SAMPLES = 24  # points of a place that are tested for being seen
LIFT = 0.002  # of an object's size; a ray starts this far off its surface
DIRECTIONS = [Vector(x).normalized() for x in product((-1, 0, 1), repeat=3) if any(x)]
_KEY = "_topomatch_close_up"


def is_shown(collection: bpy.types.Collection) -> bool:
    return _KEY in figures_of(collection).get("b", ())


def label_point(collection: bpy.types.Collection, role: str) -> Vector | None:
    """Above a copy's place, during a close-up."""
    figures = figures_of(collection)
    if role not in COPIES or _KEY not in figures.get("b", ()):
        return None
    return figures[role].matrix_world @ Vector(figures["b"][_KEY][role])


def put_back(item: bpy.types.Object) -> Quaternion | None:
    """If it was in a close-up, returns the view's rotation from before that."""
    if (state := item.pop(_KEY, None)) is None:
        return None
    item.delta_location = item.delta_rotation_euler = (0, 0, 0)
    return Quaternion(state["before"])


def bring_together(
    copies: list[bpy.types.Object], match: MatchFile, own: int, place: Place, present: Quaternion
) -> tuple[Quaternion, Array]:
    """For a place on side ``own``, move B's copy.

    Returns a rotation to look with, if possible the ``present`` one, and the points to frame.
    """
    moved = copies[1]
    before = put_back(moved) or present
    bpy.context.view_layer.update()
    points = [transformed(read(item.data.vertices, "co", 3, np.float32), item.matrix_world) for item in copies]
    places = [x[members] for x, members in zip(points, match.members(own, place), strict=True)]
    partners = match.at_partners(own, points[1 - own])
    middle = place.nearest(match[own].vertices)
    heart = partners[middle]
    apart = np.linalg.norm(places[1 - own] - heart, axis=1)
    reach = apart.min() + np.linalg.norm(np.ptp(places[own], axis=0))
    places[1 - own] = places[1 - own][apart <= reach]  # the other side of a contact is far away
    centres = [(x.min(axis=0) + x.max(axis=0)) / 2 for x in places]
    radius = MARGIN * max(np.linalg.norm(x - centre, axis=1).max() for x, centre in zip(places, centres, strict=True))
    radius = max(radius, SMALLEST * np.linalg.norm(np.ptp(points[0], axis=0)))

    around = np.linalg.norm(points[own] - points[own][middle], axis=1) < radius
    around &= np.linalg.norm(partners - heart, axis=1) < max(reach, 2 * radius)
    turn = fit_rigid(partners[around], points[own][around])[0]
    turn = turn.T if own else turn  # from B to A
    view = _clearest_view(copies, places, turn, before.to_matrix())
    axes = np.array(view)
    flat = [((points[0] - centres[0]) @ axes)[:, :2], ((points[1] - centres[1]) @ turn.T @ axes)[:, :2]]
    target = centres[0] + axes[:, :2] @ _free_offset(flat, radius)

    moved.delta_rotation_euler = Matrix(turn.tolist()).to_euler()
    moved.delta_location = target - turn @ (centres[1] - moved.location) - moved.location
    bpy.context.view_layer.update()
    rise = ((places[0] - centres[0]) @ axes[:, 1]).max() + 0.2 * radius
    labels = {
        side: list(item.matrix_world.inverted_safe() @ Vector(centre + rise * axes[:, 1]))
        for side, item, centre in zip(COPIES, copies, (centres[0], target), strict=True)
    }
    moved[_KEY] = {"before": list(before), **labels}
    return view.to_quaternion(), np.concatenate(
        [centre + radius * np.r_[axes.T[:2], -axes.T[:2]] for centre in (centres[0], target)]
    )


def facing(item: bpy.types.Object, points: Array, present: Quaternion) -> Quaternion:
    """A rotation that shows these points of the world on the object: the ``present`` one, unless it hides them."""
    samples, lift = _sample(points), LIFT * item.dimensions.length
    inverse, usual = item.matrix_world.inverted_safe(), present.to_matrix().col[2]

    def worth(towards: Vector) -> float:
        rays = ((inverse @ (Vector(x) + lift * towards), inverse.to_3x3() @ towards) for x in samples)
        return float(sum(not item.ray_cast(*ray)[0] for ray in rays) * (2 + towards @ usual))

    best = max([usual, *DIRECTIONS], key=worth)
    return present if best is usual else best.to_track_quat("Z", "Y")


def _sample(points: Array) -> Array:
    return points[np.linspace(0, len(points) - 1, SAMPLES).astype(int)]


def _clearest_view(copies: list[bpy.types.Object], places: list[Array], turn: Array, view: Matrix) -> Matrix:
    """The one in which the places are most spread out and least hidden, by their own copy or by anything on A's."""
    graph = bpy.context.evaluated_depsgraph_get()
    samples = list(map(_sample, places))
    lift = 0.02 * float(np.ptp(places[0], axis=0).max()) + 1e-4 * max(copies[0].dimensions)
    to_b = copies[1].matrix_world.inverted_safe()

    def worth(towards: Vector) -> float:
        on_b = Vector(turn.T @ towards)
        hits = [bpy.context.scene.ray_cast(graph, Vector(x) + lift * towards, towards) for x in samples[0]]
        seen = sum(not hit[0] for hit in hits) + sum(
            not copies[1].ray_cast(to_b @ (Vector(x) + lift * on_b), to_b.to_3x3() @ on_b)[0] for x in samples[1]
        )
        flat = samples[0] @ np.array(towards.to_track_quat("Z", "Y").to_matrix())[:, :2]
        spread = abs(np.linalg.det(np.cov(flat.T))) ** 0.5 + lift**2
        return float(seen * spread * (5 + towards @ view.col[2]))

    return max([view.col[2], *DIRECTIONS], key=worth).to_track_quat("Z", "Y").to_matrix()


def _free_offset(flat: list[Array], radius: float) -> Array:
    """The shortest step on the screen from A's place to B's after which neither copy reaches into the other's."""
    ways = np.array([(1, 0), (-1, 0), (0, -1), (0, 1), *np.array(list(product((1, -1), repeat=2))) / 2**0.5])
    outlines = np.concatenate([flat[0], -flat[1]]) / radius
    length = 2.0
    while True:
        for way in ways:
            if np.linalg.norm(outlines - length * way, axis=1).min() > 1:
                return radius * length * way
        length *= 1.15
