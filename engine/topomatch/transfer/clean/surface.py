"""From the scan as it came to one closed manifold: sweep, cut, graft, fill."""

from dataclasses import dataclass, replace

import numpy as np

from topomatch.compute.arrays import Floats, Ints, Mask, components, dot, norm
from topomatch.errors import warn
from topomatch.mesh.closest import closest_points
from topomatch.mesh.core import Frame, Mesh, Origin
from topomatch.mesh.cracks import stitch_cracks
from topomatch.mesh.geodesic import length_graph, nearest_sources
from topomatch.mesh.holes import CAP_BULGE, close_holes, fair
from topomatch.mesh.manifold import (
    border_loops,
    flip_faces,
    largest_piece,
    proper_faces,
    split_fans,
    tangled_faces,
    weld_seams,
    wrongly_wound,
)
from topomatch.result.carry import carry_points
from topomatch.result.match import Match
from topomatch.skeleton.atlas import EXTRAS, RIGID
from topomatch.transfer.clean.cuts import PARTED, bridges, outline_cut
from topomatch.transfer.clean.graft import graft_holes
from topomatch.transfer.clean.handles import spare_handles
from topomatch.transfer.clean.mould import CONTACT_REACH, fit_mould, within
from topomatch.transfer.link import Link
from topomatch_exchange.doubts import MOST_PLACES
from topomatch_exchange.warning import Place, WarningRecord

ON_SKIN = 0.01  # sqrt(area); a piece that is mostly farther from the skin is debris, or was masked
LIMB = 0.015  # share of the area; a hand has about as much
PATCH_REACH = 0.04  # sqrt(area) within which a lid takes the other mesh's shape
HANDLE_RADIUS = 0.04  # of the mesh's size; what a warning marks round a handle
STILL_GLUED = WarningRecord(
    "still_glued",
    "doubt",
    "A loop or a tunnel is left on $place, where the match does not show how to cut.",
    "If parts are glued there, delete a ring of faces between them and match again.",
    mesh="b",
)


@dataclass(frozen=True, eq=False)
class Remeshed:
    """Triangles in place of the target's polygons, and where their data comes from.

    ``sources`` has a vertex of the target for each vertex, and ``corners`` (m, 3) a corner for each corner.
    ``new_vertices`` and ``new_faces`` mark those that close holes and cuts.
    ``homes`` (n, 3) are places on the source that overrule the match, and NaN where it holds.
    """

    mesh: Mesh
    sources: Ints
    corners: Ints
    new_vertices: Mask
    new_faces: Mask
    homes: Floats


