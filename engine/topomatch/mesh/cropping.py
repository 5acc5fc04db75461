"""Mask out a part of a repaired surface."""

from dataclasses import replace

import numpy as np

from topomatch.compute.arrays import Floats, Ints, Mask
from topomatch.mesh.closest import closest_points
from topomatch.mesh.core import Origin
from topomatch.mesh.geodesic import nearest_sources
from topomatch.mesh.graph import surface_paths
from topomatch.mesh.repair import Surface, prepare, scale_by_outside

MISSING = "vertices that the other mesh lacks"
# In sqrt(area) of the crop; an input with longer edges is too coarse to crop, so its stand-in is cropped.
COARSE_EDGE = 0.1
CAVITY_DEPTH = 0.12  # sqrt(area) of the crop; cavities are kept to this depth, which covers nostrils and inner lips


def crop_surface(surface: Surface, dropped: Mask) -> Surface:
    """The surface without the ``dropped`` vertices of its stand-in.

    What is skin and what is a cavity stays as it was found on the whole: behind a face alone, the teeth and the
    inside of the mouth lie in the open. The depths of cavities are left out of the stand-in, but are not masked.
    """
    mesh, inner = surface.mesh, surface.origins == Origin.INNER

    def under(points: Floats) -> Ints:
        return closest_points(mesh, points).nearest_vertices(mesh)

    depths = nearest_sources(surface_paths(mesh), np.flatnonzero(surface.origins == Origin.SEEN))[1]
    size = np.sqrt(mesh.vertex_areas @ ~dropped)
    left_out = dropped | inner & (depths > CAVITY_DEPTH * size)
    skin = surface.given_skin
    if surface.is_fused or skin.edge_lengths.mean() > COARSE_EDGE * size:
        skin, left_out = mesh, left_out | (surface.origins == Origin.LID)
    crop = prepare(skin, left_out[under(skin.vertices)])
    was_inner = inner[under(crop.frame.from_unit(crop.mesh).vertices)]
    was_inner = np.where(crop.origins == Origin.SEEN, was_inner, _closes_cavity(crop, was_inner))
    missing = dropped[under(surface.given_points)]
    masked_faces = missing[surface.given.faces[surface.skin_faces]].all(axis=1)
    part = replace(
        surface,
        ignored=surface.ignored | missing,
        skin_faces=surface.skin_faces if masked_faces.all() else surface.skin_faces[~masked_faces],
        frame=surface.frame.then(crop.frame),
        mesh=crop.mesh,
        origins=np.where(was_inner, Origin.INNER, crop.origins),
        repairs=surface.repairs | {MISSING: int(missing.sum())},
    )
    return scale_by_outside(part)


def _closes_cavity(crop: Surface, inner: Mask) -> Mask:
    """The lids whose rim lies in a cavity. As lids they would be drawn to the other mesh, and pull the cavity out."""
    edges, lid = crop.mesh.edges, crop.origins == Origin.LID
    lids, rim = crop.lid_labels, edges[lid[edges].sum(axis=1) == 1]
    votes = np.bincount(lids[rim[lid[rim]]], inner[rim[~lid[rim]]] - 0.5, len(lid))
    return (votes > 0)[lids]
