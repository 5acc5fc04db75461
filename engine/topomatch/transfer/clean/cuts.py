"""Where to cut the scan: through the match's cuts, and then round the outline of what A has there."""

import numpy as np

from topomatch.compute.arrays import Floats, Ints, Mask, components, norm, unit
from topomatch.deform.pose import TORN_GAP
from topomatch.mesh.closest import closest_points
from topomatch.mesh.core import Mesh, Origin
from topomatch.mesh.geodesic import distances, length_graph, nearest_sources
from topomatch.topology.surgery import LARGEST_ISLAND
from topomatch.transfer.clean.mould import CONTACT_REACH, Mould, within

ON_MOULD = 0.003  # sqrt(area); a scan vertex this near to the mould, and facing the same way, belongs to that part of A
TILT = 0.75  # radians; the most that their normals may differ
FLUSH = 0.35  # share of both limits within which a vertex is free of glue; glue's thin edge would leave a scar
PARTED = 0.012  # sqrt(area); an edge that is this much longer on A than twice its length joins two parts
# Least share of the scan round a contact that A must fit; a right match fits 0.9 or more, swapped limbs 0.6.
GOOD_FIT = 0.8
FILLET = 0.006  # sqrt(area); this near to a cut, surface that belongs to no part of A is the scanner's glue


def bridges(skin: Mesh, origins: Ints, mesh: Mesh, homes: Floats) -> Mask:
    """The faces that the cuts of the scan's ``skin`` run through, and those that the match tears.

    ``homes`` (n, 3) are the vertices' places on A.
    """
    bridging = norm(np.subtract(*homes[mesh.edges.T])) - mesh.edge_lengths > TORN_GAP  # too thin for the skin to have
    if len(caps := np.flatnonzero(origins == Origin.CAP)):
        seen = Mesh(skin.vertices, skin.faces[(origins[skin.faces] == Origin.SEEN).all(axis=1)])
        graph = length_graph(len(origins), skin.edges, skin.edge_lengths)
        close, feet = within(mesh.vertices, skin.vertices[caps], CONTACT_REACH), np.zeros(len(homes), np.int64)
        feet[close] = closest_points(seen, mesh.vertices[close]).nearest_vertices(seen)
        beside_cut = close & (nearest_sources(graph, caps)[1] < 0.04)[feet]
        first, second = mesh.edges.T
        suspects = np.flatnonzero(beside_cut[first] & beside_cut[second] & (feet[first] != feet[second]))
        # An edge is a bridge if its ends are near in space, yet far apart along the cut skin.
        starts, rows = np.unique(feet[first[suspects]], return_inverse=True)
        apart = distances(graph, starts, 0.2)[rows, feet[second[suspects]]]
        direct = norm(np.subtract(*skin.vertices[feet[mesh.edges[suspects].T]]))
        bridging[suspects] |= apart > np.minimum(1.5 * direct + 0.03, 0.19)
    return mesh.faces_with(bridging[mesh.edge_of])


def outline_cut(mould: Mould, mesh: Mesh, homes: Floats, rough: Mask) -> tuple[Mask, Floats]:
    """The ``rough`` cut (a face mask) moved to where the parts of A meet and widened by the glue, and the new homes.

    The match's own cut is a short loop, and would leave the skin between the fingers attached to the hand.
    """
    on_cut = mesh.to_vertices(rough * 1.0) > 0
    known, flush, places = _project_to_mould(
        mould, mesh, within(mesh.vertices, mesh.vertices[on_cut], 0.75 * CONTACT_REACH)
    )
    if not known.any():
        return rough, homes
    graph = length_graph(len(homes), mesh.edges, mesh.edge_lengths)
    nearest, gaps = nearest_sources(graph, np.flatnonzero(known))
    settled = gaps < FILLET  # glue goes with the nearest part
    places = np.where(settled[:, None], places[known][nearest], homes)
    spans = norm(np.subtract(*places[mesh.edges.T])) - gaps[mesh.edges].clip(max=FILLET).sum(axis=1)
    parted = (spans > 2 * mesh.edge_lengths + PARTED) & settled[mesh.edges].any(axis=1)
    cut = mesh.faces_with(parted[mesh.edge_of]) | rough & ~settled[mesh.faces].all(axis=1)
    if not cut.any():  # A is joined here too
        return cut, places
    gone = mesh.to_vertices(cut * 1.0) > 0
    from_cut = nearest_sources(graph, np.flatnonzero(gone))[1]
    gone |= (gaps < 2 * FILLET) & (~flush & (from_cut < FILLET) | ~known & (from_cut < 2 * FILLET))
    groups = components(len(gone), mesh.edges[gone[mesh.edges].all(axis=1)])
    gone &= np.isin(groups, groups[gone & (mesh.smooth(on_cut * 1.0, 2) > 0)])
    # Small faces go by the majority round them, which leaves an even rim.
    outvoted = (mesh.smooth(gone * 1.0, 2)[mesh.faces].mean(axis=1) > 0.45) & (mesh.face_areas < FILLET**2 / 2)
    cut = cut & gone[mesh.faces].all(axis=1) | outvoted
    return (rough, homes) if _severed_area(mesh, cut) > _severed_area(mesh, rough) + LARGEST_ISLAND else (cut, places)


def _severed_area(mesh: Mesh, cut: Mask) -> float:
    """The area of the largest piece that the cut parts from the main one."""
    links = mesh.hinges // 3
    pieces = components(len(cut), links[~cut[links].any(axis=1)])
    main = mesh.pieces == np.bincount(mesh.pieces, mesh.face_areas).argmax()
    return float(np.sort(np.bincount(pieces, mesh.face_areas * (main & ~cut), minlength=2))[-2])


def _project_to_mould(mould: Mould, mesh: Mesh, zone: Mask) -> tuple[Mask, Mask, Floats]:
    """Which vertices of the ``zone`` lie on the mould, which of them lie flush with it, and their places on A.

    No vertex counts as on the mould round a contact that the mould fits badly.
    """
    points, normals, a = mesh.vertices[zone], mesh.normals[zone], mould.mesh
    feet, misfits, places = mould.feet(points, normals), np.full(len(zone), np.inf), np.zeros_like(mesh.vertices)
    tilts = norm(unit(feet.read(a, a.normals)) - normals)
    misfits[zone] = np.maximum(norm(feet.positions(a) - points) / ON_MOULD, tilts / TILT)
    places[zone] = feet.read(a, mould.rest)
    contacts = components(len(zone), mesh.edges[zone[mesh.edges].all(axis=1)])
    fits = np.bincount(contacts, mesh.vertex_areas * ((misfits < 1) - GOOD_FIT)) > 0
    return (misfits < 1) & fits[contacts], misfits < FLUSH, places
