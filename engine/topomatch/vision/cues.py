"""What the heads read about a point in one view, beside its descriptor: where it lies, and the depths round it."""

from dataclasses import dataclass

import numpy as np

from topomatch.compute.arrays import Floats, dot
from topomatch.compute.caching import cached_property
from topomatch.mesh.core import Mesh, Points, random_points
from topomatch.vision.views import CELL, View

STRAY = 0.002  # share of the surface at each end of an axis that does not count for the mesh's extent
# Where the depth is probed round a point, in patches, as by Shotton et al. (2011). That shows a rod before a chest.
PROBES = np.array([[r * np.cos(a), r * np.sin(a)] for r in (0.4, 1, 2.5) for a in np.arange(8) * np.pi / 4])


@dataclass(frozen=True, eq=False)
class Cloud:
    """Random points of a mesh, with the normals of their faces, which may point inwards."""

    on_mesh: Points
    points: Floats
    normals: Floats

    @classmethod
    def of(cls, mesh: Mesh, count: int, rng: np.random.Generator) -> "Cloud":
        chosen = random_points(mesh, count, rng)
        return cls(chosen, chosen.positions(mesh), mesh.face_normals[chosen.faces])

    @cached_property
    def centre(self) -> Floats:
        return self.points.mean(axis=0)

    @cached_property
    def radius(self) -> float:
        return float(np.sqrt(self.points.var(axis=0).sum()))

    def facing(self, view: View) -> Floats:
        """The normals, turned to the viewer."""
        return self.normals * np.where(dot(self.normals, view.axes[2]) < 0, -1, 1)[:, None]


def place_cues(cloud: Cloud, view: View, axes: Floats) -> Floats:
    """Each point's place, height and normal, and the way to the viewer, along the rows of ``axes``: (n, 10)."""
    places = (cloud.points - cloud.centre) @ axes.T / cloud.radius
    low, high = np.quantile(places[:, 1], (STRAY, 1 - STRAY))
    heights, viewer = (2 * places[:, 1] - low - high) / (high - low + 1e-9), axes @ view.axes[2]
    return np.c_[places, heights, cloud.facing(view) @ axes.T, np.tile(viewer, (len(places), 1))]


def depth_cues(points: Floats, view: View) -> Floats:
    """How far each point stands out from the ``PROBES``, from -1 to 1."""
    pixels = view.project(points)
    column, row = (
        np.rint(pixels[:, None, :2] + CELL * PROBES).astype(int).clip(0, len(view.depths) - 1).transpose(2, 0, 1)
    )
    return np.tanh((pixels[:, 2:] - view.depths[row, column]) / (1.5 * CELL * np.hypot(*PROBES.T)))
