"""What each vertex of a mesh is to a wrap: outer skin, lining, or part of a piece that only follows."""

from dataclasses import dataclass

import numpy as np

from topomatch.compute.arrays import Floats, Ints, Mask, components, members_of, norm
from topomatch.compute.caching import cached_property
from topomatch.mesh.closest import closest_points
from topomatch.mesh.core import Mesh
from topomatch.mesh.slits import slits
from topomatch.mesh.volume import winding_numbers
from topomatch.transfer.wrap.eyeballs import Ball, balls_among, extent

# Lengths are in sqrt(area) of the skin.
ON_SKIN = 0.002  # a vertex farther from the skin is hidden
# A piece is skin if the first share of it is visible, or if it is the second share of all visible area.
SKIN_SHARES = (0.3, 0.005)
BEHIND = 0.25  # a vertex is under the skin if the winding number exceeds this; an open face mask gives less than 0.5
# A piece hugs the skin, as lashes and straps do, if it is this near to it along this share of its length.
HUGGING = (0.005, 0.6)
SLIT = 0.012  # skin that faces other skin within this distance, as lips do, makes a slit
SHORT = 0.02  # a shorter piece, such as a button or a tooth, is a solid wherever it lies


@dataclass(frozen=True, eq=False)
class Anatomy:
    """For a welded ``mesh`` whose skin has an area of one. ``pieces`` labels its vertices by connection.

    ``heights`` are their distances from the skin, and the ``buried`` ones lie under it. ``outer`` vertices are laid on
    the target. The ``lining`` is the hidden rest of their pieces, such as the inside of the mouth, and ``missing`` is
    what the target lacks of them. All other pieces follow: the ``balls``, the ``solids``, and those that hug the skin.
    """

    mesh: Mesh
    pieces: Ints
    heights: Floats
    buried: Mask
    outer: Mask
    lining: Mask
    missing: Mask
    balls: list[Ball]
    solids: list[Ints]

    @property
    def skin(self) -> Mask:
        return self.outer | self.lining | self.missing

    @cached_property
    def slits(self) -> Ints:
        """Pairs (k, 2) of outer vertices that face each other across a narrow gap."""
        outer = np.flatnonzero(self.outer)
        return outer[slits(self.mesh.vertices[outer], self.mesh.normals[outer], np.arange(len(outer)), SLIT)]

    @classmethod
    def of(cls, mesh: Mesh, seen: Mesh, missing: Mask) -> "Anatomy":
        """From the ``seen`` faces of the match's skin, and the vertices that have no place on the target."""
        labels, feet = components(len(mesh.vertices), mesh.edges), closest_points(seen, mesh.vertices)
        heights, buried = norm(mesh.vertices - feet.positions(seen)), winding_numbers(seen, mesh.vertices) > BEHIND
        areas, members = np.bincount(labels, mesh.vertex_areas), members_of(labels)
        under = mesh.faces[closest_points(mesh, seen.face_centres).faces, 0]
        shown = np.bincount(labels[under], seen.face_areas, len(areas))

        hidden = np.flatnonzero((shown < areas / 2) & (shown < shown.max()))
        balls, in_ball = balls_among(mesh, [members[k] for k in hidden]), np.zeros(len(labels), bool)
        for ball in balls:
            in_ball[ball.vertices] = True
        outer = ((shown > SKIN_SHARES[0] * areas) | (shown > SKIN_SHARES[1]))[labels] & (heights < ON_SKIN)
        outer &= ~in_ball & ~missing
        outer = np.bincount(mesh.faces[outer[mesh.faces].all(axis=1)].ravel(), minlength=len(outer)) > 0
        skin = np.isin(labels, labels[outer])

        loose = (members[k] for k in np.unique(labels[~skin & ~in_ball]) if areas[k] > 0)
        solids = [piece for piece in loose if not _hugs(mesh.vertices[piece], heights[piece])]
        return cls(mesh, labels, heights, buried, outer, skin & ~outer & ~missing, skin & missing, balls, solids)


def _hugs(points: Floats, heights: Floats) -> bool:
    near, length = points[heights < HUGGING[0]], extent(points)
    return length > SHORT and len(near) > 0 and extent(near) > HUGGING[1] * length