@dataclass(frozen=True, eq=False)
class _Kept:
    """What is left of the scan: the given vertex of each vertex, and the given corners (m, 3) of its first faces.

    Any further faces stitch cracks.
    """

    mesh: Mesh
    sources: Ints
    corners: Ints

    def among(self, given: Mask) -> Mask:
        """Which of its faces are among some of the given ones."""
        return np.r_[given[self.corners[:, 0] // 3], np.zeros(len(self.mesh.faces) - len(self.corners), bool)]

    def without(self, removed: Mask) -> "_Kept":
        """The rest without the ``removed`` faces, in one piece.

        A fragment is stitched on across a crack, or dropped.
        """
        rest = self._remove_faces(_peel_faces(self.mesh, removed))
        if rest.mesh.pieces.max() == 0:
            return rest
        joined, _ = stitch_cracks(rest.mesh)
        return replace(rest, mesh=joined)._remove_faces(_peel_faces(joined, ~largest_piece(joined)))

    def _remove_faces(self, removed: Mask) -> "_Kept":
        mesh, sources = split_fans(Mesh(self.mesh.vertices, self.mesh.faces[~removed]))
        return _Kept(mesh, self.sources[sources], self.corners[~removed[: len(self.corners)]])


def _peel_faces(mesh: Mesh, removed: Mask) -> Mask:
    """``removed``, with the faces that would then hang by one edge."""
    beside = (mesh.twins // 3).reshape(-1, 3)
    while (loose := ~removed & (np.r_[removed, True][beside].sum(axis=1) > 1)).any():
        removed = removed | loose
    return removed


def without_severing(mesh: Mesh, cut: Mask) -> Mask:
    """The faces to ``cut``, less each patch of them that would take a limb off, since that would then be dropped."""
    links, cut = mesh.hinges // 3, cut.copy()
    while cut.any():
        gone = _peel_faces(mesh, cut)
        parts = components(len(cut), links[np.equal(*gone[links.T])])
        areas = np.bincount(parts, mesh.face_areas * ~gone)
        severed = (areas > LIMB) & (areas < areas.max())
        patches = parts[links][severed[parts[links[:, ::-1]]]]
        sizes = np.bincount(parts, cut, len(areas))
        if not (patches := patches[sizes[patches] > 0]).size:
            break
        cut &= parts != np.bincount(patches).argmax()
    return cut


def close_surface(link: Link, strict: bool, spared: Mask) -> Remeshed:
    """Unless it is ``strict``, handles that cannot be cut are left without a warning.

    No cut goes through the ``spared`` faces.
    """
    match = link.match
    frame, size_a = Frame.of(match.skin_b.rest), np.sqrt(match.skin_a.rest.area)
    a, skin = match.skin_a.rest.with_vertices(match.skin_a.rest.vertices / size_a), frame.to_unit(match.skin_b.rest)
    homes, _, heights = carry_points(match.skin_b, match.b.vertices)
    homes, kept = homes / size_a, _sweep_debris(frame.to_unit(match.b), heights < ON_SKIN * frame.size)
    extras = match.extras_b[kept.mesh.faces].max(axis=1)
    if (apart := np.isin(extras, [1 + EXTRAS.index(kind) for kind in RIGID])).any():
        kept = _Kept(Mesh(kept.mesh.vertices, kept.mesh.faces[~apart]), kept.sources, kept.corners[~apart])

    scan, mould = kept.mesh, None
    if (cut := bridges(skin, match.skin_b.origins, scan, homes) & ~kept.among(spared)).any():
        contacts = np.r_[scan.face_centres[cut], skin.vertices[match.skin_b.origins == Origin.CAP]]
        mould = fit_mould(a, (match.skin_a.posed - frame.origin) / frame.size, scan, contacts)
    if mould:
        cut, homes = outline_cut(mould, scan, homes, cut)
    cut = without_severing(scan, cut & ~kept.among(spared))
    kept, stuck = _without_handles(kept.without(tangled_faces(scan) | cut), homes, a, spared)
    if stuck and strict:
        centres = link.to_present(np.array(stuck) * frame.size + frame.origin).tolist()
        radius = HANDLE_RADIUS * np.ptp(link.target.vertices, axis=0).max()
        warn(STILL_GLUED.about(places=[Place(tuple(x), float(radius)) for x in centres[:MOST_PLACES]]))

    mesh, homes, count = kept.mesh, homes[kept.sources], len(kept.sources)
    if mould:
        closed, grafts = graft_holes(mesh, homes, (scan.to_vertices(cut * 1.0) > 0)[kept.sources], mould)
        agreed = norm(link.landings[kept.sources] / size_a - homes) < PARTED
        homes[agreed | ~within(mesh.vertices, contacts, CONTACT_REACH)] = np.nan
    else:
        closed = close_holes(mesh, border_loops(mesh), CAP_BULGE, homes)
        grafts, homes = np.full_like(closed.vertices, np.nan), np.full_like(homes, np.nan)
    new, of_lid = np.arange(len(closed.vertices)) >= count, np.isnan(grafts[:, 0])
    nearest = nearest_sources(length_graph(len(new), closed.edges, closed.edge_lengths), np.arange(count))[0]
    sources, homes = kept.sources[nearest], np.where(of_lid[:, None], homes[nearest], grafts) * size_a
    closed = _shape_lids(match, frame, closed, new & of_lid)
    vertices = np.where(new[:, None], frame.from_unit(closed).vertices, match.b.vertices[sources])

    # New faces take all their corner values from one corner nearby, so that none spans a UV seam.
    a_corner_of, old = np.zeros(len(match.b.vertices), np.int64), len(kept.corners)
    a_corner_of[link.target.corners] = np.arange(len(link.target.corners))
    borrowed = np.repeat(a_corner_of[sources[closed.faces[old:, :1]]], 3, axis=1)
    rows = np.r_[link.target_corners.ravel()[kept.corners], borrowed]
    return Remeshed(closed.with_vertices(vertices), sources, rows, new, np.arange(len(rows)) >= old, homes)


def _sweep_debris(given: Mesh, on_skin: Mask) -> _Kept:
    """Welded, wound outwards and without debris. The vertices keep their numbers."""
    mesh, _ = weld_seams(given)
    near = np.bincount(mesh.pieces, mesh.face_areas * on_skin[mesh.faces].all(axis=1))
    keep = proper_faces(mesh.faces) & (near > 0.1 * np.bincount(mesh.pieces, mesh.face_areas))[mesh.pieces]
    mesh, corners = Mesh(mesh.vertices, mesh.faces[keep]), np.arange(given.faces.size).reshape(-1, 3)[keep]
    wrong = wrongly_wound(mesh)
    return _Kept(flip_faces(mesh, wrong), np.arange(len(on_skin)), np.where(wrong[:, None], corners[:, ::-1], corners))


def _without_handles(kept: _Kept, homes: Floats, a: Mesh, spared: Mask) -> tuple[_Kept, list[Floats]]:
    """The surface with the handles cut that A lacks, and the centres of those that could not be cut."""
    while kept.mesh.genus:
        removed, stuck = spare_handles(kept.mesh, homes[kept.sources], a, kept.among(spared))
        if not removed.any():
            return kept, stuck
        kept = kept.without(removed)
    return kept, []


def _shape_lids(match: Match, frame: Frame, mesh: Mesh, new: Mask) -> Mesh:
    """Lids of holes take the shape that the other mesh has there. Caps of cuts stay as they are."""
    if not new.any():
        return mesh
    skin, other = frame.to_unit(match.skin_b.rest), frame.to_unit(match.skin_a.rest.with_vertices(match.skin_a.posed))
    around = mesh.smooth(new * 1.0, 1) > 0
    feet, offsets = closest_points(other, mesh.vertices[around]), np.zeros_like(mesh.vertices)
    offsets[around] = feet.positions(other) - mesh.vertices[around]
    usable = np.zeros(len(new), bool)
    usable[around] = dot(other.face_normals[feet.faces], mesh.normals[around]) > 0.5
    usable[around] &= (
        match.skin_b.origins[closest_points(skin, mesh.vertices[around]).nearest_vertices(skin)] != Origin.CAP
    )
    offsets *= (usable & (norm(offsets) < PATCH_REACH))[:, None]
    offsets = mesh.smooth(offsets, 1)
    # Less what the two meshes differ by at the rim, so that the lid meets it without a step.
    return mesh.with_vertices(mesh.vertices + offsets - fair(mesh, offsets, new))
