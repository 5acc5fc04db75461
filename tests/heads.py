"""Round heads with one orifice at the front, a mouth or an eye, and made-up matches between them."""

from dataclasses import dataclass, replace

import numpy as np

from shapes import ball, joined
from topomatch import Attribute, Match, Model
from topomatch.files.load import triangles
from topomatch.mesh.closest import closest_points
from topomatch.mesh.core import Mesh, Origin
from topomatch.result.template import Skin

AROUND, OUTSIDE, LIP, INSIDE = 64, 40, 7, 10  # vertices in a ring; rings of each part
RIM = (OUTSIDE + LIP // 2) * AROUND + np.array([AROUND // 4, 3 * AROUND // 4])  # the middle of the upper and lower lip
EYE_CENTRE, EYE_RADIUS = np.array([0, 0, 0.59]), 0.3


def rings(height, count=OUTSIDE + LIP + INSIDE, lip=0.04):
    """Quads from the back of the head over the lips into a bag. The opening is 0.4 wide and twice ``height`` high."""
    outside, roll, inside = np.linspace(3.1, 0.08, OUTSIDE), np.linspace(0, np.pi, LIP), np.linspace(0.3, 3, INSIDE)
    front = 1 - lip
    radii = np.r_[np.sin(outside), lip * (1 - np.sin(roll)), 0.4 * np.sin(inside)][:count, None]
    depths = np.r_[np.cos(outside), front + lip * np.cos(roll), front - lip - 0.35 * (1 - np.cos(inside))][:count, None]
    angles = np.arange(AROUND) * 2 * np.pi / AROUND
    points = np.dstack(np.broadcast_arrays((0.2 + radii) * np.cos(angles), (height + radii) * np.sin(angles), depths))
    grid = np.arange(count * AROUND).reshape(count, AROUND)
    beside = np.roll(grid, -1, axis=1)
    return Model.of(points.reshape(-1, 3), np.dstack([grid[:-1], beside[:-1], beside[1:], grid[1:]]).reshape(-1, 4))


def with_pieces(model, *pieces):
    extra = joined(*pieces)
    return Model(
        np.r_[model.vertices, extra.vertices],
        np.r_[model.corners, len(model.vertices) + extra.faces.ravel()],
        np.r_[model.sizes, np.full(len(extra.faces), 3)],
    )


def other_build(points):
    """A smooth change of shape that no one matrix gives."""
    x, y, z = points.T
    return 2 * np.c_[x * (1 + 0.1 * z), y * (1.2 + 0.1 * y) + 0.03 * x, z + 0.1 * y**2] + [3, 0, 1]


@dataclass(frozen=True)
class Head:
    """``skin`` is the model's first piece."""

    skin: Model
    model: Model

    @classmethod
    def with_mouth(cls):
        teeth = [ball(0.05, [x, 0, 0.8], 1) for x in (-0.095, 0, 0.095)]
        teeth = [each.with_vertices((each.vertices - each.centre) * [1, 2, 0.5] + each.centre) for each in teeth]
        return cls(skin := rings(0.004), with_pieces(skin, *teeth))

    @classmethod
    def with_eye(cls):
        skin = rings(0.08)
        arms, lids = skin.vertices - EYE_CENTRE, slice((OUTSIDE + LIP - 1) * AROUND, (OUTSIDE + LIP) * AROUND)
        skin.vertices[lids] = EYE_CENTRE + 1.03 * EYE_RADIUS * arms[lids] / np.linalg.norm(arms[lids], axis=1)[:, None]
        return cls(skin, with_pieces(skin, ball(EYE_RADIUS, EYE_CENTRE)))

    def keyed(self, **keys):
        return replace(self.model, attributes=tuple(Attribute(k, "point", v, "offset") for k, v in keys.items()))

    def matched(self, b, posed):
        """The match whose skin lies at ``posed``, on the mesh ``b``."""
        a, skin = triangles(self.model), triangles(self.skin)
        origins = np.where(np.arange(len(posed)) < (OUTSIDE + LIP - 2) * AROUND, Origin.SEEN, Origin.INNER)
        laid = skin.with_vertices(posed)
        on_a = closest_points(laid, b.vertices)
        on_b = closest_points(b, closest_points(skin, a.vertices).positions(laid))
        skins = Skin(skin, posed, origins), Skin(b, on_a.positions(skin), np.zeros(len(b.vertices), int))
        sure = np.ones(len(a.vertices)), np.ones(len(b.vertices))
        return Match(a, b, on_b, on_a, *sure, skin, *skins, {"template_from": "a", "repairs": {}, "cuts": []})


def sealed(height):
    """The outside of a head, with its opening closed as a scanner closes it."""
    mesh = triangles(rings(height, OUTSIDE + 2))
    rim = len(mesh.vertices) - AROUND + np.arange(AROUND)
    fan = np.c_[rim, np.roll(rim, -1), np.full(AROUND, len(mesh.vertices))]
    return Mesh(np.r_[mesh.vertices, mesh.vertices[rim].mean(axis=0)[None]], np.r_[mesh.faces, fan])
