"""A pair with its coloured copies and its match: what is under a ray, and which spot is the partner of which."""

from dataclasses import dataclass

import bpy
import numpy as np
from mathutils import Vector

from .. import storage
from ..exchange import MatchFile, MatchSide
from ..jobs import rollback
from ..meshes.extras import mask_of
from ..meshes.joined import Joined
from ..scene.character import Character
from ..view import results
from .figure import Figure
from .side import Side
from .surface import Spot, Surface

TORN = 4  # times a triangle's longest edge; corners whose partners lie farther apart are on two sides of a cut


@dataclass(frozen=True, eq=False)
class Hit:
    """A spot on side 0 or 1 of a board."""

    side: int
    spot: Spot


class Board:
    """The sides are in the order of the stored match. ``matched`` is empty if there is none, or if it no longer fits.

    It holds references into the file, so ``watch`` keeps it only for as long as they are good.
    """

    def __init__(self, scene: bpy.types.Scene, pair: list[Character]) -> None:
        self.collection = storage.match_of(*pair)
        self.matched: list[Surface] = []
        self._match: MatchFile | None = None
        self._copies: dict[int, Figure] = {}
        self._report: object = None
        displayed = scene.topomatch.as_displayed
        self.swapped = bool(self.collection) and not pair[0].was(storage.stored_pieces(self.collection)[0])
        pair = pair[::-1] if self.swapped else pair
        with rollback.temporary():
            sides = self._as_matched(pair) if self.collection else []
            self.sides = [Side(joined, each.faces) for joined, each in zip(sides, self.matched, strict=True)]
            self.sides = self.sides or [Side(Joined(character, displayed)) for character in pair]
            groups = [scene.topomatch.ignore_a, scene.topomatch.ignore_b][:: -1 if self.swapped else 1]
            self.masks = [mask_of(joined, name) for joined, name in zip(sides, groups, strict=False)]

    def _as_matched(self, pair: list[Character]) -> list[Joined]:
        """Both sides as they were matched, or nothing if one has been edited since."""
        match, displayed = self.match(), self.collection.topomatch.as_displayed
        matched = [Surface(side.vertices, side.faces) for side in (match.a, match.b)]
        sides = [
            _fitting(Character(character.root, pieces), displayed, match[k])
            for k, (character, pieces) in enumerate(zip(pair, storage.stored_pieces(self.collection), strict=True))
        ]
        self.matched = matched if all(sides) else []
        return list(filter(None, sides)) if self.matched else []

    @property
    def characters(self) -> list[Character]:
        return [side.character for side in self.sides]

    def figures(self) -> list[tuple[int, Figure]]:
        """The inputs' pieces and the copies that can be seen, each with its side."""
        found = [(k, figure) for k, side in enumerate(self.sides) for figure in side.figures]
        copies = results.copies_of(self.collection) if self.matched else ()
        for k, (item, surface) in enumerate(zip(copies, self.matched, strict=False)):
            if item and len(item.data.vertices) == len(surface.points):
                found.append((k, self._copies.setdefault(item.session_uid, Figure(item, surface))))
        view = bpy.context.space_data if getattr(bpy.context.space_data, "type", "") == "VIEW_3D" else None
        return [(k, figure) for k, figure in found if figure.item.visible_get(viewport=view)]

    def follow(self, item: bpy.types.ID) -> bool:
        """After an object's pose has changed. False if the board must be read again for that."""
        self._copies.pop(item.session_uid, None)
        figures = [x for side in self.sides for x in (*side.figures, *side.cages) if x.item == item]
        for figure in figures:
            figure.forget_pose()
        return not any(figure.has_hidden_pose for figure in figures)

    def under(self, origin: Vector, direction: Vector) -> Hit | None:
        """What a ray meets first."""
        hits = [(k, x, point) for k, x in self.figures() if (point := x.hit(origin, direction)) is not None]
        if not hits:
            return None
        side, figure, point = min(hits, key=lambda hit: (hit[2] - origin).length)
        return Hit(side, figure.spot_near(point))

    def partner(self, hit: Hit) -> Hit | None:
        """None without a match, and where the mesh is masked or has no counterpart."""
        if not self.matched:
            return None
        own, other = self.matched[hit.side], self.matched[1 - hit.side]
        corners, heaviest = own.faces[hit.spot.face], hit.spot.weights.argmax()
        side = self.match()[hit.side]
        faces, weights, confidence = (x[corners] for x in (side.partner_faces, side.partner_weights, side.confidence))
        if confidence[heaviest] == 0:
            return None
        landings = np.einsum("kc,kcd->kd", weights, other.points[other.faces[faces]])
        edge = np.linalg.norm(own.points[corners] - own.points[np.roll(corners, 1)], axis=1).max()
        together = np.linalg.norm(landings - landings[heaviest], axis=1) <= TORN * edge * other.size / own.size
        return Hit(1 - hit.side, other.nearest(np.average(landings, axis=0, weights=hit.spot.weights * together)))

    @property
    def is_pinned(self) -> bool:
        """Whether there is a match that fits, and pins have had a say in it."""
        return bool(self.matched and self.match().report.get("pins", {}).get("a"))

    def match(self) -> MatchFile:
        """The stored one, which is slow to unpack from the file for each drag."""
        if not self._match or storage.stored_report(self.collection) != self._report:
            return self.remember(storage.load(self.collection))
        return self._match

    def remember(self, match: MatchFile) -> MatchFile:
        """The match that is now stored."""
        self._match, self._report = match, storage.stored_report(self.collection)
        return match


def _fitting(character: Character, displayed: bool, matched: MatchSide) -> Joined | None:
    """Like ``Joined.as_matched``, but quick where the triangles are the very same, and None where nothing fits."""
    for mirrored in (False, True):
        joined = Joined(character, displayed, mirrored)
        shape, count = joined.shape, len(matched.vertices)
        same = len(shape.vertices) == count and np.array_equal(shape.corners[shape.triangles], matched.faces)
        if same or joined.fits(matched):
            return joined
    return None
