"""Close the cuts of a scan with the pieces of A that it lacks there."""

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist

from topomatch.compute.arrays import Floats, Ints, Mask, components, norm, unit
from topomatch.mesh.core import Mesh
from topomatch.mesh.geodesic import length_graph
from topomatch.mesh.holes import CAP_BULGE, close_holes, fair
from topomatch.mesh.manifold import border_loops, split_fans
from topomatch.transfer.clean.mould import Mould, within

SHORTEST_RIM = 0.04  # sqrt(area); a smaller cut hides no shape
LONGEST_JUMP = 0.12  # sqrt(area) along A between the feet of neighbours on a rim; a longer one is a mismatch
WORST_FIT = 0.012  # sqrt(area); a rim whose median distance from A is larger gets no graft
FEWEST_FACES = 9  # a smaller piece of A is left to the lid
COVERED_SHARE = 0.3  # a piece of A is grafted only if the scan covers less than this share of it


def graft_holes(mesh: Mesh, homes: Floats, beside_cut: Mask, mould: Mould) -> tuple[Mesh, Floats]:
    """Close the manifold's holes, with pieces of A where it was cut. New vertices and faces come last.

    Also returns the places (n, 3) on A of the grafts' vertices, and NaN for all others. Each graft is a disc, joined to
    its rim by one quad. That leaves a slit, which a lid closes, so no handle arises.
    """
    count, a = len(mesh.vertices), mould.mesh
    graph = length_graph(len(a.vertices), a.edges, a.edge_lengths)
    cover = _cover(mesh, homes, mould)
    vertices, faces, places = [mesh.vertices], [mesh.faces], [homes.copy()]
    offsets, total = np.zeros_like(homes), count
    for loop in border_loops(mesh):
        rim = mesh.vertices[loop]
        if not beside_cut[loop].any() or norm(rim - np.roll(rim, 1, axis=0)).sum() < SHORTEST_RIM:
            continue
        feet = mould.feet(rim, mesh.normals[loop], homes[loop])
        misfits = rim - feet.positions(a)
        if np.median(norm(misfits)) > WORST_FIT or (outline := _outline(graph, feet.nearest_vertices(a))) is None:
            continue
        offsets[loop], places[0][loop] = misfits, feet.read(a, mould.rest)
        taken = np.zeros(len(loop), bool)
        for disc, used in _discs(mould, outline, cover)[: len(loop) // 3]:
            quad = _joint(places[0][loop], taken, disc.with_vertices(mould.rest[used]))
            faces += [disc.faces + total, np.r_[loop, total + np.arange(len(used))][quad]]
            vertices.append(disc.vertices)
            places.append(mould.rest[used])
            total += len(used)
    joined = Mesh(np.concatenate(vertices), np.concatenate(faces))
    homes = np.concatenate(places)
    closed = close_holes(joined, border_loops(joined), CAP_BULGE, homes)
    numbers = np.arange(len(closed.vertices))
    new, of_a = numbers >= count, (numbers >= count) & (numbers < total)
    # The grafts move by what the scan differs from A at the rim, so that they meet it without a step.
    moves = fair(closed, np.pad(offsets, ((0, len(new) - count), (0, 0))), new)
    seam = new & (closed.smooth(~of_a * 1.0, 1) > 0)
    lids = components(len(new), closed.edges[new[closed.edges].all(axis=1)])
    homes = fair(closed, np.pad(homes, ((0, len(new) - total), (0, 0))), numbers >= total)
    homes[~np.isin(lids, lids[of_a])] = np.nan
    return closed.with_vertices(fair(closed, closed.vertices + moves * new[:, None], seam, CAP_BULGE)), homes


def _cover(mesh: Mesh, homes: Floats, mould: Mould) -> Floats:
    """The area of the scan that lies on each face of A."""
    close = within(mesh.vertices, mould.mesh.vertices[mould.near], 0.01)
    feet = mould.feet(mesh.vertices[close], mesh.normals[close], homes[close])
    return np.bincount(feet.faces, mesh.vertex_areas[close], len(mould.mesh.faces))


def _outline(graph: csr_matrix, stops: Ints) -> Mask | None:
    """The vertices of the closed tour through the stops, by shortest paths."""
    on_tour = np.zeros(graph.shape[0], bool)
    on_tour[stops] = True
    ends = np.roll(stops, -1)
    apart = (stops != ends) & (np.asarray(graph[stops, ends]).ravel() == 0)
    for start, end in zip(stops[apart], ends[apart], strict=True):
        for limit in (LONGEST_JUMP / 8, LONGEST_JUMP):
            if (previous := dijkstra(graph, indices=start, limit=limit, return_predecessors=True)[1])[end] >= 0:
                break
        else:
            return None
        while (end := previous[end]) >= 0:
            on_tour[end] = True
    return on_tour


def _discs(mould: Mould, outline: Mask, cover: Floats) -> list[tuple[Mesh, Ints]]:
    """The pieces that the outline parts from A and the scan lacks, each with its vertices' numbers on A."""
    a = mould.mesh
    off = ~a.faces_with(outline[a.faces.ravel()])
    links = a.hinges // 3
    pieces = components(len(off), links[off[links].all(axis=1)])
    areas = np.bincount(pieces, a.face_areas)
    lacking = (np.bincount(pieces, cover) < COVERED_SHARE * areas) & (np.bincount(pieces) >= FEWEST_FACES)
    lacking &= np.bincount(pieces, a.face_areas * mould.near[a.faces].all(axis=1)) > areas / 2
    discs = [split_fans(Mesh(a.vertices, a.faces[pieces == k])) for k in np.flatnonzero(lacking)]
    return [(disc, used) for disc, used in discs if len(used) - len(disc.edges) + len(disc.faces) == 1]


def _joint(rim: Floats, taken: Mask, disc: Mesh) -> Ints:
    """Two faces between the nearest edges of a rim and a disc that run the same way; the rim's vertices count first.

    Marks the rim's edge, and its neighbours, as ``taken``.
    """
    border = disc.half_edges[disc.valence == 1]
    ends, following = disc.vertices[border], np.roll(rim, -1, axis=0)
    costs = cdist(rim, ends[:, 0]) + cdist(following, ends[:, 1])
    costs *= 2 - unit(following - rim) @ unit(ends[:, 1] - ends[:, 0]).T
    costs[taken] = np.inf
    k, edge = np.unravel_index(costs.argmin(), costs.shape)
    taken[np.arange(k - 1, k + 2) % len(rim)] = True
    (c, d), after = len(rim) + border[edge], (k + 1) % len(rim)
    return np.array([(k, after, d), (d, c, k)])
