"""A or B as the engine sees it, and the way between a pin's end and a spot on those triangles."""

from functools import cached_property

import bpy
import numpy as np

from ..exchange import Array, Mirror
from ..jobs import UserError
from ..meshes.joined import Joined
from ..meshes.subject import Subject
from ..scene import mirror
from ..scene.geometry import Shape, rest_points, transformed
from ..scene.spaces import inverse_of, to_local
from .figure import Figure
from .plane import request_plane
from .stored import End, Pin, pins_of
from .surface import Spot, Surface

ON_PLANE = 0.006  # sqrt(area), which is 8 mm on a person; a point so near to the mirror plane is its own image
ASTRAY = 0.03  # sqrt(area); a pin that is farther from its mesh marks no point of it


class Side:
    """Make it within ``rollback.temporary``. ``faces`` are the triangles of a stored match, if there is one.

    ``figures`` hold the matched triangles of each piece. Pins belong to the ``cages``: the pieces at rest with their
    mirror images. The two are the same, unless other modifiers were matched too.
    """

    def __init__(self, joined: Joined, faces: Array | None = None) -> None:
        self.character = joined.character
        self._motions = [
            motion @ np.array(item.matrix_world)
            for item, motion in zip(self.character.pieces, joined.unposings, strict=True)
        ]
        self.faces = joined.shape.corners[joined.shape.triangles] if faces is None else faces
        self.figures: list[Figure] = []
        self.cages: list[Figure] = []
        self._spots: dict[End, Spot] = {}
        start = 0
        for subject, first in zip(joined.subjects, joined.starts("point"), strict=False):
            item, own = subject.item, self.faces[start : start + len(subject.shape.triangles)] - first
            figure = Figure(item, Surface(to_local(subject.rest_shape.vertices, item.matrix_world), own), start)
            whole = not subject.remeshed and (subject.half or not mirror.planes_of(item))
            self.figures.append(figure)
            self.cages.append(figure if whole else _cage(item))
            start += len(own)
        for figure in {*self.figures, *self.cages}:
            figure.read_hidden_pose()

    def spot_of(self, end: End) -> Spot:
        if end not in self._spots:
            k = self.character.pieces.index(end.item)
            cage, figure = self.cages[k], self.figures[k]
            spot = cage.rest.nearest(_anchors(end.item)[end.vertex] + end.offset)
            if cage is not figure:
                spot = figure.shown.nearest(cage.shown.at(spot))
            self._spots[end] = Spot(spot.face + figure.start, spot.weights)
        return self._spots[end]

    def fault_of(self, end: End) -> str | None:
        """Why the end marks no point of its mesh, as the rest of a sentence about its pin."""
        if end.fault or not any(end.offset):
            return end.fault
        cage, point = (
            self.cages[self.character.pieces.index(end.item)].rest,
            _anchors(end.item)[end.vertex] + end.offset,
        )
        astray = 0 < ASTRAY * cage.size < np.linalg.norm(cage.at(cage.nearest(point)) - point)
        return f"lies far off “{end.item.name}”, as it may after Apply Scale" if astray else None

    def end_of(self, spot: Spot) -> End:
        cage, figure = next(each for each in zip(self.cages, self.figures, strict=True) if each[1].holds(spot))
        own = figure.own(spot)
        return _end(cage.item, cage.rest.at(own if cage is figure else cage.shown.nearest(figure.shown.at(own))))

    def rest_point(self, end: End) -> Array:
        """Where the end is in the character at rest, in the world as it was when the side was read."""
        motion = self._motions[self.character.pieces.index(end.item)]
        return transformed(_anchors(end.item)[end.vertex] + end.offset, motion)

    def mirrored(self, end: End) -> End | None:
        """The end's mirror image, unless the side is not symmetric at rest or the end is on the plane."""
        if self.plane is None or abs(self.plane.heights(point := self.rest_point(end))) < ON_PLANE * self.rest.size:
            return None
        spot = self.rest.nearest(self.plane(point))
        k = int(np.cumsum([len(cage.rest.faces) for cage in self.cages]).searchsorted(spot.face, "right"))
        return _end(self.cages[k].item, to_local(self.rest.at(spot), self._motions[k]))

    @cached_property
    def plane(self) -> Mirror | None:
        return request_plane(self.rest, self._motions[0])

    @cached_property
    def rest(self) -> Surface:
        """All cages as one, placed as for ``rest_point``."""
        whole = Shape.joined(
            [
                Shape.of_triangles(transformed(cage.rest.points, motion), cage.rest.faces)
                for cage, motion in zip(self.cages, self._motions, strict=True)
            ]
        )
        return Surface(whole.vertices, whole.corners.reshape(-1, 3))


def pin_rows(pins: list[Pin], sides: list[Side], vertices: list[Array]) -> Array:
    """For the engine: both ends of each pin (k, 6), where they lie when the two sides have these vertices."""
    rows = []
    for number, pin in enumerate(pins, 1):
        for end, side, points in zip(pin.ends, sides, vertices, strict=True):
            if fault := side.fault_of(end):
                raise UserError(f"Pin {number} {fault}. Delete the pin.")
            rows.append(Surface(points, side.faces).at(side.spot_of(end)))
    return np.reshape(rows, (-1, 6))


def engine_pins(scene: bpy.types.Scene, a: Joined, b: Joined) -> Array:
    """The pair's pins (k, 6) on the shapes that are matched. Call it within ``rollback.temporary``."""
    pins = pins_of(scene, a.character, b.character)
    return pin_rows(pins, [Side(a), Side(b)] if pins else [], [a.shape.vertices, b.shape.vertices])


def _cage(item: bpy.types.Object) -> Figure:
    if not item.data.polygons:  # modifiers make all of its surface, so each vertex stands for a triangle
        points = rest_points(item.data)
        return Figure(item, Surface(points, np.arange(len(points)).repeat(3).reshape(-1, 3)))
    shape = Subject(item, displayed=False).shape
    return Figure(item, Surface(to_local(shape.vertices, item.matrix_world), shape.corners[shape.triangles]))


def _anchors(item: bpy.types.Object) -> Array:
    """The vertices that a pin can name, at rest and in the object's coordinates."""
    points, world = rest_points(item.data), item.matrix_world
    images = [inverse_of(world) @ image @ np.array(world) for image in mirror.images_of(item)[1:]]
    return np.concatenate([points, *(transformed(points, image) for image in images)])


def _end(item: bpy.types.Object, point: Array) -> End:
    offsets = (point - _anchors(item)).astype(np.float32)
    vertex = int(np.einsum("nd,nd->n", offsets, offsets).argmin())
    return End(item, vertex, tuple(offsets[vertex].tolist()))
