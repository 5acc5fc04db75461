"""Surface that cannot be seen: pockets, such as a character's mouth and eye sockets, and a hollow figure's inside."""

import numpy as np

from topomatch.compute.arrays import Floats, Mask, components
from topomatch.mesh.core import Mesh
from topomatch.mesh.visibility import Outlook

FEWEST_VIEWS = 2  # of the 24 directions; surface that is seen from no more than these is hidden
NARROW_MOUTH = 10.0  # greatest rim² / area of a cavity. A flat hidden patch, as at a contact, has 4 pi or more
SMALLEST, LARGEST = 2e-4, 0.1  # share of the area that a cavity has
UNSEEN_VIEWS = 0.7  # of the 24, smoothed; the flanks of a contact are seen from more
HOLLOW = 0.06  # share of the area; a mesh that has more unseen, outside its cavities, has an inner shell


def count_views(mesh: Mesh) -> Floats:
    """From how many of 24 directions the outside of each vertex can be seen, smoothed."""
    return mesh.smooth(Outlook.of(mesh).count(mesh.vertices, mesh.normals), 2)


def inner_shells(mesh: Mesh, views: Floats) -> Mask:
    """The vertices inside a hollow figure, as generators leave them. None if there are only a few."""
    unseen = (views < UNSEEN_VIEWS) & ~cavities(mesh, views)
    return unseen & (mesh.vertex_areas @ unseen > HOLLOW * mesh.area)


def cavities(mesh: Mesh, views: Floats) -> Mask:
    """The vertices of hidden regions that open to the outside through a narrow mouth."""
    hidden = views <= FEWEST_VIEWS
    parts = components(len(hidden), mesh.edges[hidden[mesh.edges].all(axis=1)])
    rim = mesh.edges[hidden[mesh.edges].sum(axis=1) == 1]
    across = hidden[mesh.edges].sum(axis=1) == 1
    widths = np.maximum(mesh.cotangents[across], 0) * mesh.edge_lengths[across]
    rims = np.bincount(parts[np.where(hidden[rim[:, 0]], rim[:, 0], rim[:, 1])], widths, parts.max() + 1)
    areas = np.bincount(parts, mesh.vertex_areas * hidden)
    return (
        hidden
        & ((areas > SMALLEST * mesh.area) & (areas < LARGEST * mesh.area) & (rims**2 < NARROW_MOUTH * areas))[parts]
    )
