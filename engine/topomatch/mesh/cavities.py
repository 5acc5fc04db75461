"""Pockets of surface inside a mesh, such as the mouth and the eye sockets of a character. A scan lacks them."""

import numpy as np

from topomatch.compute.arrays import Mask, components, dot
from topomatch.mesh.cameras import Cameras
from topomatch.mesh.core import Mesh
from topomatch.mesh.raster import paint

VIEWS, PIXELS = 12, 256
FEWEST_VIEWS = 2  # of the 24 directions; surface that is seen from no more than these is hidden
NARROW_MOUTH = 10.0  # greatest rim² / area of a cavity. A flat hidden patch, as at a contact, has 4 pi or more
SMALLEST = 2e-4  # share of the area


def cavities(mesh: Mesh) -> Mask:
    """The vertices of hidden regions that open to the outside through a narrow mouth."""
    cameras, views = Cameras.around(mesh, VIEWS, PIXELS), np.zeros(len(mesh.vertices))
    blank, shade = np.zeros_like(mesh.vertices), np.zeros(len(mesh.faces))
    for right, up in cameras.axes:
        for side in (1, -1):
            view = np.array([right, up, side * np.cross(right, up) / np.linalg.norm(up)]) * PIXELS / 2
            pixels = (mesh.vertices - cameras.centre) @ view.T + PIXELS / 2
            depth = paint(pixels, mesh.faces, blank, shade, PIXELS)[1]
            x, y = np.round(pixels[:, :2]).astype(int).T
            views += (depth[y, x] < pixels[:, 2] + 1.5) & (dot(mesh.normals, view[2]) > 0)
    hidden = mesh.smooth(views, 2) <= FEWEST_VIEWS
    parts = components(len(hidden), mesh.edges[hidden[mesh.edges].all(axis=1)])
    rim = mesh.edges[hidden[mesh.edges].sum(axis=1) == 1]
    across = hidden[mesh.edges].sum(axis=1) == 1
    widths = np.maximum(mesh.cotangents[across], 0) * mesh.edge_lengths[across]
    rims = np.bincount(parts[np.where(hidden[rim[:, 0]], rim[:, 0], rim[:, 1])], widths, parts.max() + 1)
    areas = np.bincount(parts, mesh.vertex_areas * hidden)
    return (
        hidden & ((areas > SMALLEST * mesh.area) & (areas < 0.1 * mesh.area) & (rims**2 < NARROW_MOUTH * areas))[parts]
    )
