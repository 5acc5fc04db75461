"""Which point of B each point of the wrap shows, and which parts of the wrap B lacks."""

import numpy as np

from topomatch.compute.arrays import Floats, Ints, Mask, components, norm, unit
from topomatch.mesh.closest import closest_points
from topomatch.mesh.core import Mesh, Points
from topomatch.mesh.manifold import weld_seams, wrongly_wound
from topomatch.mesh.rays import RayTree
from topomatch.mesh.texels import at_points

PROJECTION_REACH = 0.03  # sqrt(area) that B may lie above or below the wrap; or half a face's width, if that is more
CLOSE = 0.001  # sqrt(area); a point of the wrap this near to B takes B's values, even if another layer of A is nearer
SMALL = 0.005  # share of the area; a smaller loose part is a trimming (a lash, a button), and a smaller gap a hole
APART = 0.01  # sqrt(area); a small part this far from all large ones is skin itself, as a loose thumb is
MINOR = 0.05  # share of all the area that projects onto B; a part with more is baked, however much of it is hidden
PROBES = np.array([[2, 2, 2], [4, 1, 1], [1, 4, 1], [1, 1, 4]]) / 6  # the points at which a face is tested


class Projection:
    """Lines through the ``wrap`` along the ``directions`` (m, 3, 3) of its corners, and where they meet the ``scan``.

    Either mesh may be wound either way. ``outward`` and ``scan_outward`` are -1 for faces whose back is outside.
    ``probes`` are a few points in each face of the wrap, and ``probed`` what they show.
    """

    def __init__(self, wrap: Mesh, directions: Floats, scan: Mesh) -> None:
        self.wrap, self.scan, self._size = weld_seams(wrap)[0], weld_seams(scan)[0], np.sqrt(min(wrap.area, scan.area))
        inward, scan_inward = wrongly_wound(self.wrap), wrongly_wound(self.scan)
        self._own_tree = RayTree.of(wrap, np.flatnonzero(inward))
        self._scan_tree = RayTree.of(scan, np.flatnonzero(scan_inward))
        facing = np.einsum("mci,mi->m", directions, wrap.face_normals)
        self.outward, self.scan_outward = np.where(inward ^ (facing < 0), -1.0, 1.0), np.where(scan_inward, -1.0, 1.0)
        self._places = wrap.vertices[wrap.faces]
        self._directions = unit(directions) * self.outward[:, None, None]
        self._reaches = np.maximum(PROJECTION_REACH * self._size, np.sqrt(wrap.face_areas / 2))
        faces = np.arange(len(wrap.faces))
        self.probes = Points(np.repeat(faces, len(PROBES)), np.tile(PROBES, (len(faces), 1)))
        self.probed = self.project(self.probes)[0]

    def project(self, points: Points) -> tuple[Points, Floats]:
        """Project points of the wrap onto the scan. Returns the hits (face -1 for none) and their signed heights.

        A hit counts only for the nearest layer of the wrap, so a scan's lip is baked to the lip and not to the teeth.
        """
        origins = at_points(self._places, points.faces, points.weights)
        lines = at_points(self._directions, points.faces, points.weights)
        lines /= np.maximum(norm(lines), 1e-9)[:, None]
        found, heights = self._scan_tree.crossings(origins, lines, self._reaches[points.faces])
        far = np.flatnonzero(np.abs(heights) > CLOSE * self._size)
        ends = origins[far] + heights[far, None] * lines[far]
        rivals, _ = self._own_tree.crossings(ends, lines[far], np.abs(heights[far]) - CLOSE * self._size / 2)
        taken = far[rivals.faces >= 0]
        found.faces[taken], heights[taken] = -1, 0
        return found, heights

    def unbaked_faces(self, materials: Ints, textured: Mask) -> Mask:
        """The faces that keep A's own material, given each face's material and whether that has a texture.

        These are loose parts that B mostly lacks, such as teeth, eyeballs and lashes; and wide regions of the skin that
        B lacks, such as the inside of the mouth, if A has a picture or a material of its own for them.
        """
        wrap, hits = self.wrap, self.probed.faces.reshape(-1, len(PROBES))
        parts, scan_parts = (
            _parts(wrap, np.ones(len(hits), bool)),
            _parts(self.scan, np.ones(len(self.scan.faces), bool)),
        )
        small, scan_small = _is_small(wrap, parts), _is_small(self.scan, scan_parts)
        # Small parts bake only from the scan's small parts. Otherwise lashes on a scan's lid would get its skin.
        seen = ((hits >= 0) & (scan_small[hits] | ~self._lie_on_skin(small)[:, None])).mean(axis=1)
        loose = self._is_lacking(parts, seen)
        blind = ~loose & (wrap.to_vertices(seen)[wrap.faces] == 0).all(axis=1)
        wide = blind & ~_is_small(wrap, _parts(wrap, blind))
        return loose | wide & (textured | self._is_lacking(materials, seen))

    def _lie_on_skin(self, small: Mask) -> Mask:
        """The faces of ``small`` parts that project to a place of the scan near a large part of the wrap."""
        asked, lying = np.flatnonzero(small[self.probes.faces] & (self.probed.faces >= 0)), np.zeros(len(small), bool)
        if len(asked) and not small.all():
            skin, places = Mesh(self.wrap.vertices, self.wrap.faces[~small]), self.probed[asked].positions(self.scan)
            gaps = norm(closest_points(skin, places).positions(skin) - places)
            lying[self.probes.faces[asked[gaps < APART * self._size]]] = True
        return lying

    def _is_lacking(self, groups: Ints, seen: Floats) -> Mask:
        shown, whole = (np.bincount(groups, self.wrap.face_areas * share) for share in (seen, 1))
        return ((shown <= whole / 2) & (shown <= MINOR * shown.sum()))[groups]


def _parts(mesh: Mesh, chosen: Mask) -> Ints:
    """Labels of the chosen faces, which are equal for those that vertices join. The others get a label apart."""
    labels = components(len(mesh.vertices), mesh.half_edges[np.repeat(chosen, 3)])
    return np.where(chosen, 1 + labels[mesh.faces[:, 0]], 0)


def _is_small(mesh: Mesh, parts: Ints) -> Mask:
    return (np.bincount(parts, mesh.face_areas) < SMALL * mesh.area)[parts]
