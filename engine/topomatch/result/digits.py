"""A colour for each finger, toe or horn. One rainbow over a whole body gives a hand a single hue."""

import numpy as np
from scipy.cluster.hierarchy import leaves_list, linkage

from topomatch.compute.arrays import Floats, Mask, components, norm
from topomatch.mesh.core import Frame, Mesh
from topomatch.mesh.geodesic import distances
from topomatch.mesh.graph import surface_paths
from topomatch.parts.digits import find_junctions
from topomatch.result.template import Skin

SHORTEST = 0.012  # sqrt(area); a toe counts, and a wrinkle does not
LARGEST = 0.02  # share of the area; the rainbow tells larger parts apart
FLATTEST = 0.4  # length of the mean normal; a finger has 0.1, half a ball 0.5 and a flat patch 1
PALETTE = np.array(  # sRGB. Seven, so that no two digits of a hand are alike
    [(0.95, 0.1, 0.1), (1, 0.9, 0.1), (0.1, 0.35, 1), (0.1, 0.75, 0.2), (1, 0.5, 0.85), (1, 0.5, 0), (0.1, 0.9, 0.95)]
)


def colour_digits(skin: Skin, points: Floats) -> Floats:
    """For each point, sRGB and 1 if it is on a digit of the skin, and otherwise zeros (k, 4)."""
    colours = np.zeros((len(skin.rest.vertices), 4))
    for number, members in enumerate(_find_digits(Frame.of(skin.rest).to_unit(skin.rest))):
        colours[members] = *PALETTE[number % len(PALETTE)], 1
    return colours[skin.nearest_vertices(points)] if colours.any() else np.zeros((len(points), 4))


def _find_digits(mesh: Mesh) -> list[Mask]:
    """The small, round ends of the mesh as seen from its middle. Those of one hand come in a row."""
    paths = surface_paths(mesh)
    depths = np.nan_to_num(distances(paths, np.array([norm(mesh.vertices).argmin()]))[0], posinf=0)
    lowest = depths[mesh.edges].min(axis=1)
    falling, found = np.argsort(-lowest), {}
    for tip, level in find_junctions(mesh.edges[falling], lowest[falling], depths, SHORTEST):
        parts = components(len(depths), mesh.edges[lowest > level])
        areas = mesh.vertex_areas * (members := parts == parts[tip])
        if norm(areas @ mesh.normals) / FLATTEST < areas.sum() < LARGEST:
            found[tip] = members
    if len(found) < 2:
        return list(found.values())
    tips = list(found)
    return [found[tips[k]] for k in leaves_list(linkage(mesh.vertices[tips]))]
